"""The one rule for whether a stream is being charted, and if not, why.

Many parts can find that it is not: `Liveness`, the machine's stages, and `Unscored`. Each says so
with a `stale` event, and `Standing` keeps those that no `resumed` has ended. The events and the
metrics go by that. The console and `state show` ask `coverage`, which adds what only an onlooker
needs: that no worker runs the stream, that it is unusually silent, and which sensors are missing.
"""

from typing import Literal, NamedTuple, cast, get_args

import msgspec

from ..config.stream import StreamConfig
from .events import Condition, Reason, StreamEvent

# What ends a `stale`: a usable message, a sample, a partition that is read to its end, or a point
# that InfluxDB has stored.
Until = Literal["message", "sample", "caught_up", "stored"]
# Every reason that a `stale` of a whole stream can have.
STALE_REASONS: tuple[Reason, ...] = (
    "silent",
    "late",
    "rejected",
    "refused",
    "lost",
    "unseen_conditions",
    *(condition for condition in get_args(Condition) if condition != "stopped"),
)
NOT_CHARTED = "is not being charted: "  # the words before the cause, in a `stale` event

_CONDITIONS = frozenset(get_args(Condition))
# The reasons that do not matter until a stopped machine runs again.
_WAIT_FOR_A_START = (_CONDITIONS | {"unseen_conditions"}) - {"running_unknown"}
_UNUSUAL = 3  # times a stream's usual pause between messages
_SAVED_LATE = 45.0  # seconds: a snapshot may be 30 behind, and must then be written and read


class Stale(msgspec.Struct, frozen=True):
    """A fault that the worker found by its own clock, and not at some sample."""

    reason: Reason
    until: Until
    offset: int  # messages before this one are no news; a restore reads some again
    held_back: bool = False  # whether a shelf has kept its event from going out


class Standing(msgspec.Struct, kw_only=True):
    """What a stream's events have begun and not ended, including those that a shelf held back."""

    stale: Stale | None = None
    unseen_conditions: bool = False
    conditions: list[Condition] = []  # the newest last
    causes: dict[str, str] = {}  # in words, by reason, where the event named one

    @property
    def stopped(self) -> bool:
        return "stopped" in self.conditions

    @property
    def not_charted(self) -> Reason | None:
        """None if it is being charted. A machine that is stopped or settling is not at fault."""
        if self.stale:
            return self.stale.reason
        if "running_unknown" in self.conditions:
            return "running_unknown"
        if self.unseen_conditions:
            return "unseen_conditions"
        return next((one for one in reversed(self.conditions) if one != "stopped"), None)

    def note(self, event: StreamEvent) -> None:
        begins = event.kind in ("stopped", "stale")
        subject = "stopped" if event.kind in ("stopped", "started") else event.reason
        if subject == "unseen_conditions":
            self.unseen_conditions = begins
        elif subject in _CONDITIONS:
            self.conditions = [one for one in self.conditions if one != subject]
            if begins:
                self.conditions.append(cast(Condition, subject))
        opening = f"{event.stream} {NOT_CHARTED}"
        if event.reason and event.kind == "resumed":
            self.causes.pop(event.reason, None)
        elif event.reason and event.message.startswith(opening):
            self.causes[event.reason] = event.message.removeprefix(opening)

    def reminder(self, reason: Reason) -> str:
        """The text of a `stale` that says a standing reason again."""
        if reason == "unseen_conditions":
            return "is still not being charted, as its history never saw these conditions"
        cause = self.causes.get(reason)
        return f"is still not being charted ({reason})" + (f": {cause}" if cause else "")


class Vitals(msgspec.Struct, frozen=True):
    """What a stream's snapshot tells of its messages. Times are the worker's, in seconds."""

    heard_at: float
    usual_pause: float | None  # between messages; None until there have been a few
    holds_a_stop: bool  # whether its machine stopped in a sample that is not yet passed on
    missing: list[int]  # the columns of the sensors that have no values now


class Coverage(NamedTuple):
    """How far a stream is being watched."""

    not_charted: str | None  # a `stale` reason, or `no_worker`, `damaged` or `no_data`
    cause: str | None  # the same in words, where there is more to say
    silent_for: float | None  # seconds, once that is unusual for it
    unwatched: list[str]  # the sensors that have no values now, but for muted ones
    idle: bool  # whether its machine is stopped, and nothing else is wrong meanwhile


def coverage(
    config: StreamConfig,
    standing: Standing,
    vitals: Vitals | None,
    read_until: float,
    has_worker: bool = True,
    trouble: Literal["damaged", "no_data"] | None = None,
) -> Coverage:
    """`read_until` is the time up to which the snapshot has all of the stream's messages.

    `config` is that of its present mode, and `trouble` is why there are no `vitals`.
    """
    silent_for = _silent_for(standing, vitals, read_until) if has_worker else None
    reason: str | None = standing.not_charted
    if not has_worker:
        reason = "no_worker"
    elif not standing.stale and trouble:
        reason = trouble
    elif not reason and silent_for:
        reason = "silent"
    idle = standing.stopped and (reason is None or reason in _WAIT_FOR_A_START)
    missing = vitals.missing if vitals and not standing.stopped else []
    names = [name for column, name in enumerate(config.columns) if column in missing]
    unwatched = [name for name in names if name not in config.unwatched]
    return Coverage(reason, standing.causes.get(reason or ""), silent_for, unwatched, idle)


def _silent_for(standing: Standing, vitals: Vitals | None, read_until: float) -> float | None:
    if vitals is None or standing.stopped or vitals.holds_a_stop:
        return None
    seconds = read_until - vitals.heard_at
    if standing.not_charted == "silent":  # by `stale_after`
        return seconds if seconds > 0 else None
    if vitals.usual_pause is None or seconds <= _UNUSUAL * vitals.usual_pause + _SAVED_LATE:
        return None
    return seconds
