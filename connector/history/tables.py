"""A table's rows as readings, whatever stands above, between or below them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from driftline.core.errors import listed

from ..config.base import suggestion
from ..config.source import FileOptions, Source
from ..decode.readings import Reading
from ..errors import UserError, shown
from .columns import Columns, by_position, match_columns
from .grids import Cell, Grid, Progress, Row, grids
from .numerals import AmbiguousNumber, decimal_mark, to_number

HEAD = 100  # rows in which the header is looked for
_SUMMARY = re.compile(r"(?i)(grand |sub)?(total|sum|summe|mean|average|avg|min|max|count)s?:?")
_FLUX = ("_time", "_field", "_value")
_FLUX_OWN = ("", "result", "table", "_start", "_stop", *_FLUX)


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: Row | None
    columns: Columns
    decimal: str = "point"

    def body(self, progress: Progress) -> Iterator[Row]:
        """The rows that hold samples."""
        start, header = self.header or (0, [])
        values, began = self.columns.values.values(), False
        for number, cells in self.grid.rows(progress):
            if number <= start or cells == header or str(cells[0]).startswith(("# ", "#g", "#d")):
                continue
            if not began or len(cells) <= max(values):  # a row of units, or a line of prose
                own = [
                    cells[at] for at in (*values, *self.columns.times.values()) if at < len(cells)
                ]
                if not any(is_numeric(cell) or re.search(r"\d:\d\d", str(cell)) for cell in own):
                    continue
            if (
                isinstance(cells[0], str)
                and cells[0][:1].isalpha()
                and _SUMMARY.fullmatch(cells[0])
            ):
                continue
            began = True
            yield number, cells

    def readings(self, progress: Progress, sparse: bool) -> Iterator[tuple[int, Reading]]:
        """If `sparse`, an empty cell is no news of that variable. Otherwise it is missing."""
        return (
            (n, row_reading(cells, self.columns, self.decimal, sparse))
            for n, cells in self.body(progress)
        )


def row_reading(cells: list[Cell], columns: Columns, decimal: str, sparse: bool) -> Reading:
    cells = cells + [""] * (max(columns.values.values()) + 1 - len(cells))
    reading: Reading = {
        path: to_number(cells[at], decimal)
        for path, at in columns.values.items()
        if not sparse or cells[at] != ""
    }
    for path, at in (*columns.labels.items(), *columns.times.items()):
        reading[path] = cells[at] if at < len(cells) else ""
    for path in columns.times:
        if (
            isinstance(text := reading[path], str)
            and text.isdecimal()
            and text[0] != "0"
            and len(text) < 20
        ):
            reading[path] = int(text)
    return reading


def is_numeric(cell: Cell) -> bool:
    return any(not isinstance(to_number(cell, mark), str) for mark in ("point", "comma"))


def open_table(path: Path, config: Source) -> Table:
    table = _locate(path, config)
    if table.columns.repeated:
        line = table.header[0] if table.header else 1
        name = table.columns.repeated[0]
        raise UserError(f"{path}:{line}: more than one column could be {name}. Rename one.")
    rows = islice(table.body(no_progress), 5000)
    cells = (row[at] for _, row in rows for at in table.columns.values.values() if at < len(row))
    try:
        decimal = config.file.decimal or decimal_mark(cells, table.grid.delimiter)
    except AmbiguousNumber as error:
        raise UserError(
            f"{path}: the comma in {shown(error.args[0])} could be a decimal mark or a thousands "
            "separator. Set `file: {decimal: comma}` or `{decimal: point}` on the stream."
        ) from None
    return Table(table.grid, table.header, table.columns, decimal)


def no_progress(share: float) -> None:
    """For a look at the start of a file."""


def heads(path: Path, config: FileOptions) -> Iterator[tuple[Grid, list[Row]]]:
    """Each way to read the file, with its first rows."""
    for grid in grids(path, config):
        try:
            head = list(islice(grid.rows(no_progress), HEAD))
        except UserError:
            if grid.delimiter == " ":  # the last to be tried
                raise
            continue
        for number, cells in head:
            if all(name in cells for name in _FLUX):
                grid = _pivoted(grid, number)
                head = list(islice(grid.rows(no_progress), HEAD))
                break
        yield grid, head


def _locate(path: Path, config: Source) -> Table:
    nearest: Table | None = None
    bare: Table | None = None
    for grid, head in heads(path, config.file):
        for row in head:
            table = Table(grid, row, match_columns(row[1], config))
            if not table.columns.lacking:
                return table
            if nearest is None or _closeness(table) > _closeness(nearest):
                nearest = table
        columns = by_position(len(head[0][1]), config) if head else None
        if (
            columns
            and not bare
            and all(is_numeric(head[0][1][at]) for at in columns.values.values())
        ):
            bare = Table(grid, None, columns)
    if bare and not (nearest and nearest.columns.found):
        return bare
    if nearest is None or nearest.header is None:
        raise UserError(f"{path}: is empty.")
    (line, cells), lacking = nearest.header, nearest.columns.lacking
    if all(map(is_numeric, cells[1:] or cells)):
        order = listed([*config.time, *config.variables])
        raise UserError(
            f"{path}:{line}: has no header and {len(cells)} columns. Add a header, or give "
            f"just {order}, in that order."
        )
    names = [str(cell)[:40] for cell in cells if cell != ""]
    hint = suggestion(lacking[0], names) or f"Its columns are {listed(names, 20)}."
    raise UserError(f"{path}:{line}: has no column {listed(lacking)}. {hint}")


def _closeness(table: Table) -> tuple[int, int]:
    cells = table.header[1] if table.header else []
    return table.columns.found, sum(bool(cell) and not is_numeric(cell) for cell in cells) * (
        table.grid.delimiter != " "
    )


def _pivoted(grid: Grid, start: int) -> Grid:
    """InfluxDB 2 exports a row for each value, one field after another. Make that a wide table."""
    wide = list(_pivot(row for row in grid.rows(no_progress) if row[0] >= start))
    return Grid(lambda _: iter(wide), grid.delimiter)


def _pivot(rows: Iterable[Row]) -> Iterator[Row]:
    header: list[str] = []
    merged: dict[tuple[str, ...], tuple[int, dict[str, Cell]]] = {}
    for number, cells in rows:
        if all(name in cells for name in _FLUX):
            header = [str(cell) for cell in cells]
        elif not str(cells[0]).startswith("#") and len(cells) == len(header):
            row = dict(zip(header, cells, strict=True))
            tags = {k.lstrip("_"): v for k, v in row.items() if k not in _FLUX_OWN}
            # Padding the fraction lets the times be sorted as text.
            whole, _, fraction = str(row["_time"]).rstrip("Z").partition(".")
            key = whole, fraction.ljust(9, "0"), *map(str, tags.values())
            fields = merged.setdefault(key, (number, {"_time": row["_time"], **tags}))[1]
            fields[str(row["_field"])] = row["_value"]
    names = list(dict.fromkeys(name for _, fields in merged.values() for name in fields))
    yield 0, list(names)
    for key in sorted(merged):
        yield merged[key][0], [merged[key][1].get(name, "") for name in names]
