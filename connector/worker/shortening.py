"""Making an event or a dead letter fit its topic, since one that Kafka refuses blocks the rest."""

import json
from typing import Any

import msgspec
import structlog

from ..broker.client import Message
from ..stream.events import StreamEvent

log = structlog.get_logger()

_SHORTEST_TEXT = 64  # characters, which keeps ids and times whole. Lists keep an eighth as many.
_WHOLE = ("stream", "tags", "source")  # which say what it is about
_QUOTED = ("key", "value", "point")  # a dead letter says when these are cut


def encoded(event: StreamEvent) -> bytes:
    """As JSON, with `?` for any character that UTF-8 cannot hold."""
    try:
        return msgspec.json.encode(event)
    except UnicodeEncodeError:
        return json.dumps(msgspec.to_builtins(event), ensure_ascii=False).encode(errors="replace")


def shortened(message: Message, limit: int) -> Message:
    """A JSON message, with its longest texts and lists cut as far as `limit` requires."""
    if message.size <= limit:
        return message
    log.warning("a message is cut to fit max.message.bytes", topic=message.topic, size=message.size)
    document = json.loads(message.value or b"")
    longest = 1 << limit.bit_length()  # a power of two, so that base64 stays valid
    while message.size > limit and longest > _SHORTEST_TEXT:
        longest //= 2
        message = message._replace(value=msgspec.json.encode(_cut_fields(document, longest)))
    return message


def _cut_fields(document: dict[str, Any], longest: int) -> dict[str, Any]:
    fields = {}
    for name, value in document.items():
        if name == "curves":  # the largest part, and part of a curve would mislead
            continue
        fields[name] = value if name in _WHOLE else _cut(value, longest)
        quoted = name.removesuffix("_base64")
        if quoted in _QUOTED and fields[name] != value:
            fields[f"{quoted}_truncated"] = True
    return fields


def _cut(value: Any, longest: int) -> Any:
    if isinstance(value, str):
        return value[:longest]
    if isinstance(value, list):
        return [_cut(item, longest) for item in value[: longest // 8]]
    if isinstance(value, dict):
        return {name: _cut(item, longest) for name, item in value.items()}
    return value
