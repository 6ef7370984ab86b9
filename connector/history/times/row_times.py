"""Gives each row of a table its time, which can depend on the rows before it.

When summer time ends, an hour of local times occurs twice. Which one a row means shows only within
its *series*: the rows of one tag, of one stream, in one file. In a long table a time repeats
anyway, once for each tag.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import msgspec

from ...decode.readings import Reading
from ...decode.times import TimeReader, repeats_after
from ...errors import InvalidMessage

_USUAL_REPEATS = 0.1  # of a series' rows; with more, its clock is coarser than its samples


class TimedRow(msgspec.Struct, gc=False):
    """One reading of a table, with what is needed to put it in order."""

    offset: int
    stream: str
    series: str
    stamp: str  # the time as it is written
    reading: Reading
    time: int | None = None  # in nanoseconds; None until it is read, or if it cannot be


@dataclass(slots=True)
class _SeriesClock:
    """The latest times of one series, and how often it has repeated a time."""

    last: int = 0
    rows: int = 0
    repeats: int = 0
    # Whether each time of the repeated hour comes twice, as in an export sorted by local time.
    doubled: bool = False
    before_last: int = 0


def timed(rows: Iterable[TimedRow], reader: TimeReader, long: bool = False) -> Iterator[TimedRow]:
    """Fill in each row's `time`. In a `long` table, the tags of a stream may take turns."""
    reader = replace(reader, hourly=False)  # a series shows that
    all_series: dict[tuple[str, str], _SeriesClock] = {}
    previous: dict[str, _SeriesClock] = {}  # of each stream's last row
    in_turn = False
    for row in rows:
        series = all_series.get((row.stream, row.series))
        if series is None:
            series = all_series[row.stream, row.series] = _SeriesClock()
        last = series.last
        if long:
            neighbour = previous.get(row.stream, series)
            in_turn |= neighbour is not series and series.rows > 0
            last = neighbour.last if in_turn else last
        try:
            time = reader.read(row.stamp, last)
        except InvalidMessage:
            yield row
            continue
        row.time = time
        if time != series.last:
            series.before_last = series.last
            series.last = time
        elif later := _second_hour(series, reader):
            row.time = later
            row.series += "\0second hour"  # it runs beside the first, so the rows are sorted
        series.rows += 1
        previous[row.stream] = series
        yield row


def _second_hour(series: _SeriesClock, reader: TimeReader) -> int | None:
    """For a time that a series has just repeated: an hour later, if summer time explains it."""
    shift = repeats_after(reader.zone, series.last)
    if not shift or series.repeats > _USUAL_REPEATS * series.rows:
        series.repeats += 1
        series.doubled = False
        return None
    series.doubled |= not repeats_after(reader.zone, series.before_last)
    return series.last + shift if series.doubled else None
