"""Paths with `{stream}` in them, which give each stream a baseline file of its own.

Stream names come from messages, so they cannot be trusted as file names. An *ordinary* name, such
as `press/m1`, is put into the path as it is. Any other gets a *coded* name: its letters and digits,
a `~`, and a hash of the whole name. So does a name that differs only in case from one that has a
file, because many file systems would give the two the same file.
"""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

PLACEHOLDER = "{stream}"

_ORDINARY_PART = re.compile(r"\w[\w .,+=@%#&()\[\]-]*(?<![ .])")  # never `~`, as coded names have
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)
_CODED = re.compile(r"[a-z0-9-]*~[0-9a-f]{20}")
_LONGEST_NAME = 150  # bytes, which leaves room for the rest of a file name within the usual 255
_LONGEST_HINT = 40  # characters of a coded name that come from the stream's


@dataclass(frozen=True)
class PathTemplate:
    """`pattern` is the part of the path from its first `{stream}` on, and `folder` is the rest."""

    folder: Path
    pattern: str

    @classmethod
    def of(cls, path: Path | None) -> "PathTemplate | None":
        """None for a plain path. A file or folder that really has `{stream}` in its name is one."""
        parts = path.parts if path else ()
        for at, part in enumerate(parts):
            if PLACEHOLDER in part and not os.path.lexists(Path(*parts[: at + 1])):
                return cls(Path(*parts[:at]), "/".join(parts[at:]))
        return None

    def __str__(self) -> str:
        return str(self.folder / self.pattern)

    def find(self, stream: str) -> Path | None:
        """The stream's file, if it has one. Raises `OSError` if the folder cannot be searched."""
        if _exists(coded := self._coded(stream)):
            return coded
        usual = self.usual(stream)
        return usual if _exists(usual) and self._is_spelled_as_on_disk(usual) else None

    def usual(self, stream: str) -> Path:
        """Where the stream's file belongs, unless another name differs from it only in case."""
        return self._filled(stream) if self._is_ordinary(stream) else self._coded(stream)

    def is_named_plainly(self, stream: str, path: Path) -> bool:
        """Whether the path has the stream's name as it is, and not a coded one."""
        return path != self._coded(stream)

    def allot(self, streams: Iterable[str]) -> dict[str, Path]:
        """Where to write each stream's file, so that it takes no other stream's place."""
        spellings = _Spellings(self.folder)
        paths = {}
        for stream in sorted(streams, reverse=True):  # so that lower case has the first choice
            if found := self.find(stream):
                paths[stream] = found
            elif spellings.claim(usual := self.usual(stream)):
                paths[stream] = usual
            else:
                paths[stream] = self._coded(stream)
        return paths

    def files(self) -> Iterator[tuple[str | None, Path]]:
        """Each file that fits the pattern, with its stream. A coded name does not tell that."""
        first, *others = map(re.escape, self.pattern.split(PLACEHOLDER))
        fits = re.compile(first + "(?P<name>.+)" + "(?P=name)".join(others))
        for path in sorted(self.folder.rglob("*")):
            match = fits.fullmatch(path.relative_to(self.folder).as_posix())
            if match and _CODED.fullmatch(match["name"]):
                yield None, path
            elif match and self._is_ordinary(match["name"]) and not path.is_dir():
                yield match["name"], path

    def _filled(self, text: str) -> Path:
        return self.folder / self.pattern.replace(PLACEHOLDER, text)

    def _coded(self, stream: str) -> Path:
        hint = "-".join(re.findall("[a-z0-9]+", stream.lower()))[:_LONGEST_HINT]
        digest = hashlib.sha256(stream.encode("utf-8", "surrogatepass")).hexdigest()[:20]
        return self._filled(f"{hint}~{digest}")

    def _is_ordinary(self, stream: str) -> bool:
        *folders, _ = parts = stream.split("/")
        suffix = Path(self.pattern).suffix.lower()
        return (
            all(_ORDINARY_PART.fullmatch(part) for part in parts)
            and not any(_WINDOWS_DEVICE.fullmatch(part) for part in parts)
            # The folder of `a.yaml/b` would be the file of `a`.
            and not (suffix and any(part.lower().endswith(suffix) for part in folders))
            and len(stream.encode()) <= _LONGEST_NAME
            and unicodedata.is_normalized("NFC", stream)
        )

    def _is_spelled_as_on_disk(self, path: Path) -> bool:
        """False if it exists only because the file system ignores case."""
        folder = self.folder
        for part in path.relative_to(folder).parts:
            other = part.swapcase()
            # Listing a large folder is slow, and is needed only if another spelling opens too.
            if not part.isascii() or (other != part and os.path.lexists(folder / other)):
                names = {unicodedata.normalize("NFC", one.name) for one in folder.iterdir()}
                if unicodedata.normalize("NFC", part) not in names:
                    return False
            folder /= part
        return True


class _Spellings:
    """How each name in a folder's tree is spelled, on disk or by a file that is to be written."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._by_folder: dict[Path, dict[str, str]] = {}

    def claim(self, path: Path) -> bool:
        """False if the file, or a folder on the way to it, is there in another case."""
        folder = self._root
        for part in path.relative_to(self._root).parts:
            if folder not in self._by_folder:
                names = [one.name for one in folder.iterdir()] if folder.is_dir() else []
                self._by_folder[folder] = {_caseless(name): name for name in names}
            if self._by_folder[folder].setdefault(_caseless(part), part) != part:
                return False
            folder /= part
        return True


def _caseless(name: str) -> str:
    """Windows compares names in upper case, and macOS folds them."""
    return unicodedata.normalize("NFKC", name.upper().casefold())


def _exists(path: Path) -> bool:
    """A broken link exists, and a folder that may not be read is an error, not an empty one."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
