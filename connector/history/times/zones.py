"""Clues to the zone of times that name none: a header, or an hour that repeats in autumn."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, groupby, pairwise

from ...decode.dates import SECOND
from ...decode.times import HOUR
from ...decode.zones import ABBREVIATIONS, zone_named
from .keys import MAJORITY, TimeKeys

_ZONE_WORDS = re.compile(r"(?i)zone|\btz\b|offset|\btimes?(stamps?)?\b|fuseau|zona|zeit")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-]) ?(\d\d?)(?::?(\d\d))?(?!\d)", re.IGNORECASE)
_BARE_OFFSET = re.compile(r"(?i)(?:time ?zone|utc.offset)\W*?([+-])(\d\d?)(?::?(\d\d))?(?![\d.])")
_ALSO_WORDS = ("IST", "WET", "WEST")  # zones only in brackets, or after the word zone
# One for each date and hour at which clocks go back. North America's zones share theirs.
SUMMER_TIME_PLACES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki"),
    *("America/New_York", "Australia/Sydney"),
)


def named_zone(name: str, preamble: Sequence[str] = ()) -> tuple[str, str | None] | None:
    """The time zone that a column's name or the lines above the table mention, if any.

    For an abbreviation such as CET, the second item is a place that uses it, since the clock may
    follow that place's summer time.
    """
    lines = [line for line in preamble if _ZONE_WORDS.search(line) or _OFFSET.search(line)]
    for text in (name, *lines):
        text = text.replace("\N{MINUS SIGN}", "-")
        for place in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", text):
            with suppress(ValueError):
                zone_named(place)
                return place, None
        offset = _OFFSET.search(text) or _BARE_OFFSET.search(text)
        if offset and int(offset[2]) <= 14 and int(offset[3] or 0) < 60:
            return f"UTC{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}", None
        words = re.findall(r"[^\W\d_]+", text)
        words = [
            w for w in words if w not in _ALSO_WORDS or re.search(rf"(?i)([(\[]|zone\W*){w}", text)
        ]
        if known := [ABBREVIATIONS[word] for word in words if word in ABBREVIATIONS]:
            place, fixed = known[0]
            return (place, None) if len(set(known)) > 1 else (str(fixed), place)
        if {"UTC", "GMT"} & {word.upper() for word in words}:
            return "UTC", None
    return None


def choose_hourly(found: TimeKeys, zone: str, times: Sequence[int]) -> None:
    """Add `time_hourly`, if the rows are an hour apart in a zone that may have summer time."""
    steps = [abs(b - a) for a, b in pairwise(times)]
    if zone_named(zone).utcoffset(None) is None and steps.count(HOUR) >= MAJORITY * len(steps) > 0:
        found.add("time_hourly", True, "so the hour that summer time's end repeats is kept")


def repeating_zone(times: Sequence[int], places: Sequence[str] = SUMMER_TIME_PLACES) -> str | None:
    """The first of `places` whose clocks go back just where these times repeat an hour.

    The times are local ones that were read as if they were UTC.
    """
    for time in chain(_steps_back(times), _doubled_hours(times)):
        moment = datetime.fromtimestamp(time // SECOND, UTC).replace(tzinfo=None)
        for place in places:
            first = zone_named(place).utcoffset(moment)
            second = zone_named(place).utcoffset(moment.replace(fold=1))
            if first is not None and second is not None and first > second:
                return place
    return None


def _steps_back(times: Sequence[int]) -> Iterator[int]:
    """The times after which the clock goes back by half an hour to an hour."""
    steps = [b - a for a, b in pairwise(times)]
    direction = 1 if sum((step > 0) - (step < 0) for step in steps) >= 0 else -1
    for time, step in zip(times, steps, strict=False):
        if HOUR / 2 <= -direction * step <= HOUR:
            yield time


def _doubled_hours(times: Sequence[int]) -> Iterator[int]:
    """The hours in which each time has twice as many rows as in the hour before.

    That is how the repeated hour looks in an export that was sorted by local time.
    """
    runs = [(time, len(list(run))) for time, run in groupby(times)]
    hours = [
        (hour * HOUR, {rows for _, rows in own})
        for hour, own in groupby(runs, lambda run: run[0] // HOUR)
    ]
    for (_, usual), (start, rows) in pairwise(hours):
        if len(usual) == 1 and rows == {2 * min(usual)}:
            yield start
