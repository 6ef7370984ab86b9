// Axes and marks on a canvas. It knows nothing of the report.
const INK = "#1b1f24", FAINT = "#555d66", BLUE = "#0072b2", PALE_BLUE = "#0aa5f0", SPEC_COLOUR = "#c2400a";

function roundTicks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high && ticks.length < 20; n++) ticks.push(n * step);
  return ticks;
}

function numberText(value) {
  const text = String(+value.toPrecision(8));
  return text.length > 9 ? value.toExponential(2) : text;
}

class Plot {
  static leastScale = 1;  // dots for each CSS pixel; paper needs more than a screen

  // Without a `range` of values it has no vertical axis.
  constructor(canvas, [left, right], range, {right: rightMargin = 56, top: topMargin = 4} = {}) {
    const scale = Math.max(window.devicePixelRatio || 1, Plot.leastScale), {clientWidth: width, clientHeight: height} = canvas;
    [canvas.width, canvas.height] = [width * scale, height * scale];
    this.pen = canvas.getContext("2d");
    this.pen.scale(scale, scale);
    this.pen.font = "11px system-ui, sans-serif";
    let [bottom, top] = range ?? [0, 1];
    const air = (top - bottom) * 0.07 || 1;
    [bottom, top] = [bottom - air, top + air];
    const box = this.box = {left: 60, right: width - rightMargin, top: topMargin, bottom: height - 20};
    this.x = value => box.left + (value - left) / (right - left) * (box.right - box.left);
    this.y = value => box.bottom - (value - bottom) / (top - bottom) * (box.bottom - box.top);
    this.valueAt = pixel => left + (pixel - box.left) / (box.right - box.left) * (right - left);
    this.labelled = [];
    for (const tick of range ? roundTicks(bottom, top, height / 32) : []) {
      this.line([[box.left, this.y(tick)], [box.right, this.y(tick)]], "#e8ebee");
      this.text(numberText(tick), box.left - 6, this.y(tick), "right", FAINT);
    }
  }

  // A line of no length is drawn as a dot.
  line(points, colour, dashes = [], width = 1) {
    const pen = this.pen;
    Object.assign(pen, {strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: "round"});
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    const [x, y] = points[0] ?? [];
    if (points.length && points.every(point => point[0] === x && point[1] === y)) pen.arc(x, y, width / 2, 0, 2 * Math.PI);
    pen.stroke();
  }

  text(words, x, y, align, colour = INK) {
    Object.assign(this.pen, {fillStyle: colour, textAlign: align, textBaseline: "middle"});
    this.pen.fillText(words, x, y);
  }

  // As much of the words as fits in so many pixels.
  shortened(words, width) {
    const fits = text => this.pen.measureText(text).width <= width, letters = [...words].slice(0, 200);
    if (fits(words)) return words;
    while (letters.length && !fits(`${letters.join("")}…`)) letters.pop();
    return letters.length ? `${letters.join("")}…` : "";
  }

  fill(left, top, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, width, height);
  }

  shape(corners, colour) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    for (const [x, y] of corners) this.pen.lineTo(x, y);
    this.pen.fill();
  }

  // A horizontal line, with its name at its end.
  level(value, name, dashed, colour = INK) {
    const y = this.y(value);
    this.line([[this.box.left, y], [this.box.right, y]], colour, dashed ? [5, 5] : []);
    this.label(name, y);
  }

  // In the right margin, where there is room.
  label(name, y) {
    if (this.labelled.every(other => Math.abs(other - y) > 10)) {
      this.labelled.push(y);
      this.text(name, this.box.right + 5, y, "left");
    }
  }

  tick(value, words) {
    const x = this.x(value);
    this.line([[x, this.box.bottom], [x, this.box.bottom + 4]], FAINT);
    this.text(words, x, this.box.bottom + 13, "center", FAINT);
  }
}
