"""The figures of a summary: for a stream, a line or the whole plant."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from .alarms import Alarm
from .spans import HOUR, MINUTE, Span, Spans
from .store import Event
from .streams import StoredStream
from .watching import Watching

_WAITS = (5 * MINUTE, 30 * MINUTE, 2 * HOUR, 8 * HOUR)  # the ends of the classes of waiting time


class AlarmFigures:
    """What some alarms come to in one period."""

    def __init__(self, alarms: Sequence[Alarm], period: Span) -> None:
        self.raised = [alarm for alarm in alarms if period.holds(alarm.start)]
        self.carried_in = [alarm for alarm in alarms if alarm.start < period.start < alarm.end]
        self.alarms = [*self.carried_in, *self.raised]
        self.still_open = [alarm for alarm in self.alarms if alarm.end >= period.end]
        self.time = sum(alarm.span.within(period).length for alarm in self.alarms)
        self.critical = sum(alarm.severity == "critical" for alarm in self.raised)
        repeats = (event for alarm in self.alarms for event in alarm.raises[1:])
        self.raised_again = sum(period.holds(event.time) for event in repeats)
        self.waits = sorted(
            wait for alarm in self.raised if (wait := alarm.time_to_acknowledge) is not None
        )
        self.unacknowledged = len(self.raised) - len(self.waits)

    @property
    def median_wait(self) -> float | None:
        """An alarm that nobody acknowledged has waited for ever, so this can be infinite."""
        return median([*self.waits, *[math.inf] * self.unacknowledged]) if self.raised else None

    @property
    def wait_classes(self) -> list[tuple[int | None, int]]:
        """Each class's longest wait and its count. The last class has no end."""
        counts = Counter(next((end for end in _WAITS if wait <= end), None) for wait in self.waits)
        return [(end, counts[end]) for end in (*_WAITS, None)]


@dataclass(frozen=True)
class StreamPeriod:
    stored: StoredStream
    alarms: list[Alarm]  # from before the period too
    watching: Watching

    def in_alarm(self, spans: Spans) -> int:
        return (spans & Spans(alarm.span for alarm in self.alarms)).length


@dataclass(frozen=True)
class Suspect:
    """A row of the Pareto chart."""

    name: str
    alarms: int
    time: int
    streams: list[tuple[str, int]]  # with their counts, most first
    cumulative: float  # the share of all alarms that it and those above it have


class Group:
    """Some streams over the period. Times are summed over the streams."""

    def __init__(self, name: str, streams: Sequence[StreamPeriod], period: Span) -> None:
        self.name = name
        self.streams = streams
        self.period = period
        alarms = [alarm for stream in streams for alarm in stream.alarms]
        self.now = AlarmFigures(alarms, period)
        self.before = AlarmFigures(alarms, period_before(period))
        self.total = period.length * len(streams)
        self.watched = sum(stream.watching.watched.length for stream in streams)
        self.stopped = sum(stream.watching.stopped.length for stream in streams)
        self.unwatched = sum(stream.watching.time_unwatched for stream in streams)
        self.watched_in_alarm = sum(one.in_alarm(one.watching.watched) for one in streams)
        self.stopped_in_alarm = sum(one.in_alarm(one.watching.stopped) for one in streams)
        self.has_points = any(stream.stored.steps for stream in streams)

    @property
    def rank(self) -> tuple[int, int, str]:
        """Worst first: by the running time that was in alarm or not watched."""
        return -(self.watched_in_alarm + self.unwatched), -len(self.now.raised), self.name

    @property
    def unwatched_share(self) -> float:
        """Of the time in which the machines were not known to be stopped."""
        return self.unwatched / max(self.total - self.stopped, 1)

    @cached_property
    def pareto(self) -> list[Suspect]:
        """Each alarm that was raised in the period counts once, for its likeliest suspect."""
        by_name = defaultdict(list)
        for alarm in self.now.raised:
            by_name[alarm.suspect].append(alarm)
        rows = []
        so_far = 0
        for name, own in sorted(by_name.items(), key=lambda item: (-len(item[1]), item[0])):
            so_far += len(own)
            time = sum(alarm.span.within(self.period).length for alarm in own)
            streams = Counter(alarm.stream for alarm in own).most_common()
            rows.append(Suspect(name, len(own), time, streams, so_far / len(self.now.raised)))
        return rows

    @cached_property
    def causes(self) -> list[tuple[str, int, list[tuple[str, int]]]]:
        """Each cause of not being watched, its time, and its streams with theirs. Most first."""
        found: dict[str, Counter[str]] = defaultdict(Counter)
        for stream in self.streams:
            for cause, spans in stream.watching.unwatched.items():
                found[cause][stream.stored.name] = spans.length
        rows = [(cause, times.total(), times.most_common()) for cause, times in found.items()]
        return sorted(rows, key=lambda row: -row[1])

    @cached_property
    def dead_sensors(self) -> list[tuple[str, str, int, bool]]:
        """Each one's stream, name and time, and whether it was still dead at the end."""
        rows = [
            (stream.stored.name, name, spans.length, _is_dead(stream.stored, name))
            for stream in self.streams
            for name, spans in stream.watching.dead_sensors.items()
        ]
        return sorted(rows, key=lambda row: -row[2])

    def events(self, kind: str, reason: str = "") -> list[Event]:
        """Those of the period, in order."""
        return sorted(
            event
            for stream in self.streams
            for event in stream.stored.events
            if (event.kind, event.reason) == (kind, reason) and self.period.holds(event.time)
        )


def period_before(period: Span) -> Span:
    return Span(max(period.start - period.length, 0), period.start)


def _is_dead(stream: StoredStream, sensor: str) -> bool:
    return [event.kind for event in stream.events if event.variable == sensor][-1] == "stale"
