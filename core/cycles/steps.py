"""The steps that a machine's cycles usually have, and one cycle laid out along them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from .cycle import POINTS, STATISTICS, Cycle

FEWEST_VALUES = 10  # cycles that must have a step or a summary for it to be judged
_MOST_SUMMARIES = 2000  # of the steps; past that, the shortest steps have none
_SHORT = 0.1  # the quantile of the durations that is taken as a short one
_LOST_AT_ENDS = 5  # samples that a step may lack without a sign of it in the times
_BRIEF = 3  # samples; a step with no more may be lost whole


class Aligned(NamedTuple):
    """A cycle's arrays, with a row for each usual step, and NaN for a step that it lacks."""

    present: Flags
    times: Floats
    statistics: Floats
    lost: Floats
    curves: Floats  # at the usual points
    seconds: Floats  # of those points


@dataclass(frozen=True, eq=False, kw_only=True)
class Steps:
    """Files hold these names.

    Attributes:
        names: The steps that are judged, in their usual order.
        rare: Those that were seen too seldom for that.
        required: Those that every cycle had.
        points: How many points of the curves each step has.
        durations: The median seconds of each.
        short: The seconds of each in a cycle where it is short.
        interval: The usual seconds between samples.
    """

    names: tuple[str, ...]
    rare: tuple[str, ...]
    required: tuple[str, ...]
    points: tuple[int, ...]
    durations: Floats
    short: Floats
    interval: float

    @classmethod
    def learn(cls, cycles: Sequence[Cycle]) -> "Steps":
        times: dict[str, list[Floats]] = {}
        for cycle in cycles:
            for name, own in zip(cycle.steps, cycle.times, strict=True):
                times.setdefault(name, []).append(own)
        begin = {name: float(np.median(np.array(own)[:, 0])) for name, own in times.items()}
        lengths = {name: np.array(own)[:, 1] for name, own in times.items()}
        totals = Counter({name: own.sum() for name, own in lengths.items()})
        most = max(_MOST_SUMMARIES // (len(STATISTICS) * len(cycles[0].means)), 1)
        common = [name for name, _ in totals.most_common() if len(times[name]) >= FEWEST_VALUES]
        names = sorted(common[:most], key=begin.__getitem__)

        interval = float(np.median([cycle.interval for cycle in cycles]))
        durations = np.array([np.median(lengths[name]) for name in names])
        points = np.minimum(POINTS * durations / durations.sum(), durations / interval)
        return cls(
            names=tuple(names),
            rare=tuple(name for name in times if name not in names),
            required=tuple(name for name in names if len(times[name]) == len(cycles)),
            points=tuple(max(round(count), 1) for count in points.tolist()),
            durations=durations,
            short=np.array([np.quantile(lengths[name], _SHORT) for name in names]),
            interval=interval,
        )

    @cached_property
    def of_point(self) -> Integers:
        """The step that each point is in."""
        return np.repeat(np.arange(len(self.names)), self.points)

    @cached_property
    def places(self) -> Floats:
        """How far through its step each point is."""
        return np.concatenate([(np.arange(count) + 0.5) / count for count in self.points])

    def align(self, cycle: Cycle) -> Aligned:
        from .kernels import stretched  # here, so that reading a baseline loads no numba

        own = {name: k for k, name in enumerate(cycle.steps)}
        sources = np.array([own.get(name, -1) for name in self.names])
        present = sources >= 0
        arrays = [array[sources] for array in (cycle.times, cycle.statistics, cycle.lost)]
        if not present.all():
            for array in arrays:
                array[~present] = np.nan
        curves, seconds = stretched(
            cycle.bounds, cycle.places, cycle.curves, sources[self.of_point], self.places
        )
        times, statistics, lost = arrays
        return Aligned(present, times, statistics, lost, curves + cycle.means, seconds)

    def missing(self, cycle: Cycle) -> list[str]:
        """The required steps that it lacks, but for those that lost samples may have held."""
        absent = [name for name in self.required if name not in cycle.steps]
        if not absent:
            return absent
        unseen = max(2 * cycle.times[:, 2].max(), (_BRIEF + 0.5) * self.interval)
        return [name for name in absent if self.short[self.names.index(name)] > unseen]

    def unknown(self, cycle: Cycle) -> list[str]:
        return [name for name in cycle.steps if name not in self.names and name not in self.rare]

    def shortfall(self, aligned: Aligned) -> Floats:
        """The seconds that each step may have lost at its ends, by its borders and its length."""
        seconds = np.fmax(self.short - aligned.times[:, 1], 0)
        is_sample = seconds > self.interval / 2
        unseen = np.minimum(seconds, _LOST_AT_ENDS * self.interval) * is_sample
        return np.asarray(np.fmax(unseen, aligned.times[:, 2]))
