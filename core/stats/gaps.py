"""Gaps: the places where a series paused. `after_gap` is true for the first row after each one.

The step across a pause says nothing of how one row follows another, so no estimate may use it.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Flags
from ..errors import InputError

NO_GAPS = np.zeros(0, np.bool_)  # stands for any number of rows

# The rows after the one that seeds m, before m forecasts as it usually does. A seed holds all of
# one row's noise, which swells a squared error by up to 62%. Each row leaves at most 0.38 of that.
WARM_UP = 4


def gap_flags(after_gap: ArrayLike | None, rows: int) -> Flags:
    """A caller's `after_gap`, if it suits this many rows."""
    if after_gap is None:
        return NO_GAPS
    flags = np.ascontiguousarray(after_gap, dtype=np.bool_)
    if flags.shape != (rows,):
        raise InputError(f"after_gap must have one entry for each of the {rows} rows.")
    return flags


def among(after_gap: Flags, kept: NDArray[np.intp]) -> Flags:
    """The same gaps among some of the rows. A mark passes to the next row that is kept."""
    if not after_gap.any():
        return NO_GAPS
    stretch = after_gap.cumsum()[kept]
    return np.asarray(np.diff(stretch, prepend=stretch[:1]) > 0)


def backwards(after_gap: Flags) -> Flags:
    """The same gaps, for the rows in reverse. The first row must not be marked."""
    return np.roll(after_gap[::-1], 1)


def clear_of(after_gap: Flags, rows: int) -> Flags | slice:
    """An index that leaves out this many rows after each gap."""
    if not after_gap.any():
        return slice(None)
    return np.asarray(np.convolve(after_gap, np.ones(rows))[: len(after_gap)] == 0)


def warmed_up(after_gap: Flags) -> Flags | slice:
    """An index of the rows whose forecast no longer shows a gap."""
    return clear_of(after_gap, 1 + WARM_UP)
