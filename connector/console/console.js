// Shows the page that the address names, and keeps it up to date.
//
// A page has an `id`, `enter(place)`, `address(place)`, `show(answer, place)` and a `pause`. It may
// have a `history`, which is polled beside it, and `leave()` and `redraw()`.
const STATE_PATIENCE = 20000;  // milliseconds
let shownPage = null, answeredAt = null;

const pageAt = place => place.has("stream") ? streamPage : place.get("page") === "load" ? loadPage : overviewPage;

function showWarnings(warnings) {
  fill(byId("warnings"), warnings.map(warning => make("p", {}, warning)));
}

function showStatus({warnings, alarms, now, read_at}) {
  answeredAt = now;
  showWarnings(warnings);
  setText("updated", read_at ? `Updated ${momentText(read_at)}.` : "");
  setText("zone", `Times are in ${zoneText()}.`);
  setText("alarms", `▲ ${countText(alarms)} unacknowledged`);
  byId("alarms").hidden = !alarms;
  document.title = alarms ? `(${alarms}) Driftline` : "Driftline";
}

// The page, with the header and the banners that each of its answers renews.
const withStatus = page => ({
  pause: page.pause,
  patience: STATE_PATIENCE,
  address: place => page.address(place),

  show(answer, place) {
    showStatus(answer);
    byId(page.id).classList.remove("old");
    page.show(answer, place);
  },

  fail(error) {
    showWarnings([error.message + (answeredAt ? ` This is old: it is from ${momentText(answeredAt)}.` : "")]);
    byId(page.id).classList.add("old");
  },
});

function navigate() {
  const place = currentPlace(), page = pageAt(place), previous = shownPage;
  previous?.leave?.();
  shownPage = page;
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== page.id;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.id === `to-${page.id}` ? "page" : null;
  answeredAt = null;
  if (page !== previous) {
    scrollTo(0, 0);
    if (previous) byId(page.id).querySelector("h1").focus({preventScroll: true});
  }
  page.enter(place);
  pagePoll.follow(withStatus(page));
  historyPoll.follow(page.history);
}

history.scrollRestoration = "manual";  // the browser would try before the rows have come
window.onhashchange = navigate;
window.onpagehide = () => shownPage.leave?.();
window.onresize = () => shownPage.redraw ? shownPage.redraw() : pagePoll.refresh();
navigate();
