// A stream's control charts, and its variables against what was expected.
const GREY = "#7b848d";
const GAP_STEPS = 5;  // a pause of so many usual steps between two points is drawn as a gap
const MOST_SUSPECTS = 3;  // that are drawn under the score
const LIMITS = [["ucl", "UCL", true], ["lcl", "LCL", true], ["center", "centre"]];

const entryAt = (x, low, high) => [x, low ?? Infinity, high ?? -Infinity];
const tickText = (seconds, length) => stampText(seconds).slice(...(length > 86400 ? [5, 16] : [11]));

// The last so many samples are drawn side by side, whatever the time between them.
function sampleAxis({times}) {
  const length = times.at(-1) - times[0];
  return {
    view: [0, times.length],
    ofRow: row => row,
    ofEvent: event => event.row,
    entries: (highs, lows) => highs.map((high, row) => entryAt(row, lows[row], high)),
    timeText: row => tickText(times[Math.min(Math.floor(row), times.length - 1)], length),
  };
}

// A period is drawn to scale. It counts in whole units from midnight, so that ticks are round times.
function periodAxis({times, period: [from, to], step}) {
  const length = to - from;
  const unit = [86400, 3600, 60].find(size => length >= 5 * size) ?? 1;
  const midnight = new Date(from * 1000).setHours(0, 0, 0, 0) / 1000;
  const ofTime = time => (time - midnight) / unit;
  const ofRow = row => ofTime(Math.max(times[row], from));  // a thinned step can begin before the period
  const pauses = times.slice(1).map((time, row) => time - times[row]).sort((a, b) => a - b);
  const usualStep = pauses[Math.floor(pauses.length / 2)] ?? step ?? 0;
  const endsRun = row => (times[row + 1] ?? to) - times[row] > GAP_STEPS * usualStep;
  return {
    view: [ofTime(from), ofTime(to)],
    ofRow,
    ofEvent: event => ofTime(event.time),
    entries: (highs, lows) => highs.flatMap((high, row) => {
      const entry = entryAt(ofRow(row), lows[row], high);
      return endsRun(row) ? [entry, entryAt(ofTime(times[row] + usualStep))] : [entry];
    }),
    timeText: x => tickText(Math.round(midnight + x * unit), length),
  };
}

function chartMarks({events, modes}, axis) {
  const eventMarks = events.map(event => [axis.ofEvent(event), event.reason in MARKS ? event.reason : event.kind]);
  const modeMarks = modes.map(([row, mode]) => [axis.ofRow(row), "mode", mode]);
  return [...eventMarks.filter(([, kind]) => kind in MARKS), ...modeMarks];
}

// Each panel is a title, its entries, and the options of `drawChart` that are its own.
function controlPanels(answer, axis) {
  const {stream, baseline, series, lows = series} = answer;
  const entries = name => axis.entries(series[name], lows[name]);
  const judgesParts = baseline?.judges_parts ?? stream.cycles;
  const limit = {levels: [[1, "limit", true]]};
  const guides = LIMITS.map(([key, name, dashed]) => ({entries: entries(key), name, dashed}));
  const panels = [
    ["Score", cappedScores(entries("score")), limit],
    ...suspectPanels(answer, axis),
    ["EWMA of the log Bayes factor", entries("ewma"), {guides}],
    !judgesParts && ["Level score", entries("level_score"), limit],
    ["Spread score", entries("spread_score"), limit],
  ];
  return panels.filter(panel => panel && panel[1].some(([, low, high]) => low <= high));
}

function variablePanels({variables}, axis) {
  return variables.map(({name, value, expected, lowest_value = value, lowest_expected = expected}) => [
    name, axis.entries(value, lowest_value), {guides: [{entries: axis.entries(expected, lowest_expected), name: "expected"}]},
  ]);
}

// The charts of the variables that were blamed, with a limit of a spec if the readings pass it.
function suspectPanels(answer, axis) {
  const variables = answer.blamed.flatMap(name => answer.variables.filter(one => one.name === name)).slice(0, MOST_SUSPECTS);
  return variablePanels({variables}, axis).map(([name, entries, options]) => {
    const [lower, upper] = answer.specs[name] ?? [null, null];
    const levels = [
      lower !== null && entries.some(([, low]) => low < lower) && [lower, "LSL", false, SPEC_COLOUR],
      upper !== null && entries.some(([, , high]) => high > upper) && [upper, "USL", false, SPEC_COLOUR],
    ];
    return [`Suspect: ${name}`, entries, {...options, levels: levels.filter(Boolean)}];
  });
}

// Why the shading of an alarm need not match where the score is above 1.
function scoreNote({stream, baseline, blamed, specs, stores_variables}) {
  const wait = baseline?.min_duration > 1 ? ` for ${countText(baseline.min_duration)} ${unitsText(stream)} in a row (min_duration)` : "";
  return [
    `The score is that of the chart which is furthest out, and is drawn up to ${HIGHEST_SCORE}. Above 1${wait} it raises an alarm, which stays open until it is well below 1.`,
    Object.keys(specs).length && "A reading outside its spec (▼) raises one whatever the score is.",
    blamed.length && !stores_variables && "Set store_variables: true to see the suspects' own charts here.",
  ].filter(Boolean).join(" ");
}

// `eventAt` is where on the axis the page's event is, if it has one.
function drawPanels(id, panels, view, shared, eventAt) {
  const titles = [...byId(id).querySelectorAll("figcaption")].map(caption => caption.textContent);
  if (JSON.stringify(titles) !== JSON.stringify(panels.map(([title]) => title))) {
    byId(id).replaceChildren(...panels.map(([title]) => make(
      "figure", {}, make("figcaption", {}, title), make("canvas", {role: "img", "aria-label": title}))));
  }
  byId(id).querySelectorAll("canvas").forEach((canvas, n) => {
    const [, entries, options] = panels[n];
    const plot = drawChart(canvas, view, entries, {...shared, ...options});
    if (view[0] <= eventAt && eventAt <= view[1]) {
      plot.line([[plot.x(eventAt), plot.box.top], [plot.x(eventAt), plot.box.bottom]], BLUE, [], 2);
    }
  });
}

function coverageText({stream, times, period, step}) {
  if (!period) {
    return times.length ? `The last ${stream.cycles ? "cycle" : "sample"} is from ${momentText(times.at(-1))}.` : "No points yet.";
  }
  const span = `${momentText(period[0])} to ${momentText(period[1])}`;
  if (!times.length) return `There are no points from ${span}.`;
  return `From ${span}.` + (step ? ` Thinned to the lowest and highest value of each ${durationText(step)}.` : "");
}

function variablesNote({stream, stores_variables}) {
  if (!stores_variables) return "Set store_variables: true on this stream to see each variable against what was expected.";
  const drawn = stream.cycles ? "The summaries that the alarm was blamed on, each in its" : "Each in its";
  return `${drawn} own units, against what was expected (the dark line).`;
}

function showCharts(answer) {
  const axis = answer.period ? periodAxis(answer) : sampleAxis(answer);
  const marks = chartMarks(answer, axis);
  const hasStops = marks.some(([, kind]) => kind === "stopped");
  showChartNote(coverageText(answer));
  setText("score-note", scoreNote(answer));
  setText("variables-note", variablesNote(answer));
  setText("machine-marks", (hasStops ? " ■ Stopped." : "") + (answer.modes.length ? " ▶ A mode begins." : ""));
  const listed = answer.event && answer.events.find(event => event.id === answer.event.id);
  const eventAt = answer.event ? axis.ofEvent(listed ?? answer.event) : undefined;
  const alarm = axis.entries(answer.series.alarm, answer.series.alarm);
  const shared = {colour: GREY, alarm, marks, timeText: axis.timeText};
  drawPanels("charts", controlPanels(answer, axis), axis.view, shared, eventAt);
  drawPanels("variables", variablePanels(answer, axis), axis.view, shared, eventAt);
}

function showChartNote(text, isProblem = false) {
  setText("no-chart", text);
  byId("no-chart").className = isProblem ? "problem" : "note";
}

function clearCharts() {
  for (const id of ["charts", "variables", "score-note", "variables-note", "machine-marks"]) byId(id).replaceChildren();
}
