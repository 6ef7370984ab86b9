"""The fitted effect of the given variables: what the weather or the load does to the others."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError
from .timetable import Timetable

_MARGIN = 0.1  # of a given variable's range, by which it may pass what the history saw


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """The effect of the given variables, which averages zero over the history."""

    mean: Floats  # of each given variable
    scale: Floats
    low: Floats  # the history's extremes
    high: Floats
    centres: Floats  # of the Gaussian bumps, in standardised conditions
    width: float  # of each bump
    radius: float  # conditions further than this from every centre were never seen
    weights: Floats  # a row for the constant, each given variable and each centre
    timetable: Timetable | None = None  # the effect of a given time, which the rest leaves out

    def bounds(self) -> Floats:
        """The lowest and highest value of each given variable that counts as seen."""
        margin = np.maximum(_MARGIN * (self.high - self.low), _MARGIN * self.scale)
        return np.array([self.low - margin, self.high + margin])

    def effects(self, given: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each row's effects, and whether its conditions were never seen.

        A row with such conditions, or with a missing one, has NaN.
        """
        from .effects import effects_of  # here, so that reading a baseline loads no numba

        limits = np.vstack([self.mean, self.scale, self.bounds()])
        effects, unseen = effects_of(
            self._timeless(given), limits, self.centres, self.width, self.radius, self.weights
        )
        if self.timetable:
            hours = given[:, self.timetable.column]
            unseen |= self.timetable.unseen(hours)
            effects += self.timetable.effects(hours)
            effects[unseen] = np.nan
        return effects, unseen

    def nearest(self, given: Floats) -> Floats:
        """The conditions in the history that are most like these."""
        standard = (self._timeless(given) - self.mean) / self.scale
        distances = np.linalg.norm(self.centres - standard, axis=1)
        nearest = np.asarray(self.mean + self.scale * self.centres[distances.argmin()])
        if table := self.timetable:
            hour = given[table.column]
            if (seen := table.nearest(hour)) != hour:  # the time alone explains why it is unseen
                nearest = given.copy()
            nearest[table.column] = seen
        return nearest

    def _timeless(self, given: Floats) -> Floats:
        """With any time that is not missing set to its mean, where it has no effect."""
        if self.timetable is None:
            return given
        j = self.timetable.column
        given = given.copy()
        given[..., j] = np.where(np.isfinite(given[..., j]), self.mean[j], np.nan)
        return given

    def check(self, given: int, watched: int) -> None:
        count = len(self.centres)
        arrays = (self.mean, self.scale, self.low, self.high, self.centres, self.weights)
        shapes = [(given,)] * 4 + [(count, given), (1 + given + count, watched)]
        if [array.shape for array in arrays] != shapes:
            raise InputError(
                f"conditions do not suit {given} given and {watched} watched variables."
            )
        finite = all(np.isfinite(array).all() for array in arrays)
        if not (finite and (self.scale > 0).all() and self.width > 0 and self.radius > 0):
            raise InputError("conditions must be finite, with scale, width and radius above 0.")
        if self.timetable:
            self.timetable.check(given, watched)
