// One stream's page. Its state comes from Kafka, and its history, apart from that, from InfluxDB.
const NO_SUCH_EVENT = "InfluxDB has no event of this stream with that id. A new one can take a minute to "
  + "arrive, and an old one may be past the retention period.";
const NOT_READ = "They could not be read, for the reason that is given under Control chart.";

const streamHistory = {
  answer: null,

  // A thinned period is costly to read, and changes slowly.
  get pause() {
    return this.answer?.step ? 30000 : 2000;
  },

  enter() {
    this.answer = null;
    byId("history").classList.add("old");
    showChartNote("Waiting for InfluxDB to answer…");
  },

  address(place) {
    return `api/stream?${new URLSearchParams({name: place.get("stream"), ...picked(place, [...SPAN_KEYS, ...EVENT_KEYS])})}`;
  },

  show(answer) {
    if (answer.failure) return this.fail({message: answer.failure});
    this.answer = answer;
    byId("history").classList.remove("old");
    periodChooser.show(answer);
    showCharts(answer);
    showEvents(answer);
    streamPage.showSubject();
  },

  // What was read for this address stays, dimmed.
  fail({message}) {
    const readAt = this.answer?.now;
    showChartNote(message + (readAt ? ` (What is drawn was read at ${momentText(readAt)}.)` : ""), true);
    byId("history").classList.toggle("old", Boolean(readAt));
    if (readAt) return;
    clearCharts();
    setText("variables-note", NOT_READ);
    fillTable("events", [], NOT_READ);
  },
};

const streamPage = {
  id: "stream",
  pause: 2000,
  history: streamHistory,
  name: null,
  eventId: null,  // of the event that the address names
  state: null,

  enter(place) {
    const name = place.get("stream"), eventId = place.get("event") || null;
    if (name !== this.name) this.begin(name);
    if (eventId !== this.eventId) scrollTo(0, 0);
    this.eventId = eventId;
    periodChooser.enter(place);
    streamHistory.enter();
    this.showSubject();
  },

  begin(name) {
    this.name = name;
    this.state = null;
    setText("name", name);
    byId("to-present").href = placeAddress({stream: name});
    for (const id of ["state", "own-tags", "happening", "verdict", "events"]) byId(id).replaceChildren();
    clearCharts();
    commands.enter(name);
  },

  leave() {
    if (currentPlace().get("stream") !== this.name) this.name = null;
  },

  address: place => `api/state?${new URLSearchParams({name: place.get("stream")})}`,

  show(state) {
    const row = state.stream, isFirst = !this.state;
    this.state = state;
    fill(byId("state"), badges(row));
    setText("own-tags", tagsText(row.tags));
    fill(byId("happening"), happening(row));
    byId("sample-choices").label = row.cycles ? "Cycles" : "Samples";
    for (const option of byId("sample-choices").children) {
      const words = `Last ${countText(+option.value)} ${unitsText(row)}`;
      if (option.text !== words) option.text = words;
    }
    showVerdict(state);
    this.showSubject();
    if (isFirst) this.redraw();  // a chart that came first was drawn while it was hidden
  },

  // The page is about the event in its address, or else about the stream as it is now.
  showSubject() {
    const {state, eventId, name} = this;
    byId("known-stream").hidden = !state;
    if (!state) return;
    const isPast = eventId !== null && eventId !== state.stream.alarm_id;
    const event = streamHistory.answer?.event;
    commands.show(state, isPast);
    showChosenEvent(this, isPast);
    if (isPast) showEventSuspects(event);
    else showSuspects(state);
    showBadCycle(!isPast || state.bad_cycle?.id === eventId ? state.bad_cycle : null, name);
  },

  redraw() {
    if (streamHistory.answer) showCharts(streamHistory.answer);
    this.showSubject();
  },
};

const kindText = ({kind, reason}) => (kind === "raised" && reason ? reason : kind).replaceAll("_", " ");

function showChosenEvent({name, eventId, state}, isPast) {
  byId("event-section").hidden = !eventId;
  const answer = streamHistory.answer, event = answer?.event;
  const unread = answer ? NO_SUCH_EVENT : "It has not been read from InfluxDB yet.";
  setText("event-title", event ? `Event: ${kindText(event)} at ${momentText(event.time)}` : "Event");
  setText("event-message", event ? capitalised(eventText(name, event)) : isPast ? unread : "");
  const standing = [
    isPast ? event?.kind === "raised" && "This alarm has ended, or another has replaced it." : "This alarm is still open.",
    event?.context && `It came during ${event.context}.`,
    event && "The blue line marks it on the charts.",
    isPast && state.stream.alarm_id && "To acknowledge or accept the alarm that is open now, go to the present.",
  ];
  setText("event-standing", standing.filter(Boolean).join(" "));
}

function showEvents({stream: {name}, events, more_events, period}) {
  fillTable("events", events.map(event => [
    eventCell(name, event), shortCell(kindText(event)), shortCell(event.severity ?? ""),
    wideCell(eventText(name, event)), shortCell(event.context ?? ""), event.by ?? "", event.note ?? "",
  ]), period ? "None in this period." : "None yet.");
  const cut = more_events ? `The latest ${events.length}. Choose an earlier period for those before them.` : "";
  setText("events-note", [period ? "In the period of the chart." : "", cut].join(" ").trim());
}

// The parts of a sentence, with what is between backticks as code elements.
const withCode = sentence => sentence.split(/`([^`]+)`/).map((part, n) => n % 2 ? make("code", {}, part) : part);

function showVerdict({baseline, stream: row, now}) {
  const asked = baseline && `Its limits are set for one false alarm in ${countText(Math.round(baseline.arl))} ${unitsText(row)}.`;
  const sentences = baseline ? [baseline.verdict, ...baseline.findings, asked] : ["It has no baseline yet."];
  if (row.mode) sentences.unshift(`For mode ${row.mode}:`);
  fill(byId("verdict"), sentences.map(sentence => make("p", {}, ...withCode(withLocalTimes(sentence, now)))));
}
