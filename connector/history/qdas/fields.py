"""Reads the numbers and dates of a Q-DAS file."""

import math
import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from ...errors import shown

# The mark between a date's figures says their order.
_DATES = (
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4}|\d\d)",
    r"(?P<year>\d{4}|\d\d)-(?P<month>\d\d?)-(?P<day>\d\d?)",
    r"(?P<year>\d{4})[/.](?P<month>\d\d?)[/.](?P<day>\d\d?)",
)
_CLOCK = (
    r"(?:[/ .T]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)"
    r"(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])m?)?(?P<zone>Z|[+-]\d\d:?\d\d)?)?/?"
)
_TIMES = [re.compile(date + _CLOCK, re.IGNORECASE) for date in _DATES]
_FIRST_SHORT_YEAR = 69  # as in POSIX, 69 is 1969 and 68 is 2068


class BadLine(Exception):
    """A line cannot be read. The parser adds its place."""


def reading(text: str) -> float | str:
    """A number with a decimal point or comma, or else the text."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def exact(text: str) -> Decimal:
    """A size or a limit. It stays decimal, so that 8.1 + 0.2 is 8.3."""
    number = reading(text)
    if isinstance(number, str) or not math.isfinite(number):
        raise BadLine(f"{shown(text)} is not a number.")
    return Decimal(repr(number))


def code(text: str) -> int:
    """A whole number that stands for a type or an attribute."""
    if not re.fullmatch(r"-?[0-9]{1,9}", text):
        raise BadLine(f"{shown(text)} is not a whole number, as a type or an attribute must be.")
    return int(text)


@lru_cache(maxsize=256)  # a part's values mostly have the same time
def iso_time(text: str) -> str:
    for form in _TIMES:
        if match := form.fullmatch(text):
            with suppress(ValueError):
                return _moment(match).isoformat() + (match["zone"] or "").upper()
    raise BadLine(
        f"{shown(text)} is not a date and time. Write it as 31.12.2026/23:59:00, "
        "12/31/2026/11:59:00pm or 2026-12-31/23:59:00."
    )


def _moment(match: re.Match[str]) -> datetime:
    """The time on the gauge's clock. The stream's `time_zone` is applied later."""
    year, month, day, hour, minute, second = (
        int(match[name] or 0) for name in ("year", "month", "day", "hour", "minute", "second")
    )
    if len(match["year"]) == 2:
        year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
    return datetime(year, month, day, hour, minute, second, microsecond)  # noqa: DTZ001
