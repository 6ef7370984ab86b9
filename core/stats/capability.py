"""Process capability: how the spread of a variable compares with its specification.

Cp and Cpk use the short-term σ, from the differences between consecutive readings. They say what
the process could do if it never drifted. Pp and Ppk use the standard deviation of all the readings,
and say what it did. See the NIST/SEMATECH e-Handbook of Statistical Methods, 6.1.6 and 6.3.2.2.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

_D2 = 1.128  # the mean range of two standard normal values, as the usual tables give it


class Indices(NamedTuple):
    """Cp and Cpk, or Pp and Ppk. Each is None where it is not defined."""

    potential: float | None  # needs both limits
    actual: float | None  # for the nearer limit, or the only one


def indices(mean: float, sigma: float | None, low: float, high: float) -> Indices:
    """A limit that the specification lacks is an infinity.

    >>> indices(16, 2, low=8, high=22)
    Indices(potential=1.1666666666666667, actual=1.0)
    """
    if not sigma or not math.isfinite(sigma):
        return Indices(None, None)
    # Cp = (USL - LSL) / 6σ, and Cpk = min(USL - μ, μ - LSL) / 3σ
    potential = (high - low) / (6 * sigma)
    actual = min(high - mean, mean - low) / (3 * sigma)
    return Indices(potential if math.isfinite(potential) else None, actual)


class Capability:
    """The capability of one variable, from readings that come in batches. It keeps only sums."""

    def __init__(self, low: float, high: float) -> None:
        self.low = low
        self.high = high
        self.count = 0
        self.outside = 0  # readings beyond a limit
        self.mean = 0.0
        self._squares = 0.0  # of the distances from the mean
        self._range_sum = 0.0
        self._range_count = 0
        self._last = math.nan

    def add(self, values: Floats, after_gap: NDArray[np.bool_]) -> None:
        """NaN is a missing reading. No moving range spans one, or a gap."""
        if not len(values):
            return
        with np.errstate(over="ignore", invalid="ignore"):
            ranges = np.abs(np.diff(values, prepend=self._last))[~after_gap]
            self._range_sum += float(np.nansum(ranges))
            self._range_count += int(np.count_nonzero(~np.isnan(ranges)))
            self._last = float(values[-1])
            self._pool(values[~np.isnan(values)])

    @property
    def within_sigma(self) -> float | None:
        """The mean moving range over d₂."""
        return self._range_sum / self._range_count / _D2 if self._range_count else None

    @property
    def overall_sigma(self) -> float | None:
        """The sample standard deviation."""
        return math.sqrt(self._squares / (self.count - 1)) if self.count > 1 else None

    @property
    def within(self) -> Indices:
        """Cp and Cpk."""
        return indices(self.mean, self.within_sigma, self.low, self.high)

    @property
    def overall(self) -> Indices:
        """Pp and Ppk."""
        return indices(self.mean, self.overall_sigma, self.low, self.high)

    def _pool(self, values: Floats) -> None:
        """Chan's update, which stays exact for a small spread about a large mean."""
        if not len(values):
            return
        mean = float(values[0] + (values - values[0]).mean())  # exact for a constant
        step = mean - self.mean
        share = len(values) / (self.count + len(values))
        self._squares += float(np.square(values - mean).sum()) + step * step * self.count * share
        self.mean += step * share
        self.count += len(values)
        self.outside += int(np.count_nonzero((values < self.low) | (values > self.high)))
