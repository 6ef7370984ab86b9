"""JSON, for the formats that are made of it."""

import json
import re
from itertools import accumulate
from typing import Any

import msgspec

from .readings import ABSENT, Reading, find, unreadable

MOST_DEPTH = 100
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_decode = msgspec.json.Decoder().decode


def parse_json(value: bytes) -> Any:
    if len(value) > 2 * MOST_DEPTH and value.count(b"[") + value.count(b"{") > MOST_DEPTH:
        brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
        if max(accumulate(1 if b in b"[{" else -1 for b in brackets), default=0) > MOST_DEPTH:
            raise unreadable(f"it is nested more than {MOST_DEPTH} deep.")
    try:
        return _decode(value)
    except (msgspec.DecodeError, UnicodeDecodeError):
        pass
    try:  # slower, but it takes NaN, Infinity and a byte-order mark, which senders do write
        return json.loads(value)
    except (ValueError, RecursionError) as error:
        hint = "Set `format: avro`." if value[:1] == b"\0" else "Check `format`."
        raise unreadable(f"it is not JSON ({error}). {hint}") from None


def objects(node: Any, what: str) -> list[Reading]:
    """One object, or a list of them, as a list."""
    items = node if isinstance(node, list) else [node]
    if not all(isinstance(item, dict) for item in items):
        raise unreadable(f"{what} is not an object or a list of objects. Check `format`.")
    return items


def records_in(document: Any, path: str | None) -> list[Reading]:
    """The records at `path`, each with the fields around it."""
    if path is None:
        return objects(document, "it")
    readings = []
    for outer in objects(document, "it"):
        if (inner := find(outer, path)) is ABSENT:
            raise unreadable(f"it has no `{path}`. Check `records`.")
        if len(outer) * len(records := objects(inner, f"`{path}`")) > 2_000_000:
            raise unreadable("it has too many fields, once each record has those around it.")
        readings += [outer | record for record in records]
    return readings
