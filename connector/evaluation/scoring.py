"""Scores one stream's alarms against its incidents. The benchmarks use this too."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftline.core import Integers

from ..decode.dates import SECOND
from ..decode.times import LATEST

Flags = NDArray[np.bool_]
Length = int | float  # as in the config, a whole number is samples and a float is seconds

_GAP = 10  # usual intervals; a longer step between two points is not charted time
_TYPICAL_STEPS = 100_000  # enough to find the usual interval
_BLOCK = 2**20  # points that are worked on at once, to bound memory


@dataclass(frozen=True)
class Rule:
    """Which alarms catch an incident, and which points are normal.

    An alarm catches an incident if it is raised during it, or up to `grace` after its end. It also
    does if it is raised up to `lead` before the start, and still stands then. Points in the
    `aftermath` of an incident are neither faulty nor normal.
    """

    lead: Length = 60
    grace: Length = 5
    aftermath: Length = 60


@dataclass(frozen=True)
class Trace:
    """One stream's charted points, in order of time, and its alarms."""

    times: Integers  # nanoseconds, or row numbers
    standing: Flags  # whether each point is in alarm
    raised: Integers  # for each alarm, the index of the point at which it was raised

    @classmethod
    def of_flags(cls, standing: Flags, raised: Flags) -> "Trace":
        """For points that are numbered from 0, with a flag on each at which an alarm was raised."""
        return cls(np.arange(len(standing)), standing, np.flatnonzero(raised))

    @cached_property
    def interval(self) -> int:
        """The usual step from one point to the next."""
        stride = len(self.times) // _TYPICAL_STEPS + 1
        steps = self.times[1::stride] - self.times[:-1:stride]
        return max(int(np.median(steps)), 1) if len(steps) else 1

    def duration(self, length: Length) -> int:
        """A length in the unit of `times`. Samples are taken to come at the usual interval."""
        return round(length * SECOND) if isinstance(length, float) else length * self.interval

    def first_from(self, time: int) -> int:
        """The index of the first point at or after a time."""
        return int(np.searchsorted(self.times, min(time, LATEST)))

    def time_in(self, chosen: Flags) -> int:
        """How long these points cover. Each lasts until the next, unless a stop or gap follows."""
        total = 0
        for at in range(0, len(self.times), _BLOCK):
            times = self.times[at : at + _BLOCK + 1]
            steps = np.diff(times, append=times[-1] + self.interval)[:_BLOCK]
            steps[steps > _GAP * self.interval] = self.interval
            total += int(steps[chosen[at : at + _BLOCK]].sum())
        return total


@dataclass(frozen=True)
class Tally:
    """Counts of points and alarms, which add up over streams."""

    normal: int = 0
    normal_in_alarm: int = 0
    false_alarms: int = 0
    faulty: int = 0
    faulty_in_alarm: int = 0
    normal_time: int = 0  # in the unit of the trace's times
    normal_time_in_alarm: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


class Outcome(NamedTuple):
    """What became of one incident. Each alarm is given by its index in `Trace.raised`."""

    caught_by: int | None
    standing: int | None  # an alarm that was open at the start, and did not catch the incident
    charted: bool  # whether any point lies in it
    approached: bool  # whether any lies in its lead, as when it stopped the machine


@dataclass(frozen=True)
class Score:
    tally: Tally
    outcomes: list[Outcome]  # for each incident
    false_alarms: list[int]  # indices in `Trace.raised`

    @property
    def caught(self) -> int:
        return sum(outcome.caught_by is not None for outcome in self.outcomes)


class _Window(NamedTuple):
    """The indices of the first point of each period around an incident, and of that after them."""

    lead: int
    incident: int
    grace: int
    after_grace: int
    after_aftermath: int


def score(trace: Trace, incidents: Sequence[tuple[int, int]], rule: Rule) -> Score:
    """`incidents` are each a start and an end, both included, in the unit of the trace's times."""
    windows = [_window(trace, start, end, rule) for start, end in incidents]
    faulty = np.zeros(len(trace.times), np.bool_)
    claimed = faulty.copy()  # an alarm raised here belongs to an incident, and leads no other
    normal = ~faulty
    for window in windows:
        faulty[window.incident : window.grace] = True
        claimed[window.incident : window.after_grace] = True
        normal[window.incident : window.after_aftermath] = False

    unexplained = normal & trace.standing
    is_false = normal[trace.raised]
    outcomes = []
    for window in windows:
        leading = _leading(trace, window, claimed)
        if leading:
            is_false[leading] = False
            unexplained[trace.raised[leading[0]] : window.incident] = False
        outcomes.append(_outcome(trace, window, leading))

    tally = Tally(
        normal=int(normal.sum()),
        normal_in_alarm=int(unexplained.sum()),
        false_alarms=int(is_false.sum()),
        faulty=int(faulty.sum()),
        faulty_in_alarm=int(trace.standing[faulty].sum()),
        normal_time=trace.time_in(normal),
        normal_time_in_alarm=trace.time_in(unexplained),
    )
    return Score(tally, outcomes, np.flatnonzero(is_false).tolist())


def _window(trace: Trace, start: int, end: int, rule: Rule) -> _Window:
    after = trace.first_from(end + 1)
    after_grace = trace.first_from(end + trace.duration(rule.grace) + 1)
    # A chart forgets by samples, so these are counted even if a stop comes between.
    if isinstance(rule.aftermath, int) and after > 0:
        after_aftermath = after + rule.aftermath
    else:
        after_aftermath = trace.first_from(end + trace.duration(rule.aftermath) + 1)
    return _Window(
        lead=trace.first_from(max(start - trace.duration(rule.lead), 0)),
        incident=trace.first_from(start),
        grace=after,
        after_grace=after_grace,
        after_aftermath=max(after_aftermath, after_grace),
    )


def _leading(trace: Trace, window: _Window, claimed: Flags) -> list[int]:
    """The alarms that were raised in an incident's lead, and stood from then until its start."""
    calm = np.flatnonzero(~trace.standing[window.lead : window.incident])
    unbroken_from = window.lead + (int(calm[-1]) + 1 if len(calm) else 0)
    alarms = _raised_between(trace, unbroken_from, window.incident)
    return [alarm for alarm in alarms if not claimed[trace.raised[alarm]]]


def _outcome(trace: Trace, window: _Window, leading: list[int]) -> Outcome:
    during = _raised_between(trace, window.incident, window.after_grace)
    caught_by = next(iter(leading or during), None)
    earlier = _raised_between(trace, 0, window.incident)
    stood = bool(earlier) and not leading and trace.standing[window.incident - 1]
    return Outcome(
        caught_by,
        standing=earlier[-1] if stood else None,
        charted=window.grace > window.incident,
        approached=window.incident > window.lead,
    )


def _raised_between(trace: Trace, first: int, after: int) -> range:
    """The alarms that were raised from one point until just before another."""
    return range(*np.searchsorted(trace.raised, [first, after]).tolist())
