"""Finds the columns that together make up one time, such as a date and a time of day."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from statistics import median

from ...decode.times import TimeReader
from .forms import TimeColumn, TimeKind
from .keys import MAJORITY, read_all

Group = tuple[list[TimeColumn], str | None]  # with its `time_format`
_CLOCK_PARTS = ("hour", "minute", "second", "millisecond")
_REACH = 7  # the parts of a time are side by side, in any order
# What may follow a year, in columns whose names say nothing.
_LAYOUTS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "month", "day", "hhmm", "second"),
    ("year", "day_of_year", "hour", "minute", "second"),
    ("year", "day_of_year", "hhmm", "second"),
)


def groups(table: list[TimeColumn]) -> Iterator[Group]:
    """Each set of columns that makes a time, with its `time_format`. No column is in two."""
    free = _UngroupedColumns(table)
    for year in free.each("year"):
        if group := _named_date(free, year) or _unnamed_date(table, year):
            yield free.taken(group)
    for date in free.each(TimeKind.DATE):
        yield free.taken(_with_clock(free, date))
    for hour in free.each("hour"):
        if len(clock := free.parts(hour, _CLOCK_PARTS)) > 1 and _is_even(clock, _parts(clock)):
            yield free.taken((clock, _parts(clock)))
    for column in free.each(*TimeKind):
        yield free.taken(([column] if column.format else _finer(free, [column]), column.format))


def joined(group: Sequence[TimeColumn]) -> list[str]:
    """Each row's time as one text, for the rows that have all of its parts."""
    rows = zip(*(column.texts for column in group), strict=False)
    return [" ".join(row) for row in rows if all(row)]


class _UngroupedColumns:
    """The columns that are not yet in a group. They are looked up by role: kind or part."""

    def __init__(self, table: list[TimeColumn]) -> None:
        self._columns = [column for column in table if column.kind or column.part]

    def each(self, *roles: TimeKind | str) -> Iterator[TimeColumn]:
        for column in self._columns.copy():
            if column in self._columns and (column.kind in roles or column.part in roles):
                yield column

    def beside(
        self, near: TimeColumn, roles: Collection[TimeKind | str], reach: int
    ) -> list[TimeColumn]:
        """A list of the nearest column in one of these roles, if any. The right wins a tie."""
        found = [c for c in self.each(*roles) if 0 < abs(c.place - near.place) <= reach]
        return sorted(found, key=lambda c: (abs(c.place - near.place), -c.place))[:1]

    def parts(self, near: TimeColumn, names: Sequence[str]) -> list[TimeColumn]:
        """The columns for these parts of a time, in order, up to the first that is missing."""
        found: list[TimeColumn] = []
        for name in names:
            if not (more := [near] if near.part == name else self.beside(near, [name], _REACH)):
                break
            found += more
        return found

    def taken(self, group: Group) -> Group:
        self._columns = [column for column in self._columns if column not in group[0]]
        return group


def _parts(columns: Sequence[TimeColumn]) -> str:
    return " ".join(column.part or "" for column in columns)


def _clock_in_figures(free: _UngroupedColumns, near: TimeColumn) -> list[TimeColumn]:
    layouts = (["hhmmss"], ["hhmm", "second"], _CLOCK_PARTS)
    return next(filter(None, (free.parts(near, layout) for layout in layouts)), [])


def _named_date(free: _UngroupedColumns, year: TimeColumn) -> Group | None:
    date = free.parts(year, ["year", "month", "day"])
    if len(date) < 3 and len(date := free.parts(year, ["year", "day_of_year"])) < 2:
        return None
    if clock := free.beside(date[-1], [TimeKind.CLOCK], _REACH):
        return date + clock, f"{_parts(date)} clock"
    columns = date + _clock_in_figures(free, date[-1])
    return columns, _parts(columns)


def _unnamed_date(table: list[TimeColumn], year: TimeColumn) -> Group | None:
    """The fewest columns from a year on that give each row its own, evenly spaced, time."""
    for size in range(3, _REACH):
        columns = table[year.place : year.place + size]
        for form in (" ".join(layout[:size]) for layout in _LAYOUTS if len(layout) >= size):
            if _is_even(columns, form):
                return columns, form
    return None


def _is_even(columns: Sequence[TimeColumn], form: str) -> bool:
    texts = joined(columns)
    steps = [b - a for a, b in pairwise(read_all(TimeReader(form), texts))]
    usual = median(steps or [0])
    return usual != 0 and sum(abs(s - usual) < abs(usual) / 2 for s in steps) >= MAJORITY * len(
        texts
    )


def _with_clock(free: _UngroupedColumns, date: TimeColumn) -> Group:
    if date.format == "excel":
        return [date, *free.beside(date, [TimeKind.CLOCK, "day_fraction"], 1)], "excel"
    if period := free.beside(date, ["period"], 1):
        return [date, *period], "date period"
    if clock := free.beside(date, [TimeKind.CLOCK, "clock"], _REACH):
        return _finer(free, [date, *clock]), None
    repeats = len(set(date.filled)) < len(date.filled)
    if repeats and (clock := _clock_in_figures(free, date)):
        return [date, *clock], f"date {_parts(clock)}"
    return [date], date.format


def _finer(free: _UngroupedColumns, group: list[TimeColumn]) -> list[TimeColumn]:
    """The group, extended by a neighbouring column of milliseconds, or of AM and PM."""
    last = group[-1]
    whole_seconds = re.search(r"\d:\d\d:\d\d$", last.filled[len(last.filled) // 2])
    return group + free.beside(last, ["millisecond", "half"] if whole_seconds else ["half"], 1)
