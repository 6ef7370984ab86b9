"""Tells text files from binary ones, and reads their lines."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ...config.source import FileOptions
from ...errors import UserError
from ..progress import Progress
from .archives import GZIP, ZIP
from .code_pages import likely_encodings, marked_encoding
from .members import Member, as_member

WORKBOOK = (*ZIP, b"\xd0\xcf\x11\xe0")
PARQUET = b"PAR1\x15"  # with the first byte of a page's header, since a tag could be named PAR1
# PDF, 7z, RAR, xz, Zstandard, bzip2, tar, and gzip within gzip
_UNREAD = re.compile(
    rb"%PDF|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|\x28\xb5\x2f\xfd|BZh\d1AY|.{257}ustar[\0 ]|" + GZIP,
    re.DOTALL,
)
_BLOCK = 2**15  # characters
_LONGEST_LINE = 4 * 2**20


def is_text(path: Path | Member) -> bool:
    """Whether the file is to be read as text, and not as a workbook or Parquet."""
    return not as_member(path).head().startswith((*WORKBOOK, PARQUET))


def encodings(path: Path | Member, options: FileOptions) -> list[str]:
    """The encodings to try for a file, the likeliest first. A workbook or Parquet has none."""
    member = as_member(path)
    if not is_text(member):
        return []
    head = member.head()
    if _UNREAD.match(head):
        raise UserError(
            f"{member}: is not text, a workbook or Parquet. Unpack it, or save it as CSV or .xlsx."
        )
    known = marked_encoding(head) or options.encoding
    return [known] if known else list(likely_encodings(member))


def lines(path: Path | Member, encoding: str, progress: Progress) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, _blocks(as_member(path), encoding, progress)))


def _blocks(member: Member, encoding: str, progress: Progress) -> Iterator[str]:
    """The file's text in blocks of whole lines.

    Byte order marks, which remain where files were joined, are removed. So are the NUL and
    end-of-file characters that a logger leaves when it loses power.
    """
    done = 0  # lines
    with member.open() as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        while block := file.read(_BLOCK):
            rest = file.readline(_LONGEST_LINE)
            done += block.count("\n") + 1
            if len(rest) == _LONGEST_LINE:
                raise UserError(f"{member}:{done}: is over {_LONGEST_LINE >> 20} MB long.")
            progress(member.share(raw.tell() / max(member.size, 1)))
            block += rest
            if "\ufeff" in block:
                block = re.sub("(?m)^\ufeff+", "", block)
            yield block.replace("\x1a", "").replace("\0", "")
    progress(member.share(1))
