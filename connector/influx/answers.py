"""What an answer to a write says: who is at fault, and which lines.

The wordings are from the source of InfluxDB 1.8.10, 1.12.4, 2.9.1, 3.0.0 and 3.10.1.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from .sink import Refused, Unavailable, Unexplained

# A 400 can also be a proxy's, or be about the bucket. Only these words blame the points.
_ABOUT_POINTS = re.compile(
    r"partial write|pars(e|ing)|conflict|line protocol|invalid (field|column)"
)
# 1.x and 2.x pass on any error of the storage engine as a 500. These two are about the points.
_ENGINE_BLAMES_POINTS = re.compile(r"field type conflict|unknown field type for")
# These are not, even while other points are taken: each shard has its own cache, log and files.
_ENGINE_BLAMES_SERVER = re.compile(
    r"timeout|timed out|deadline|cancel|write failed|memory|\bwal\b|shard|closed|closing|snapshot"
    r"|compact|index|\bfiles?\b|disk|no space|quota|input/output|permission|not found"
    r"|hinted handoff|connection|unavailable|(^|\W)(open|read|write|sync|mkdir|rename) \S*[/\\]",
    re.IGNORECASE,
)
# Limits that anyone's data can use up. `max-values-per-tag` is not one: it counts the values in
# our own measurement, and a flood of new stream names must not hold up the streams that exist.
_SERVER_LIMIT = re.compile(
    r"(Update to schema|Adding a new database) would exceed|partial write: max-series-per-database"
)
_SHARD_IS_GOING = re.compile(r"partial write: shard \d+ is pending deletion")
_TOO_OLD = re.compile(r"(beyond|outside) retention")
_DROPPED = re.compile(r"partial write: .*\bdropped=(\d+)", re.DOTALL)
_UNPARSED = re.compile(r"unable to parse '(.*)': .*")
_FROM_INFLUXDB_3 = re.compile(r"line protocol parse failed|parsing failed for write_lp")
_REMEDIES = {
    401: "Check the token or password.",
    403: "Allow this token or user to write.",
    404: "Check `bucket` and `org`, or create the bucket.",
}
_NO_MAPPING = "no dbrp mapping found"  # from InfluxDB 2, for a write with a 1.x user and password
_MAPPING_REMEDY = "Check `bucket`, or map it with `influx v1 dbrp create`."


class Answer(NamedTuple):
    status: int
    text: str
    retry_after: str


class _LineError(msgspec.Struct):
    line_number: int  # from 1
    error_message: str


class _Document(msgspec.Struct):
    error: str = ""  # 1.x and 3
    message: str = ""  # 2.x, and the v2 endpoint of 3
    data: list[_LineError] | _LineError | None = None  # a list if the other lines are stored


def failure(answer: Answer, body: bytes, scrub: Callable[[str], str]) -> Refused | Unavailable:
    """What to raise for this answer to a request with this body."""
    status, text, wait = answer

    def reason(cause: str) -> str:
        return scrub(f"HTTP {status}: {cause}")

    if status in (400, 422):
        document = _document(text)
        message = document.message or document.error
        # These quote whole lines, and so users' text, which must not be taken for the server's.
        if unparsed := {found[1].encode(): found[0] for found in _UNPARSED.finditer(message)}:
            faults = {line: reason(cause) for line, cause in unparsed.items()}
            return Refused(reason(text), faults=faults)
        if limit := _limit(document, message):
            return Unavailable(f"{reason(limit)} Raise that limit, or make room on the server.")
        if _SHARD_IS_GOING.search(message):
            return Unavailable(reason(text))
        if isinstance(document.data, list) and (numbered := _numbered(document.data, body)):
            faults = {line: reason(cause) for line, cause in numbered.items()}
            return Refused(reason(text), faults=faults, rest_stored=True)
    if _blames_points(status, text):
        dropped = _DROPPED.search(text)
        count = int(dropped[1]) if dropped else None
        return Refused(reason(text), count, too_old=bool(_TOO_OLD.search(text)))
    if status == 500 and not wait and not _ENGINE_BLAMES_SERVER.search(text):
        return Unexplained(reason(text))
    remedy = _MAPPING_REMEDY if _NO_MAPPING in text else _REMEDIES.get(status, "")
    return Unavailable(f"{reason(text)} {remedy}".strip(), float(wait) if wait.isdecimal() else 0)


def is_from_influxdb_3(refusal: Refused) -> bool:
    return bool(_FROM_INFLUXDB_3.search(str(refusal)))


def _document(text: str) -> _Document:
    try:
        return msgspec.json.decode(text, type=_Document)
    except msgspec.DecodeError:
        return _Document(message=text)


def _limit(document: _Document, message: str) -> str | None:
    errors = [document.data] if isinstance(document.data, _LineError) else document.data or []
    causes = [message, *(error.error_message for error in errors)]
    return next(filter(_SERVER_LIMIT.search, causes), None)


def _numbered(errors: list[_LineError], body: bytes) -> dict[bytes, str]:
    """Each line at fault, with its cause. Empty if the numbers are not of these lines."""
    lines = body.split(b"\n")
    if not all(1 <= error.line_number <= len(lines) for error in errors):
        return {}
    return {lines[error.line_number - 1]: error.error_message for error in errors}


def _blames_points(status: int, text: str) -> bool:
    if status == 400:
        return bool(_ABOUT_POINTS.search(text))
    if status == 500:
        return bool(_ENGINE_BLAMES_POINTS.search(text))
    return status in (413, 422)
