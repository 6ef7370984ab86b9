// Words, and the elements that hold them. Users' text only ever becomes a text node.
const STATES = {
  alarm: "▲ In alarm", not_charted: "■ Not charted", acknowledged: "△ Acknowledged",
  shelved: "◇ Shelved", learning: "◌ Learning", settling: "◔ Settling", stopped: "□ Stopped",
  in_control: "○ In control",
};
const SEVERITIES = {critical: "‼ Critical", warning: "! Warning", notice: "· Notice"};
const REASONS = {
  no_worker: "no worker is running it",
  unknown: "the console cannot read Kafka, so its state is not known",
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
  unscored: "its samples arrive, but none can be scored",
  running_unknown: "it was stopped, and its messages no longer say whether it runs",
  no_cycles: "its samples arrive, but no cycle begins",
  bad_baseline: "its baseline file cannot be used",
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

// Select a value in a menu. One that the menu lacks is added, under this name, until the next choice.
function choose(menu, value, name) {
  menu.querySelector(".added")?.remove();
  if (![...menu.options].some(option => option.value === value)) menu.prepend(make("option", {value, class: "added"}, name));
  menu.value = value;
}

const shortCell = text => make("td", {class: "short"}, text);
const wideCell = (...content) => make("td", {class: "long"}, ...content);
const timeCell = seconds => shortCell(seconds === undefined ? "" : momentText(seconds));
const badge = state => make("span", {class: `badge ${state}`}, STATES[state]);
const severityBadge = severity => make("span", {class: `badge ${severity}`}, SEVERITIES[severity]);
const badges = ({state, severity}) => [badge(state), ...(severity ? [severityBadge(severity)] : [])];
const contextText = context => Object.entries(context).map(pair => pair.join(" ")).join(", ");
const streamLink = name => make("a", {href: placeAddress({stream: name})}, name);
const capitalised = text => text.charAt(0).toUpperCase() + text.slice(1);
const tagsText = tags => Object.entries(tags).map(pair => pair.join("=")).join(", ");
const unitsText = ({cycles}) => cycles ? "cycles" : "samples";
const signatureText = ({by, note, at}) => `by ${by} at ${momentText(at)}${note ? `: ${note}` : ""}`;

// An event's time, as a link to its own address.
function eventCell(stream, {id, time}) {
  if (!id) return timeCell(time);
  return shortCell(make("a", {href: placeAddress({stream, event: id, at: isoText(time)})}, momentText(time)));
}

// A message says how long a change had lasted when its alarm was raised, which soon goes stale.
const AGE_IN_SAMPLES = /, for (about|at least) \d+ samples \(since ([^)]+)\)/;
const AGE_IN_CYCLES = /, for about (\d+) cycles/;

function withOnset(message) {
  return message
    .replace(AGE_IN_SAMPLES, (_, bound, time) => `, since ${time}${bound === "about" ? "" : " or earlier"}`)
    .replace(AGE_IN_CYCLES, ", which began about $1 cycles before the alarm")
    .replace(", from this sample", "");
}

// A worker's sentence, which was written at `time`. An operator's note in it is left as it was typed.
function workerText(text, time, note) {
  const end = note ? text.indexOf(`: ${note}`) : -1;
  const [own, signed] = end < 0 ? [text, ""] : [text.slice(0, end), text.slice(end)];
  return withLocalTimes(withOnset(own), time) + signed;
}

// An event's message, without its stream's name.
function eventText(stream, {message = "", time, note}) {
  return workerText(message.startsWith(`${stream} `) ? message.slice(stream.length + 1) : message, time, note);
}

// An alarm that a shelf holds back has no `raised_at`, without which its onset has no date.
function alarmText({message, raised_at}) {
  const lasting = withOnset(raised_at ? message : message.replace(AGE_IN_SAMPLES, ""));
  return capitalised(withLocalTimes(lasting, raised_at ?? Date.now() / 1000));
}

function notChartedText({not_charted, not_charted_cause}) {
  return `Not being charted: ${not_charted_cause ?? REASONS[not_charted] ?? not_charted.replaceAll("_", " ")}`;
}

// What is happening to a stream, a paragraph for each fact.
function happening(row) {
  const {message, alarm_id, acknowledged, shelf, not_charted, learned, mode, stopped, settling, silent_for, unwatched} = row;
  const waiting = alarm_id ? "The alarm stays open meanwhile" : "It is not charted meanwhile";
  const facts = [
    message ? alarmText(row) : alarm_id && "Out of control",
    row.present && `Now: ${row.present}`,
    row.context && `Raised during ${contextText(row.context)}`,
    acknowledged && `Acknowledged ${signatureText(acknowledged)}`,
    shelf && `Shelved until ${momentText(shelf.until)}, ${signatureText(shelf.signature)}`,
    stopped && `The machine is stopped. ${waiting}`,
    settling && `The machine is settling. ${waiting}`,
    mode && `Mode: ${mode}`,
    silent_for && `Silent for ${durationText(silent_for)}`,
    not_charted && notChartedText(row),
    unwatched?.length && `Not watched: ${unwatched.join(", ")}`,
    learned && `Phase I: ${countText(learned[0])} of ${countText(learned[1])} ${unitsText(row)}`,
  ];
  return facts.filter(Boolean).map(fact => make("p", {}, fact));
}
