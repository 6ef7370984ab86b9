"""The fitted effect of the given variables: what the weather or the load does to the others."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..errors import InputError
from .lag import Lag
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
    lags: tuple[Lag, ...] = ()  # of the watched variables that answer late

    def bounds(self) -> Floats:
        """The lowest and highest value of each given variable that counts as seen."""
        margin = np.maximum(_MARGIN * (self.high - self.low), _MARGIN * self.scale)
        return np.array([self.low - margin, self.high + margin])

    def effects(self, given: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each row's effects once settled, and whether its conditions were never seen.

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

    def lagged(
        self, lag: Lag, state: Floats, given: Floats, reading: Floats, effect: Floats, gaps: Flags
    ) -> Floats:
        """One watched variable's settled `effect`, taken through its lag. It moves `state` on.

        The result is NaN where too little is known of the conditions before that row.
        """
        from .lag_filter import lagged_effects  # here, so that reading a baseline loads no numba

        of_time = np.zeros(len(given))
        if table := self.timetable:
            of_time = table.effects(given[:, table.column])[:, lag.column]
        with np.errstate(all="ignore"):  # a value that is absurd, or missing, gives NaN
            shares = self._shares(lag, given, effect - of_time) / lag.noise
            rest = (reading - of_time) / lag.noise
        unseen = np.isnan(effect) & np.isfinite(given).all(axis=1)
        lagged = lagged_effects(shares, rest, unseen, gaps, lag.design(), lag.view(state))
        return np.asarray(of_time + lag.noise * lagged)

    def _shares(self, lag: Lag, given: Floats, effect: Floats) -> Floats:
        """Each given variable's linear term. The main one has all the rest of the effect too."""
        slopes = self.weights[1 : 1 + len(self.mean), lag.column]
        shares = np.ascontiguousarray(self.standard(given) * slopes)
        shares[:, lag.main] = 0
        shares[:, lag.main] = effect - sum(shares.T)
        return shares

    def nearest(self, given: Floats) -> Floats:
        """The conditions in the history that are most like these."""
        distances = np.linalg.norm(self.centres - self.standard(given), axis=1)
        nearest = np.asarray(self.mean + self.scale * self.centres[distances.argmin()])
        if table := self.timetable:
            hour = given[table.column]
            if (seen := table.nearest(hour)) != hour:  # the time alone explains why it is unseen
                nearest = given.copy()
            nearest[table.column] = seen
        return nearest

    def standard(self, given: Floats) -> Floats:
        """In standard deviations from the history's mean. A time is 0."""
        return np.asarray((self._timeless(given) - self.mean) / self.scale)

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
        for lag in self.lags:
            lag.check(given, watched)
