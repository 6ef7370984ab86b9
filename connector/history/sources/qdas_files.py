"""Recognises Q-DAS files, and finds the two halves of one that was written as a pair.

A .dfq file has a description and then values. A pair has the description in a .dfd file, and the
values in one or more .dfx files.
"""

import re
from pathlib import Path, PurePath

DESCRIPTION = ".dfd"
VALUES = ".dfx"
SUFFIXES = (".dfq", DESCRIPTION, VALUES)
KEY_LINE = re.compile(
    r"(?P<key>[Kk]\d{4})(?:/(?P<index>\d{1,9})(?:/(?P<part>\d{1,9})(?P<deeper>(?:/\d+)+)?)?)?"
    r"(?:\s+(?P<text>.*))?"
)
_OPENING = re.compile(rb"\s*K[012]\d{3}(/\d+)?[ \t].*[\r\n]+K\d{4}[/ \t]")
_CHARACTERISTIC = re.compile(rb"[\r\n]K200[12](/1)? ")


def suffix_of(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def is_qdas(name: str, head: bytes) -> bool:
    """Whether a file is named as a Q-DAS file, or begins as one."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # UTF-16, and byte order marks
    opens = _OPENING.match(text) and _CHARACTERISTIC.search(text)
    return bool(opens) or suffix_of(name) in SUFFIXES


def with_other_half(path: Path) -> list[Path]:
    """The file, and the other half of its pair if that lies beside it under the same name."""
    other = {DESCRIPTION: VALUES, VALUES: DESCRIPTION}.get(path.suffix.lower())
    candidates = [path.with_suffix(other), path.with_suffix(other.upper())] if other else []
    return [path, *[file for file in candidates if file.is_file()][:1]]
