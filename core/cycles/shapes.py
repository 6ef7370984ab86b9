"""The usual shape of each variable's curve through a cycle, and how far one cycle is from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from .steps import FEWEST_VALUES

# Each point's variance has this much of the mean over all points added to it. Without that, an
# edge that comes a little early, at a point where the history never had it, would be a fault.
POOLING = 1.0
_JITTER = 1e-6  # the least standard deviation, as a share of the curve's size
_MOST = 1e12  # squared standard deviations at one point


@dataclass(frozen=True, eq=False, kw_only=True)
class Shapes:
    """Arrays have a row for each point and a column for each variable. Files hold these names.

    Attributes:
        mean: The mean curve.
        sigma: The standard deviation about it, once each cycle's own level is taken away.
        band: The standard deviation about it, with that level.
    """

    mean: Floats
    sigma: Floats
    band: Floats

    @classmethod
    def learn(cls, curves: Floats) -> tuple["Shapes", Floats]:
        """The shapes of these cycles, and each cycle's scores against the shapes of the others."""
        present = ~np.isnan(curves)
        count = present.sum(axis=0)
        overall = _mean(curves.reshape(-1, curves.shape[2]), axis=0)
        mean = np.where(count > 0, _mean(curves, axis=0), overall)
        errors = _less_level(curves - mean)
        squares = np.nansum(errors**2, axis=0)
        variance = squares / np.maximum(count - 1, 1)
        size = np.abs(mean).max(axis=0)
        floor = POOLING * variance.mean(axis=0) + (_JITTER * (size + (size == 0))) ** 2
        # A point that few cycles have is taken to scatter as much as any.
        floor = np.where(count < FEWEST_VALUES, floor + variance.max(axis=0), floor)
        band = np.sqrt(_mean((curves - mean) ** 2, axis=0) + floor)

        # Without a cycle, the mean is further from it, and the variance lacks its square.
        gain = count / np.maximum(count - 1, 1)
        others = (squares - gain * errors**2).clip(0) / np.maximum(count - 2, 1)
        scores = _score(gain * errors / np.sqrt(others + floor))
        return cls(mean=mean, sigma=np.sqrt(variance + floor), band=band), scores

    @cached_property
    def swing(self) -> Floats:
        """How far the mean curve moves from each point to a neighbour."""
        steps = np.abs(np.diff(self.mean, axis=0, prepend=self.mean[:1], append=self.mean[-1:]))
        return np.asarray(np.maximum(steps[1:], steps[:-1]))

    def errors(self, curves: Floats) -> Floats:
        """One cycle's distance from the mean curve, less its own level."""
        return _less_level(curves - self.mean)

    def scores(self, curves: Floats, slip: Floats, uneven: Flags) -> Floats:
        """Of each variable. Lost samples may have put a point out of place.

        `slip` is by how many points that may be, if its whole step has moved. Where a step's
        samples are `uneven`, each point may be off by one more.
        """
        errors = self.errors(curves)
        if not (slip.any() or uneven.any()):
            return _score(errors / self.sigma)
        doubt = slip[:, None] * self.swing
        doubt += doubt.mean(axis=0)  # which is how far the cycle's own level may be off
        doubt += uneven * self.swing
        return _score((np.abs(errors) - doubt).clip(0) / self.sigma)


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are not NaN, or 0 if all are."""
    present = values == values
    total = np.where(present, values, 0).sum(axis=axis)
    return np.asarray(total / np.maximum(present.sum(axis=axis), 1))


def _less_level(errors: Floats) -> Floats:
    return errors - _mean(errors, axis=-2)[..., None, :]


def _score(standard: Floats) -> Floats:
    """The cube root of the mean square, which is nearly Gaussian (Wilson and Hilferty, 1931).

    A missing point adds nothing, so it cannot raise a score. A curve without points has NaN.
    """
    missing = np.isnan(standard)
    squares = np.where(missing, 0, np.minimum(standard**2, _MOST))
    return np.where(missing.all(axis=-2), np.nan, np.cbrt(squares.mean(axis=-2)))
