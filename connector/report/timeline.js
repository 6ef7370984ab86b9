// What the machine did and when: a lane for each mode, one for its stops, and one for when it was not watched.
const LANE = 24, MOST_LANES = 12, LEARNED = "#a9cfe5", UNSCORED = "#d5d9dd", STOPPED = "#7b848d", IN_ALARM = "#e69f00";

// Each bucket of a mode's rows as [from, to, colour].
function spansOf(sheet) {
  const scores = sheet.highsOf("score");
  const colourOf = n => n * mode.stride < mode.history ? LEARNED : Number.isNaN(scores[n]) ? UNSCORED : BLUE;
  const {times, mode} = sheet, steps = times.slice(1).map((time, n) => time - times[n]).sort();
  const usual = steps[steps.length >> 1] ?? 0, alarms = sheet.highsOf("alarm");
  return Array.from(times, (time, n) => [
    time,
    times[n + 1] - time < 3 * usual ? times[n + 1] : time + usual,
    alarms[n] > 0 ? IN_ALARM : colourOf(n),
  ]);
}

function drawTimeline(canvas, sheets, {stops, unwatched, timed}) {
  const lanes = sheets.map(sheet => [sheet.mode.name ?? "Running", spansOf(sheet)]);
  if (lanes.length > MOST_LANES) lanes.push(["The other modes", lanes.splice(MOST_LANES - 1).flatMap(([, spans]) => spans)]);
  const moments = [...lanes.flatMap(([, spans]) => spans.flatMap(([from, to]) => [from, to])), ...[...stops, ...unwatched].flat().filter(time => time !== null)];
  const first = moments.reduce((a, b) => Math.min(a, b)), last = moments.reduce((a, b) => Math.max(a, b));
  if (stops.length) lanes.push(["Stopped", stops.map(([from, to]) => [from, to ?? last, STOPPED])]);
  if (unwatched.length) lanes.push(["Not watched", unwatched.map(([from, to]) => [from, to ?? last, INK])]);
  canvas.style.height = `${lanes.length * LANE + 24}px`;
  const plot = new Plot(canvas, [first, last], null, {right: 130}), {top, left, right} = plot.box;
  lanes.forEach(([name, spans], n) => {
    const y = top + n * LANE;
    plot.fill(left, y, right - left, LANE - 6, "#f3f4f6");
    for (const alarmsOnly of [false, true]) {  // so that no neighbour hides a short alarm
      for (const [from, to, colour] of spans.filter(span => (span[2] === IN_ALARM) === alarmsOnly)) {
        const x = Math.floor(plot.x(from)), width = Math.max(Math.ceil(plot.x(to)) - x, 2);
        plot.fill(x, alarmsOnly ? y - 3 : y, width, alarmsOnly ? LANE - 3 : LANE - 6, colour);
      }
    }
    plot.text(plot.shortened(name, 120), right + 8, y + LANE / 2 - 3, "left");
  });
  const count = Math.max(1, Math.floor(canvas.clientWidth / 180));
  for (let n = 0; n <= count; n++) {
    const time = first + (last - first) * n / count;
    plot.tick(time, clockText(time, last - first, timed));
  }
}
