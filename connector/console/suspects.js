// Who is to blame for an alarm: its suspects, and the curve of a bad cycle.
function changeText({change, value, target, scatter, usual_scatter, unit, limit, room}) {
  const amount = (number, digits) => figureText(number, digits) + (unit ? ` ${unit}` : "");
  if (change === "spread") return `scatter ±${amount(scatter, 4)}, usually ±${amount(usual_scatter, 4)}`;
  if (change === "trend") return `changes by ${amount(value, 4)} a sample`;
  if (change === "frozen") return `frozen at ${amount(value)}`;
  const expected = target === limit ? "" : `, expected ${amount(target)}`;  // Phase I has no normal yet
  const spec = room === undefined ? "" : `; ${amount(Math.abs(room), 3)} ${room < 0 ? "outside" : "inside"} its limit of ${amount(limit)}`;
  return `at ${amount(value)}${expected}${spec}`;
}

// An event that an earlier release stored has only its suspects' names.
function suspectCells(suspect, since = suspect.since) {
  if (!suspect.change) return [suspect.name, "", wideCell("Its figures were not stored."), ""];
  return [suspect.name, shortCell(`${Math.round(100 * suspect.share)}%`), wideCell(changeText(suspect)), timeCell(secondsOf(since))];
}

// The suspects as they are now, if a snapshot has them, above those that the alarm was raised with.
function showSuspects({suspects, suspects_at, raised_suspects}) {
  const onset = ({name}) => raised_suspects?.find(one => one.name === name)?.since;
  const rows = list => (list ?? []).map(suspect => suspectCells(suspect, onset(suspect)));
  byId("suspects-section").hidden = !suspects?.length;
  setText("suspects-when", suspects_at ? `Now, at ${momentText(suspects_at)}` : "When the alarm was raised");
  fillTable("suspects", rows(suspects), "");
  byId("raised-heading").hidden = byId("raised-suspects").hidden = !suspects_at;
  fillTable("raised-suspects", rows(raised_suspects), "None.");
}

// Those of a past event, which is null until it has been read.
function showEventSuspects(event) {
  showSuspects({suspects: event?.suspects});
  if (event && event.kind !== "raised" && !event.of_alarm) setText("suspects-when", "At this event");
}

function showBadCycle(event, name) {
  byId("cycle-section").hidden = !event?.curves?.length;
  if (byId("cycle-section").hidden) return;
  const time = secondsOf(event.time);
  setText("cycle-message", `${momentText(time)}: ${eventText(name, {...event, time})}`);
  showCurves(byId("curves"), event);
}
