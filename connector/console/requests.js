// Asking the console's server, once or again and again.
const PATIENCE = 60000;  // milliseconds; longer than the server waits for InfluxDB or for a worker

// An error whose message is fit to be shown. `status` is that of the server's answer, if any.
class RequestFailure extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function ask(address, {command, signal = AbortSignal.timeout(PATIENCE)} = {}) {
  const post = command && {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(command)};
  // `fetch` refuses an address that inherits a name and password from the page's.
  const url = new URL(address, location.origin + location.pathname);
  const response = await fetch(url, {...post, signal}).catch(() => null);
  if (!response) throw new RequestFailure("The console's server does not answer.");
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  if (typeof answer?.error === "string") throw new RequestFailure(answer.error, response.status);
  throw new RequestFailure(
    `The console's server does not answer: a proxy answered in its place (HTTP ${response.status}). If it wants you to log in, reload the page.`);
}

// Keeps one part of a page up to date. The part has `address(place)`, `show(answer, place)`,
// `fail(error)` and a `pause` between requests, and may have a `patience`, both in milliseconds.
class Poll {
  #part = null;
  #timer;
  #request;

  // Without a part, it stops.
  follow(part) {
    this.#part = part;
    this.refresh();
  }

  async refresh() {
    clearTimeout(this.#timer);
    this.#request?.abort();
    const part = this.#part, place = currentPlace(), request = this.#request = new AbortController();
    if (!part) return;
    const deadline = setTimeout(() => request.abort(), part.patience ?? PATIENCE);
    try {
      const answer = await ask(part.address(place), {signal: request.signal});
      if (request === this.#request) part.show(answer, place);
    } catch (error) {
      if (request === this.#request) part.fail(shownFailure(error));
    }
    clearTimeout(deadline);
    if (request === this.#request) this.#timer = setTimeout(() => this.refresh(), part.pause);
  }
}

// A fault in a script goes to the browser's log, and not onto the page.
function shownFailure(error) {
  if (error instanceof RequestFailure) return error;
  reportError(error);
  return new RequestFailure("The page could not show the console's answer. Reload it.");
}

// The part after the # of the page's address says what is shown.
const currentPlace = () => new URLSearchParams(location.hash.slice(1));
const placeAddress = place => `#${new URLSearchParams(place)}`.replaceAll("%3A", ":");

// Those of these names that the place has, with their values.
const picked = (place, names) => Object.fromEntries([...place].filter(([name]) => names.includes(name)));

// What a page has from InfluxDB is asked for by itself, so that it cannot hold up the rest.
const pagePoll = new Poll(), historyPoll = new Poll();
