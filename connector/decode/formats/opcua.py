"""OPC UA PubSub JSON (Part 14): a network message, or its data set messages on their own."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..documents import objects, parse_json
from ..readings import TIME, Decoder, Options, Reading, label, unreadable

OWN_TIME = ONLY_TAGS = True
_HEADERS = ("PublisherId", "DataSetWriterId", "DataSetWriterName")
_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe")


def recognises(value: bytes) -> bool:
    return b'"Payload"' in value and (b'"Messages"' in value or b'"DataSetWriterId"' in value)


def decoder(options: Options) -> Decoder:
    return _decode


def _decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
    readings: list[Reading] = []
    for network in objects(parse_json(value), "it"):
        if network.get("MessageType", "ua-data") in _DATA:  # not metadata or status
            for message in objects(network.get("Messages", network), "`Messages`"):
                if message.get("MessageType", "ua-keyframe") in _DATA:  # not a keep-alive
                    readings += _readings(network, message)
    return readings


def _readings(network: Reading, message: Reading) -> Iterator[Reading]:
    payload = message.get("Payload")
    if payload is None and "DataSetWriterId" in message:
        return  # a keep-alive from before messages had a type
    if not isinstance(payload, dict):
        raise unreadable("it has no `Payload`, as OPC UA's JSON does. Check `format`.")
    headers = {k: label(m[k]) for m in (network, message) for k in _HEADERS if k in m}
    sent = message.get("Timestamp")
    # A key frame repeats values that are still current, with the time they last changed.
    changes = message.get("MessageType") == "ua-deltaframe"
    for name, field in payload.items():
        wrapper = field if isinstance(field, dict) else {"Value": field}
        taken = wrapper.get("SourceTimestamp") or wrapper.get("ServerTimestamp")
        value = wrapper.get("Value", wrapper.get("Body"))
        if isinstance(value, dict):  # a variant, in the reversible encoding
            value = value.get("Body", value.get("Value", value))
        good = _good(wrapper.get("StatusCode", wrapper.get("Status"))) and not _bad(message)
        time = (taken or sent) if changes else (sent or taken)
        yield {**headers, name: value if good else None, TIME: time}


def _severity(status: Any) -> int:
    """0 is good, 1 uncertain, and more is bad: a code's top two bits. Good is left out."""
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return 0 if status.startswith("Good") else 1 if status.startswith("Uncertain") else 2
    return (status >> 30) & 3 if isinstance(status, int) else 0


def _good(status: Any) -> bool:
    return _severity(status) == 0


def _bad(message: Reading) -> bool:
    """A data set is uncertain when only some of its fields are bad, and those say so themselves."""
    return _severity(message.get("Status")) > 1
