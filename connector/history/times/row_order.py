"""Decides whether a history's rows must be reversed or sorted, and sorts them.

A step back in time can mean two things. If it lands within the times just covered, the clock was
set back or summer time ended: the rows keep their order, and the stream judges them as the worker
would. If it lands before all of them, the file is a ring buffer that has wrapped around, and a new
*lap* begins.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ...decode.times import HOUR
from ..spool import sorted_on_disk
from .row_times import TimedRow
from .zones import repeating_zone

_FURTHEST_SET_BACK = 25 * HOUR  # a wrong zone, or a wrong day
_SCATTERED = 0.05  # of the steps. With more of them backwards, no clock is the cause.
_MOST_LAPS = 1000


@dataclass
class _Laps:
    """The laps of one series: the stretches of rows in which its time runs forward."""

    last: int = 0
    laps: list[list[int]] = field(default_factory=list)  # the earliest and latest time of each

    def step(self, time: int) -> int:
        """Note the next row's time, and return the key by which to sort that row."""
        self.last = time
        if self.laps and time >= self.laps[-1][1]:
            self.laps[-1][1] = time
            return time
        if not self.laps or time < max(self.laps[-1][0], self.laps[-1][1] - _FURTHEST_SET_BACK):
            del self.laps[_MOST_LAPS:]
            self.laps.append([time, time])
        return self.laps[-1][1]

    @property
    def wrapped(self) -> bool:
        """Whether the laps fit end to end, as those of a ring buffer do.

        After one stray time they would overlap, and after a clock's reset they would be far apart.
        """
        covered = sum(end - start for start, end in self.laps)
        gaps = [b[0] - a[1] for a, b in pairwise(sorted(self.laps))]
        return bool(gaps) and all(0 <= gap <= covered for gap in gaps)


class RowOrder:
    """How a history's rows are ordered, as one look through their times shows."""

    def __init__(self, rows: Iterable[TimedRow]) -> None:
        self._forward = 0
        self._backward = 0
        self._crossed = False  # whether a series begins or goes on behind another of its stream
        self.repeated_hour: TimedRow | None = None  # the first row of one
        self.summer_time_zone: str | None = None  # a place whose clocks go back at that row
        all_series: defaultdict[tuple[str, str], _Laps] = defaultdict(_Laps)
        latest: dict[str, int] = {}
        for row in rows:
            if (time := row.time) is None:
                continue
            series = all_series[row.stream, row.series]
            if time < series.last:
                self._backward += 1
                if HOUR / 2 <= series.last - time <= HOUR and time >= series.laps[-1][0]:
                    self._note_repeat(row, series.last, time)
            else:
                self._forward += 0 < series.last < time
                self._crossed |= time < latest.get(row.stream, 0)
            latest[row.stream] = time
            series.step(time)
        self._wrapped = any(series.wrapped for series in all_series.values())

    @property
    def newest_first(self) -> bool:
        return self._backward > self._forward

    @property
    def scattered(self) -> bool:
        """Whether so many steps go backwards that the rows are simply unsorted."""
        return self._backward > max(_SCATTERED * self._forward, 2)

    def arranged(self, rows: Iterable[TimedRow]) -> Iterable[TimedRow]:
        """The same rows again, oldest first. They are sorted only if they need it."""
        if self._crossed or self._wrapped or self.scattered:
            return sorted_on_disk(self._keyed(rows))
        return rows

    def _note_repeat(self, row: TimedRow, before: int, time: int) -> None:
        if self.repeated_hour is None:
            self.repeated_hour = row
            # The first step tells the direction of the rows.
            self.summer_time_zone = repeating_zone([before - 1, before, time])

    def _keyed(self, rows: Iterable[TimedRow]) -> Iterator[tuple[int, TimedRow]]:
        scattered = self.scattered
        all_series: defaultdict[tuple[str, str], _Laps] = defaultdict(_Laps)
        for row in rows:
            series = all_series[row.stream, row.series]
            if row.time is None:  # it is reported among its neighbours
                yield series.last, row
            else:
                key = series.step(row.time)
                yield row.time if scattered else key, row
