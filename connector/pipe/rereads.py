"""Noticing input that is read again, as when Telegraf's `tail` starts from the top of a file.

A stream's own clock drops short repeats. It takes a long one for a clock that was set back, and
would chart it again, alarms and all.
"""

import zlib
from collections.abc import Callable

import msgspec

from ..decode.times import LATEST

_MOST_SERIES = 100_000  # beyond which those that have been silent longest are forgotten
_MOST_STARTS = 8
_PACE_SECONDS = 60.0  # over which old times are watched, to see whether they come in real time


class Series(msgspec.Struct, array_like=True):
    """What has been read of one measurement and set of tags. This is a stored format."""

    earliest: int  # nanoseconds
    latest: int
    last_time: int
    last_line: int  # a checksum
    starts: list[int]  # checksums of its very first line, and of its first in the latest runs


class Rereads:
    """A series is being read again from a line that began it, or that is old at a restart.

    That lasts until its last known line or a newer time. Old times that move at the pace of the
    clock are a source whose clock was set back, and are let through after a minute.
    """

    def __init__(self, series: dict[bytes, Series], slack: float, clock: Callable[[], float]):
        """`slack` is how many seconds out of order the config expects a line to be."""
        self.series = series
        self._slack = int(slack * 1e9)
        self._clock = clock
        self._unseen = set(series)  # in this run
        self._rereading: dict[bytes, tuple[float, int]] = {}  # a recent clock, and line's time

    def is_repeat(self, name: bytes, time: int, line: bytes) -> bool:
        if not 0 <= time < LATEST:  # for its stream to reject
            return False
        checksum = zlib.crc32(line)
        known = self.series.pop(name, None)
        series = self.series[name] = known or Series(time, time, time, checksum, [checksum])
        if known is None:
            if len(self.series) > _MOST_SERIES:
                self._forget_oldest()
            return False
        if name not in self._rereading and self._begins_again(name, series, time, checksum):
            self._rereading[name] = self._clock(), time
        if name in self._rereading and self._goes_on(name, series, time, checksum):
            return True
        series.earliest = min(series.earliest, time)
        series.latest = max(series.latest, time)
        series.last_time = time
        series.last_line = checksum
        return False

    def _begins_again(self, name: bytes, series: Series, time: int, checksum: int) -> bool:
        is_start = checksum in series.starts
        if name not in self._unseen:
            return is_start
        self._unseen.remove(name)
        if not is_start:
            series.starts.append(checksum)
            del series.starts[1:-_MOST_STARTS]
        return is_start or series.earliest <= time < series.last_time - self._slack

    def _goes_on(self, name: bytes, series: Series, time: int, checksum: int) -> bool:
        since, time_then = self._rereading[name]
        seconds = self._clock() - since
        is_live = seconds > _PACE_SECONDS and seconds / 2 < (time - time_then) / 1e9 < 2 * seconds
        if seconds > _PACE_SECONDS:
            self._rereading[name] = self._clock(), time
        is_last = (time, checksum) == (series.last_time, series.last_line)
        is_new = time > series.latest or is_live
        if is_last or is_new:
            del self._rereading[name]
        return is_last or not is_new

    def _forget_oldest(self) -> None:
        for name in list(self.series)[: _MOST_SERIES // 10]:
            del self.series[name]
            self._rereading.pop(name, None)
            self._unseen.discard(name)
