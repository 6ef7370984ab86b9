"""Checks on targets and covariance matrices that can say which variables are at fault.

They work on correlations, so that the variables' units do not matter.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, floats
from .errors import InputError, listed

# A variable that the others explain to within this share of its variance is collinear with them.
# Exact collinearity leaves about 1e-15, and passes Cholesky half the time. Tennessee Eastman,
# which is ill-conditioned but valid, leaves 4e-8.
COLLINEAR = 1e-11


def target_mean(mean: ArrayLike, names: Sequence[str], what: str = "mean") -> Floats:
    """The target μ as an array, if it suits the variables."""
    vector = floats(mean, what)
    if vector.shape != (len(names),) or not np.isfinite(vector).all():
        raise InputError(
            f"{what} must be {len(names)} finite numbers, one for each of {listed(names)}."
        )
    return vector.copy()


def target_covariance(
    covariance: ArrayLike, names: Sequence[str], what: str = "covariance"
) -> Floats:
    """The target V as an array, if it is symmetric and positive definite."""
    matrix, p = floats(covariance, what), len(names)
    if matrix.shape != (p, p) or not np.isfinite(matrix).all():
        raise InputError(
            f"{what} must be {p} rows of {p} finite numbers, in the order {listed(names)}."
        )
    if flat := [name for name, v in zip(names, matrix.diagonal(), strict=True) if v <= 0]:
        raise InputError(
            f"{what} is not positive definite: the variance of {listed(flat)} must be "
            "above zero. Check the diagonal."
        )
    r = correlation(matrix)
    i, j = _largest(r - r.T)
    if abs(r[i, j] - r[j, i]) > 1e-8:
        raise InputError(
            f"{what} is not symmetric: {names[i]} and {names[j]} have {matrix[i, j]:g} in row "
            f"{i + 1} and {matrix[j, i]:g} in row {j + 1}. Make the two entries equal."
        )
    i, j = _largest(r - np.eye(p))
    if i != j and abs(r[i, j]) >= 1:
        raise InputError(
            f"{what} is not positive definite: {names[i]} and {names[j]} would have a "
            f"correlation of {r[i, j]:.3g}. Check the entries in rows {i + 1} and {j + 1}."
        )
    if tied := dependent(matrix, names):
        raise InputError(
            f"{what} is not positive definite: the correlations of {listed(tied)} cannot all "
            "hold at once. Check their entries, give more digits, or drop one of them."
        )
    return (matrix + matrix.T) / 2


def require_variation(rows: Floats, names: Sequence[str]) -> None:
    """Refuse a history in which a variable is constant, or follows from the others."""
    still = np.ptp(rows, axis=0) <= 8 * np.finfo(float).eps * np.abs(rows).max(axis=0)
    if still.any():
        constant = listed(name for name, flat in zip(names, still, strict=True) if flat)
        raise InputError(
            f"{constant}: constant throughout the history, so there is no variation to chart. "
            "Remove it from the variables, or use a history in which it moves."
        )
    if tied := dependent(np.atleast_2d(np.cov(rows.T)), names):
        raise InputError(
            f"{listed(tied)} are collinear in the history: one follows from the others. "
            "Remove one of them from the variables."
        )


def dependent(covariance: Floats, names: Sequence[str]) -> list[str]:
    """The variables of a combination that has no positive variance, if there is one."""
    values, vectors = np.linalg.eigh(correlation(covariance))
    if values[0] > COLLINEAR:
        return []
    weights = np.abs(vectors[:, 0])
    floor = weights.max() * (1e-4 if values[0] > -COLLINEAR else 0.1)
    return [name for name, weight in zip(names, weights, strict=True) if weight > floor]


def correlation(covariance: Floats) -> Floats:
    scale = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / scale / scale[:, None])


def _largest(matrix: Floats) -> tuple[int, int]:
    i, j = divmod(int(np.abs(matrix).argmax()), len(matrix))
    return min(i, j), max(i, j)
