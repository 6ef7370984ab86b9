// Words, and the elements that hold them. Users' text only ever becomes a text node.
const STATES = {
  alarm: "▲ In alarm", not_charted: "■ Not charted", acknowledged: "△ Acknowledged",
  shelved: "◇ Shelved", learning: "◌ Learning", settling: "◔ Settling", stopped: "□ Stopped",
  in_control: "○ In control",
};
const SEVERITIES = {critical: "‼ Critical", warning: "! Warning", notice: "· Notice"};
const REASONS = {
  no_worker: "no worker is running it",
  no_data: "no sample has arrived yet",
  damaged: "its saved state cannot be read",
  silent: "its messages have stopped, or none passes its filter",
  late: "its samples arrive too late",
  rejected: "its messages are being rejected",
  refused: "InfluxDB refuses its points",
  lost: "its messages were lost before they were read",
  unseen_conditions: "its history never saw these conditions",
  new_mode: "this mode is new, and is not watched until it has been learned",
  too_many_modes: "it has as many modes as max_modes allows, and this is one more",
  never_settled: "it keeps stopping or changing mode before it has settled",
  endless_cycle: "its last cycle never ended, and no new one has begun",
};

const byId = id => document.getElementById(id);
const countText = count => count.toLocaleString("en");
const figureText = (value, digits = 6) => value === null ? "–" : String(+value.toPrecision(digits));

function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Replace the children only if they differ, and keep the keyboard's place.
function fill(parent, children) {
  const old = parent.children, focused = parent.contains(document.activeElement) && document.activeElement;
  if (old.length === children.length && children.every((child, n) => child.isEqualNode(old[n]))) return;
  parent.replaceChildren(...children);
  if (focused) [...parent.querySelectorAll("a")].find(link => link.href === focused.href)?.focus({preventScroll: true});
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Each row is a list of cells: a `td`, or what goes in one.
function fillTable(id, rows, ifEmpty) {
  const cell = content => content.tagName === "TD" ? content : make("td", {}, content);
  const empty = make("tr", {}, make("td", {colspan: 7}, make("span", {class: "note"}, ifEmpty)));
  fill(byId(id), rows.length ? rows.map(cells => make("tr", {}, ...cells.map(cell))) : [empty]);
}

// In the browser's time zone, as year-month-day and a 24-hour clock.
function stampText(seconds) {
  const offset = new Date(seconds * 1000).getTimezoneOffset() * 60;
  return new Date((seconds - offset) * 1000).toISOString().slice(0, 19).replace("T", " ");
}

function momentText(seconds) {
  const text = stampText(seconds);
  return text.slice(0, 10) === stampText(Date.now() / 1000).slice(0, 10) ? text.slice(11) : text;
}

const shortCell = text => make("td", {class: "short"}, text);
const timeCell = seconds => shortCell(seconds === undefined ? "" : momentText(seconds));
const badge = state => make("span", {class: `badge ${state}`}, STATES[state]);
const severityBadge = severity => make("span", {class: `badge ${severity}`}, SEVERITIES[severity]);
const badges = ({state, severity}) => [badge(state), ...(severity ? [severityBadge(severity)] : [])];
const contextText = context => Object.entries(context).map(pair => pair.join(" ")).join(", ");
const streamLink = name => make("a", {href: `#${new URLSearchParams({stream: name})}`}, name);
const tagsText = tags => Object.entries(tags).map(pair => pair.join("=")).join(", ");
const unitsText = ({cycles}) => cycles ? "cycles" : "samples";
const signatureText = ({by, note, at}) => `by ${by} at ${momentText(at)}${note ? `: ${note}` : ""}`;

// What is happening to a stream, a paragraph for each fact.
function happening(row) {
  const {message, alarm_id, acknowledged, shelf, not_charted, learned, mode, stopped, settling} = row;
  const waiting = alarm_id ? "The alarm stays open meanwhile" : "It is not charted meanwhile";
  const facts = [
    message ? message[0].toUpperCase() + message.slice(1) : alarm_id && "Out of control",
    row.present && `Now: ${row.present}`,
    row.context && `Raised during ${contextText(row.context)}`,
    acknowledged && `Acknowledged ${signatureText(acknowledged)}`,
    shelf && `Shelved until ${momentText(shelf.until)}, ${signatureText(shelf.signature)}`,
    stopped && `The machine is stopped. ${waiting}`,
    settling && `The machine is settling. ${waiting}`,
    mode && `Mode: ${mode}`,
    not_charted && `Not being charted: ${REASONS[not_charted] ?? not_charted}`,
    learned && `Phase I: ${countText(learned[0])} of ${countText(learned[1])} ${unitsText(row)}`,
  ];
  return facts.filter(Boolean).map(fact => make("p", {}, fact));
}
