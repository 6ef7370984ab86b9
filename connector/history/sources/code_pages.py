"""Detects the encoding of a text file."""

import codecs
import re
from functools import lru_cache

from .members import Member

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A header has too few words to settle it alone, so a detector's score is weighed by how common
# the code page is in exports. Of two that read a file alike, the earlier is named.
_CODE_PAGES = {
    "cp1252": 1.2,
    **dict.fromkeys(("cp1250", "cp1251", "cp1253", "cp1254"), 1.0),
    **dict.fromkeys(("cp932", "gb18030", "cp949", "cp950"), 1.0),
    **dict.fromkeys(("cp1255", "cp1256", "cp1257", "cp874"), 0.5),
    **dict.fromkeys(("cp850", "cp866", "koi8-r", "euc_jp"), 0.5),
    "mac-roman": 0.25,
}
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac-roman")
_CHARDET_NAMES = {"cp950": "big5hkscs", "euc_jp": "euc_jis_2004"}  # it knows their supersets
# These say nothing of a language, and a detector takes them for letters.
_UNITS = re.compile(
    r"°[CFK]|ºC|[℃℉€]|(?<=m)[²³](?![a-z])|"
    r"(?<![A-Za-z])([°‰](?![a-z]{2})|±|[µμ](?![a-z]{4}))"
)
_BLOCK = 2**16


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the file's byte order mark names, if it has one."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


@lru_cache(maxsize=1024)  # a file that is all ASCII is read to its end
def likely_encodings(member: Member) -> tuple[str, ...]:
    """The encodings that a file with no byte order mark may be in, the likeliest first."""
    head = member.head()
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    words = _first_words_beyond_ascii(member)
    text = words.decode("utf-8", "replace")
    wrong = text.count("\ufffd") - words.count("\ufffd".encode())  # it may be written as such
    if not wrong:
        return ("utf-8",)
    right = sum(not letter.isascii() for letter in text) - wrong
    damaged_utf8 = ("utf-8",) if right > 2 * wrong else ()
    return (*damaged_utf8, *_ranked(words))


def _first_words_beyond_ascii(member: Member) -> bytes:
    """The first lines that are not plain ASCII, without the digits that mislead a detector."""
    with member.open() as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            if not block.isascii():
                lines = block.splitlines()
                if lines[1:] and not block.endswith((b"\n", b"\r")):
                    lines[-1] = _without_cut_letter(lines[-1])
                # Spaces in their place would count against Chinese and Japanese.
                words = (re.sub(rb"[\x00-\x3f]+", b",", ln) for ln in lines if not ln.isascii())
                return b"\n".join(dict.fromkeys(words))
    return b""


def _without_cut_letter(line: bytes) -> bytes:
    return re.sub(rb"[\x80-\xff]+\Z", b"", line)


def _ranked(words: bytes) -> list[str]:
    """The code pages that read these bytes differently, the likeliest first."""
    scores = _scores(words)
    readings: dict[str, list[str]] = {}
    for name in _CODE_PAGES:
        readings.setdefault(words.decode(name, "replace"), []).append(name)
    # Other scripts take several such bytes in a row, where Latin has an accent here and there.
    accents = not re.search(rb"[\x80-\xff]{2}", words)

    def likelihood(text: str) -> tuple[bool, bool, bool, float]:
        names = readings[text]
        if _UNITS.sub("", text).isascii():
            return True, True, True, 0
        score = max(scores[name] * _CODE_PAGES[name] for name in names)
        return False, "\ufffd" not in text, accents and names[0] in _LATIN, score

    return [readings[text][0] for text in sorted(readings, key=likelihood, reverse=True)]


def _scores(words: bytes) -> dict[str, float]:
    import chardet

    ours = {codecs.lookup(_CHARDET_NAMES.get(name, name)).name: name for name in _CODE_PAGES}
    if not re.search(rb"[\x80-\xff]{3}", words):  # or a unit's byte may be half of a character
        words = _UNITS.sub("", words.decode("latin-1")).encode("latin-1")
    guesses = chardet.detect_all(
        words, ignore_threshold=True, compat_names=False, include_encodings=ours
    )
    scores = {codecs.lookup(g["encoding"]).name: g["confidence"] for g in guesses if g["encoding"]}
    return {name: scores.get(known_as, 0) for known_as, name in ours.items()}
