"""Finding one event by its id, with its suspects and the period around it."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high
from typing import Any

import msgspec

from ..influx.lines import SUSPECT_DETAILS, context_text
from ..stream.events import EventSuspect
from .archive import Archive, Point
from .points import Period
from .rows import StreamView

EVENTS = "driftline_event"
_TEXTS = ("id", "kind", "message", "reason", "by", "note", "mode", "cycle", "severity", "context")
_SECOND = 10**9
_NEAR_THE_HINT = 60 * _SECOND
_POINTS_FOR_A_RATE = 32
_MARGIN_SAMPLES = 300  # on each side of an event, at the stream's usual rate
_LEAST_MARGIN = _SECOND  # samples that share a time are stored only 1 ns apart
_MARGIN_WITHOUT_POINTS = 3600 * _SECOND


@dataclass(frozen=True)
class PastEvent:
    point: Point
    alarm: Point  # the `raised` that it ends or acknowledges; for any other event, itself

    @property
    def suspects(self) -> list[dict[str, Any]]:
        """Its own, or else those of its alarm."""
        return _suspects(self.point) or _suspects(self.alarm)

    def shown(self) -> dict[str, Any]:
        of_alarm = not _suspects(self.point) and self.alarm is not self.point
        return shown_event(self.point) | {"suspects": self.suspects, "of_alarm": of_alarm}

    def period(self, archive: Archive) -> Period:
        """From well before its alarm was raised until as long after the event."""
        own = {"stream": self.point["stream"]}
        before = archive.latest("driftline", own, _POINTS_FOR_A_RATE, until=self.alarm["time"])
        times = [point["time"] for point in before]
        intervals = [later - earlier for later, earlier in pairwise(times)]
        margin = _MARGIN_SAMPLES * median_high(intervals) if intervals else _MARGIN_WITHOUT_POINTS
        margin = max(margin, _LEAST_MARGIN)
        last_charted = times[0] if times else self.alarm["time"]  # long before, if it fell silent
        return Period(max(last_charted - margin, 0), self.point["time"] + margin)


def find_event(
    entry: StreamView, archive: Archive, event_id: str, hint: int | None
) -> PastEvent | None:
    """`hint` is about when it happened. Raises `Unavailable` or `Refused`."""
    point = open_alarm(entry)
    if point is None or point["id"] != event_id:
        point = _stored(archive, {"stream": entry.row.name, "id": event_id}, hint)
    if point is None:
        return None
    alarms = []
    if point["kind"] in ("cleared", "acknowledged"):
        raised = {"stream": entry.row.name, "kind": "raised"}
        alarms = archive.latest(EVENTS, raised, 1, until=point["time"])
    return PastEvent(point, alarms[0] if alarms else point)


def open_alarm(entry: StreamView) -> Point | None:
    """The open alarm's event as InfluxDB will have it. Kafka has it sooner, and in an outage."""
    raised = entry.raised
    row = entry.row
    if raised is None or row.raised_at is None:
        return None
    point = {
        "stream": row.name,
        "kind": "raised",
        "id": row.alarm_id,
        "time": round(row.raised_at * 1e6) * 1000,
        "message": raised.message,
        "reason": raised.reason,
        "severity": raised.severity,
        "context": context_text(raised),
        SUSPECT_DETAILS: msgspec.json.encode(raised.suspects or []),
    }
    return {name: value for name, value in point.items() if value}


def shown_event(point: Point) -> dict[str, Any]:
    texts = {name: point[name] for name in _TEXTS if name in point}
    return texts | {"time": point["time"] / 1e9}


def _stored(archive: Archive, wanted: dict[str, str], hint: int | None) -> Point | None:
    found = []
    if hint is not None:
        found = archive.latest(EVENTS, wanted, 1, hint - _NEAR_THE_HINT, hint + _NEAR_THE_HINT)
    found = found or archive.latest(EVENTS, wanted, 1)
    return found[0] if found else None


def _suspects(point: Point) -> list[dict[str, Any]]:
    """An event that an earlier release stored has only their names."""
    try:
        suspects = msgspec.json.decode(point.get(SUSPECT_DETAILS, ""), type=list[EventSuspect])
    except msgspec.DecodeError:
        return [{"name": name} for name in point.get("suspects", "").split(", ") if name]
    return [msgspec.to_builtins(suspect) for suspect in suspects]
