"""Lists the files that make up a history: those named, and those in folders and archives."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PureWindowsPath
from typing import IO
from zipfile import ZipFile

from ...errors import UserError
from . import archives, qdas_files
from .archives import GZIP, ZIP, Opener, UnpackingLimit, ZipArchive

_HEAD_BYTES = 2**16
_MOST_WORKBOOK = 2**30  # a sheet is read into memory
_ZIP_KINDS = "an .xlsx workbook or a zip archive"

# What lies beside an export and holds no samples. Configs and reports are among them.
_HIDDEN = (".", "~$", "__MACOSX")
_NOT_DATA = re.compile(
    r"(read_?me|licen[cs]e|changelog)\b.*|thumbs\.db"
    r"|.*\.(md|rst|pdf|docx?|rtf|html?|xml|png|jpe?g|gif|svg|bmp"
    r"|ya?ml|ini|toml|bak|tmp|md5|sha256)",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Member:
    """One file of a history, on disk or in an archive. `open()` gives its unpacked bytes."""

    name: str
    open: Opener
    size: int
    packed: bool = False
    span: tuple[float, float] = (0.0, 1.0)  # where it starts and ends in the history, by size
    description: "Member | None" = None  # the .dfd file that goes with a .dfx

    def __str__(self) -> str:
        return self.name

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(_HEAD_BYTES)

    def is_qdas(self) -> bool:
        return qdas_files.is_qdas(self.name, self.head())

    def share(self, done: float) -> float:
        """The share of the whole history that has been read, when `done` of this file has."""
        start, end = self.span
        return start + (end - start) * min(done, 1)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the file for random access, which workbooks and Parquet need.

        A packed file is first unpacked to a temporary one, since seeking in it would be slow.
        """
        with self.open() as file:
            if not self.packed:
                yield file
                return
            with tempfile.TemporaryFile() as unpacked:
                shutil.copyfileobj(file, unpacked)
                unpacked.seek(0)
                yield unpacked


def members(paths: Sequence[Path]) -> list[Member]:
    """The data files at these paths, in reading order. There is always at least one.

    This reads every archive through to check it, so keep the result.
    """
    found = _paired([member for path in files_of(paths) for member in _members_of(path)])
    total = sum(member.size for member in found) or 1
    spanned = []
    done = 0
    for member in found:
        spanned.append(replace(member, span=(done / total, (done + member.size) / total)))
        done += member.size
    return spanned


def as_member(path: Path | Member) -> Member:
    if isinstance(path, Member):
        return path
    first, *others = members([path])
    if others:
        raise UserError(f"{path}: holds {len(others) + 1:,} files, where one is wanted.")
    return first


def files_of(paths: Sequence[Path]) -> list[Path]:
    """The files on disk that these paths stand for, each once.

    The paths keep their order, unless it is alphabetical, as when a shell has expanded a `*`. Then
    numbers in the names are sorted by value.
    """
    names = [str(path) for path in paths]
    if names == sorted(names):
        paths = sorted(paths, key=_natural)
    files: dict[Path, Path] = {}
    for path in paths:
        found = folder_files(path) if path.is_dir() else qdas_files.with_other_half(path)
        if not found:
            raise UserError(f"{path}: holds no data files.")
        for file in found:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def folder_files(folder: Path) -> list[Path]:
    def fail(error: OSError) -> None:
        raise error

    found = []
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith(_HIDDEN)]
        found += [Path(parent, name) for name in names if is_data(PurePath(name))]
    return sorted((path for path in found if path.is_file() and path.stat().st_size), key=_natural)


def is_data(inside: PurePath) -> bool:
    """Whether the file at this place in a folder or an archive is part of the history."""
    hidden = any(part.startswith(_HIDDEN) and part != ".." for part in inside.parts)
    return not hidden and not _NOT_DATA.fullmatch(inside.name)


def history_name(paths: Sequence[Path]) -> str:
    """A short name for all these paths, to begin an error message with."""
    return f"{paths[0]} and {len(paths) - 1:,} more" if paths[1:] else str(paths[0])


def _natural(path: PurePath | str) -> list[str | int]:
    """A sort key that compares numbers by value, so that log2 comes before log10."""
    pieces = re.split(r"([0-9]{1,100})", str(path).casefold())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _paired(found: list[Member]) -> list[Member]:
    """Give each Q-DAS .dfx file its .dfd, which is then no member of its own.

    That is the one with the same name, or else the last one before it in its folder, as a gauge may
    write a new description only when something has changed.
    """
    descriptions: dict[PurePath, Member] = {}  # by name without the suffix
    latest: dict[PurePath, Member] = {}  # by folder
    described: dict[Member, Member] = {}
    halves = [m for m in found if qdas_files.suffix_of(m.name) in qdas_files.SUFFIXES[1:]]
    for member in sorted(halves, key=lambda member: _natural(member.name)):  # .dfd sorts first
        stem = PurePath(member.name.casefold().removesuffix(".gz")).with_suffix("")
        if qdas_files.suffix_of(member.name) == qdas_files.DESCRIPTION:
            descriptions[stem] = latest[stem.parent] = member
        elif description := descriptions.get(stem) or latest.get(stem.parent):
            described[member] = description
        else:
            raise UserError(f"{member}: has only values. Put the .dfd that describes it beside it.")
    used = set(described.values())
    return [replace(m, description=described.get(m)) for m in found if m not in used]


def _members_of(path: Path) -> list[Member]:
    if path.exists() and not path.is_file():
        raise UserError(f"{path}: is not a regular file. It is read more than once, so save it.")
    allowance = UnpackingLimit(path)
    file = Member(str(path), lambda: path.open("rb"), path.stat().st_size)
    if file.head().startswith(ZIP):
        archive = ZipArchive(path)
        with archives.naming_damage(file.name, _ZIP_KINDS):
            if not archives.is_workbook(archives.opened(archive)):
                return _entries(archive, allowance)
    return [_unwrapped(file, allowance)]


def _entries(archive: ZipArchive, allowance: UnpackingLimit) -> list[Member]:
    directory = archives.opened(archive)
    allowance.admit(directory.infolist())
    found = []
    for entry in sorted(directory.infolist(), key=lambda entry: _natural(entry.filename)):
        if entry.file_size and is_data(PureWindowsPath(entry.filename)):  # either slash
            printable = "".join(c if c.isprintable() else "?" for c in entry.filename)
            name = f"{archive.path}/{printable}"
            archives.verify(name, directory, entry)
            member = Member(name, archive.opener(entry), entry.file_size, packed=True)
            found.append(_unwrapped(member, allowance))
    if not found:
        raise UserError(f"{archive.path}: holds no data files.")
    return found


def _unwrapped(member: Member, allowance: UnpackingLimit) -> Member:
    """The file inside a gzip file, or else the file itself. A workbook is checked too."""
    if member.head().startswith(GZIP):
        with archives.naming_damage(member.name, "gzip"), member.open() as packed:
            size = allowance.measure_gzip(packed)
        member = Member(member.name, archives.gzip_opener(member.open), size, packed=True)
    if member.head().startswith(ZIP):
        _check_workbook(member, allowance)
    return member


def _check_workbook(member: Member, allowance: UnpackingLimit) -> None:
    damage = archives.naming_damage(member.name, _ZIP_KINDS)
    with damage, member.seekable() as file, ZipFile(file) as book:
        if not archives.is_workbook(book):
            raise UserError(f"{member}: is an archive within an archive. Unpack the outer one.")
        if sum(entry.file_size for entry in book.infolist()) > _MOST_WORKBOOK:
            raise UserError(f"{member}: unpacks to over {_MOST_WORKBOOK >> 30} GB. Save it as CSV.")
        allowance.admit(book.infolist())
        for entry in book.infolist():
            archives.verify(member.name, book, entry)
