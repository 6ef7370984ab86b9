"""The alarms that were raised in the last hours, for the overview."""

from collections.abc import Mapping
from typing import Any

from .archive import Archive, Point
from .past_events import EVENTS, open_alarm, shown_event
from .points import Period
from .rows import Row, StreamView

_MOST_READ = 5000
_MOST_LISTED = 200
_CLOCK_SKEW = 300 * 10**9  # nanoseconds by which a machine's clock may be ahead of the console's


def shift_alarms(
    entries: Mapping[str, StreamView], archive: Archive, shift: Period
) -> dict[str, Any]:
    """Those of these streams, newest first. Raises `Unavailable` or `Refused`."""
    until = shift.until + _CLOCK_SKEW
    stored = archive.latest(EVENTS, {"kind": "raised"}, _MOST_READ, shift.since, until)
    still_open = [open_alarm(entry) for entry in entries.values()]
    by_id = {
        (point["stream"], point.get("id")): point
        for point in [*filter(None, still_open), *stored]
        if point["stream"] in entries and shift.since <= point["time"] <= until
    }
    alarms = sorted(by_id.values(), key=lambda point: -point["time"])
    return {
        "raised": [_listed(one, entries[one["stream"]].row) for one in alarms[:_MOST_LISTED]],
        "raised_count": len(alarms),
        "cut_short": len(stored) == _MOST_READ,
    }


def _listed(alarm: Point, row: Row) -> dict[str, Any]:
    status = "ended"
    if row.alarm_id and alarm.get("id") == row.alarm_id:
        status = "acknowledged" if row.acknowledged else "open"
    return shown_event(alarm) | {"stream": row.name, "status": status}
