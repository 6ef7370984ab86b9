"""`kind: counter`: a running total, as its rate."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftline.core import Floats, Integers, compiled

_LIKELY = 2.0  # times the last rate. A step back that would mean more is a reset, not a rollover.
_STANDSTILL = 3.0  # times the last step. A held total that is older than this has stopped rising.
_SAME_TIME = 1e-4  # seconds. Samples that share a time are stored a nanosecond apart.


class _Last(NamedTuple):
    """What is known from the readings so far. The order of the fields is a stored format."""

    time: int = 0
    total: float = math.nan
    rate: float = math.nan
    step: float = math.nan  # the seconds over which that rate was measured
    before_drop: float = math.nan  # the total before a reset, until it next rises


class Counter:
    """The rate is the rise since the last reading, divided by the seconds between the two.

    It is missing where the rise cannot be known: at the first reading, after a pause, at a reset,
    and at a rollover unless `period` says where that is.
    """

    __slots__ = ("_last", "_period")

    def __init__(self, period: float | None) -> None:
        self._period = period or math.nan
        self._last = _Last()

    def rates(
        self, totals: Floats, read_at: Integers, times: Integers, breaks: NDArray[np.bool_]
    ) -> Floats:
        """A total that `assemble` holds was read before its row's time.

        No rise is measured from before a row with a break.
        """
        rates, last = _rates(totals, read_at, times, breaks, self._period, *self._last)
        self._last = _Last(*last)
        return rates

    def snapshot(self) -> list[int | float]:
        return [int(self._last.time), *map(float, self._last[1:])]

    def restore(self, state: list[int | float]) -> None:
        time, total, rate, step, before_drop = state
        self._last = _Last(int(time), total, rate, step, before_drop)


@compiled
def _rates(
    totals: Floats,
    read_at: Integers,
    times: Integers,
    breaks: NDArray[np.bool_],
    period: float,
    time: int,
    total: float,
    rate: float,
    step: float,
    before_drop: float,
) -> tuple[Floats, tuple[int, float, float, float, float]]:
    """The last arguments are the fields of `_Last`, which are returned as they then stand."""
    rates = np.full(len(totals), np.nan)
    for t in range(len(totals)):
        if breaks[t]:
            total = np.nan
            rate = np.nan
        if np.isnan(totals[t]):
            continue
        seconds = (read_at[t] - time) / 1e9
        if 0 <= seconds < _SAME_TIME:  # no new reading, so the last rate stands for a while
            stands_still = (times[t] - time) / 1e9 > _STANDSTILL * step
            rates[t] = 0 * rate if stands_still else rate
            continue
        rise = totals[t] - total
        if rise < 0:
            rolled_over = 0 <= rise + period <= _LIKELY * rate * seconds
            rise = rise + period if rolled_over else np.nan
            before_drop = np.nan if rolled_over else total
        elif rise > 0:
            if totals[t] >= before_drop:  # the drop was a bad reading, and this is its end
                rise = np.nan
            before_drop = np.nan
        if seconds > 0 and not np.isnan(rise):
            rate = rise / seconds
            step = seconds
            rates[t] = rate
        time = read_at[t]
        total = totals[t]
    return rates, (time, total, rate, step, before_drop)
