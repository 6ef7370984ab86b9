// One variable through a bad cycle, over the band that the usual cycles of its mode keep within.
// The report and the console both draw it from an entry of an event's `curves`.
const BAND = "rgba(85, 93, 102, 0.22)", OUTSIDE = "#b87400";

// The indices from 0 to `count`, in runs of consecutive ones that pass the test.
function runsWhere(count, passes) {
  const runs = [];
  for (let n = 0; n < count; n++) {
    if (!passes(n)) continue;
    if (runs.at(-1)?.at(-1) === n - 1) runs.at(-1).push(n);
    else runs.push([n]);
  }
  return runs;
}

// A line between each two steps, and each step's name above it.
function drawSteps(plot, {seconds, steps}) {
  const {top, bottom} = plot.box, starts = [...steps.keys()].filter(n => steps[n] !== steps[n - 1]);
  const edges = [...starts.map(n => plot.x((seconds[n] + seconds[Math.max(n - 1, 0)]) / 2)), plot.box.right];
  starts.forEach((start, n) => {
    if (n) plot.line([[edges[n], 0], [edges[n], bottom]], FAINT, [2, 3]);
    plot.text(plot.shortened(steps[start], edges[n + 1] - edges[n] - 6), edges[n] + 4, top - 8, "left");
  });
}

function drawCurve(canvas, curve, unit) {
  const {seconds, values, low, high} = curve, known = [...values, ...low, ...high].filter(value => value !== null);
  const span = [0, Math.max(...seconds, 0) || 1];
  const plot = new Plot(canvas, span, known.length ? [Math.min(...known), Math.max(...known)] : [0, 1], {right: 16, top: 18});
  const corners = (series, run) => run.map(n => [plot.x(seconds[n]), plot.y(series[n])]);
  const hasBand = n => low[n] !== null && high[n] !== null;
  for (const run of runsWhere(seconds.length, hasBand)) {
    plot.shape([...corners(high, run), ...corners(low, run).reverse()], BAND);
  }
  drawSteps(plot, curve);
  const runs = runsWhere(seconds.length, n => values[n] !== null);
  plot.line(corners(values, runs.flat()), BLUE, [3, 4]);  // which shows only across lost samples
  for (const run of runs) plot.line(corners(values, run), BLUE, [], 1.6);
  const isOutside = n => hasBand(n) && values[n] !== null && (values[n] < low[n] || values[n] > high[n]);
  for (const [x, y] of corners(values, [...seconds.keys()].filter(isOutside))) plot.fill(x - 2.5, y - 2.5, 5, 5, OUTSIDE);
  for (const tick of roundTicks(...span, canvas.clientWidth / 90)) plot.tick(tick, `${numberText(tick)} ${unit}`);
}

// Fill `parent` with a figure for each curve of a `raised` event.
function showCurves(parent, {cycle, mode, curves}, unit = "s") {
  const figures = curves.map(({variable}) => {
    const [figure, caption, canvas] = ["figure", "figcaption", "canvas"].map(tag => document.createElement(tag));
    caption.textContent = canvas.ariaLabel = `${variable} in cycle ${cycle}${mode ? ` of mode ${mode}` : ""}`;
    Object.assign(canvas, {role: "img", className: "curve"});
    figure.append(caption, canvas);
    return figure;
  });
  parent.replaceChildren(...figures);
  figures.forEach((figure, n) => drawCurve(figure.lastChild, curves[n], unit));
}
