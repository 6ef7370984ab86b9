"""Thinning a long series so that no excursion is lost."""

import numpy as np

from driftline.core import Floats, Integers


class Envelope:
    """Each column's lowest and highest value in buckets of `stride` rows, in bounded memory."""

    def __init__(self, columns: int, most_buckets: int) -> None:
        self._most = most_buckets
        self.stride = 1
        self.rows = 0
        self.times = np.zeros(0, np.int64)  # of each bucket's first row
        self.low = np.zeros((0, columns))
        self.high = np.zeros((0, columns))

    def add(self, times: Integers, values: Floats) -> None:
        self._make_room(len(times))
        fresh = (self.rows + np.arange(len(times))) // self.stride
        self._merge(
            np.concatenate((self.times, times)),
            np.concatenate((self.low, values)),
            np.concatenate((self.high, values)),
            np.concatenate((np.arange(len(self.times)), fresh)),
        )
        self.rows += len(times)

    def thin(self, most_buckets: int) -> None:
        """Keep at most this many buckets from now on."""
        self._most = max(min(self._most, most_buckets), 1)
        self._make_room(0)

    def _make_room(self, rows: int) -> None:
        while self.rows + rows > self._most * self.stride:
            self.stride *= 2
            self._merge(self.times, self.low, self.high, np.arange(len(self.times)) // 2)

    def _merge(self, times: Integers, low: Floats, high: Floats, buckets: np.ndarray) -> None:
        if len(times):
            starts = np.flatnonzero(np.diff(buckets, prepend=-1))
            self.times = times[starts]
            self.low = np.fmin.reduceat(low, starts)
            self.high = np.fmax.reduceat(high, starts)
