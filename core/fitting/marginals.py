"""What a history says of each variable by itself. It may have missing values, and few rows."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Flags, Floats

_JITTER = 1e-6  # a constant's standard deviation, as a share of its size
_EXPLAINED = 1e-2  # the least that given variables leave of a standard deviation
_FEWEST_INDEPENDENT = 8.0
_CHANCE = 2.0  # standard errors, within which an estimate says nothing new
_RISK = 0.002  # that a history of independent rows is taken to wander


@dataclass(frozen=True)
class Marginals:
    """Arrays have an entry for each variable.

    Attributes:
        deviations: The rows less their mean, with NaN for a missing value.
        count: How many values there are.
        sigma: The standard deviation. It allows for a coarse sensor's step, and is never zero.
        moving: False for a constant.
        persistence: The lag-1 autocorrelation, or 0 where chance explains it.
    """

    deviations: Floats
    count: Floats
    mean: Floats
    sigma: Floats
    moving: Flags
    persistence: Floats

    @classmethod
    def of(cls, rows: Floats, readings: Floats) -> "Marginals":
        """From the `rows` as they are charted, and the `readings` that those came from."""
        count = (~np.isnan(rows)).sum(axis=0).astype(float)
        mean = np.nanmean(rows, axis=0)
        deviations = rows - mean
        variance = np.nanvar(rows, axis=0, ddof=1)
        size = np.nanmax(np.abs(readings), axis=0)
        least = np.maximum(_JITTER * (size + (size == 0)), _EXPLAINED * np.nanstd(readings, axis=0))
        steps = np.array([_resolution(column) for column in readings.T])
        sigma = np.maximum(np.sqrt(variance + steps**2 / 4), least)
        moving = variance > least**2

        products = np.nansum(deviations[1:] * deviations[:-1], axis=0)
        lag_one = products / np.where(moving, variance * (count - 1), np.inf)
        persistence = np.where(lag_one > _CHANCE / np.sqrt(count), lag_one, 0)
        return cls(deviations, count, mean, sigma, moving, persistence)

    @property
    def independent_rows(self) -> Floats:
        """How many independent rows would fix each mean as well."""
        rows = self.count * (1 - self.persistence) / (1 + self.persistence)
        return np.asarray(np.maximum(rows, _FEWEST_INDEPENDENT))

    @property
    def holds_level(self) -> bool:
        """Whether chance explains the autocorrelation of every variable."""
        chance = -special.ndtri(_RISK / max(self.moving.sum(), 1))
        return bool((self.persistence * np.sqrt(self.count) < chance).all())

    def distance_quantile(self, share: float) -> Floats:
        """The distance from each mean that holds this share of the values."""
        return np.asarray(np.nanquantile(np.abs(self.deviations), share, axis=0))

    def sigma_with_target(self, target: Floats) -> Floats:
        """The target standard deviation, unless the history clearly scatters more."""
        chance = 1 + _CHANCE / np.sqrt(2 * self.independent_rows)
        return np.where(self.sigma > chance * target, self.sigma, target)


def _resolution(column: Floats) -> float:
    """The smallest difference between two readings, if some repeat as a coarse sensor's do."""
    values = column[~np.isnan(column)]
    steps = np.diff(np.unique(values))
    steps = steps[steps > _JITTER * np.ptp(values)]
    return float(steps.min()) if 0 < len(steps) < len(values) / 2 else 0.0
