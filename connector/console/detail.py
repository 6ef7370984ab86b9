"""What a stream's page shows."""

from bisect import bisect_left
from typing import Any

from ..influx.lines import variable_tag
from ..influx.sink import Refused, Unavailable
from .archive import Archive, Point
from .rows import StreamView

_MOST_EVENTS = 100
_MOST_VALUES = 60_000  # of all the variables together, which bounds the time of one query
_SERIES = ("ewma", "center", "lcl", "ucl", "level_score", "spread_score", "alarm")
_EVENT_TEXTS = ("kind", "message", "reason", "by", "note")


def stream_detail(entry: StreamView, archive: Archive, samples: int) -> dict[str, Any]:
    """Without InfluxDB there is no chart, but the state and the buttons still serve."""
    detail: dict[str, Any] = {
        "stream": entry.row,
        "suspects": entry.raised.suspects if entry.raised else [],
        "baseline": entry.fitted,
        "stores_variables": entry.spec.config.store_variables,
    }
    try:
        return detail | _history(entry, archive, samples)
    except (Refused, Unavailable) as error:
        return detail | {"failure": f"InfluxDB cannot be read: {error}"}


def _history(entry: StreamView, archive: Archive, samples: int) -> dict[str, Any]:
    own = {"stream": entry.row.name}
    points = archive.latest("driftline", own, samples)[::-1]
    times = [point["time"] for point in points]
    events = archive.latest("driftline_event", own, _MOST_EVENTS)
    return {
        "times": [time / 1e9 for time in times],
        "series": {name: [point.get(name) for point in points] for name in _SERIES},
        "variables": _variables(entry, archive, times),
        "events": [_event(event, times) for event in events],
    }


def _event(event: Point, times: list[int]) -> dict[str, Any]:
    shown = {name: event[name] for name in _EVENT_TEXTS if name in event}
    shown["time"] = event["time"] / 1e9
    if times and times[0] <= event["time"] <= times[-1]:
        shown["row"] = bisect_left(times, event["time"])
    return shown


def _variables(entry: StreamView, archive: Archive, times: list[int]) -> list[dict[str, Any]]:
    """Each variable's values and expected values, at the times of the points."""
    config = entry.spec.config
    if not times or not config.store_variables:
        return []
    rows = {time: row for row, time in enumerate(times)}
    blank = [None] * len(times)
    variables: dict[str, dict[str, Any]] = {
        variable_tag(name): {"name": name, "value": blank.copy(), "expected": blank.copy()}
        for name in config.variables
    }
    own = {"stream": entry.row.name}
    for point in archive.latest("driftline_variable", own, _MOST_VALUES, times[0]):
        variable = variables.get(point["variable"])
        if variable and point["time"] in rows:
            variable["value"][rows[point["time"]]] = point.get("value")
            variable["expected"][rows[point["time"]]] = point.get("expected")
    return list(variables.values())
