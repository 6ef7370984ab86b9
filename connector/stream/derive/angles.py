"""`kind: angle`: a value that wraps, such as a heading."""

import math

import numpy as np

from driftline.core import Floats


class Unwrapper:
    """Adds whole turns to each angle, so that it is the short way round from the one before."""

    __slots__ = ("_last", "_period", "_turns")

    def __init__(self, period: float) -> None:
        self._period = period
        self._last = math.nan  # within the first turn
        self._turns = 0.0

    def unwrapped(self, angles: Floats) -> Floats:
        result = angles % self._period
        known = ~np.isnan(result)
        if len(own := result[known]):
            steps = np.diff(own, prepend=own[0] if math.isnan(self._last) else self._last)
            turns = self._turns - np.rint(steps / self._period).cumsum()
            result[known] = own + turns * self._period
            self._last = float(own[-1])
            self._turns = float(turns[-1])
        return result

    def snapshot(self) -> list[int | float]:
        return [self._last, self._turns]

    def restore(self, state: list[int | float]) -> None:
        self._last, self._turns = state
