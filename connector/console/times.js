// Times. Every one on a page is in the browser's time zone, which the header names.

// As year-month-day and a 24-hour clock.
function stampText(seconds) {
  const offset = new Date(seconds * 1000).getTimezoneOffset() * 60;
  return new Date((seconds - offset) * 1000).toISOString().slice(0, 19).replace("T", " ");
}

// The same, without the date if that is today.
function momentText(seconds) {
  const text = stampText(seconds);
  return text.slice(0, 10) === stampText(Date.now() / 1000).slice(0, 10) ? text.slice(11) : text;
}

const secondsOf = time => Date.parse(time) / 1000;
const isoText = seconds => `${new Date(seconds * 1000).toISOString().slice(0, 19)}Z`;

function zoneText() {
  const format = new Intl.DateTimeFormat("en", {timeZoneName: "longOffset"});
  const name = format.resolvedOptions().timeZone;
  const offset = format.formatToParts().find(part => part.type === "timeZoneName").value;
  return name === "UTC" ? name : `${name} (${offset.replace("GMT", "UTC")})`;
}

function durationText(seconds) {
  if (seconds < 10) return `${+seconds.toPrecision(2)} s`;
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 2 * 86400) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

// A worker writes 2030-01-31T06:00:00.000Z, 2030-01-31 06:00:00 UTC, or 06:00:00 UTC.
const WORKER_TIME = /(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z| UTC)/g;

// A worker's sentence with its times in this zone. `written` is when it was written. A time
// without a date is on the last date that the sentence gave, or else on that of `written`.
function withLocalTimes(sentence, written) {
  let date = isoText(written).slice(0, 10);
  return sentence.replace(WORKER_TIME, (whole, ownDate, clock) => {
    date = ownDate ?? date;
    const seconds = secondsOf(`${date}T${clock}Z`);
    return Number.isNaN(seconds) ? whole : momentText(seconds);
  });
}
