"""Guesses `time_zone` for a table whose times name none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import chain, groupby, islice

from ..decode.dates import DAY, SECOND
from ..decode.times import TimeReader
from ..decode.zones import PLACES, zone_named
from ..history.times.keys import TimeKeys, read_all
from ..history.times.zones import SUMMER_TIME_PLACES, choose_hourly, named_zone, repeating_zone

_STRETCH = 500  # times, whose first and last say whether the others need reading
_SHORTEST_SEASON = 120 * DAY  # of summer time or winter time
_SEASONS = (timedelta(), timedelta(hours=1))  # ahead of winter time
_OVERLAP = 100  # times, so that a repeated hour and the times around it are in one stretch
_MOST_AT_ONCE = 10_000  # rows with one time


def choose_zone(
    found: TimeKeys,
    reader: TimeReader,
    texts: Sequence[str],
    name: str,
    preamble: Sequence[str],
    first: Sequence[str] = (),
) -> None:
    """Add `time_zone`, if the times name no zone but the header or a repeated hour shows one.

    If `texts` are from later in the history, `first` are its first times.
    """
    some = (first or texts)[:20]
    if read_all(reader, some) == read_all(replace(reader, zone=zone_named("UTC+01")), some):
        return
    times = read_all(reader, texts)
    if named := named_zone(name, preamble):
        zone, place = named
        offset = zone_named(zone).utcoffset(None)  # None for a place
        places = [] if offset is None else _places_at(offset, read_all(reader, some))
        if repeating := repeating_zone(times, [place] if place else places):
            found.add("time_zone", repeating, f"the header says {zone}, and an hour repeats")
        else:
            also = f"; {place} if the clock follows summer time" if place else ""
            found.add("time_zone", zone, f"as the header says{also}")
    elif repeating := repeating_zone(times):
        found.add("time_zone", repeating, "a guess: an hour repeats as its summer time ends")
    if zone_name := found.keys.get("time_zone"):
        choose_hourly(found, str(zone_name), times)


def revise_zone(
    found: TimeKeys, reader: TimeReader, texts: Iterator[str], name: str, preamble: Sequence[str]
) -> None:
    """Look for a repeated hour all through a history, and correct `time_zone` if there is one.

    Only stretches near a change of the clocks are read in full. The search ends once the zone is a
    place, such as Europe/Berlin, and not a fixed offset.
    """
    reader = replace(reader, zone=UTC)
    runs = (list(islice(run, _MOST_AT_ONCE)) for _, run in groupby(texts))
    stretch: list[list[str]] = []
    first: list[str] = []
    while zone_named(str(found.keys.get("time_zone", "UTC"))).utcoffset(None) is not None:
        if not (more := list(islice(runs, _STRETCH))):
            return
        first = first or [run[0] for run in more]
        stretch = stretch[-_OVERLAP:] + more
        ends = read_all(reader, [stretch[0][0], stretch[-1][0]])
        if len(ends) < 2 or _clocks_may_change(min(ends) - DAY, max(ends) + DAY):
            choose_zone(found, reader, list(chain.from_iterable(stretch)), name, preamble, first)


def _places_at(offset: timedelta, times: Sequence[int]) -> list[str]:
    """The places that have this offset in summer or winter.

    Those that had it when the times begin come first, as a logger states the offset at its start.
    """
    places = [place for place, winter in PLACES.items() if offset - winter in _SEASONS]
    start = datetime.fromtimestamp(min(times, default=0) // SECOND, UTC)
    return sorted(places, key=lambda p: start.astimezone(zone_named(p)).utcoffset() != offset)


def _clocks_may_change(start: int, end: int) -> bool:
    moments = [datetime.fromtimestamp(at // SECOND, UTC) for at in (start, end)]
    return end - start > _SHORTEST_SEASON or any(
        len({moment.astimezone(zone_named(place)).utcoffset() for moment in moments}) > 1
        for place in SUMMER_TIME_PLACES
    )
