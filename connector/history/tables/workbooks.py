"""The sheets of an .xlsx, .xlsb, .xls or .ods workbook.

calamine parses a sheet into a rectangle that reaches its furthest cell, with a copy of a shared
text in each cell that uses it. So a tiny file can take gigabytes, and nothing says so in advance.
It therefore runs in another process, whose memory is limited in proportion to the file. An .xlsx
that does not fit is read again row by row, with openpyxl. Any other kind is refused.
"""

import atexit
import pickle
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from zipfile import ZipFile

from ...errors import Fatal, UserError
from ..progress import Progress
from ..sources.archives import ZIP
from ..sources.members import Member
from . import sheet_process
from .cells import Grid, GridRow
from .sheet_process import Failure, Library

_MB = 2**20
_STEP = 64 * _MB  # limits are rounded up to this, so that a folder's workbooks share a process
_BASE_XLSX = 64 * _MB
_BASE_OTHER = 640 * _MB  # these have no second way, and the largest .xls rectangle is 512 MB
_PER_XML_BYTE = 6
_PER_BINARY_BYTE = 24
_MOST_MEMORY = 4096 * _MB
_TOO_MANY_CELLS = "Cell limit exceeded"  # calamine's words for a rectangle of over 100 million


class _TooLarge(Exception):
    """The parsing process has reached its limit of memory."""


class _Process:
    """A running `sheet_process`."""

    def __init__(self, library: Library, memory: int) -> None:
        self.settings = library, memory
        self._command = [sys.executable, "-P", "-m", sheet_process.__name__, library, str(memory)]
        self._child = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def ask(self, *request: object) -> Any:
        assert self._child.stdin
        assert self._child.stdout
        try:
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()
            answer = pickle.load(self._child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            code = self._child.wait()
            if code < 0 or code == sheet_process.OUT_OF_MEMORY:  # Rust aborts, with a signal
                raise _TooLarge from None
            command = shlex.join(self._command)
            raise Fatal(f"`{command}`, which reads workbooks, ended with code {code}.") from None
        if isinstance(answer, Failure) and _TOO_MANY_CELLS in answer:
            raise _TooLarge
        return answer

    def close(self) -> None:
        with suppress(BrokenPipeError), self._child:
            self._child.kill()


class _SharedProcess:
    """One process serves each workbook in turn, since a history may have thousands."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._book: _Workbook | None = None  # that the process has open
        self._names: list[str] | Failure = []
        atexit.register(self.close)

    def ask(self, book: "_Workbook", *request: object) -> Any:
        """The answer to a request about this workbook, or with none, the names of its sheets."""
        try:
            process = self._open(book)
            if not request or isinstance(self._names, Failure):
                return self._names
            return process.ask(*request)
        except BaseException:  # even after Ctrl-C, no answer may be left for the next request
            self.close()
            raise

    def close(self) -> None:
        if self._process:
            self._process.close()
        self._process = self._book = None

    def _open(self, book: "_Workbook") -> _Process:
        if self._process is None or self._process.settings != (book.library, book.memory):
            self.close()
            self._process = _Process(book.library, book.memory)
        if self._book is not book:
            with book.member.open() as file:
                self._names = self._process.ask("open", file.read())
            self._book = book
        return self._process


_shared = _SharedProcess()


class _Workbook:
    def __init__(self, member: Member) -> None:
        self.member = member
        self.library: Library = "calamine"
        parts = _parts(member)
        self._is_xlsx = "xl/workbook.xml" in parts
        is_xml = self._is_xlsx or "content.xml" in parts
        unpacked = sum(parts.values()) or member.size
        memory = _BASE_XLSX if self._is_xlsx else _BASE_OTHER
        memory += unpacked * (_PER_XML_BYTE if is_xml else _PER_BINARY_BYTE)
        self.memory = min(-(-memory // _STEP) * _STEP, _MOST_MEMORY)

    def names(self) -> list[str]:
        names: list[str] = self._ask()
        return names

    def rows(self, name: str, progress: Progress) -> Iterator[GridRow]:
        last = 0  # the line that has been reached
        while block := self._ask("block", name, last):
            rows, done = block
            yield from rows
            last = rows[-1][0]
            progress(self.member.share(done))
        progress(self.member.share(1))

    def _ask(self, *request: object) -> Any:
        try:
            answer = _shared.ask(self, *request)
        except _TooLarge:
            if self._is_xlsx and self.library == "calamine":
                self.library = "openpyxl"
                return self._ask(*request)
            raise UserError(
                f"{self.member}: needs over {self.memory // _MB:,} MB to read, the most for a "
                "workbook of its size. Look for a cell far from the table, or a long text in many "
                f"cells. Or save it as {'CSV' if self._is_xlsx else 'CSV or .xlsx'}."
            ) from None
        if isinstance(answer, Failure):
            raise UserError(f"{self.member}: cannot be read as a workbook: {answer}")
        return answer


def sheets(member: Member, wanted: str | None) -> Iterator[Grid]:
    """A grid for the sheet that is wanted, or else for each sheet, with hidden ones last."""
    book = _Workbook(member)
    names = book.names()
    if wanted and wanted not in names:
        raise UserError(f"{member}: has no sheet {wanted}, only {', '.join(names)}.")
    for name in [wanted] if wanted else names:
        yield Grid(partial(book.rows, name), sheet=name)


def _parts(member: Member) -> dict[str, int]:
    """The unpacked size of each part of a zipped workbook. An .xls has none."""
    if not member.head().startswith(ZIP):
        return {}
    with member.seekable() as file, ZipFile(file) as archive:
        return {entry.filename: entry.file_size for entry in archive.infolist()}
