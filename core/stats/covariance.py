"""Checks on means and covariance matrices, whose errors name the variables at fault.

They work on correlations, so that the variables' units do not matter.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, floats
from ..errors import InputError, listed

# A variable that the others explain to within this share of its variance is collinear with them.
# Exact collinearity leaves about 1e-15, and passes Cholesky half the time. Tennessee Eastman,
# which is ill-conditioned but valid, leaves 4e-8.
COLLINEAR = 1e-11
ABOVE_FLOOR = 20  # times its floor, from which a variance is the variable's own
_ROUNDING = 2e-5  # how far below semi-definite a V may be that was typed with six digits


def target_mean(mean: ArrayLike, names: Sequence[str], what: str = "mean") -> Floats:
    """The target μ as an array, if it suits the variables."""
    vector = floats(mean, what)
    if vector.shape != (len(names),) or not np.isfinite(vector).all():
        raise InputError(
            f"{what} must be {len(names)} finite numbers, one for each of {listed(names)}."
        )
    return vector.copy()


def target_covariance(
    covariance: ArrayLike, names: Sequence[str], what: str = "covariance", definite: bool = True
) -> Floats:
    """The target V as an array, if it is symmetric and positive definite.

    Without `definite`, a variable or a combination of them may have no variance.
    """
    matrix, p = floats(covariance, what), len(names)
    if matrix.shape != (p, p) or not np.isfinite(matrix).all():
        raise InputError(
            f"{what} must be {p} rows of {p} finite numbers, in the order {listed(names)}."
        )
    still = (matrix == 0).all(axis=0) & (matrix == 0).all(axis=1) & (not definite)
    if flat := [names[j] for j in np.flatnonzero((matrix.diagonal() <= 0) & ~still).tolist()]:
        raise InputError(
            f"{what} is not positive definite: the variance of {listed(flat)} must be "
            "above zero. Check the diagonal."
        )
    r = correlation(matrix + np.diag(still))
    slack = 0.0 if definite else _ROUNDING
    i, j = _largest(r - r.T)
    if abs(r[i, j] - r[j, i]) > 1e-8:
        raise InputError(
            f"{what} is not symmetric: {names[i]} and {names[j]} have {matrix[i, j]:g} in row "
            f"{i + 1} and {matrix[j, i]:g} in row {j + 1}. Make the two entries equal."
        )
    i, j = _largest(r - np.eye(p))
    if i != j and abs(r[i, j]) >= 1 + slack:
        raise InputError(
            f"{what} is not positive definite: {names[i]} and {names[j]} would have a "
            f"correlation of {r[i, j]:.3g}. Check the entries in rows {i + 1} and {j + 1}."
        )
    if tied := dependent(r + slack * np.eye(p), names):
        raise InputError(
            f"{what} is not positive definite: the correlations of {listed(tied)} cannot all "
            "hold at once. Check their entries, give more digits, or drop one of them."
        )
    return (matrix + matrix.T) / 2


def constant(rows: Floats) -> NDArray[np.bool_]:
    """The columns that do not move, but for the last bits."""
    return np.asarray(np.ptp(rows, axis=0) <= 8 * np.finfo(float).eps * np.abs(rows).max(axis=0))


def require_variation(rows: Floats, names: Sequence[str]) -> None:
    """Refuse a history in which a variable is constant, or follows from the others."""
    if (still := constant(rows)).any():
        which = listed(names[j] for j in np.flatnonzero(still).tolist())
        raise InputError(
            f"{which}: constant throughout the history, so there is no variation to chart. "
            "Remove it from the variables, or use method calibrated."
        )
    if tied := dependent(np.atleast_2d(np.cov(rows.T)), names):
        raise InputError(
            f"{listed(tied)} are collinear in the history: one follows from the others. "
            "Remove one of them from the variables, or use method calibrated."
        )


def dependent(covariance: Floats, names: Sequence[str]) -> list[str]:
    """The variables of a combination that has no positive variance, if there is one."""
    values, vectors = np.linalg.eigh(correlation(covariance))
    if values[0] > COLLINEAR:
        return []
    weights = np.abs(vectors[:, 0])
    floor = weights.max() * (1e-4 if values[0] > -COLLINEAR else 0.1)
    return [name for name, weight in zip(names, weights, strict=True) if weight > floor]


def is_semidefinite(matrix: Floats) -> bool:
    """Whether a symmetric matrix could be a covariance, but for rounding."""
    variances = matrix.diagonal()
    if (variances < 0).any():
        return False
    unit_diagonal = correlation(matrix + np.diag(variances == 0))
    return bool(np.linalg.eigvalsh(unit_diagonal)[0] > -_ROUNDING)


def correlation(covariance: Floats) -> Floats:
    scale = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / scale / scale[:, None])


def _largest(matrix: Floats) -> tuple[int, int]:
    i, j = divmod(int(np.abs(matrix).argmax()), len(matrix))
    return min(i, j), max(i, j)
