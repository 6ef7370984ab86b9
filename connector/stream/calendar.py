"""`$time_of_day` and `$time_of_week`: hours on the local clock since midnight, or since Monday."""

from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np

from driftline.core import Floats, Integers

from ..config.variables import TIME_OF_DAY

_MINUTE = 60 * 10**9
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_QUARTER = 15 * _MINUTE  # clocks change on a quarter of an hour
_SINCE_MONDAY = 3 * _DAY  # 1 January 1970 was a Thursday
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def hours(name: str, times: Integers, zone: tzinfo) -> Floats:
    quarters, places = np.unique(times // _QUARTER, return_inverse=True)
    offsets = np.array([_offset(zone, quarter) for quarter in quarters.tolist()], np.int64)
    period = _DAY if name == TIME_OF_DAY else 7 * _DAY
    return np.asarray((times % period + offsets[places] + _SINCE_MONDAY) % period / _HOUR)


@lru_cache(256)
def _offset(zone: tzinfo, quarter: int) -> int:
    """Nanoseconds by which the zone is ahead of UTC in this quarter of an hour."""
    offset = datetime.fromtimestamp(quarter * (_QUARTER // 10**9), zone).utcoffset()
    return round(offset.total_seconds()) * 10**9 if offset else 0


def clock_text(name: str, hour: float) -> str:
    """One of those values as people say it.

    >>> clock_text("$time_of_week", 126.5), clock_text("$time_of_day", 6.5)
    ('Saturday 06:30', '06:30')
    """
    day, minutes = divmod(round(hour * 60), 24 * 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    return clock if name == TIME_OF_DAY else f"{_DAYS[day % 7]} {clock}"
