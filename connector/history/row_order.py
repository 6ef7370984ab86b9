"""Whether a history's rows must be reversed or sorted, and by what.

When a series' time steps back into what it has just covered, the clock was set back or summer time
ended: its rows keep their order, for the stream's clock to judge. When it steps back to before all
that, a new lap begins, as in a ring buffer.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ..decode.times import HOUR
from .ordering import in_time_order
from .row_times import TimedRow
from .time_zones import repeating_zone

_FURTHEST_SET_BACK = 25 * HOUR  # a wrong zone, or a wrong day
_SCATTERED = 0.05  # of the steps. With more of them backwards, no clock is the cause.
_MOST_LAPS = 1000


@dataclass
class _Laps:
    last: int = 0
    laps: list[list[int]] = field(default_factory=list)  # the earliest and latest time of each

    def step(self, time: int) -> int:
        """Take the next time, and give the one to sort by."""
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
        """Whether its laps join up. A stray time's overlap, and a clock's reset leaves a gulf."""
        covered = sum(end - start for start, end in self.laps)
        gaps = [b[0] - a[1] for a, b in pairwise(sorted(self.laps))]
        return bool(gaps) and all(0 <= gap <= covered for gap in gaps)


class RowOrder:
    """What one pass over the times shows."""

    def __init__(self, entries: Iterable[TimedRow]) -> None:
        self._forward = 0
        self._backward = 0
        self._crossed = False  # whether a series begins or goes on behind another of its stream
        self.repeated_hour: TimedRow | None = None  # the first row of one
        self.summer_time_zone: str | None = None  # a place whose clocks go back at that row
        all_series: defaultdict[tuple[str, str], _Laps] = defaultdict(_Laps)
        latest: dict[str, int] = {}
        for entry in entries:
            if (time := entry.time) is None:
                continue
            series = all_series[entry.stream, entry.series]
            if time < series.last:
                self._backward += 1
                if HOUR / 2 <= series.last - time <= HOUR and time >= series.laps[-1][0]:
                    self._note_repeat(entry, series.last, time)
            else:
                self._forward += 0 < series.last < time
                self._crossed |= time < latest.get(entry.stream, 0)
            latest[entry.stream] = time
            series.step(time)
        self._wrapped = any(series.wrapped for series in all_series.values())

    @property
    def newest_first(self) -> bool:
        return self._backward > self._forward

    @property
    def scattered(self) -> bool:
        return self._backward > max(_SCATTERED * self._forward, 2)

    def arranged(self, entries: Iterable[TimedRow]) -> Iterable[TimedRow]:
        """As they come, if they need no sorting."""
        if self._crossed or self._wrapped or self.scattered:
            return in_time_order(self._keyed(entries))
        return entries

    def _note_repeat(self, entry: TimedRow, before: int, time: int) -> None:
        if self.repeated_hour is None:
            self.repeated_hour = entry
            # The first step tells the direction of the rows.
            self.summer_time_zone = repeating_zone([before - 1, before, time])

    def _keyed(self, entries: Iterable[TimedRow]) -> Iterator[tuple[int, TimedRow]]:
        scattered = self.scattered
        all_series: defaultdict[tuple[str, str], _Laps] = defaultdict(_Laps)
        for entry in entries:
            series = all_series[entry.stream, entry.series]
            if entry.time is None:  # it is reported among its neighbours
                yield series.last, entry
            else:
                key = series.step(entry.time)
                yield entry.time if scattered else key, entry


def backwards(entries: Iterable[TimedRow]) -> Iterator[TimedRow]:
    return in_time_order((-at, entry) for at, entry in enumerate(entries))
