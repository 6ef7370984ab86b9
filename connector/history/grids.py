"""A text file or a workbook as rows of cells, in each of the ways that it might be meant."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial
from pathlib import Path

from ..config.source import FileOptions
from ..errors import UserError

Cell = str | float | int
Row = tuple[int, list[Cell]]  # with its line number
Progress = Callable[[float], None]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "cp1254",
    "cp850",
    "mac_roman",
)
_LONGEST_LINE = 4 * 2**20
_MOST_UNZIPPED = 2**30


@dataclass(frozen=True)
class Grid:
    """One way to read a file. `rows` starts from the top each time, and leaves out empty rows."""

    rows: Callable[[Progress], Iterator[Row]]
    delimiter: str | None = None  # None for a sheet; a space for any white space


def grids(path: Path, options: FileOptions) -> Iterator[Grid]:
    """The likeliest first. The one in which the wanted columns are found is the right one."""
    head = _head(path)
    if head.startswith(b"PK\x03\x04"):
        yield from _sheets(path, options.sheet)
        return
    for encoding in encodings(path, options):
        text = head.decode(encoding, "replace")
        for delimiter in (
            *sorted((d for d in ",;\t|" if d in text), key=lambda d: -text.count(d)),
            " ",
        ):
            yield Grid(partial(_text_rows, path, encoding, delimiter), delimiter)


def encodings(path: Path, options: FileOptions) -> list[str]:
    head = _head(path)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")):
        raise UserError(f"{path}: is not text or .xlsx. Unpack it, or save it as CSV or .xlsx.")
    if marked := [name for mark, name in _MARKS if head.startswith(mark)]:
        return marked[:1]
    if options.encoding:
        return [options.encoding]
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return list(_LEGACY)
    return ["utf-8"]


def lines(path: Path, encoding: str, progress: Progress) -> Iterator[str]:
    size = max(path.stat().st_size, 1)
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise UserError(f"{path}:{number}: is over {_LONGEST_LINE >> 20} MB long.")
            if not number % 5000:
                progress(raw.tell() / size)
            yield line.lstrip("\ufeff").replace("\x1a", "").replace("\0", "")


def _head(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise UserError(f"{path}: is not a regular file. It is read more than once, so save it.")
    with path.open("rb") as file:
        return file.read(2**16)


def _text_rows(path: Path, encoding: str, delimiter: str, progress: Progress) -> Iterator[Row]:
    source = lines(path, encoding, progress)
    if delimiter == " ":
        source = (re.sub(r"[ \t]+", " ", line.strip()) for line in source)
    reader, began = csv.reader(source, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            cells: list[Cell] = [cell.strip() for cell in row]
            if reader.line_num - began > 20:
                raise csv.Error("a quote is not closed")
            if any(cells):
                yield began, cells
            began = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}:{began}: cannot be read as a table: {error}.") from None


def _sheets(path: Path, wanted: str | None) -> Iterator[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNZIPPED:
                raise UserError(f"{path}: unpacks to over 1 GB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), True, data_only=True)
    except UserError:
        raise
    except Exception as error:  # it raises whatever a damaged file leads to
        raise UserError(f"{path}: cannot be read as an .xlsx workbook: {error}") from None
    if wanted and wanted not in book.sheetnames:
        raise UserError(f"{path}: has no sheet {wanted}, only {', '.join(book.sheetnames)}.")

    def rows(name: str, progress: Progress) -> Iterator[Row]:
        sheet = book[name]
        total = sheet.max_row or 0
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [_cell(value) for value in row]
            if total and not number % 1000:
                progress(min(number / total, 1))
            if any(cell != "" for cell in cells):
                yield number, cells

    visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    yield from (Grid(partial(rows, s.title)) for s in visible_first if wanted in (None, s.title))


def _cell(value: object) -> Cell:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()  # so that a time of day in another column can follow it
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, int | float) else str(value or "").strip()
