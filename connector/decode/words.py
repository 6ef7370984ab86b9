"""Text in a reading: words that stand for numbers, and names such as a recipe's."""

import hashlib
import re
import unicodedata
from functools import lru_cache
from typing import Any

from .readings import BLANKS, label

LONGEST_NAME = 100  # characters
FIRST_CODE = 2.0**52  # every code is a whole number from here up to twice this
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_NO_NAME = BLANKS - {"none", "na"}  # which may well be a recipe or a step
_WHOLE = re.compile(r"(-?\d+)\.0+")


def name_of(value: Any) -> str | None:
    """A plain value as the name of a mode, cycle, step or state. None if it is empty.

    A whole number has no decimals, however it was written, so that an export and the live messages
    give the same name. For that reason, too, an accent is joined to its letter.

    >>> name_of(17.0), name_of("17.0"), name_of(" cap\\n"), name_of("")
    ('17', '17', 'cap', None)
    """
    text = label(value)
    if text is None or (isinstance(value, float) and text in ("nan", "inf", "-inf")):
        return None
    return _tidied(text[:LONGEST_NAME])


@lru_cache(4096)
def _tidied(text: str) -> str | None:
    text = _UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text)).strip()
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    return None if text.lower() in _NO_NAME else text


@lru_cache(4096)
def code_of(text: str) -> float:
    """A number that stands for the text in a row of floats. It is the same in every process."""
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return FIRST_CODE + (int.from_bytes(digest, "big") >> 12)
