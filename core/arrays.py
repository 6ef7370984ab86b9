"""The types of arrays, and turning what a caller passes into one of the right shape."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def floats(values: ArrayLike, what: str) -> Floats:
    """A writable, C-ordered array of floats, which is the caller's own if it already is one."""
    try:
        return np.require(
            np.atleast_1d(np.asarray(values, np.float64)), requirements=["C", "A", "W"]
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers: {error}") from None


def medians(values: Floats) -> Floats:
    """Along the first axis, of the values that are finite. It is 0 where there are none."""
    finite = np.isfinite(values)
    known = np.where(finite, values, np.where(finite.any(axis=0), np.nan, 0))
    return np.asarray(np.nanmedian(known, axis=0))


def table(values: ArrayLike, what: str, variables: int | None = None) -> Floats:
    """Rows of samples. A flat list is one row, or one column if there is a single variable."""
    rows = floats(values, what)
    if rows.ndim == 1:
        one_row = variables is not None and len(rows) in (0, variables)
        rows = rows.reshape(-1, variables if one_row and variables else 1)
    if rows.ndim != 2 or not rows.shape[1] or variables not in (None, rows.shape[1]):
        raise InputError(
            f"{what} must have a row for each sample and a column for each of the "
            f"{f'{variables} ' if variables else ''}variables, but has shape {np.shape(values)}."
        )
    return rows
