"""Reading all that a summary says."""

from collections import defaultdict
from dataclasses import dataclass

from ..config.model import Config
from ..errors import UserError
from .alarms import alarms_of
from .capability import Capabilities
from .figures import Group, StreamPeriod, period_before
from .spans import DAY, MINUTE, Span, Spans
from .store import Store
from .streams import Roster
from .watching import watching_of

_LOOK_BACK = 90 * DAY  # for what was open when the period began. No shelf is longer.
_MOST_STEPS = 700  # for each stream's points: a week has steps of 15 minutes
_MOST_HEARTBEAT_STEPS = 50_000


@dataclass(frozen=True)
class Summary:
    period: Span
    step: int  # gaps in the points are measured in these
    plant: Group
    lines: list[Group]  # worst first
    streams: list[Group]  # of one stream each, worst first
    no_worker: Spans | None  # None if no heartbeat at all was found, as with another `group_id`
    has_period_before: bool  # whether a worker is known to have run then
    worker_share_before: float  # how much of that period has heartbeats
    capabilities: Capabilities


def read_summary(
    config: Config, group: str | None, period: Span, pattern: str | None = None
) -> Summary:
    """`group` is the workers' `group_id`. Raises `Unavailable`, `Refused` or `UserError`."""
    store = Store(config.service_influxdb())
    before = period_before(period)
    recent = Span(before.start, period.end)
    beat_step = max(period.step(_MOST_HEARTBEAT_STEPS), MINUTE)
    beats = store.heartbeats(group, recent, beat_step) if group else []
    step = period.step(_MOST_STEPS)
    earlier = Span(max(recent.start - _LOOK_BACK, 0), recent.start)
    stored = Roster(config, pattern, step).read(store, earlier, recent, period)
    if not stored:
        entries = ", ".join(list(config.streams)[:20])
        raise UserError(f"No stream matches --stream `{pattern}`. The config has: {entries}.")

    no_worker = _without_heartbeat(beats, beat_step, period) if beats else None
    streams = [
        StreamPeriod(one, alarms_of(one), watching_of(one, period, no_worker or Spans()))
        for one in stored
    ]
    by_line = defaultdict(list)
    for stream in streams:
        by_line[stream.stored.line].append(stream)
    lines = [Group(name, own, period) for name, own in by_line.items()]
    singles = [Group(stream.stored.name, [stream], period) for stream in streams]
    absent_before = _without_heartbeat(beats, beat_step, before).length
    signs_of_life = [*beats, *(event.time for stream in stored for event in stream.events)]
    return Summary(
        period=period,
        step=step,
        plant=Group("All", streams, period),
        lines=sorted(lines, key=lambda line: line.rank),
        streams=sorted(singles, key=lambda single: single.rank),
        no_worker=no_worker,
        has_period_before=any(map(Span(before.start, before.end - beat_step).holds, signs_of_life)),
        worker_share_before=1 - absent_before / max(before.length, 1),
        capabilities=Capabilities(store, stored, period),
    )


def _without_heartbeat(beats: list[int], step: int, period: Span) -> Spans:
    """A step that the period's end cuts short may be too short for a heartbeat."""
    silent = Spans([period]) - Spans(Span(start, start + step) for start in beats)
    return Spans(span for span in silent if span.length >= min(step, period.length))
