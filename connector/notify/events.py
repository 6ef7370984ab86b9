"""Events as the notifier holds them: as JSON text, so that a webhook gets every field unchanged."""

from datetime import UTC, tzinfo
from functools import lru_cache
from typing import Any, Literal
from urllib.parse import quote, urlencode

import msgspec

from ..config.model import Config
from ..decode.times import format_time
from ..stream.events import Kind, Severity, StreamEvent, new_event

# The reasons of the notifier's own `stale` and `resumed` events, which are on no topic.
OwnReason = Literal["not_charted", "no_worker", "no_kafka"]
GROUP_REASONS = ("no_worker", "no_kafka")  # these are about the whole group, and not a stream

_MOST_BYTES = 200_000  # a ledger record holds up to four events, and must fit in a Kafka message
_LONGEST_MESSAGE = 10_000
_WITH_SEVERITY = (
    "raised",
    "cleared",
    "acknowledged",
    "drifted",
    "stale",
    "resumed",
    "baseline_failed",
)


class NotAnEvent(Exception):
    """A message on the alarm topic that the notifier cannot use."""


class _Essentials(msgspec.Struct, omit_defaults=True):
    """What the notifier needs of an event. Any word is allowed, since a later release adds some."""

    id: str
    kind: str
    stream: str
    time: str | int
    message: str
    schema: int
    tags: dict[str, str]
    reason: str | None = None
    severity: str | None = None
    alarm_id: str | None = None
    variable: str | None = None
    since: str | int | None = None
    until: str | None = None


def event_text(value: bytes | None) -> str:
    """The JSON of a message on the alarm topic. One that is too large keeps only its essentials."""
    value = value or b""
    try:
        essentials = msgspec.json.decode(value, type=_Essentials)
        msgspec.json.decode(value)  # the first decoding passes over the other fields
        if len(value) > _MOST_BYTES:
            essentials.message = essentials.message[:_LONGEST_MESSAGE]
            value = msgspec.json.encode(essentials)
        if len(value) > _MOST_BYTES or len(essentials.id + essentials.stream) > _LONGEST_MESSAGE:
            raise NotAnEvent("it is too large")
        return value.decode()
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise NotAnEvent(str(error)) from None


@lru_cache(256)
def read_event(text: str) -> StreamEvent:
    """`text` is from `event_text`, or the notifier's own. The result must not be changed."""
    try:
        event = msgspec.json.decode(text, type=StreamEvent)
    except msgspec.ValidationError:
        event = StreamEvent(**msgspec.structs.asdict(msgspec.json.decode(text, type=_Essentials)))
    if event.severity is None and event.kind in _WITH_SEVERITY:  # as in the first release
        event.severity = "warning"
    return event


def as_text(event: StreamEvent) -> str:
    return msgspec.json.encode(event).decode()


def own_event(
    stream: str,
    tags: dict[str, str],
    kind: Kind,
    reason: OwnReason,
    seconds: float,
    words: str,
) -> str:
    """An event that the notifier makes. Its id is the same wherever it is made for this time."""
    time = int(seconds * 1000) * 10**6
    unlisted_reason: Any = reason
    event = new_event(stream, tags, kind, time, words, reason=unlisted_reason)
    severity: Severity = "critical" if reason in GROUP_REASONS else "warning"
    event.severity = severity
    event.since = format_time(time) if kind == "stale" else None
    return as_text(event)


def console_link(config: Config, event: StreamEvent | None = None) -> str | None:
    """The address of an event in the console. Without an event, that of the overview."""
    if not config.console.urls:
        return None
    overview = config.console.urls[0].rstrip("/") + "/"
    if event is None or event.reason in GROUP_REASONS:
        return overview
    address = {"stream": event.stream}
    if str(event.reason) != "not_charted":  # the console does not have the notifier's own events
        address |= {"event": event.id, "at": str(event.time)}
    return f"{overview}#{urlencode(address, safe='/:', quote_via=quote)}"


def time_zone(config: Config, stream: str) -> tzinfo:
    """The stream's. For the whole group, the one that all streams share, or else UTC."""
    if found := config.entry_of(stream):
        return config.streams[found[0]].zone
    zones = {own.zone for own in config.streams.values()}
    return zones.pop() if len(zones) == 1 else UTC
