"""Splits a file into rows of cells, in each of the ways that it might be meant."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ...config.source import FileOptions
from ...errors import UserError
from ..progress import Progress
from ..sources.members import Member, as_member
from ..sources.text import PARQUET, WORKBOOK, encodings, lines
from .cells import Cell, Grid, GridRow

_MOST_QUOTED_LINES = 20  # a cell that runs over more has lost its closing quote


def grids(path: Path | Member, options: FileOptions) -> Iterator[Grid]:
    """A grid for each sheet, or for each encoding and delimiter, the likeliest first.

    The caller can tell which is right, by finding the columns that it wants.
    """
    member = as_member(path)
    head = member.head()
    if head.startswith(WORKBOOK):
        from .workbooks import sheets

        yield from sheets(member, options.sheet)
    elif head.startswith(PARQUET):
        yield _parquet(member)
    else:
        for encoding in encodings(member, options):
            text = head.decode(encoding, "replace")
            delimiters = sorted((d for d in ",;\t|" if d in text), key=text.count, reverse=True)
            for delimiter in (*delimiters, " "):
                yield Grid(partial(_text_rows, member, encoding, delimiter), delimiter, encoding)


def _text_rows(
    member: Member, encoding: str, delimiter: str, progress: Progress
) -> Iterator[GridRow]:
    source = lines(member, encoding, progress)
    if delimiter == " ":
        source = (re.sub(r"[ \t]+", " ", line.strip()) for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    began = 1
    try:
        for row in reader:
            cells: list[Cell] = list(map(str.strip, row))
            if reader.line_num - began > _MOST_QUOTED_LINES:
                raise csv.Error("a quote is not closed")
            if any(cells):
                yield began, cells
            began = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{member}:{began}: cannot be read as a table: {error}.") from None


def _parquet(member: Member) -> Grid:
    if not find_spec("pyarrow"):
        raise UserError(f"{member}: Parquet needs an extra: pip install 'driftline[parquet]'")
    from .parquet import parquet_rows

    return Grid(partial(parquet_rows, member))
