"""Finds the table in an incidents file, however it was saved, and picks out its columns."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from driftline.core import listed

from ..config.source import FileOptions
from ..decode.readings import label
from ..errors import UserError
from ..history.progress import no_progress
from ..history.sources.members import as_member
from ..history.tables.cells import Cell, Grid
from ..history.tables.grids import grids
from ..history.tables.layouts import is_stamp

_MOST_TITLE_ROWS = 100
# The words that a header may use for each column, the likeliest first.
_START = ("start", "started", "begin", "beginn", "from", "von", "début", "debut", "inicio")
_END = ("end", "ended", "stop", "finish", "to", "until", "ende", "bis", "fin")
_STREAM = ("stream", "streams")
_MACHINE = ("machine", "asset", "equipment")  # these serve only for a stream with `split_by`
_NOTE = ("note", "notes", "description", "comment", "comments", "cause", "reason")
_DATE = ("date", "day", "datum")
_BESIDE_A_TIME = {*_DATE, "time", "timestamp", "zeit", "at", "row", "incident", "utc", "local"}
_BRACKETS = re.compile(r"[(\[].*")
_FOOTER = re.compile(r"(?i)#|(grand )?(total|sum|summe|count)s?\b")


@dataclass(frozen=True)
class IncidentRow:
    """One row of the file, as it is written. `place` is its `file:line`."""

    place: str
    start: str
    end: str
    stream: str
    note: str


@dataclass(frozen=True)
class IncidentTable:
    rows: list[IncidentRow]
    time_titles: str  # the headers of the times, which may name a zone or an order of the date
    is_sheet: bool


@dataclass(frozen=True)
class _Columns:
    """The column numbers of each field. A time may have two: its date and its time of day."""

    start: list[int]
    end: list[int]
    date: list[int]  # one date for both the start and the end
    stream: list[int]
    note: list[int]


def read_table(path: Path, split_by: Collection[str] = ()) -> IncidentTable:
    """The file's rows. Columns named as the keys of `split_by` can stand for `stream`."""
    member = as_member(path)
    widest: list[Cell] = []
    for grid in grids(member, FileOptions()):
        for line, titles in _head(grid):
            if columns := _columns(titles, split_by):
                return IncidentTable(
                    list(_rows(str(member), grid, line, titles, columns)),
                    " ".join(str(titles[at]) for at in columns.date + columns.start),
                    is_sheet=grid.delimiter is None,
                )
            if grid.delimiter != " " and len(titles) > len(widest):
                widest = titles
    found = f" Its columns are {listed([str(t)[:40] for t in widest], 12)}." if widest else ""
    raise UserError(f"{member}: needs a header with the columns `start` and `end`.{found}")


def _head(grid: Grid) -> Iterator[tuple[int, list[Cell]]]:
    try:
        yield from islice(grid.rows(no_progress), _MOST_TITLE_ROWS)
    except UserError:  # a quote that only this delimiter leaves open
        return


def _columns(titles: Sequence[Cell], split_by: Collection[str]) -> _Columns | None:
    """None if this row is not the header."""
    if any(re.search(r"[,;\t|]", _BRACKETS.sub("", str(title))) for title in titles[:1]):
        return None  # the row was split at the wrong delimiter
    names = [_words(str(title)) for title in titles]
    start = _time_columns(names, _START)
    end = _time_columns(names, _END)
    if not (start and end):
        return None
    parts = [at for key in split_by for at in _named(names, [" ".join(_words(key))])]
    machine = _named(names, _MACHINE) if split_by else []
    stream = _named(names, _STREAM) or parts or machine
    return _Columns(start, end, _named(names, _DATE), stream, _named(names, _NOTE))


def _words(title: str) -> list[str]:
    """The words of a title in lower case, without a unit or a remark in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub("", title))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _named(names: list[list[str]], choices: Sequence[str]) -> list[int]:
    """The first column with one of these names, as a list of one or none."""
    found = [at for choice in choices for at, name in enumerate(names) if " ".join(name) == choice]
    return found[:1]


def _time_columns(names: list[list[str]], choices: Sequence[str]) -> list[int]:
    """The column such as `Start`, or the two such as `Start date` and `Start time`."""
    for choice in choices:
        found = [at for at, name in enumerate(names) if set(name) - _BESIDE_A_TIME == {choice}]
        dates = [at for at in found if set(names[at]) & set(_DATE)]
        clocks = [at for at in found if at not in dates]
        if found:
            return dates[:1] + clocks[:1]
    return []


def _rows(
    file: str, grid: Grid, header_line: int, titles: list[Cell], columns: _Columns
) -> Iterator[IncidentRow]:
    for line, cells in grid.rows(no_progress):
        start = _joined(cells, columns.start, " ")
        end = _joined(cells, columns.end, " ")
        if line <= header_line or cells == titles or _is_remark(cells, start, end):
            continue
        if len(columns.start) == 1 and re.fullmatch(r"(?i)\d\d?:[\d:.]+( ?[ap]m)?", start):
            start = f"{_joined(cells, columns.date, '')} {start}".strip()
        note = columns.note
        if note == [len(titles) - 1]:  # a last column may have been typed without quotes
            note = list(range(note[0], len(cells)))
        stream = _joined(cells, columns.stream, "/")
        between = " " if grid.delimiter in (None, " ") else f"{grid.delimiter} "
        yield IncidentRow(f"{file}:{line}", start, end, stream, _joined(cells, note, between))


def _is_remark(cells: list[Cell], start: str, end: str) -> bool:
    """Whether a row is a comment, a total, a line of prose or a rule, and so is no incident."""
    if _FOOTER.match(str(cells[0])):  # unless it is an incident's number or note, such as #12
        has_times = is_stamp(start) or (start.isdecimal() and end.isdecimal())
        return start.startswith("#") or not has_times
    if sum(cell != "" for cell in cells) == 1:
        return not (start[:1].isdecimal() or (is_stamp(start) and len(cells) > 1))
    return not re.search(r"[^\W_]", "".join(map(str, cells)))


def _joined(cells: list[Cell], places: list[int], separator: str) -> str:
    texts = (label(cells[at]) or "" for at in places if at < len(cells))
    return separator.join(" ".join(text.split()) for text in texts if text)
