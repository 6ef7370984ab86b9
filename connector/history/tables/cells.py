"""Cells, rows and grids: the form in which every kind of table file is read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..progress import Progress

Cell = str | float | int
GridRow = tuple[int, list[Cell]]  # with its line number

# A workbook or a Parquet file can store one long text for a million cells. No number, time or tag
# is this long, so such a file's texts are cut here.
LONGEST_TEXT = 1000


@dataclass(frozen=True)
class Grid:
    """A file split into cells in one way: one sheet, or one encoding and delimiter.

    Each call of `rows` starts again from the top of the file. Empty rows are left out.
    """

    rows: Callable[[Progress], Iterator[GridRow]]
    delimiter: str | None = None  # None for a sheet or Parquet; a space for any white space
    encoding: str | None = None  # of a text file
    sheet: str | None = None  # of a workbook
