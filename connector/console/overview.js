// Every stream, worst first. The server filters, so that the page holds only what it shows.
const ROWS_AT_ONCE = 200;

const overviewPage = {
  id: "overview",
  pause: 2000,
  limit: ROWS_AT_ONCE,

  enter(place) {
    this.limit = ROWS_AT_ONCE;
    byId("search").value = place.get("search") ?? "";
  },

  address(place) {
    return `api/streams?${place}&limit=${this.limit}`;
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
      make("td", {class: "badges"}, ...badges(row)), streamLink(row.name), make("td", {}, ...happening(row)),
      shortCell(row.size ? `${figureText(row.size, 2)} σ` : ""), timeCell(row.raised_at),
      make("span", {class: "note"}, tagsText(row.tags)),
    ]), "No streams to show.");
    setText("shown", `${countText(streams.length)} of ${countText(matching)} streams, worst first.`);
    byId("more").hidden = streams.length === matching;
  },
};

function filterBy(name, value) {
  const place = currentPlace();
  if (value) place.set(name, value);
  else place.delete(name);
  history.replaceState(null, "", `#${place}`);
  refresh();
}

for (const [state, words] of Object.entries(STATES)) {
  const button = make("button", {value: state}, make("b", {}, "–"), words);
  button.onclick = () => filterBy("state", currentPlace().get("state") === state ? "" : state);
  byId("states").append(button);
}
byId("search").oninput = event => filterBy("search", event.target.value);
byId("tag").onchange = event => filterBy("tag", event.target.value);
byId("more").onclick = () => {
  overviewPage.limit += ROWS_AT_ONCE;
  refresh();
};
document.addEventListener("keydown", event => {
  if (event.key !== "/" || byId("overview").hidden || event.target.matches("input")) return;
  event.preventDefault();
  byId("search").focus();
});
