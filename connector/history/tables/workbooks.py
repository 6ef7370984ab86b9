"""The sheets of an .xlsx, .xlsb, .xls or .ods workbook."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import lru_cache, partial

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import UserError
from ..progress import Progress
from ..sources.members import Member
from .cells import ROWS_PER_REPORT, Cell, Grid, GridRow

_EXACT_INTEGERS = 2**53


def sheets(member: Member, wanted: str | None) -> Iterator[Grid]:
    """A grid for the sheet that is wanted, or else for each sheet, with hidden ones last."""
    with _workbook(member) as book:
        found = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    found.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    names = [sheet.name for sheet in found]
    if wanted and wanted not in names:
        raise UserError(f"{member}: has no sheet {wanted}, only {', '.join(names)}.")
    for name in [wanted] if wanted else names:
        yield Grid(partial(_rows, member, name), sheet=name)


@contextmanager
def _workbook(member: Member) -> Iterator[CalamineWorkbook]:
    with member.seekable() as file:
        try:
            with CalamineWorkbook.from_filelike(file) as book:
                yield book
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a damaged file can end in a Rust panic, which is one
            raise UserError(f"{member}: cannot be read as a workbook: {error}") from None


@lru_cache(maxsize=1)  # a sheet is parsed whole, and its first rows are looked at many times
def _sheet(member: Member, name: str) -> CalamineSheet:
    with _workbook(member) as book:
        return book.get_sheet_by_name(name)


def _rows(member: Member, name: str, progress: Progress) -> Iterator[GridRow]:
    sheet = _sheet(member, name)
    if sheet.start is None or sheet.end is None:
        return
    margin: list[Cell] = [""] * sheet.start[1]  # the library keeps empty rows, but not columns
    height = sheet.end[0] + 1
    for number, row in enumerate(sheet.iter_rows(), 1):
        if not number % ROWS_PER_REPORT:
            progress(member.share(number / height))
        cells = [_cell(value) for value in row]
        if any(cell != "" for cell in cells):
            yield number, margin + cells
    progress(member.share(1))


def _cell(value: object) -> Cell:
    if isinstance(value, float):  # as every number is, though it be a machine's or an epoch
        return int(value) if value.is_integer() and abs(value) < _EXACT_INTEGERS else value
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()  # so that a time of day in another column can follow it
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, int) else str(value).strip()
