"""InfluxDB line protocol, which Telegraf sends by default. A message may hold many lines."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InvalidMessage, shown
from ..quality import telegraf_fields
from ..readings import TIME, Decoder, Options, Reading, unreadable

OWN_TIME = True
ONLY_TAGS = False

# In a name, a backslash escapes only a delimiter. Anywhere else it stands for itself.
_NAME = r"(?:[^\\ ,=\n]++|\\[ ,=]?+)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^", \r\n]++'
_PAIR = re.compile(rf",?({_NAME})=({_VALUE})", re.DOTALL)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_LINE = re.compile(
    rf"((?:[^\\ ,\n]++|\\[ ,]?+)++)((?:,{_NAME}={_NAME})*+)"
    rf" ++({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?\d{{1,19}}))?[ \r]*+(?:\n|\Z)",
    re.DOTALL,
)
_SKIPPED = re.compile(r"(?:\s++|#[^\n]*+)*+")
_TRUTH = dict.fromkeys(["t", "T", "true", "True", "TRUE"], True)
_TRUTH |= dict.fromkeys(["f", "F", "false", "False", "FALSE"], False)


def recognises(value: bytes) -> bool:
    return value[:1] not in b"{[\0" and bool(_LINE.match(value.decode(errors="replace")))


def decoder(options: Options) -> Decoder:
    return _decode


class Line(NamedTuple):
    measurement: str
    series: str  # the measurement and the tags, as they were written
    reading: Reading


def parse_line(value: bytes) -> Line | None:
    """One line, or None if it is blank or a comment. Raises `InvalidMessage`."""
    return next(_lines(value), None)


def _decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
    try:
        return [line.reading for line in _lines(value)]
    except InvalidMessage as error:
        raise unreadable(f"{error} Check `format`.") from None


def _lines(value: bytes) -> Iterator[Line]:
    try:
        text = value.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise unreadable("it is not UTF-8 text.") from None
    at = 0
    while (skipped := _SKIPPED.match(text, at)) and (at := skipped.end()) < len(text):
        if not (line := _LINE.match(text, at)):
            raise unreadable(f"{shown(text[at : at + 80])} is not line protocol.")
        measurement, tags, fields, time = line.groups()
        reading: Reading = {"measurement": _plain(measurement)}
        reading.update((_plain(name), _plain(tag)) for name, tag in _TAG.findall(tags))
        values = {_plain(name): _field(field) for name, field in _PAIR.findall(fields)}
        reading.update(telegraf_fields(values, reading))
        reading[TIME] = int(time) if time else None
        at = line.end()
        yield Line(_plain(measurement), measurement + tags, reading)


def _plain(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text) if "\\" in text else text


def _field(text: str) -> str | float | bool:
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    try:
        return int(text[:-1]) if text[-1] in "iu" else float(text)
    except ValueError:
        if text in _TRUTH:
            return _TRUTH[text]
        raise unreadable(f"{shown(text)} is not a field value of line protocol.") from None
