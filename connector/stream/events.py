"""The events on the alarm topic."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta

from ..broker.client import Partition
from ..decode.times import format_time
from .samples import Samples

Kind = Literal[
    "raised",
    "cleared",
    "drifted",
    "stale",
    "resumed",
    "baseline_ready",
    "baseline_failed",
    "acknowledged",
    "shelved",
    "unshelved",
    "stopped",
    "started",
]
Reason = Literal[
    "accepted",
    "unseen_conditions",
    "silent",
    "late",
    "rejected",
    "refused",
    "lost",
    "mode_changed",
    "new_mode",
    "too_many_modes",
    "never_settled",
    "endless_cycle",
    "interval_changed",
    "worsened",
    "out_of_spec",
    "retuned",
    "unscored",
    "running_unknown",
    "no_cycles",
    "bad_baseline",
]
Severity = Literal["critical", "warning", "notice"]  # the worst first
# What the events of a stream's samples begin and end. All but the first are reasons of a `stale`.
Condition = Literal[
    "stopped",
    "new_mode",
    "too_many_modes",
    "never_settled",
    "endless_cycle",
    "unscored",
    "running_unknown",
    "no_cycles",
    "bad_baseline",
]
Time = Annotated[
    str | int, Meta(description="ISO 8601 in UTC; a row number in a file without times")
]

_ROUTINE = (
    "baseline_ready",
    "stopped",
    "started",
    "shelved",
    "unshelved",
)  # these have no severity


class EventSuspect(msgspec.Struct, omit_defaults=True):
    """A variable behind an event, in its own units."""

    name: str
    share: float
    change: str
    value: float
    target: float
    shift: float
    scatter: float
    usual_scatter: float
    since: Time
    unit: str | None = None
    limit: float | None = None  # that of its spec which it has moved towards
    room: float | None = None  # from its value to that limit; below zero, it is outside
    seconds_left: float | None = None  # until its trend reaches the limit, if it has a clear one


class EventFinding(msgspec.Struct):
    """Something about a Phase I history that needs a look."""

    kind: str
    variables: list[str]
    message: str


class EventSource(msgspec.Struct):
    """The message that caused an event."""

    topic: str
    partition: int
    offset: int


class Curve(msgspec.Struct):
    """One variable through one cycle, and the band that its mode's usual cycles keep within."""

    variable: str
    seconds: list[float]  # from the start of the cycle
    values: list[float | None]
    low: list[float | None]
    high: list[float | None]
    steps: list[str]  # the step that each point is in


class StreamEvent(msgspec.Struct, kw_only=True, omit_defaults=True):
    """A change in the state of a stream."""

    schema: Literal[1]
    id: str
    kind: Kind
    stream: str
    time: Time
    tags: dict[str, str]
    charts: list[str] | None = None
    ewma: float | None = None
    lcl: float | None = None
    ucl: float | None = None
    score: float | None = None
    suspects: list[EventSuspect] | None = None
    since: Time | None = None
    alarm_id: str | None = None
    variable: str | None = None
    verdict: str | None = None
    findings: list[EventFinding] | None = None
    message: str
    source: EventSource | None = None
    reason: Reason | None = None
    by: str | None = None
    note: str | None = None
    until: str | None = None
    mode: str | None = None
    cycle: str | None = None
    curves: list[Curve] | None = None
    severity: Severity | None = None
    context: dict[str, str] | None = None


def new_event(
    stream: str,
    tags: dict[str, str],
    kind: Kind,
    time: int,
    text: str,
    variable: str | None = None,
    reason: Reason | None = None,
) -> StreamEvent:
    """An event whose id depends only on what it is about."""
    subject = [stream, kind, time, variable]
    if reason:  # an event without one keeps the id that every release has given it
        subject.append(reason)
    identity = hashlib.sha256(msgspec.json.encode(subject))
    return StreamEvent(
        schema=1, id=identity.hexdigest()[:24], kind=kind, stream=stream, time=format_time(time),
        tags=tags, variable=variable, reason=reason, message=f"{stream} {text}",
        severity=None if kind in _ROUTINE else "warning",
    )  # fmt: skip


class Moved(NamedTuple):
    """How a state that an operator accepts differs from the old normal."""

    suspects: list[EventSuspect]
    text: str


class PresentSuspects(msgspec.Struct):
    """An open alarm's suspects as they were at the last sample, and the same in words."""

    time: int  # nanoseconds
    suspects: list[EventSuspect]
    text: str


class TimedEvent(NamedTuple):
    event: StreamEvent
    time: int  # nanoseconds


# By the number of a stream's run of samples, its events, each with its row in that run.
EventsByRun = dict[int, list[tuple[int, TimedEvent]]]


@dataclass(frozen=True, slots=True)
class EventFactory:
    """Makes the events that one stream's samples cause."""

    stream: str
    tags: dict[str, str]
    source: Partition | None
    timed: bool  # or else the times are row numbers
    mode: str | None = None

    def at_sample(
        self,
        kind: Kind,
        samples: Samples,
        row: int,
        text: str,
        variable: str | None = None,
        reason: Reason | None = None,
    ) -> TimedEvent:
        return self.at(
            kind, int(samples.times[row]), int(samples.offsets[row]), text, variable, reason
        )

    def at(
        self,
        kind: Kind,
        time: int,
        offset: int,
        text: str,
        variable: str | None = None,
        reason: Reason | None = None,
    ) -> TimedEvent:
        event = new_event(self.stream, self.tags, kind, time, text, variable, reason)
        event.time = self.shown(time)
        event.mode = self.mode
        if self.source:
            event.source = EventSource(*self.source, offset)
        return TimedEvent(event, time)

    def shown(self, time: int) -> str | int:
        return format_time(time) if self.timed else time
