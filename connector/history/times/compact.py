"""Recognises dates and times that are written as one number, such as 202603160700."""

import time
from collections.abc import Sequence

from ...decode.dates import DAY, SECOND
from ...decode.times import TimeReader
from .date_order import CLEARLY, irregularity
from .keys import MAJORITY, read_all

_COMPACT = {
    6: ("%y%m%d",),
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
    14: ("%Y%m%d%H%M%S",),
    17: ("%Y%m%d%H%M%S%f",),
}


def compact_pattern(texts: Sequence[str], named_date: bool) -> str | None:
    """The strptime pattern of such times, or None if they are more likely epoch numbers.

    `named_date` says that the column's name suggests a date.
    """
    size = len(texts[len(texts) // 2])
    figures = [text for text in texts if len(text) == size and text.isdecimal()]
    for pattern in _COMPACT.get(size, ()) if len(figures) >= MAJORITY * len(texts) else ():
        times = read_all(TimeReader(pattern), figures)
        if len(times) < len(figures) or max(times) > time.time_ns() + 20 * 366 * DAY:
            continue
        if "%Y" in pattern and figures[0] > "1980":
            return pattern
        if "%Y" in pattern:
            continue
        # Epoch numbers can pass for these, until the last figures go from 59 to 00.
        if figures[0][0] == "2" and (size > 6 or named_date):
            return pattern
        counted = [int(text) * SECOND for text in figures]
        if irregularity(times) + CLEARLY < irregularity(counted):
            return pattern
    return None
