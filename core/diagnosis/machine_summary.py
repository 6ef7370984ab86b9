"""One machine's levels, scatters and correlations, each with its standard error."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..stats.series import independent_rows

FEWEST_ROWS = 30  # of a variable, for any estimate of it
_MOST_CORRELATION = 0.999  # keeps Fisher's z finite for variables that are tied
_ROUNDING = 1e-12  # of a level; less scatter than this is left by arithmetic on a constant


class Estimates(NamedTuple):
    """An estimate is NaN where there were too few rows."""

    values: Floats
    errors: Floats  # standard errors, which allow for autocorrelation


class MachineSummary:
    """`rows` are in the order of time, with NaN for a missing value. Wild values are left out.

    Attributes:
        levels: Each column's mean.
        scatters: Each column's standard deviation. The errors are those of its logarithm.
    """

    def __init__(self, rows: Floats) -> None:
        columns = rows.shape[1]
        means = np.full(columns, np.nan)
        deviations = np.full(columns, np.nan)
        self._standard = np.full(rows.shape, np.nan)
        for j, column in enumerate(rows.T):
            usable = _usable(column)
            if usable.sum() < FEWEST_ROWS:
                continue
            means[j] = column[usable].mean()
            deviations[j] = column[usable].std()
            if deviations[j] > _ROUNDING * abs(means[j]):
                self._standard[usable, j] = (column[usable] - means[j]) / deviations[j]
            else:
                deviations[j] = 0.0
        self.levels = Estimates(means, deviations * _error_of_mean(self._standard))
        self.scatters = Estimates(deviations, _error_of_mean((self._standard**2 - 1) / 2))

    def correlations(self, pairs: list[tuple[int, int]]) -> Estimates:
        """Of these pairs of columns, as Fisher's z, which is about normally distributed."""
        first = self._standard[:, [i for i, _ in pairs]]
        second = self._standard[:, [j for _, j in pairs]]
        products = first * second
        counts = np.isfinite(products).sum(axis=0)
        r = np.nansum(products, axis=0) / np.where(counts >= FEWEST_ROWS, counts, np.nan)
        r = r.clip(-_MOST_CORRELATION, _MOST_CORRELATION)
        # A row's influence on r is x y - r (x² + y²) / 2, and dz = dr / (1 - r²).
        influence = products - r * (first**2 + second**2) / 2
        return Estimates(np.arctanh(r), _error_of_mean(influence) / (1 - r**2))


def _usable(column: Floats) -> np.ndarray:
    """The values that are no further from the middle 90% than that is wide: ±4.9σ if normal."""
    usable = np.isfinite(column)
    if usable.any():
        low, high = np.quantile(column[usable], [0.05, 0.95])
        if high > low:  # or else it rarely moves, and its moves are all that there is to compare
            usable &= (column >= low - (high - low)) & (column <= high + (high - low))
    return usable


def _error_of_mean(centred: Floats) -> Floats:
    """The standard error of each column's mean. It is 0 for a column with no values."""
    if len(centred) < FEWEST_ROWS:
        return np.zeros(centred.shape[1])
    counts = np.maximum(np.isfinite(centred).sum(axis=0), 1)
    filled = np.nan_to_num(centred)
    variances = (filled**2).sum(axis=0) / counts
    independent = independent_rows(filled) * counts / len(filled)
    return np.asarray(np.sqrt(variances / independent))
