"""Finds where a file's table begins and what its columns are called, without a config."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import groupby, islice, pairwise
from statistics import multimode

from ...config.source import FileOptions
from ...errors import UserError
from ..progress import Progress, no_progress
from ..qdas.parser import read_part_types
from ..qdas.table import PartsTable
from ..sources.members import Member
from ..sources.text import encodings, is_text
from .cells import Cell, Grid, GridRow
from .grids import grids
from .headers import column_names, header_among, listed_names
from .numerals import is_numeric, to_number
from .units import unit_of

_HEAD = 600  # rows, within which the samples must begin
_HEAD_CELLS = 2_000_000  # which a very wide table reaches in fewer rows
_MOST_HEAD_CELLS = 10_000_000  # of all the sheets of a workbook
_MOST_COLUMNS = 100_000
_TYPICAL = 30  # rows from the end of the head, which show what a sample's row is like
_LEAST_RUN = 5  # rows; a preamble can have fewer that look like samples
_ENOUGH_ROWS = 20  # for a sheet to be taken before a later, longer one
_STAMP = re.compile(
    r"\d:\d\d|\d[-/.]\d\d?[-/.] ?\d|\d[-/. ][^\W\d]{3,9}\.?[-/. ]\d|\d[年년]|^\d{8}[T_ ]\d{4}"
)
_STAMP_START = re.compile(r"\W{0,2}(([^\W\d]+[,.]? +){0,2}|[^\W\d]+[-/.#])\d")  # weekday, month
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_NO_STAMP = re.compile(r"[;\t|]|(?<!:\d\d:\d\d),[\d+-]|,.*,.*,|.{45}")


@dataclass(frozen=True)
class Layout:
    """One guess at where the table is in a grid: its header row and its first sample.

    It is made from `head`, the grid's first few hundred rows.
    """

    grid: Grid
    head: list[GridRow]
    header: GridRow | None
    first: int  # the line of the first sample

    @property
    def header_line(self) -> int:
        return self.header[0] if self.header else 0

    @cached_property
    def above(self) -> list[GridRow]:
        """The rows before the first sample: the header, and any titles, settings or units."""
        return [row for row in self.head if row[0] < self.first]

    @cached_property
    def rows(self) -> list[list[Cell]]:
        """The rows of the head, from the first sample on."""
        return [cells for line, cells in self.head if line >= self.first]

    @cached_property
    def width(self) -> int:
        return _usual_width(self.rows[:_TYPICAL])

    @cached_property
    def names(self) -> list[str]:
        """A unique name for each column."""
        names = column_names(self.header, self.above, self.width)
        for at in self.paired_times():
            if names[at + 1] == f"x{at + 2}" and names[at] != f"x{at + 1}":
                names[at + 1] = f"{names[at]} value"  # the tag's name stands over its times
        return names

    @property
    def preamble(self) -> list[str]:
        """The rows before the first sample, as lines of text."""
        return [" ".join(map(str, cells)) for _, cells in self.above]

    def captions(self, at: int) -> list[str]:
        """What the header's other rows say about a column, such as its unit. Lower rows first."""
        lower = [cells for line, cells in self.above if line > self.header_line > 0]
        upper = [c for line, c in self.above if line < self.header_line and len(c) == self.width]
        return [str(cell) for cell in filled(lower + upper, at)]

    @property
    def titles(self) -> Sequence[Cell]:
        """The header as it is written."""
        return self.header[1] if self.header else []

    @property
    def has_wider_header(self) -> bool:
        """Whether the header has a name beyond the end of the longest row."""
        return any(self.titles[max(map(len, self.rows), default=0) :])

    def paired_times(self) -> list[int]:
        """The time columns of a paired table, in which each tag has its own to its left.

        Any other kind of table gives an empty list.
        """
        columns = [filled(self.rows[:_TYPICAL], at) for at in range(self.width)]
        titles = dict(enumerate(self.titles))
        repeats = Counter(titles.values())
        times = [at for at, cells in enumerate(columns) if cells and is_stamp(cells[0])] or [
            at
            for at, cells in enumerate(columns)
            if repeats[titles.get(at, "")] > 1 and titles[at] == titles[0] and _rises(cells)
        ]
        groups = list(pairwise([*times, self.width]))
        alike = len({titles.get(at) for at in times}) == 1
        even = len({later - at for at, later in pairwise(times)}) == 1
        if len(times) < 2 or times[0] > 1 or not (alike or even):
            return []
        numeric = [any(map(is_numeric, cells)) for cells in columns]
        forms = {":" in str(columns[at][0]) for at in times}  # not a date and then a clock
        valued = all(any(numeric[at + 1 : end]) for at, end in groups)
        return times if valued and len(forms) == 1 else []


def layouts(member: Member, options: FileOptions) -> Iterator[Layout]:
    """The layouts that a file may have, the likeliest first.

    After the best guess for each grid come layouts with each other row as the header.
    """
    if is_text(member) and member.is_qdas():
        yield from _qdas_layouts(member, options)
        return
    for _, same_encoding in groupby(grids(member, options), lambda grid: grid.encoding):
        heads = _heads(member, same_encoding)
        guesses = [_guess(grid, head, options.header) for grid, head in heads]
        guesses.sort(key=_merit, reverse=True)
        guesses.sort(key=lambda layout: layout.grid.delimiter != options.delimiter)
        yield from guesses
        for guess in guesses:
            for row in guess.head:
                if all(map(is_datum, filter(None, row[1]))):
                    continue
                first = guess.first if row[0] < guess.first else row[0] + 1
                if row != guess.header:
                    yield Layout(guess.grid, guess.head, row, first)
                if row[0] < guess.first and (names := listed_names(row[1], guess.width)):
                    yield Layout(guess.grid, guess.head, (row[0], names), first)


def _qdas_layouts(member: Member, options: FileOptions) -> Iterator[Layout]:
    """A Q-DAS file states its columns, so only its encoding is open."""

    def rows(encoding: str, progress: Progress) -> Iterator[GridRow]:
        return PartsTable(read_part_types(member, encoding, progress)).rows()

    for encoding in encodings(member.description or member, options):
        table = PartsTable(read_part_types(member, encoding))
        if not table.part_types:
            return
        grid = Grid(partial(rows, encoding), encoding=encoding)
        yield Layout(grid, list(islice(table.rows(), _TYPICAL)), (1, [*table.header]), first=1)


def filled(rows: Sequence[Sequence[Cell]], at: int) -> list[Cell]:
    """The cells of a column that are not empty."""
    return [cells[at] for cells in rows if at < len(cells) and cells[at] != ""]


def is_stamp(cell: Cell) -> bool:
    """Whether a cell looks like a date or a time of day."""
    if not isinstance(cell, str) or not _STAMP_START.match(cell):
        return False
    return bool(_STAMP.search(cell)) and not _NO_STAMP.search(cell)


@lru_cache(10_000)
def is_datum(cell: Cell) -> bool:
    """Whether a cell looks like data: a number, with or without a unit, or a time."""
    return is_numeric(cell) or is_stamp(cell) or bool(unit_of(cell))


def _rises(cells: list[Cell]) -> bool:
    numbers = [to_number(str(cell).replace(",", "."), "point") for cell in cells]
    values = [number for number in numbers if not isinstance(number, str)]
    return len(values) == len(cells) > 2 and all(a < b for a, b in pairwise(values))


def _heads(member: Member, candidates: Iterator[Grid]) -> list[tuple[Grid, list[GridRow]]]:
    """The first rows of each grid that can be read."""
    heads = []
    failures = []
    cells = 0
    for grid in candidates:
        try:
            head = _head(grid)
        except UserError as error:  # a quote that only this delimiter leaves open
            failures.append(error)
            continue
        for line, row in head:
            if len(row) > _MOST_COLUMNS:
                raise UserError(f"{member}:{line}: has over {_MOST_COLUMNS:,} columns.")
        if head:
            heads.append((grid, head))
        cells += sum(len(row) for _, row in head)
        if grid.sheet and cells > _MOST_HEAD_CELLS:
            raise UserError(
                f"{member}: has too many sheets to search, with over {_MOST_HEAD_CELLS:,} cells in "
                "their first rows. Name one with `file: {sheet: ...}`, or save it alone."
            )
    if failures and not heads:
        raise failures[0]
    return heads


def _head(grid: Grid) -> list[GridRow]:
    head = []
    cells = 0
    for row in islice(grid.rows(no_progress), _HEAD):
        head.append(row)
        cells += len(row[1])
        if cells >= _HEAD_CELLS:
            break
    return head


def _usual_width(rows: Sequence[list[Cell]]) -> int:
    return max(multimode(map(len, rows)), default=0)


def _guess(grid: Grid, head: list[GridRow], header_line: int | None) -> Layout:
    body = [row for row in head if row[0] > (header_line or 0)] or head
    first = _first_sample(body)
    layout = Layout(grid, head, None, first)
    if header_line is None:
        header = header_among(layout.above, layout.rows[:_TYPICAL], grid.delimiter == " ")
    else:
        stated = [row for row in head if row[0] == header_line]
        header = header_among(stated, layout.rows[:_TYPICAL], grid.delimiter == " ")
        header = header or next(iter(stated), None)
    return Layout(grid, head, header, first)


def _first_sample(head: list[GridRow]) -> int:
    """The line of the first sample: where a run of rows like the later ones begins."""
    with_data = [cells for _, cells in head if any(map(is_datum, cells))]
    width = _usual_width(with_data[len(with_data) // 2 :])
    typical = [cells for cells in with_data if len(cells) == width][-_TYPICAL:]
    columns = [filled(typical, at) for at in range(width)]
    stamps = [at for at, c in enumerate(columns) if sum(map(is_stamp, c)) > len(c) / 2]
    numbers = [at for at, c in enumerate(columns) if sum(map(is_datum, c)) > len(c) / 2]

    def is_sample(row: GridRow) -> bool:
        cells = row[1]
        if str(cells[0]).startswith("#"):
            return False
        if stamps:
            return len(cells) > width / 2 and any(
                is_stamp(cells[at]) for at in stamps if at < len(cells)
            )
        own = [cells[at] for at in numbers if at < len(cells) and cells[at] != ""]
        return len(cells) > width / 2 and bool(own) and is_datum(own[0])

    runs = [list(run) for samples, run in groupby(head, is_sample) if samples]
    if not runs:
        return head[0][0] + 1
    least = min(_LEAST_RUN, max(map(len, runs)))
    at = next(at for at, run in enumerate(runs) if len(run) >= least)
    # A stray line among the first samples does not make a preamble of those before it.
    while at and _only_strays(head, runs[at - 1][-1], runs[at][0], width):
        at -= 1
    return runs[at][0][0]


def _only_strays(head: list[GridRow], before: GridRow, after: GridRow, width: int) -> bool:
    """Whether two rows of samples have just one damaged line between them."""
    between = [cells for line, cells in head if before[0] < line < after[0]]
    if len(between) > 1 or len(before[1]) != len(after[1]):
        return False
    alike = list(map(is_datum, before[1])) == list(map(is_datum, after[1]))
    return alike and (len(between[0]) < width or any(map(is_datum, between[0])))


def _merit(layout: Layout) -> float:
    """A score for a layout. The right delimiter leaves the most numbers and times whole."""
    if layout.grid.delimiter is None:
        return min(sum(any(map(is_numeric, cells)) for cells in layout.rows), _ENOUGH_ROWS)
    if layout.width < 2 and layout.grid.delimiter != " ":
        return 0
    merit: float = sum(
        len(str(cell).replace(" ", ""))
        for cells in layout.rows[-_TYPICAL:]
        for cell in cells
        if is_datum(cell)
    )
    if layout.grid.delimiter == " ":  # it splits tabs too, but loses their empty cells
        merit *= 0.7
    if layout.above and not layout.header and not _has_only_decimal_commas(layout):
        merit *= 0.6
    return merit


def _has_only_decimal_commas(layout: Layout) -> bool:
    """Whether rows such as `60,1 8,2` show that commas part nothing, whatever a title has."""
    cells = (str(cell) for cells in layout.rows[-_TYPICAL:] for cell in cells)
    return layout.width > 1 and all(map(_DECIMAL_COMMA.fullmatch, cells))
