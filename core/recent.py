"""The last rows of a series, in a ring, so that a new row moves none of the others."""

from collections.abc import Sequence

import numpy as np

from .arrays import Integers
from .compiling.decorators import compiled
from .located import Located, Places, matrix_at


class Recent:
    """Its rows are of any one type of eight bytes."""

    __slots__ = ("_located", "_table")

    def __init__(self, rows: np.ndarray, count: int = 0) -> None:
        """It keeps as many as these `rows`, which are the last of `count`, padded in front."""
        length, width = rows.shape
        oldest = count % length
        self._table = np.zeros((length + 1, width), rows.dtype)  # the last line holds the count
        self._table[oldest:length] = rows[: length - oldest]
        self._table[:oldest] = rows[length - oldest :]
        self._table.view(np.int64)[-1, 0] = count
        self._located = Located(self._table)

    @property
    def count(self) -> int:
        """Of all the rows that it was ever given."""
        return int(self._table.view(np.int64)[-1, 0])

    def rows(self) -> np.ndarray:
        """A copy, with the oldest first."""
        oldest = self.count % (len(self._table) - 1)
        return np.concatenate((self._table[oldest:-1], self._table[:oldest]))

    @staticmethod
    def add_all(rings: Sequence["Recent"], rows: np.ndarray, bounds: Integers) -> Integers:
        """Ring n gets the rows from `bounds[n]` up to the next. Returns their earlier counts."""
        return _add(Located.places([ring._located for ring in rings]), rows.view(np.int64), bounds)


@compiled
def _add(places: Places, rows: Integers, bounds: Integers) -> Integers:
    counts = np.empty(len(places), np.int64)
    for n in range(len(places)):
        table = matrix_at(places[n, 0], np.int64)
        length = len(table) - 1
        if table.shape[1] != rows.shape[1]:
            raise ValueError("the rows are not as wide as the ring")
        begin = bounds[n]
        end = bounds[n + 1]
        counts[n] = table[length, 0]
        for t in range(max(begin, end - length), end):
            line = (counts[n] + t - begin) % length
            for j in range(rows.shape[1]):
                table[line, j] = rows[t, j]
        table[length, 0] += end - begin
    return counts
