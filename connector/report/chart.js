// A chart over numbered rows, for the report and the console. A series is a list of entries, each
// [row, low, high], and an entry whose low is not at most its high is a gap.

// The corners of each mark, in pixels to the right of its row and above the axis.
const MARKS = {
  accepted: [[0, 0], [6, 6], [0, 12], [-6, 6]],
  drifted: [[-6, 0], [6, 0], [0, 11]],
  out_of_spec: [[0, 0], [6, 11], [-6, 11]],
  stopped: [[-4, 0], [4, 0], [4, 8], [-4, 8]],
  mode: [[0, 0], [9, 5], [0, 10]],
};
const MOST_LINES = 40;  // with more marks in view, their lines would hide the series
const HIGHEST_SCORE = 5;  // that is drawn; one huge score would flatten the limit and all other alarms

const cappedScores = entries => entries.map(([row, low, high]) =>
  low <= high ? [row, Math.min(low, HIGHEST_SCORE), Math.min(high, HIGHEST_SCORE)] : [row, low, high]);

// The [left, width] of each stretch in which a series of flags is set.
function stretches(plot, entries, end) {
  const found = [];
  for (let n = 0; n < entries.length; n++) {
    if (!(entries[n][2] > 0)) continue;
    const left = plot.x(entries[n][0]);
    while (entries[n + 1]?.[2] > 0) n++;
    found.push([left, Math.max(plot.x(entries[n + 1]?.[0] ?? end) - left, 2)]);
  }
  return found;
}

function shade(plot, alarm, unseen, end) {
  const {top, bottom} = plot.box;
  for (const [left, width] of stretches(plot, alarm, end)) {
    plot.fill(left, top, width, bottom - top, "rgba(230, 159, 0, 0.25)");
    plot.fill(left, top, width, 3, "#b87400");
  }
  for (const [left, width] of stretches(plot, unseen, end)) {
    for (let y = top; y < bottom; y += 5) plot.fill(left, y, width, 1, "#9aa2ab");
  }
}

// A series as a line through each entry's low and high. A gap stays a gap.
function trace(plot, entries, colour, width) {
  const run = [];
  for (const [row, low, high] of [...entries, [0, 1, 0]]) {
    if (low <= high) run.push([plot.x(row), plot.y(low)], [plot.x(row), plot.y(high)]);
    else plot.line(run.splice(0), colour, [], width);
  }
}

// A normal or a limit that moves, named at its end. Dashes need one point for each entry.
function guide(plot, {entries, name, dashed}) {
  const middle = ([row, low, high]) => [plot.x(row), plot.y((low + high) / 2)];
  const known = entries.filter(([, low, high]) => low <= high);
  if (dashed) plot.line(known.map(middle), INK, [5, 5]);
  else trace(plot, entries, "rgba(27, 31, 36, 0.75)", 1.4);
  if (known.length) plot.label(name, middle(known.at(-1))[1]);
}

// Each mark is [row, kind], and may have a name as well, which is written up to the next named one.
function drawMarks(plot, marks) {
  const {top, bottom} = plot.box, named = marks.filter(([, , name]) => name);
  for (const [row, kind] of marks) {
    const x = plot.x(row);
    if (marks.length <= MOST_LINES) plot.line([[x, top], [x, bottom]], "rgba(85, 93, 102, 0.4)");
    plot.shape(MARKS[kind].map(([right, up]) => [x + right, bottom - up]), INK);
  }
  named.forEach(([row, , name], n) => {
    const left = plot.x(row) + 4, right = named[n + 1] ? plot.x(named[n + 1][0]) : plot.box.right;
    plot.text(plot.shortened(name, right - left), left, top - 8, "left");
  });
}

// `view` is the first row and the end. `timeText` names a row. `headroom` leaves a line for words above.
function drawChart(canvas, view, entries, {colour, guides = [], levels = [], alarm, unseen = [], marks, timeText, headroom}) {
  const all = [entries, ...guides.map(one => one.entries)].flat();
  const values = [...all.flatMap(([, low, high]) => low <= high ? [low, high] : []), ...levels.map(([v]) => v)];
  const range = [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
  const margins = headroom || marks.some(([, , name]) => name) ? {top: 18} : {};
  const plot = new Plot(canvas, view, values.length ? range : [0, 1], margins);
  shade(plot, alarm, unseen, view[1]);
  trace(plot, entries, colour, 1.2);
  for (const one of guides) guide(plot, one);
  drawMarks(plot, marks.filter(([row]) => view[0] <= row && row <= view[1]));
  for (const level of levels) plot.level(...level);
  for (const row of roundTicks(...view, canvas.clientWidth / 150)) plot.tick(row, timeText(row));
  return plot;
}
