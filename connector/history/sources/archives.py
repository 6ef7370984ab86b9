"""Reads gzip and zip files safely.

A small archive can unpack to fill a disk, so its unpacked size is limited. Entries are only ever
read as streams, so a name such as `../x` cannot write a file anywhere.
"""

import copy
import gzip
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, cast
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ...errors import UserError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

GZIP = b"\x1f\x8b"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")  # the second is an empty one

_MOST_BYTES = 8 * 2**30  # takes many minutes to replay; a file that is not packed has no limit
_MOST_RATIO = 200  # measurements pack about 5 to 1, and one byte repeated 1,000 to 1
_RATIO_FROM = 32 * 2**20  # less than this does no harm, however well it packs
_MOST_FILES = 10_000  # a file a day for 27 years
_CHUNK = 2**20
_ENCRYPTED = 0x1  # among a zip entry's flags
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "[Content_Types].xml", "content.xml"}
_DAMAGE = (BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, ValueError)


class UnpackingLimit:
    """Counts the bytes and files that one archive unpacks to, and refuses too many."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._packed = path.stat().st_size
        self._unpacked = 0
        self._files = 0

    def measure_gzip(self, packed: IO[bytes]) -> int:
        """Unpack a gzip file to count its bytes, since the size that it states may be false."""
        size = 0
        with gzip.GzipFile(fileobj=packed) as file:
            while chunk := file.read(_CHUNK):
                size += len(chunk)
                self._unpacked += len(chunk)
                self._check(self._unpacked, self._packed)
                self._check(size, packed.tell())  # which stops most at their start
        return size

    def admit(self, entries: list[ZipInfo]) -> None:
        """Count a zip file's entries at their stated sizes, which `verify` then checks."""
        self._files += len(entries)
        if self._files > _MOST_FILES:
            raise self._refusal(f"holds over {_MOST_FILES:,} files")
        self._unpacked += sum(entry.file_size for entry in entries)
        self._check(self._unpacked, self._packed)

    def _check(self, unpacked: int, packed: int) -> None:
        if unpacked > _MOST_BYTES:
            raise self._refusal(f"unpacks to over {_MOST_BYTES >> 30} GB")
        if unpacked > max(_RATIO_FROM, _MOST_RATIO * packed):
            raise self._refusal(f"unpacks to over {_MOST_RATIO} times its size")

    def _refusal(self, cause: str) -> UserError:
        return UserError(f"{self._path}: {cause}. If you trust it, unpack it or save it as CSV.")


class ZipArchive:
    """A zip file on disk, which is opened only while its entries are being read."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def opener(self, entry: ZipInfo) -> Opener:
        return lambda: opened(self).open(entry)


@lru_cache(maxsize=1)
def opened(archive: ZipArchive) -> ZipFile:
    """The open zip file. Only the last is kept open, as a folder may hold thousands."""
    return ZipFile(archive.path)


def is_workbook(archive: ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def verify(name: str, archive: ZipFile, entry: ZipInfo) -> None:
    """Read an entry to its end, and refuse it if it is damaged or larger than it states."""
    if entry.flag_bits & _ENCRYPTED:
        raise UserError(f"{name}: has a password. Unpack it first.")
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # zipfile reads others unbounded
        raise UserError(f"{name}: is packed by another method than deflate. Unpack it first.")
    if entry.header_offset < 0:
        raise BadZipFile("its start is missing")
    unbounded = copy.copy(entry)
    unbounded.file_size = sys.maxsize  # or zipfile would stop at the stated size
    size = 0
    with archive.open(unbounded) as file:
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            if size > entry.file_size:
                raise UserError(f"{name}: unpacks to more than the size that it states.")


def gzip_opener(packed: Opener) -> Opener:
    return partial(_gunzipped, packed)


@contextmanager
def _gunzipped(packed: Opener) -> Iterator[IO[bytes]]:
    with packed() as source, gzip.GzipFile(fileobj=source) as file:
        yield cast(IO[bytes], file)


@contextmanager
def naming_damage(name: str, kind: str) -> Iterator[None]:
    """Turn the errors of a damaged archive into a `UserError` that names the file."""
    try:
        yield
    except _DAMAGE as error:
        cause = str(error).rstrip(".") or "it is cut short"
        raise UserError(f"{name}: cannot be read as {kind}: {cause}.") from None
