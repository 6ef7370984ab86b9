// One stream: its charts, its past, and the buttons.
const GREY = "#7b848d";
const ACTIONS = ["ack", "accept", "shelve", "unshelve"];
const ACCEPT_QUESTION = "Take the present state as normal? The chart will no longer alarm on it.";

const streamPage = {
  id: "stream",
  pause: 2000,
  row: null,
  busy: false,

  enter(place) {
    this.row = null;
    setText("name", place.get("stream"));
    for (const id of ["state", "own-tags", "happening", "charts", "variables", "verdict", "events"]) byId(id).replaceChildren();
    byId("actions").hidden = byId("suspects-section").hidden = byId("cycle-section").hidden = true;
    byId("note").value = "";
    showResult("");
  },

  address(place) {
    return `api/stream?${new URLSearchParams({name: place.get("stream"), samples: byId("samples").value})}`;
  },

  show(answer) {
    const row = this.row = answer.stream;
    fill(byId("state"), badges(row));
    setText("own-tags", tagsText(row.tags));
    fill(byId("happening"), happening(row));
    byId("actions").hidden = answer.read_only;
    byId("read-only").hidden = !answer.read_only;
    byId("by").readOnly = Boolean(answer.user);
    if (answer.user) byId("by").value = answer.user;
    showButtons();
    showSuspects(answer);
    showBadCycle(answer.bad_cycle, row);
    showCharts(answer);
    showVerdict(answer.baseline, row);
    fillTable("events", (answer.events ?? []).map(event => [
      timeCell(event.time), shortCell(kindText(event)), shortCell(event.severity ?? ""),
      (event.message ?? "").replace(`${row.name} `, ""), shortCell(event.context ?? ""), event.by ?? "", event.note ?? "",
    ]), answer.failure ?? "None yet.");
  },
};

function isPossible(action) {
  const {row, busy} = streamPage;
  if (!row || busy) return false;
  return {ack: row.alarm_id && !row.acknowledged, accept: !row.learned, shelve: true, unshelve: row.shelf}[action];
}

// A button that is `disabled` would lose the keyboard's place.
function showButtons() {
  for (const action of ACTIONS) byId(action).setAttribute("aria-disabled", !isPossible(action));
}

function showResult(text, isProblem = false) {
  setText("result", text);
  byId("result").className = isProblem ? "refused" : "";
}

const kindText = ({kind, reason}) => (kind === "raised" && reason ? reason : kind).replaceAll("_", " ");

function changeText({change, value, target, scatter, usual_scatter, unit, limit, room}) {
  const amount = (number, digits) => figureText(number, digits) + (unit ? ` ${unit}` : "");
  if (change === "spread") return `scatter ±${amount(scatter, 4)}, usually ±${amount(usual_scatter, 4)}`;
  if (change === "trend") return `changes by ${amount(value, 4)} a sample`;
  if (change === "frozen") return `frozen at ${amount(value)}`;
  const expected = target === limit ? "" : `, expected ${amount(target)}`;  // Phase I has no normal yet
  const spec = room === undefined ? "" : `; ${amount(Math.abs(room), 3)} ${room < 0 ? "outside" : "inside"} its limit of ${amount(limit)}`;
  return `at ${amount(value)}${expected}${spec}`;
}

// The suspects as they are now, if a snapshot has them, above those that the alarm was raised with.
function showSuspects({suspects, suspects_at, raised_suspects}) {
  const onset = ({name, since}) => raised_suspects?.find(one => one.name === name)?.since ?? since;
  const rows = list => (list ?? []).map(suspect => [
    suspect.name, `${Math.round(100 * suspect.share)}%`, changeText(suspect), timeCell(Date.parse(onset(suspect)) / 1000),
  ]);
  byId("suspects-section").hidden = !suspects?.length;
  setText("suspects-when", suspects_at ? `Now, at ${momentText(suspects_at)}` : "When the alarm was raised");
  fillTable("suspects", rows(suspects), "");
  byId("raised-heading").hidden = byId("raised-suspects").hidden = !suspects_at;
  fillTable("raised-suspects", rows(raised_suspects), "None.");
}

function showBadCycle(event, {name}) {
  byId("cycle-section").hidden = !event?.curves?.length;
  if (byId("cycle-section").hidden) return;
  setText("cycle-message", `${momentText(Date.parse(event.time) / 1000)}: ${event.message.replace(`${name} `, "")}`);
  showCurves(byId("curves"), event);
}

function showVerdict(baseline, row) {
  const asked = baseline && `Its limits are set for one false alarm in ${countText(Math.round(baseline.arl))} ${unitsText(row)}.`;
  const sentences = baseline ? [baseline.verdict, ...baseline.findings, asked] : ["It has no baseline yet."];
  if (row.mode) sentences.unshift(`For mode ${row.mode}:`);
  fill(byId("verdict"), sentences.map(sentence => make("p", {}, sentence)));
}

function variablesNote({stream, stores_variables}) {
  if (!stores_variables) return "Set store_variables: true on this stream to see each variable against what was expected.";
  const drawn = stream.cycles ? "The summaries that the last alarm was blamed on, each in its" : "Each in its";
  return `${drawn} own units, against what was expected (the dark line).`;
}

function showCharts(answer) {
  const {stream, baseline, times = [], series = {}, variables = [], events = [], modes = [], failure} = answer;
  const last = `The last ${stream.cycles ? "cycle" : "sample"} is from`;
  setText("no-chart", failure ?? (times.length ? `${last} ${momentText(times.at(-1))}.` : "No points yet."));
  setText("variables-note", variablesNote(answer));
  setText("units", unitsText(stream));
  const marks = [
    ...events.map(event => [event.row, event.reason in MARKS ? event.reason : event.kind]).filter(([, kind]) => kind in MARKS),
    ...modes.map(([row, mode]) => [row, "mode", mode]),
  ];
  const hasStops = marks.some(([, kind]) => kind === "stopped");
  setText("machine-marks", (hasStops ? " ■ Stopped." : "") + (modes.length ? " ▶ A mode begins." : ""));
  const entries = (values = []) => values.map((value, row) => [row, value ?? Infinity, value ?? -Infinity]);
  const known = values => values?.some(value => value !== null);
  const spansDays = times.at(-1) - times[0] > 86400;
  const shared = {
    colour: GREY,
    alarm: entries(series.alarm),
    marks,
    timeText: row => stampText(times[Math.min(Math.floor(row), times.length - 1)]).slice(...(spansDays ? [5, 16] : [11])),
  };
  const draw = (id, panels) => {
    const titles = [...byId(id).querySelectorAll("figcaption")].map(caption => caption.textContent);
    if (JSON.stringify(titles) !== JSON.stringify(panels.map(([title]) => title))) {
      byId(id).replaceChildren(...panels.map(([title]) => make(
        "figure", {}, make("figcaption", {}, title), make("canvas", {role: "img", "aria-label": title}))));
    }
    byId(id).querySelectorAll("canvas").forEach((canvas, n) => {
      const [, values, options] = panels[n];
      drawChart(canvas, [0, times.length], entries(values), {...shared, ...options});
    });
  };
  const limits = [["ucl", "UCL", true], ["lcl", "LCL", true], ["center", "centre"]];
  const judgesParts = baseline?.judges_parts ?? stream.cycles;
  const score = {levels: [[1, "limit", true]]};
  draw("charts", [
    ["Score", judgesParts ? series.score : [], score],
    ["EWMA of the log Bayes factor", series.ewma, {guides: limits.map(([key, name, dashed]) => ({entries: entries(series[key]), name, dashed}))}],
    ["Level score", judgesParts ? [] : series.level_score, score],
    ["Spread score", series.spread_score, score],
  ].filter(([, values]) => known(values)));
  draw("variables", variables.map(({name, value, expected}) => [name, value, {guides: [{entries: entries(expected), name: "expected"}]}]));
}

async function press(action) {
  if (!isPossible(action)) return;
  const {name, alarm_id} = streamPage.row, command = {action, stream: name, by: byId("by").value, note: byId("note").value};
  if (action === "ack" || action === "accept") command.alarm_id = alarm_id;
  if (action === "shelve") command.seconds = +byId("seconds").value;
  if (action === "accept" && !confirm(`${name}: ${ACCEPT_QUESTION}`)) return;
  streamPage.busy = true;
  showButtons();
  showResult("Sending…");
  let text, done = false;
  try {
    const {results} = await ask("api/commands", command);
    text = results.map(result => result.message).join(" ");
    done = results.every(result => result.status === "done");
  } catch (error) {
    text = error.message;
  }
  streamPage.busy = false;
  if (streamPage.row?.name === name) {
    showResult(text, !done);
    if (done) byId("note").value = "";
  }
  refresh();
}

for (const action of ACTIONS) byId(action).onclick = () => press(action);
byId("samples").onchange = () => refresh();
byId("by").value = localStorage.getItem("driftline-name") ?? "";
byId("by").onchange = event => localStorage.setItem("driftline-name", event.target.value);
