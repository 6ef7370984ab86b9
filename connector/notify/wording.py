"""A notification in words, for someone who reads it on a phone.

The title says what happened and to which stream. The lines say what is wrong, by how much, since
when and on which lot. Nothing is escaped here: each receiver does that for its own service.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from ..stream.events import StreamEvent
from .delivery import Digest, Notification

_LONGEST_NAME = 80  # characters
_LONGEST_TITLE = 150  # Slack's limit for a heading
_LONGEST_SENTENCE = 900
_LONGEST_DETAIL = 200
_DIGEST_LINES = 10

# A worker writes 2030-01-31T06:00:00.000Z, 2030-01-31 06:00:00 UTC, or 06:00:00 UTC.
_WORKER_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z| UTC)")
# How long a change had lasted when its alarm was raised. The line `Since` says it better.
_AGE = re.compile(r", for (about|at least) \d+ samples \(since [^)]+\)|, from this sample")
_ALARMS = {"critical": "CRITICAL alarm", "notice": "Alarm (notice)"}  # by severity
_HEADINGS = {  # by kind
    "cleared": "Alarm over",
    "acknowledged": "Acknowledged",
    "shelved": "Shelved",
    "unshelved": "Unshelved",
    "drifted": "Drift",
    "stale": "Not charted",
    "resumed": "Charted again",
    "baseline_ready": "Baseline ready",
    "baseline_failed": "Baseline failed",
    "stopped": "Stopped",
    "started": "Started",
}
_HEADINGS_BY_REASON: dict[tuple[str, str | None], str] = {
    ("cleared", "accepted"): "Accepted as normal",
    ("cleared", "mode_changed"): "Alarm closed by a mode change",
    ("drifted", "interval_changed"): "Sampling changed",
    ("stale", "no_worker"): "No worker",
    ("resumed", "no_worker"): "Worker back",
    ("stale", "no_kafka"): "Kafka unreachable",
    ("resumed", "no_kafka"): "Kafka back",
}
_SENSOR_HEADINGS = {"stale": "Sensor not watched", "resumed": "Sensor back"}


@dataclass(frozen=True)
class Words:
    """A message. Its title and its lines hold users' text, but never at their start."""

    title: str
    lines: list[str]
    link: str | None


def words_for(message: Notification | Digest) -> Words:
    if isinstance(message, Digest):
        return _digest(message)
    return Words(_title(message), _lines(message), message.link)


def moment_of(time: str | int | None) -> datetime | None:
    """An event's time, unless it is a row number or cannot be read."""
    if not isinstance(time, str):
        return None
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        return None
    if not 1 < moment.year < 9999:  # another zone could take it out of the calendar
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _title(notification: Notification) -> str:
    event = notification.event
    heading = _heading(event)
    if notification.unacknowledged_for is not None:
        heading += f", unacknowledged for {_duration(notification.unacknowledged_for)}"
    if notification.is_test:
        heading = f"TEST {heading}"
    title = f"{heading}: {_cut(event.stream, _LONGEST_NAME)}"
    if variable := _variable(event) or (notification.earlier and _variable(notification.earlier)):
        title += f", {variable}"
    if event.context:
        title += f" ({_pairs(event.context)})"
    return _cut(title, _LONGEST_TITLE)


def _heading(event: StreamEvent) -> str:
    if event.kind == "raised":
        alarm = _ALARMS.get(event.severity or "", "Alarm")
        return f"{alarm}, now worse" if event.reason == "worsened" else alarm
    if event.variable and event.kind in _SENSOR_HEADINGS:
        return _SENSOR_HEADINGS[event.kind]
    by_reason = _HEADINGS_BY_REASON.get((event.kind, event.reason))
    return by_reason or _HEADINGS.get(event.kind, "Event")


def _variable(event: StreamEvent) -> str | None:
    """The variable that an event is chiefly about."""
    return event.variable or (event.suspects[0].name if event.suspects else None)


def _lines(notification: Notification) -> list[str]:
    event = notification.event
    zone = notification.zone
    lines = [f"What: {_cut(_sentence(event, zone), _LONGEST_SENTENCE)}"]
    lines += _times(notification)
    if notification.earlier and notification.role in ("ends", "follows"):
        label = "It was" if notification.role == "ends" else "About"
        lines.append(f"{label}: {_cut(_sentence(notification.earlier, zone), _LONGEST_DETAIL)}")
    during = dict(event.context or {})
    if event.mode:
        during.setdefault("mode", event.mode)
    if during:
        lines.append(f"During: {_cut(_pairs(during), _LONGEST_DETAIL)}")
    if event.tags:
        lines.append(f"Tags: {_cut(_pairs(event.tags), _LONGEST_DETAIL)}")
    return lines


def _times(notification: Notification) -> list[str]:
    """When the event happened, and when what it tells of began."""
    event = notification.event
    zone = notification.zone
    time = moment_of(event.time)
    if time is None:
        return []
    at = _stamp(time, zone)
    if notification.role == "ends" and notification.earlier:
        began = moment_of(notification.earlier.time)
        if began and began < time:
            return [f"At: {at}, after {_duration((time - began).total_seconds())}"]
    since = moment_of(event.since)
    if since == time:
        return [f"Since: {at}"]
    if event.kind != "raised" or since is None:
        return [f"At: {at}"]
    age = _AGE.search(event.message)
    onset = _stamp(since, zone)
    onset = f"{onset} or earlier" if age and age[1] == "at least" else f"about {onset}"
    return [f"Since: {onset} (alarm at {_stamp(time, zone, beside=since)})"]


def _sentence(event: StreamEvent, zone: tzinfo) -> str:
    """The event's own message, with its times in the zone. A note is left as it was typed."""
    text = event.message
    name = event.stream if text.startswith(f"{event.stream} ") else ""
    own = text.removeprefix(name)
    note = ""
    if event.note:
        own, colon_and_note, rest = own.partition(f": {event.note}")
        note = colon_and_note + rest
    if event.kind == "raised" and moment_of(event.since):
        own = _AGE.sub("", own)
    return _cut(name, _LONGEST_NAME) + _with_local_times(own, moment_of(event.time), zone) + note


def _with_local_times(sentence: str, written: datetime | None, zone: tzinfo) -> str:
    """A time without a date is on the last date that the sentence gave, or else on `written`."""
    if written is None:
        return sentence
    date = written.astimezone(UTC).date().isoformat()

    def local(match: re.Match[str]) -> str:
        nonlocal date
        date = match[1] or date
        moment = moment_of(f"{date}T{match[2]}Z")
        return _stamp(moment, zone, beside=written) if moment else match[0]

    return _WORKER_TIME.sub(local, sentence)


def _digest(digest: Digest) -> Words:
    """Counts, and then the few events that matter most: what is still open, criticals first."""
    notifications = digest.notifications
    closed = {
        one.earlier.id
        for one in notifications
        if one.earlier and one.role in ("begins", "ends") and one.earlier.id != one.event.id
    }

    def is_open(one: Notification) -> bool:
        return one.role == "begins" and one.event.id not in closed

    ranked = sorted(
        notifications,
        key=lambda one: (not is_open(one), one.event.severity != "critical"),
    )
    counts = Counter(_heading(one.event) for one in ranked)
    lines = ["In all: " + "; ".join(f"{count:,} × {name}" for name, count in counts.items())]
    lines += [_digest_line(one, one.event.id in closed) for one in ranked[:_DIGEST_LINES]]
    if left_out := ranked[_DIGEST_LINES:]:
        names = ", ".join(dict.fromkeys(one.event.stream for one in left_out))
        lines.append(f"And {len(left_out):,} more, on {_cut(names, _LONGEST_SENTENCE)}")
    streams = len({one.event.stream for one in notifications})
    title = f"Digest: {_counted(len(notifications), 'event')} on {_counted(streams, 'stream')}"
    alarms = [one.event for one in notifications if one.event.kind == "raised"]
    if criticals := sum(alarm.severity == "critical" for alarm in alarms):
        title += f", with {_counted(criticals, 'CRITICAL alarm')}"
    return Words(title, lines, digest.link)


def _digest_line(notification: Notification, is_closed: bool) -> str:
    event = notification.event
    line = f"• {_title(notification)}"
    if time := moment_of(event.time):
        line += f" at {_stamp(time, notification.zone)}"
    if is_closed:
        return f"{line}, since ended or replaced"
    if notification.role == "ends":
        return line
    sentence = _sentence(event, notification.zone).removeprefix(f"{event.stream} ")
    return f"{line}: {_cut(sentence.removeprefix('out of control: '), _LONGEST_DETAIL)}"


def _stamp(moment: datetime, zone: tzinfo, beside: datetime | None = None) -> str:
    """Such as 2030-01-31 07:00:00 CET. The date is left out if it is that of `beside`."""
    local = moment.astimezone(zone)
    name = local.tzname() or ""
    if not name[:1].isalpha():  # many zones have only an offset for a name, such as +03
        name = f"UTC{name}"
    if beside and beside.astimezone(zone).date() == local.date():
        return f"{local:%H:%M:%S} {name}"
    return f"{local:%Y-%m-%d %H:%M:%S} {name}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    if seconds < 2 * 86_400:
        return f"{seconds / 3600:.0f} h"
    return f"{seconds / 86_400:,.0f} days"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _pairs(values: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
