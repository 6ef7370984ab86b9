"""`CycleModel`: what a machine's usual cycle is like, and one cycle as a row of summaries."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError
from .cycle import Cycle
from .departures import Curve, Departure, curve_of, departure_of
from .shapes import Shapes
from .steps import Aligned, Steps
from .summaries import LEVELS, CycleSummary, all_summaries, laid_out

if TYPE_CHECKING:
    from ..diagnosis.suspects import Suspect

_USUAL = 4.0  # standard deviations, within which a summary needs no explaining
_ROUNDING = 1e-9
_SLIGHT = 0.5  # standard deviations; lost samples that can do no more to a summary are ignored


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleModel:
    """Files hold these names.

    Attributes:
        variables: The columns of a cycle's samples.
        shortest: The seconds below which a cycle that was cut is not judged.
        kept: The places, among `all_summaries`, of those that are in a row.
        usual, sigma: The mean and standard deviation of each of those.
        ranges: For each step and variable, the usual distance from its least to its greatest.
        usual_loss: For each step and variable, the share of the samples that may well be missing.
    """

    variables: tuple[str, ...]
    steps: Steps
    shapes: Shapes
    shortest: float
    kept: tuple[int, ...]
    usual: Floats
    sigma: Floats
    ranges: Floats
    usual_loss: Floats

    @cached_property
    def summaries(self) -> dict[str, CycleSummary]:
        """Those of a row, by name."""
        every = all_summaries(self.variables, self.steps.names)
        return {every[place].name: every[place] for place in self.kept}

    def of_levels(self, by_variable: Mapping[str, float]) -> dict[str, float]:
        """Each variable's number, for every summary that moves with its level."""
        return {
            name: by_variable[one.variable]
            for name, one in self.summaries.items()
            if one.variable and one.variable in by_variable and one.what in LEVELS
        }

    def row(self, cycle: Cycle) -> Floats:
        """The cycle's summaries, for a `Monitor`. One that cannot be judged is NaN."""
        if len(cycle.means) != len(self.variables):
            raise InputError(f"a cycle must have {len(self.variables)} variables.")
        if cycle.cut and cycle.duration < self.shortest:
            return np.full(len(self.kept), np.nan)
        aligned = self.steps.align(cycle)
        shortfall = self.steps.shortfall(aligned)
        row = self.measured(cycle, aligned, shortfall)
        if shortfall.any() or cycle.lost.any() or not aligned.present.all():
            row[self._explained_by_loss(row, aligned, shortfall)] = np.nan
        return row

    def measured(self, cycle: Cycle, aligned: Aligned, shortfall: Floats) -> Floats:
        """The cycle's summaries, with those that lost samples may have spoiled."""
        steps = self.steps
        slip = (shortfall / steps.durations * steps.points)[steps.of_point]
        uneven = (aligned.lost > self.usual_loss)[steps.of_point]
        shapes = self.shapes.scores(aligned.curves, slip, uneven)
        whole = cycle.duration, len(steps.missing(cycle)), len(steps.unknown(cycle))
        row = laid_out(cycle.means, aligned.statistics, shapes, whole, aligned.times[:, 1])
        return row[self._kept]

    def departure(self, cycle: Cycle, suspect: "Suspect") -> Departure:
        """Where in the cycle a suspect of its alarm is, and how far from usual."""
        summary = self.summaries[suspect.name]
        return departure_of(cycle, summary, suspect, self.variables, self.steps, self.shapes)

    def curve(self, cycle: Cycle, variable: str) -> Curve:
        """One variable through the cycle, over the band of the usual cycles."""
        return curve_of(cycle, variable, self.variables.index(variable), self.steps, self.shapes)

    def check(self, names: tuple[str, ...]) -> None:
        """Raise `InputError` if the parts do not fit together, or with a baseline's `names`."""
        steps = self.steps
        count = len(steps.names)
        p = len(self.variables)
        shapes = [
            *((array, (sum(steps.points), p)) for array in astuple(self.shapes)),
            *((array, (count,)) for array in (steps.durations, steps.short)),
            *((array, (len(names),)) for array in (self.usual, self.sigma)),
            *((array, (count, p)) for array in (self.ranges, self.usual_loss)),
        ]
        places = range(len(all_summaries(self.variables, steps.names)))
        if not (
            all(array.shape == shape and np.isfinite(array).all() for array, shape in shapes)
            and len(steps.points) == count > 0
            and min(*steps.points, *steps.durations, steps.interval, self.shapes.sigma.min()) > 0
            and set(steps.required) <= set(steps.names)
            and all(place in places for place in self.kept)
            and tuple(self.summaries) == names
        ):
            raise InputError("what is under cycles does not suit the names of the summaries.")

    @cached_property
    def _kept(self) -> Integers:
        return np.array(self.kept)

    def _explained_by_loss(self, row: Floats, aligned: Aligned, shortfall: Floats) -> np.ndarray:
        """The summaries that are no further from usual than the lost samples could have put them.

        A lost sample may have been anywhere in its step's usual range.
        """
        steps = self.steps
        share = np.fmax(aligned.lost - self.usual_loss, 0) + (shortfall / steps.durations)[:, None]
        level = share * self.ranges
        extreme = (share > 0) * self.ranges
        scatter = np.fmax(aligned.statistics[:, 3], np.sqrt(share) * self.ranges)
        scatter = level * self.ranges / np.where(scatter > 0, scatter, 1)
        weights = steps.durations / steps.durations.sum()
        whole_range = np.maximum(np.ptp(self.shapes.mean, axis=0), self.ranges.max(axis=0))
        means = weights @ np.where(aligned.present[:, None], share, 1) * whole_range
        whole = float(shortfall[0] + shortfall[-1]), 0, 0

        def doubts(least: Floats, greatest: Floats) -> Floats:
            statistics = np.stack([level, least, greatest, scatter], axis=1)
            return laid_out(means, statistics, 0 * means, whole, shortfall)[self._kept]

        # A loss can only raise the least value, and only lower the greatest.
        deviation = row - self.usual
        up = doubts(extreme, 0 * extreme)
        down = doubts(0 * extreme, extreme)
        doubt = np.where(deviation > 0, up, down)
        within = np.abs(deviation) < doubt + (_USUAL * self.sigma + _ROUNDING * np.abs(self.usual))
        # Usual values go on both sides, or those that were left would look like a shift.
        return np.asarray(within & (np.maximum(up, down) > _SLIGHT * self.sigma))
