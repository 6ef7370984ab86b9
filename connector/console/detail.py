"""What a stream's page shows: its state, from Kafka, and its history, from InfluxDB."""

import math
from bisect import bisect_left, bisect_right
from typing import Any

import msgspec

from ..stream.events import StreamEvent
from .archive import Archive, Point
from .past_events import EVENTS, PastEvent, shown_event
from .points import ChartPoints, LastSamples, Period
from .rows import StreamView

_MOST_EVENTS = 100
_MOST_SUMMARIES = 6


def stream_state(entry: StreamView) -> dict[str, Any]:
    when_raised = entry.raised.suspects if entry.raised else []
    return {
        "stream": entry.row,
        "suspects": entry.present.suspects if entry.present else when_raised,
        "suspects_at": entry.present.time / 1e9 if entry.present else None,
        "raised_suspects": when_raised,
        "bad_cycle": _bad_cycle(entry),
        "baseline": entry.fitted,
        "stores_variables": entry.spec.config.store_variables,
    }


def stream_history(
    entry: StreamView, archive: Archive, span: Period | LastSamples, event: PastEvent | None
) -> dict[str, Any]:
    """`event` is the one that the page is about, if any. Raises `Unavailable` or `Refused`."""
    points = ChartPoints(entry, archive, span)
    period = span if isinstance(span, Period) else None
    since, until = period or (None, None)
    own = {"stream": entry.row.name}
    # Few streams have so many events, so without a period the search is through all that is stored.
    events = archive.latest(EVENTS, own, _MOST_EVENTS + 1, since, until, quick=period is None)
    blamed = _blamed(entry, event, events)
    return points.charts() | {
        "period": [time / 1e9 for time in period] if period else None,
        "variables": points.variables(blamed[:_MOST_SUMMARIES]),
        "blamed": blamed,
        "specs": {
            name: [bound if math.isfinite(bound) else None for bound in spec.bounds]
            for name, spec in entry.spec.config.alarm_specs.items()
        },
        "events": [_placed(one, points.times) for one in events[:_MOST_EVENTS]],
        "more_events": len(events) > _MOST_EVENTS,
    }


def _bad_cycle(entry: StreamView) -> StreamEvent | None:
    """The event of the open alarm or, since a good cycle soon ends that, of the last one."""
    if entry.raised and entry.raised.cycle:
        return entry.raised
    if entry.row.cycles and entry.last_bad_cycle:
        return msgspec.json.decode(entry.last_bad_cycle, type=StreamEvent)
    return None


def _blamed(entry: StreamView, event: PastEvent | None, events: list[Point]) -> list[str]:
    """The suspects of the page's event, or else of the open alarm, or else of the latest one."""
    if event:
        return [suspect["name"] for suspect in event.suspects]
    if raised := entry.raised or _bad_cycle(entry):
        present = entry.present.suspects if entry.present else []
        return list(dict.fromkeys(one.name for one in [*(raised.suspects or ()), *present]))
    latest = next((one for one in events if one["kind"] == "raised"), None)
    return [suspect["name"] for suspect in PastEvent(latest, latest).suspects] if latest else []


def _placed(event: Point, times: list[int]) -> dict[str, Any]:
    """The event, with its row if it is within the chart."""
    shown = shown_event(event)
    is_stop = event["kind"] == "stopped"  # which comes after the last point while it lasts
    if times and event["kind"] == "raised" and times[0] <= event["time"] <= times[-1] + 1:
        # A sample's second alarm is stored 1 ns after the sample.
        shown["row"] = bisect_right(times, event["time"]) - 1
    elif times and times[0] <= event["time"] and (is_stop or event["time"] <= times[-1]):
        shown["row"] = bisect_left(times, event["time"])
    return shown
