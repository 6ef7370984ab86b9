"""The last rows of a series, kept in a ring so that a new row moves none of the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..compiling.decorators import compiled
from ..compiling.stacks import Fleet, stacked


class _Ring(NamedTuple):
    rows: np.ndarray
    total: Integers  # one number: how many rows it was ever given


class Recent:
    """It keeps as many rows as it starts with, which are the last of `count`."""

    __slots__ = ("slot",)

    def __init__(self, fleet: Fleet, rows: np.ndarray, count: int = 0) -> None:
        newest = len(rows) - count % len(rows)
        ring = np.concatenate((rows[newest:], rows[:newest]))
        self.slot = fleet.add(_Ring(ring, np.array(count, np.int64)))

    @property
    def count(self) -> int:
        """Of all the rows that it was ever given."""
        return int(self.slot.stack.states.total[self.slot.index])

    def rows(self) -> np.ndarray:
        """A copy, with the oldest first."""
        ring = self.slot.stack.states.rows[self.slot.index]
        oldest = self.count % len(ring)
        return np.concatenate((ring[oldest:], ring[:oldest]))

    @staticmethod
    def add_all(
        rings: Sequence["Recent"], rows: np.ndarray, begins: Integers, ends: Integers
    ) -> Integers:
        """Give ring n the rows from `begins[n]` up to `ends[n]`. Returns their earlier counts."""
        slots = [ring.slot for ring in rings]
        with slots[0].stack.lock:
            return _add(*stacked(slots), rows, begins, ends)


@compiled
def _add(
    rings: _Ring, indices: Integers, rows: np.ndarray, begins: Integers, ends: Integers
) -> Integers:
    _, length, width = rings.rows.shape
    if width != rows.shape[1]:
        raise ValueError("the rows are not as wide as the ring")
    counts = np.empty(len(indices), np.int64)
    for n, index in enumerate(indices):
        counts[n] = rings.total[index]
        for t in range(max(begins[n], ends[n] - length), ends[n]):
            place = (counts[n] + t - begins[n]) % length
            for j in range(width):
                rings.rows[index, place, j] = rows[t, j]
        rings.total[index] += ends[n] - begins[n]
    return counts
