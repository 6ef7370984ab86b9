"""The time of each row of a table, which the rows before it may have to settle.

A series is one tag of one stream in one file. Only it shows which of the two hours is meant as
summer time ends, since all the tags of a long table share each time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import msgspec

from ..decode.readings import Reading
from ..decode.times import TimeReader, repeats_after
from ..errors import InvalidMessage

_USUAL_REPEATS = 0.1  # of a series' rows; with more, its clock is coarser than its samples


class TimedRow(msgspec.Struct, gc=False):
    offset: int
    stream: str
    series: str
    stamp: str  # the time as it is written
    reading: Reading
    time: int | None = None  # also if it cannot be read


@dataclass(slots=True)
class _SeriesClock:
    last: int = 0
    rows: int = 0
    repeats: int = 0
    # Whether each time of the repeated hour comes twice, as in an export sorted by local time.
    doubled: bool = False
    before_last: int = 0


def timed(
    entries: Iterable[TimedRow], reader: TimeReader, long: bool = False
) -> Iterator[TimedRow]:
    """Each with its `time`. In a `long` table, the tags of a stream may take turns."""
    reader = replace(reader, hourly=False)  # a series shows that
    all_series: dict[tuple[str, str], _SeriesClock] = {}
    previous: dict[str, _SeriesClock] = {}  # of each stream's last row
    in_turn = False
    for entry in entries:
        series = all_series.get((entry.stream, entry.series))
        if series is None:
            series = all_series[entry.stream, entry.series] = _SeriesClock()
        last = series.last
        if long:
            neighbour = previous.get(entry.stream, series)
            in_turn |= neighbour is not series and series.rows > 0
            last = neighbour.last if in_turn else last
        try:
            time = reader.read(entry.stamp, last)
        except InvalidMessage:
            yield entry
            continue
        entry.time = time
        if time != series.last:
            series.before_last = series.last
            series.last = time
        elif later := _second_hour(series, reader):
            entry.time = later
            entry.series += "\0second hour"  # it runs beside the first, so the rows are sorted
        series.rows += 1
        previous[entry.stream] = series
        yield entry


def _second_hour(series: _SeriesClock, reader: TimeReader) -> int | None:
    """What a series' time means when it comes again, if that is an hour later."""
    shift = repeats_after(reader.zone, series.last)
    if not shift or series.repeats > _USUAL_REPEATS * series.rows:
        series.repeats += 1
        series.doubled = False
        return None
    series.doubled |= not repeats_after(reader.zone, series.before_last)
    return series.last + shift if series.doubled else None
