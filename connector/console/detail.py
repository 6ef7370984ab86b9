"""What a stream's page shows."""

from bisect import bisect_left
from typing import Any

import msgspec

from ..influx.lines import variable_tag
from ..influx.sink import Refused, Unavailable
from ..stream.events import StreamEvent
from .archive import Archive, Point
from .rows import StreamView

_MOST_EVENTS = 100
_MOST_VALUES = 60_000  # of all the variables together, which bounds the time of one query
_MOST_SUMMARIES = 6
_SERIES = ("score", "ewma", "center", "lcl", "ucl", "level_score", "spread_score", "alarm")
_EVENT_TEXTS = ("kind", "message", "reason", "by", "note", "mode", "cycle", "severity", "context")


def stream_detail(entry: StreamView, archive: Archive, samples: int) -> dict[str, Any]:
    """Without InfluxDB there is no chart, but the state and the buttons still serve."""
    bad_cycle = _bad_cycle(entry)
    when_raised = entry.raised.suspects if entry.raised else []
    detail: dict[str, Any] = {
        "stream": entry.row,
        "suspects": entry.present.suspects if entry.present else when_raised,
        "suspects_at": entry.present.time / 1e9 if entry.present else None,
        "raised_suspects": when_raised,
        "bad_cycle": bad_cycle,
        "baseline": entry.fitted,
        "stores_variables": entry.spec.config.store_variables,
    }
    try:
        return detail | _history(entry, archive, samples, bad_cycle)
    except (Refused, Unavailable) as error:
        return detail | {"failure": f"InfluxDB cannot be read: {error}"}


def _bad_cycle(entry: StreamView) -> StreamEvent | None:
    """The event of the open alarm or, since a good cycle soon ends that, of the last one."""
    if entry.raised and entry.raised.cycle:
        return entry.raised
    if entry.row.cycles and entry.last_bad_cycle:
        return msgspec.json.decode(entry.last_bad_cycle, type=StreamEvent)
    return None


def _history(
    entry: StreamView, archive: Archive, samples: int, bad_cycle: StreamEvent | None
) -> dict[str, Any]:
    own = {"stream": entry.row.name}
    points = archive.latest("driftline", own, samples)[::-1]
    times = [point["time"] for point in points]
    events = archive.latest("driftline_event", own, _MOST_EVENTS)
    return {
        "times": [time / 1e9 for time in times],
        "series": {name: [point.get(name) for point in points] for name in _SERIES},
        "modes": _modes(points) if entry.spec.config.mode else [],
        "variables": _variables(entry, archive, times, bad_cycle),
        "events": [_event(event, times) for event in events],
    }


def _modes(points: list[Point]) -> list[tuple[int, str | None]]:
    """The first row of each run of points of one mode, with that mode."""
    modes = [point.get("mode") for point in points]
    return [(row, mode) for row, mode in enumerate(modes) if row == 0 or mode != modes[row - 1]]


def _event(event: Point, times: list[int]) -> dict[str, Any]:
    shown = {name: event[name] for name in _EVENT_TEXTS if name in event}
    shown["time"] = event["time"] / 1e9
    is_stop = event["kind"] == "stopped"  # which comes after the last point while it lasts
    if times and times[0] <= event["time"] and (is_stop or event["time"] <= times[-1]):
        shown["row"] = bisect_left(times, event["time"])
    return shown


def _variables(
    entry: StreamView, archive: Archive, times: list[int], bad_cycle: StreamEvent | None
) -> list[dict[str, Any]]:
    """Each variable's values and expected values, at the times of the points.

    A cycle has up to hundreds of summaries, so only the last bad cycle's suspects are read.
    """
    config = entry.spec.config
    if not times or not config.store_variables:
        return []
    own = {"stream": entry.row.name}
    if config.cycle:
        suspects = bad_cycle.suspects if bad_cycle else None
        names = [suspect.name for suspect in suspects or ()][:_MOST_SUMMARIES]
        queries = [own | {"variable": variable_tag(name)} for name in names]
    else:
        names = list(config.columns)
        queries = [own]
    rows = {time: row for row, time in enumerate(times)}
    blank = [None] * len(times)
    variables: dict[str, dict[str, Any]] = {
        variable_tag(name): {"name": name, "value": blank.copy(), "expected": blank.copy()}
        for name in names
    }
    for tags in queries:
        for point in archive.latest("driftline_variable", tags, _MOST_VALUES, times[0]):
            variable = variables.get(point["variable"])
            if variable and point["time"] in rows:
                variable["value"][rows[point["time"]]] = point.get("value")
                variable["expected"][rows[point["time"]]] = point.get("expected")
    return list(variables.values())
