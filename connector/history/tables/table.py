"""Makes a stream's readings of a table's rows.

A *wide* table has a column for each variable. A *long* table has a row for each value, with the
tag's name in one column and its value in another. A *paired* table has a time column to the left of
each tag's values.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from ...config.source import Source
from ...decode.quality import is_good
from ...decode.readings import Reading, label
from ..progress import Progress, no_progress
from ..sources.members import Member
from ..spool import Spool, SpooledRows
from .body import body
from .cells import Cell
from .columns import Columns
from .layouts import Layout
from .numerals import to_quantity

Cells = dict[int, Cell]  # the cells of a row that a stream uses, by column number


@dataclass(frozen=True)
class RowPart:
    """Which cells of a row make one reading. A paired table's row has several such parts.

    `stamp` gives a row's time as it is written, and `stream` the labels that say whose row it is.
    """

    series: str  # the same for each reading of one tag in one file
    columns: Columns
    stamp: Callable[[Cells], str]
    stream: Callable[[Cells], str]


@dataclass(frozen=True)
class TagColumns:
    """The columns in which a long table has each row's tag, value and quality."""

    name: int
    value: int
    quality: int | None
    paths: dict[str, str] | None = None  # each wanted tag's path in the config; None for all tags


@dataclass(eq=False)
class Table:
    """The table in one file, together with the columns that a stream reads from it."""

    spool: Spool
    member: Member
    layout: Layout
    columns: Columns
    tags: TagColumns | None = None
    own_times: list[int] = field(default_factory=list)  # the time columns of a paired table
    decimal: str = "point"
    _rows: SpooledRows[tuple[int, Cells]] | None = field(default=None, init=False)

    @property
    def kind(self) -> str:
        return "long" if self.tags else "paired" if self.own_times else "wide"

    def load(self) -> SpooledRows[tuple[int, Cells]]:
        """Each row's line and used cells. The first call parses the file, into the spool."""
        if self._rows is None:
            self._rows = self.spool.keep(self._parse)
        return self._rows

    def parts(
        self, progress: Progress = no_progress, backwards: bool = False
    ) -> Iterator[tuple[int, RowPart, Cells]]:
        """For each reading: its line, the part of the row that holds it, and the row."""
        rows = self.load().read(progress, backwards)
        if self.tags:
            by_tag: dict[Cell, RowPart | None] = {}
            for line, cells in rows:
                tag = cells[self.tags.name]
                if tag not in by_tag:
                    by_tag[tag] = self._part_of(self.tags, label(tag) or "")
                if part := by_tag[tag]:
                    yield line, part, cells
        elif self.own_times:
            groups = [(at, self._part(str(at), own)) for at, own in self._groups().items()]
            if backwards:
                groups.reverse()
            for line, cells in rows:
                for at, part in groups:
                    if cells[at] != "":
                        yield line, part, cells
        else:
            whole = self._part("", self.columns)
            for line, cells in rows:
                yield line, whole, cells

    def reading(self, part: RowPart, cells: Cells, config: Source) -> Reading:
        """The values and labels in one part of a row. The caller adds the time."""
        units = self._units(config) if config.file.units else None
        reading = row_reading(cells, part.columns, self.decimal, bool(config.assemble), units)
        quality = cells[self.tags.quality] if self.tags and self.tags.quality is not None else ""
        if quality != "" and not is_good(quality, config.quality_codes):
            reading |= dict.fromkeys(part.columns.values)
        return reading

    @staticmethod
    def _units(config: Source) -> dict[str, str]:
        return {config.paths.get(n, n): unit for n, unit in config.file.units.items()}

    def _parse(self, progress: Progress) -> Iterator[tuple[int, Cells]]:
        columns = self.columns
        used = {*columns.values.values(), *columns.times.values(), *columns.labels.values()}
        used.update(self.own_times)
        if self.tags:
            used |= {self.tags.name, self.tags.value}
            if self.tags.quality is not None:
                used.add(self.tags.quality)
        for line, cells, like_summary in body(self.layout, used, progress):
            if self.tags or not like_summary:
                yield line, {at: cells[at] for at in used}

    def _part_of(self, tags: TagColumns, tag: str) -> RowPart | None:
        path = tag if tags.paths is None else tags.paths.get(tag)
        return self._part(tag, replace(self.columns, values={path: tags.value})) if path else None

    def _part(self, name: str, columns: Columns) -> RowPart:
        stamp = _joiner(list(columns.times.values()), " ")
        stream = _joiner(list(columns.labels.values()), "\0")
        return RowPart(f"{self.member}\0{name}", columns, stamp, stream)

    def _groups(self) -> dict[int, Columns]:
        """A paired table's variables, grouped by the time column that each belongs to."""
        groups: dict[int, Columns] = {}
        for path, at in self.columns.values.items():
            time = time_beside(at, self.own_times)
            times = dict.fromkeys(self.columns.times, time)
            own = Columns({}, times, self.columns.labels, texts=self.columns.texts)
            groups.setdefault(time, own).values[path] = at
        return groups


def time_beside(column: int, times: list[int]) -> int:
    """The time column for a column of a paired table: the nearest one to its left."""
    return max((at for at in times if at < column), default=times[0])


def row_reading(
    cells: Cells,
    columns: Columns,
    decimal: str,
    sparse: bool,
    units: Mapping[str, str] | None = None,
) -> Reading:
    """A row's values and labels.

    An empty cell is a missing value. If `sparse`, it is left out instead, so that the tag keeps its
    last value.
    """
    reading = _plain_numbers(cells, columns) if decimal == "point" else None
    if reading is None:
        reading = {
            path: to_quantity(cells[at], decimal, units.get(path, "") if units else "")
            for path, at in columns.values.items()
            if not sparse or cells[at] != ""
        }
    for path in columns.texts:
        if path in reading:
            reading[path] = cells[columns.values[path]]
    for path, at in columns.labels.items():
        reading[path] = cells[at]
    return reading


def _plain_numbers(cells: Cells, columns: Columns) -> Reading | None:
    """The fast path, for a row that has only plain numbers. Any other row gives None."""
    try:
        return {path: float(cells[at]) for path, at in columns.values.items()}
    except (ValueError, OverflowError):
        return None


def _joiner(places: list[int], separator: str) -> Callable[[Cells], str]:
    """A function that joins these cells of a row. It is fastest for one cell or none."""
    if not places:
        return lambda cells: ""
    if len(places) == 1:
        (place,) = places
        return lambda cells: str(cells[place])
    return lambda cells: separator.join([str(cells[at]) for at in places]).strip()
