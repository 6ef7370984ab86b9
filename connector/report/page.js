// The report's charts. `data` holds each mode's series as the lows and highs of buckets of rows.
const SPEC_REACH = 5;  // times a series' range; drawing a limit further off would flatten the series
const ALL_ALARMS = "Most blamed";
const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), c => c.charCodeAt(0)).buffer);

// A time in milliseconds, in the page's zone and as exactly as suits an axis of that span; or else a row's number.
function clockText(time, span, timed) {
  if (!timed) return Math.round(time).toLocaleString("en");
  const [, offset] = data.offsets.findLast(([from]) => from <= time) ?? data.offsets[0];
  const text = new Date(time + offset).toISOString().replace("T", " ");
  return span > 2e9 ? text.slice(0, 10) : span > 4e7 ? text.slice(5, 16) : text.slice(11, span > 1e4 ? 19 : 23);
}

// The charts of one mode, which zoom together. `root` is the element that holds them.
class Sheet {
  constructor(root, mode) {
    Object.assign(this, {root, mode, panels: [], view: [0, mode.rows]});
    this.times = unpack(mode.times, Float64Array);
    this.lows = unpack(mode.low, Float32Array);
    this.highs = unpack(mode.high, Float32Array);
    this.reset = root.querySelector(".reset");
    this.reset.onclick = () => this.showAll();
    root.ontoggle = () => this.draw();

    const {LCL, centre, UCL} = mode.limits, ewma = root.querySelector(".ewma");
    if (this.column("center") < 0) this.addPanel(ewma, "ewma", [[UCL, "UCL", true], [LCL, "LCL", true], [centre, "centre"]]);
    else this.addPanel(ewma, "ewma", [], [["ucl", "UCL", true], ["lcl", "LCL", true], ["center", "centre"]]);
    for (const canvas of root.querySelectorAll("[data-score]")) {
      this.addPanel(canvas, canvas.dataset.score, [[1, "limit", true]]);
    }
    for (const canvas of root.querySelectorAll("[data-series]")) {
      const {series, normal} = canvas.dataset;
      const limits = (mode.tolerances[series] ?? []).map(offset => [normal, "limit", true, offset]);
      const levels = [...this.specLevels(canvas, series), ...mode.levels[series] ?? []];
      this.addPanel(canvas, series, levels, this.column(normal) < 0 ? [] : [[normal, "normal"], ...limits]);
    }
    this.showSuspects(mode.suspects, ALL_ALARMS);
  }

  // Copy the charts of these variables to under the score. `role` says why they are there.
  showSuspects(places, role) {
    const parent = this.root.querySelector(".suspects");
    this.panels = this.panels.filter(({canvas}) => !parent.contains(canvas));
    this.hasOtherSuspects = role !== ALL_ALARMS;
    parent.replaceChildren();
    const originals = places.flatMap(place => [...this.root.querySelectorAll(`[data-variable="${place}"]`)]);
    for (const original of originals) {
      const {levels, guides, canvas} = this.panels.find(panel => original.contains(panel.canvas));
      const figure = parent.appendChild(original.cloneNode(true));
      figure.querySelector("figcaption").prepend(`${role}: `);
      this.addPanel(figure.querySelector("canvas"), canvas.dataset.series, levels, guides);
    }
  }

  showAll() {
    this.showSuspects(this.mode.suspects, ALL_ALARMS);
    this.zoom(0, this.mode.rows);
  }

  // The limits of a series' spec that are near enough to draw. Its caption gets the others.
  specLevels(canvas, series) {
    const limits = this.mode.specs[series] ?? [];
    if (!limits.length) return [];
    const [[, low, high]] = this.visible(this.column(series), 1), reach = SPEC_REACH * (high - low);
    const isFar = ([limit]) => reach > 0 && (limit < low - reach || limit > high + reach);
    for (const [limit, name] of limits.filter(isFar)) {
      const note = Object.assign(document.createElement("span"), {className: "note", textContent: ` ${name} ${limit} is off the chart.`});
      canvas.parentElement.querySelector("figcaption").append(note);
    }
    return limits.filter(one => !isFar(one)).map(([limit, name]) => [limit, name, false, SPEC_COLOUR]);
  }

  column(name) {
    return this.mode.columns.indexOf(name);
  }

  highsOf(name) {
    const start = this.column(name) * this.times.length;
    return this.highs.subarray(start, start + this.times.length);
  }

  // A column's [row, low, high] over the view, with at most one entry for each pixel.
  visible(index, pixels) {
    const {view, lows, highs, mode: {stride, origins}} = this;
    const first = Math.floor(view[0] / stride), end = Math.ceil(view[1] / stride);
    const step = Math.max(1, Math.floor((end - first) / pixels)), start = index * this.times.length;
    const entries = [];
    for (let bucket = first; bucket < end; bucket += step) {
      let low = Infinity, high = -Infinity;
      for (let at = start + bucket; at < start + Math.min(bucket + step, end); at++) {
        if (lows[at] < low) low = lows[at];
        if (highs[at] > high) high = highs[at];
      }
      entries.push([Math.max(bucket * stride, view[0]), low + origins[index], high + origins[index]]);
    }
    return entries;
  }

  // Entries that are set where the conditions were unseen, or a spell of rows had no score.
  uncharted(pixels) {
    const inSpell = row => this.mode.unscored.some(([from, to]) => from <= row && row < (to ?? Infinity));
    const unseen = this.column("unseen") < 0 ? [] : this.visible(this.column("unseen"), pixels);
    if (!this.mode.unscored.length) return unseen;
    return this.visible(this.column("score"), pixels).map(([row], n) => [row, 0, +(inSpell(row) || unseen[n]?.[2] > 0)]);
  }

  timeText(row) {
    const at = row => this.times[Math.min(Math.floor(row / this.mode.stride), this.times.length - 1)];
    return clockText(at(row), at(this.view[1]) - at(this.view[0]), data.timed);
  }

  drawPanel(panel) {
    const {canvas, index, levels} = panel, pixels = canvas.clientWidth, {view, mode: {marks, history}} = this;
    const named = name => this.column(name) < 0 ? [] : this.visible(this.column(name), pixels);
    const guides = panel.guides.map(([series, name, dashed, offset = 0]) => ({
      entries: named(series).map(([row, low, high]) => [row, low + offset, high + offset]), name, dashed,
    }));
    const isMain = canvas.matches(".tall"), entries = this.visible(index, pixels);
    const plot = panel.plot = drawChart(canvas, view, isMain ? cappedScores(entries) : entries, {
      headroom: isMain,
      colour: guides[0]?.name === "normal" ? PALE_BLUE : BLUE,
      guides, levels, alarm: named("alarm"), unseen: this.uncharted(pixels), marks, timeText: row => this.timeText(row),
    });
    if (view[0] < history && history < view[1]) {
      const x = plot.x(history), {left, right, top, bottom} = plot.box;
      plot.line([[x, top], [x, bottom]], INK, [2, 3]);
      if (isMain && x > left + 50) plot.text("Phase I", x - 6, top - 8, "right");
      if (isMain && x < right - 50) plot.text("Phase II", x + 6, top - 8, "left");
    }
  }

  zoom(from, to) {
    const {rows, stride} = this.mode, extra = Math.max(0, 10 * stride - (to - from)) / 2;
    this.view = [Math.max(0, Math.floor(from - extra)), Math.min(rows, Math.ceil(to + extra))];
    this.reset.disabled = this.view[1] - this.view[0] === rows && !this.hasOtherSuspects;
    for (const panel of this.panels) this.drawPanel(panel);
  }

  addPanel(canvas, series, levels, guides = []) {
    const panel = {canvas, index: this.column(series), levels, guides};
    let start = null;
    this.panels.push(panel);
    canvas.style.cursor = "crosshair";
    canvas.onpointerdown = event => {
      start = event.offsetX;
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = event => {
      if (start === null) return;
      this.drawPanel(panel);
      panel.plot.fill(start, 0, event.offsetX - start, panel.plot.box.bottom, "rgba(0, 114, 178, 0.15)");
    };
    canvas.onpointerup = canvas.onpointercancel = event => {
      const ends = [start, event.offsetX].sort((a, b) => a - b), dragged = start !== null && ends[1] - ends[0] > 4;
      const rows = ends.map(pixel => Math.min(Math.max(panel.plot.valueAt(pixel), this.view[0]), this.view[1]));
      start = null;
      this.zoom(...(dragged && event.type === "pointerup" ? rows : this.view));
    };
    canvas.ondblclick = () => this.showAll();
  }

  // A mode that is folded away is drawn when it is opened.
  draw() {
    if (this.root.open === false) return;
    this.zoom(...this.view);
    for (const canvas of this.root.querySelectorAll("[data-bars]")) {
      const {bars} = canvas.dataset;
      drawBars(canvas, this.mode[bars], bars === "discounts" ? this.mode.discount : undefined);
    }
  }
}

function drawBars(canvas, pairs, chosen) {
  if (!pairs?.length) return;
  const xs = pairs.map(([x]) => x), ys = pairs.map(([, y]) => y), gap = (xs.at(-1) - xs[0]) / xs.length || 1;
  const span = [xs[0] - gap, xs.at(-1) + gap];
  const plot = new Plot(canvas, span, [Math.min(0, ...ys), Math.max(0, ...ys)], {right: 16});
  const width = Math.max(1, (plot.x(gap) - plot.x(0)) * 0.75);
  if (chosen === undefined) {
    for (const [x, y] of pairs) plot.fill(plot.x(x) - width / 2, plot.y(0), width, plot.y(y) - plot.y(0), BLUE);
  } else {
    plot.line(pairs.map(([x, y]) => [plot.x(x), plot.y(y)]), BLUE, [], 2);
    const x = plot.x(chosen), leftwards = chosen > 0.5;
    plot.line([[x, plot.box.top], [x, plot.box.bottom]], INK, [2, 3]);
    plot.text(`δ = ${chosen}`, x + (leftwards ? -5 : 5), plot.box.bottom - 10, leftwards ? "right" : "left");
  }
  for (const tick of roundTicks(...span, 6)) plot.tick(tick, numberText(tick));
}

const sheets = data.modes.map((mode, n) => new Sheet(document.getElementById(`mode-${n}`), mode));
const timeline = document.getElementById("timeline");
const curveButtons = [...document.querySelectorAll("[data-alarm]")];
let chosenCurve = curveButtons[0];

function showChosenCurve() {
  if (!chosenCurve) return;
  for (const button of curveButtons) button.setAttribute("aria-pressed", button === chosenCurve);
  showCurves(document.getElementById("curves"), data.curves[chosenCurve.dataset.alarm], data.timed ? "s" : "rows");
}

function drawAll() {
  if (timeline) drawTimeline(timeline, sheets, data);
  showChosenCurve();
  for (const sheet of sheets) sheet.draw();
}

for (const button of curveButtons) {
  button.onclick = () => {
    chosenCurve = button;
    showChosenCurve();
  };
}
for (const button of document.querySelectorAll("[data-from]")) {
  const sheet = sheets[button.dataset.mode];
  const from = +button.dataset.from, to = +button.dataset.to, around = Math.max(60, (to - from) / 4);
  button.onclick = () => {
    sheet.root.open = true;
    sheet.showSuspects(JSON.parse(button.dataset.suspects), "Suspect");
    sheet.zoom(from - around, to + around);
    sheet.reset.scrollIntoView();
  };
}
window.onresize = drawAll;
drawAll();
