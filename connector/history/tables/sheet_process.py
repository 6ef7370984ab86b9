"""The program that parses workbooks for `workbooks.py`, in a process with limited memory.

    python -m driftline.connector.history.tables.sheet_process LIBRARY MOST_BYTES

It reads pickled requests from stdin, each a method's name and its arguments, and writes a pickled
answer to stdout for each: the result, or a `Failure`. If it runs out of memory, it just ends.
It imports little, so that it starts quickly.
"""

import io
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import lru_cache
from typing import Any, Literal, Protocol

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .cells import LONGEST_TEXT, Cell, GridRow

Library = Literal["calamine", "openpyxl"]
Failure = str  # the library's own words
Block = tuple[list[GridRow], float]  # some rows, and the share of the sheet that has been read

OUT_OF_MEMORY = 3  # the exit code

_BLOCK_CELLS = 5000
_EXACT_INTEGERS = 2**53
_MOST_PADDED = 1024  # columns; a wider sheet is most often so because of a stray cell
_MOST_ROWS = 2**24  # 16 times what Excel allows


class _Book(Protocol):
    def names(self) -> list[str]:
        """Of its worksheets, with the hidden ones last."""

    def rows(self, name: str) -> tuple[Iterable[Sequence[object]], int]:
        """Every row from the first, with every cell from column A; and their number, if known."""


class _WholeSheets:
    """calamine is fast and reads every format, but fills in a sheet's whole rectangle of cells."""

    def __init__(self, content: bytes) -> None:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self._sheet: CalamineSheet | None = None

    def names(self) -> list[str]:
        found = [one for one in self._book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        found.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
        return [sheet.name for sheet in found]

    def rows(self, name: str) -> tuple[Iterable[Sequence[object]], int]:
        if self._sheet is None or self._sheet.name != name:
            self._sheet = None  # to free it before the next is parsed
            self._sheet = self._book.get_sheet_by_name(name)
        sheet = self._sheet
        if sheet.start is None or sheet.end is None:
            return [], 0
        margin = [""] * sheet.start[1]  # the library keeps empty rows, but not columns
        return ([*margin, *row] for row in sheet.iter_rows()), sheet.end[0] + 1


class _StreamedSheets:
    """openpyxl is slow and reads only .xlsx, but holds one row at a time, and each text once."""

    def __init__(self, content: bytes) -> None:
        from openpyxl.packaging.manifest import Override
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.xml import constants

        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        # Like calamine, find the parts in their usual places even if the manifest omits them.
        reader.read_manifest()
        usual = {
            constants.ARC_WORKBOOK: constants.XLSX,
            constants.ARC_SHARED_STRINGS: constants.SHARED_STRINGS,
        }
        for part, kind in usual.items():
            if part in reader.valid_files:
                reader.package.Override.append(Override(f"/{part}", kind))
        reader.read_manifest = lambda: None
        reader.read()
        self._book = reader.wb

    def names(self) -> list[str]:
        found = sorted(self._book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return [sheet.title for sheet in found]

    def rows(self, name: str) -> tuple[Iterable[Sequence[object]], int]:
        sheet = self._book[name]
        stated_height = sheet.max_row or 0
        sheet.reset_dimensions()  # which may be false
        return map(self._values, sheet.iter_rows()), stated_height

    @staticmethod
    def _values(row: Sequence[Any]) -> list[object]:
        """An error such as #DIV/0! is an empty cell, as it is to calamine."""
        return ["" if cell.value is None or cell.data_type == "e" else cell.value for cell in row]


class Parser:
    """Has one workbook open, and answers the requests about it."""

    def __init__(self, library: str) -> None:
        self._open = _WholeSheets if library == "calamine" else _StreamedSheets
        self._book: _Book | None = None
        self._blocks: Iterator[Block] = iter(())
        self._reached: tuple[str, int] | None = (
            None  # the sheet and line that `_blocks` has reached
        )

    def open(self, content: bytes) -> list[str]:
        self._book, self._blocks, self._reached = None, iter(()), None
        self._book = self._open(content)
        return self._book.names()

    def block(self, name: str, after: int) -> Block | None:
        """Some of a sheet's rows, from just after this line. None at its end."""
        assert self._book
        reached, self._reached = self._reached, None
        if reached != (name, after):
            self._blocks = iter(())  # to free the last sheet before the next is parsed
            self._blocks = _blocks(*self._book.rows(name))
        for rows, done in self._blocks:
            if rows := [row for row in rows if row[0] > after]:
                self._reached = name, rows[-1][0]
                return rows, done
        return None


def _blocks(rows: Iterable[Sequence[object]], height: int) -> Iterator[Block]:
    """The rows that are not empty, each padded to the widest so far."""
    block: list[GridRow] = []
    size = width = 0
    for number, row in enumerate(rows, 1):
        if number > _MOST_ROWS:
            raise ValueError(f"a sheet has over {_MOST_ROWS:,} rows.")
        if row.count("") == len(row):
            continue
        cells = [_cell(value) for value in row]
        if cells.count("") == len(cells):
            continue
        if len(cells) > _MOST_PADDED:
            while cells[-1] == "":
                cells.pop()
        if len(cells) <= _MOST_PADDED:
            width = max(width, len(cells))
        block.append((number, cells + [""] * (width - len(cells))))
        size += max(width, len(cells))
        if size >= _BLOCK_CELLS:
            yield block, number / height if height else 0
            block, size = [], 0
    yield block, 1


def _cell(value: object) -> Cell:
    if isinstance(value, float):  # as every number is, though it be a machine's or an epoch
        return int(value) if value.is_integer() and abs(value) < _EXACT_INTEGERS else value
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()  # so that a time of day in another column can follow it
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, int) else str(value)


@lru_cache(256)  # so that cells with the same text share it, here and once they are unpickled
def _text(value: str) -> str:
    return value.strip()[:LONGEST_TEXT]


def _limit_memory(most: int) -> None:
    """Linux enforces this. Where the system has no such limit, or a lower one, nothing changes."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _serve(parser: Parser) -> None:
    while True:
        try:
            method, *arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer = getattr(parser, method)(*arguments)
        except (MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a damaged file can end in a Rust panic, which is one
            answer = str(error) or type(error).__name__
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    sys.modules["numpy"] = None  # type: ignore[assignment]  # openpyxl would load it, for nothing
    _limit_memory(int(sys.argv[2]))
    try:
        _serve(Parser(sys.argv[1]))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)  # an orderly exit may itself need memory
