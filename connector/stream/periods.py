"""Periods that must not be learned as normal, such as known incidents."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftline.core import Integers

from .stretch import Stretch


class Periods:
    """Spans of time in nanoseconds, or of rows where there are no times. Each includes its end."""

    def __init__(self, spans: Iterable[tuple[int, int]] = ()) -> None:
        self.spans: list[tuple[int, int]] = []  # in order, with those that overlap joined
        for start, end in sorted(spans):
            if self.spans and start <= self.spans[-1][1]:
                earlier_start, earlier_end = self.spans.pop()
                self.spans.append((earlier_start, max(end, earlier_end)))
            else:
                self.spans.append((start, end))
        self._starts = np.array([start for start, _ in self.spans], np.int64)
        self._ends = np.array([end for _, end in self.spans], np.int64)

    def __bool__(self) -> bool:
        return bool(self.spans)

    def contain(self, times: Integers) -> NDArray[np.bool_]:
        begun = np.searchsorted(self._starts, times, side="right")
        ended = np.searchsorted(self._ends, times, side="left")
        return np.asarray(begun > ended)


NO_PERIODS = Periods()


class Split(NamedTuple):
    kept: Stretch | None
    rest: Stretch | None


class Exclusion:
    """Takes periods out of one stream's samples, and marks the gap that each leaves."""

    def __init__(self, periods: Periods) -> None:
        self.left_out = 0  # samples
        self._periods = periods
        self._in_gap = False

    def split(self, stretch: Stretch, most: int | None = None) -> Split:
        """Drop the samples at its start that are in a period, or keep those before the next one."""
        inside = self._periods.contain(stretch.samples.times[:most])
        changes = np.flatnonzero(inside != inside[0])
        length = int(changes[0]) if len(changes) else len(inside)
        rest = stretch.part(length) if length < stretch.size else None
        if inside[0]:
            self.left_out += length
            self._in_gap = True
            return Split(None, rest)
        kept = stretch.part(0, length)
        if self._in_gap:
            kept = kept.after_gap()
        self._in_gap = False
        return Split(kept, rest)
