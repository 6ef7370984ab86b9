// Every stream, worst first, and the shift's alarms. The server filters, so that the page holds
// only what it shows.
const ROWS_AT_ONCE = 200;
const SHIFT_HOURS = "8";
const ALARM_STATUSES = {open: "▲ Open", acknowledged: "△ Acknowledged", ended: "Ended"};

const shiftAlarms = {
  pause: 10000,

  address(place) {
    const hours = place.get("hours") ?? SHIFT_HOURS;
    return `api/alarms?${new URLSearchParams({...picked(place, ["search", "tag"]), hours})}`;
  },

  show({raised, raised_count, cut_short}) {
    fillTable("shift-alarms", raised.map(alarm => [
      eventCell(alarm.stream, alarm), make("b", {}, alarm.stream), shortCell(ALARM_STATUSES[alarm.status]),
      alarm.severity in SEVERITIES ? severityBadge(alarm.severity) : "", wideCell(eventText(alarm.stream, alarm)),
    ]), "No alarm was raised.");
    const count = (cut_short ? "over " : "") + countText(raised_count);
    const isWhole = raised.length === raised_count && !cut_short;
    setText("shift-note", isWhole ? "" : `The latest ${countText(raised.length)} of ${count}.`);
    setText("to-shift", `The shift's alarms: ${count}`);
    overviewPage.returnToPlace("shift");
  },

  fail(error) {
    byId("shift-alarms").replaceChildren();
    setText("shift-note", `They cannot be listed. ${error.message}`);
    setText("to-shift", "The shift's alarms");
  },
};

const overviewPage = {
  id: "overview",
  pause: 2000,
  history: shiftAlarms,
  hash: "",  // its own address, which `location` no longer has when it is left
  limit: ROWS_AT_ONCE,
  scroll: 0,  // where it was left
  awaited: new Set(),  // the lists that have not come since it was entered
  alarmCounts: null,

  enter(place) {
    this.hash = placeAddress(place);
    const left = JSON.parse(sessionStorage.getItem(`driftline-place${this.hash}`));
    this.limit = left?.limit ?? ROWS_AT_ONCE;
    this.scroll = left?.scroll ?? 0;
    this.awaited = new Set(["streams", "shift"]);
    this.alarmCounts = null;
    byId("search").value = place.get("search") ?? "";
    choose(byId("shift-hours"), place.get("hours") ?? SHIFT_HOURS, `${place.get("hours")} hours`);
    scrollTo(0, this.scroll);
  },

  leave() {
    sessionStorage.setItem(`driftline-place${this.hash}`, JSON.stringify({limit: this.limit, scroll: scrollY}));
  },

  // The page may be too short for the old place until both lists have come.
  returnToPlace(list) {
    if (!this.awaited.delete(list) || !this.scroll) return;
    scrollTo(0, this.scroll);
    if (Math.abs(scrollY - this.scroll) < 1) this.awaited.clear();
  },

  address(place) {
    return `api/streams?${new URLSearchParams({...picked(place, ["search", "tag", "state"]), limit: this.limit})}`;
  },

  show({streams, matching, counts, tags}, place) {
    for (const button of byId("states").children) {
      const state = button.value;
      button.firstChild.textContent = countText(counts[state]);
      button.className = counts[state] ? state : "";
      button.setAttribute("aria-pressed", place.get("state") === state);
    }
    const tag = place.get("tag") ?? "", choices = new Set(["", ...tags, tag]);
    fill(byId("tag"), [...choices].map(value => make("option", {value}, value || "Any")));
    if (document.activeElement !== byId("tag")) byId("tag").value = tag;
    fillTable("rows", streams.map(row => [
      make("td", {class: "badges"}, ...badges(row)), streamLink(row.name), wideCell(...happening(row)),
      shortCell(row.size ? `${figureText(row.size, 2)} σ` : ""), timeCell(row.raised_at),
      make("span", {class: "note"}, tagsText(row.tags)),
    ]), "No streams to show.");
    setText("shown", `${countText(streams.length)} of ${countText(matching)} streams, worst first.`);
    byId("more").hidden = streams.length === matching;
    this.returnToPlace("streams");
    this.renewShift(`${counts.alarm} ${counts.acknowledged}`);
  },

  // So that the two lists agree, without waiting for the shift's next turn.
  renewShift(alarmCounts) {
    if (this.alarmCounts && this.alarmCounts !== alarmCounts) historyPoll.refresh();
    this.alarmCounts = alarmCounts;
  },

  redraw() {},
};

function filterBy(name, value) {
  const place = currentPlace();
  if (value) place.set(name, value);
  else place.delete(name);
  overviewPage.hash = placeAddress(place);
  overviewPage.alarmCounts = null;
  history.replaceState(null, "", overviewPage.hash);
  pagePoll.refresh();
  historyPoll.refresh();
}

for (const [state, words] of Object.entries(STATES)) {
  const button = make("button", {value: state}, make("b", {}, "–"), words);
  button.onclick = () => filterBy("state", currentPlace().get("state") === state ? "" : state);
  byId("states").append(button);
}
byId("search").oninput = event => filterBy("search", event.target.value);
byId("tag").onchange = event => filterBy("tag", event.target.value);
byId("shift-hours").onchange = event => filterBy("hours", event.target.value);
byId("to-shift").onclick = () => byId("shift").scrollIntoView();
byId("more").onclick = () => {
  overviewPage.limit += ROWS_AT_ONCE;
  pagePoll.refresh();
};
document.addEventListener("keydown", event => {
  if (event.key !== "/" || byId("overview").hidden || event.target.matches("input")) return;
  event.preventDefault();
  byId("search").focus();
});
