"""`kind: counter`: a running total, as its rate."""

import math

import numpy as np
from numpy.typing import NDArray

from driftline.core import Floats, Integers, compiled

_LIKELY = 2.0  # times the last rate. A step back that would mean more is a reset, not a rollover.


class Counter:
    """The rate is the rise since the last reading, divided by the time between the two.

    It is missing where the rise cannot be known: at the first reading, after a pause, at a reset,
    and at a rollover unless `period` says where that is.
    """

    __slots__ = ("_before_drop", "_period", "_rate", "_time", "_total")

    def __init__(self, period: float | None) -> None:
        self._period = period or math.nan
        self.restore([0, math.nan, math.nan, math.nan])

    def rates(self, totals: Floats, times: Integers, breaks: NDArray[np.bool_]) -> Floats:
        """For each second. No rise is measured from before a row with a break."""
        rates, self._time, self._total, self._rate, self._before_drop = _rates(
            totals,
            times,
            breaks,
            self._period,
            self._time,
            self._total,
            self._rate,
            self._before_drop,
        )
        return rates

    def snapshot(self) -> list[int | float]:
        return [int(self._time), float(self._total), float(self._rate), float(self._before_drop)]

    def restore(self, state: list[int | float]) -> None:
        time, self._total, self._rate, self._before_drop = state
        self._time = int(time)


@compiled
def _rates(
    totals: Floats,
    times: Integers,
    breaks: NDArray[np.bool_],
    period: float,
    time: int,
    total: float,
    rate: float,
    before_drop: float,
) -> tuple[Floats, int, float, float, float]:
    """`time`, `total` and `rate` are of the last reading. They are returned as they then stand."""
    rates = np.full(len(totals), np.nan)
    for t in range(len(totals)):
        if breaks[t]:
            total = np.nan
        seconds = (times[t] - time) / 1e9
        # Samples that share a time are stored a nanosecond apart.
        if np.isnan(totals[t]) or (0 <= seconds < 1e-6 and not np.isnan(total)):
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
            rates[t] = rate
        time = times[t]
        total = totals[t]
    return rates, time, total, rate, before_drop
