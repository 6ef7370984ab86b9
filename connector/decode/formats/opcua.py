"""OPC UA PubSub JSON (Part 14), with or without each header, and Azure OPC Publisher's samples."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import InvalidMessage
from ..data_values import all_missing, status_of, time_of, values_of
from ..documents import objects, parse_json, unzipped
from ..quality import BAD, GOOD, severity
from ..readings import SENT, TIME, Decoder, Options, Reading, label, unreadable

OWN_TIME = True
ONLY_TAGS = True
_LABELS = ("PublisherId", "DataSetWriterId", "DataSetWriterName", "EndpointUrl", "ApplicationUri")
_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe")
_HEADER_KEYS = frozenset(["Payload", "MessageType", "DataSetWriterId", "DataSetWriterName"])
_MARKS = (
    (b'"Payload"', b'"Messages"'),
    (b'"Payload"', b'"DataSetWriterId"'),
    (b'"ua-data"',),
    (b'"ua-keyframe"',),
    (b'"ua-deltaframe"',),
    (b'"UaType"',),
    (b'"Value"', b'"SourceTimestamp"'),
)
_VARIANT = re.compile(rb'\{\s*"Type"\s*:\s*\d\d?\s*,\s*"Body"\s*:')  # reversible, up to 1.04


def recognises(value: bytes) -> bool:
    try:
        text = unzipped(value)
    except InvalidMessage:
        return False
    marked = any(all(word in text for word in words) for words in _MARKS)
    return marked or bool(_VARIANT.search(text))


def decoder(options: Options) -> Decoder:
    return _decode


def _decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
    readings: list[Reading] = []
    for network in objects(parse_json(value), "it"):
        if network.get("MessageType", "ua-data") not in _DATA:  # metadata or status
            continue
        for message in objects(network.get("Messages", network), "`Messages`"):
            if "NodeId" in message and "Value" in message:
                readings.append(_sample(message))
            elif _HEADER_KEYS.isdisjoint(message):  # the payload alone
                header = {} if message is network else network
                readings += _data_set(header, {"Payload": message})
            elif message.get("MessageType", "ua-keyframe") in _DATA:  # not a keep-alive
                readings += _data_set(network, message)
    return readings


def _data_set(network: Reading, message: Reading) -> Iterator[Reading]:
    payload = message.get("Payload")
    if payload is None:
        return  # a keep-alive from before messages had a type
    if not isinstance(payload, dict):
        raise unreadable("its `Payload` is not an object, as OPC UA's is. Check `format`.")
    labels = _labels(network, message)
    sent = message.get("Timestamp")
    times = {name: time_of(field) for name, field in payload.items()}
    newest = max(filter(None, times.values()), key=str, default=None)
    # A key frame repeats values that are still current, with the time they last changed.
    changes = message.get("MessageType") == "ua-deltaframe"
    # A data set is uncertain when only some of its fields are bad, and those say so themselves.
    bad = severity(message.get("Status")) == BAD
    for name, field in payload.items():
        values = values_of(name, field)
        time = (times[name] or sent) if changes else (sent or times[name])
        yield {**labels, **(all_missing(name, values) if bad else values), TIME: time or newest}


def _sample(sample: Reading) -> Reading:
    """One node's value, as OPC Publisher sends it unless it is told to use PubSub."""
    name = label(sample.get("DisplayName") or sample["NodeId"])
    if not name:
        raise unreadable("one of its samples has no `DisplayName` or `NodeId` to name it.")
    values = values_of(name, sample["Value"])
    if severity(status_of(sample)) != GOOD:
        values = all_missing(name, values)
    sent = sample.get("Timestamp")
    times = {TIME: time_of(sample["Value"]) or sent, **({SENT: sent} if sent else {})}
    return {**_labels(sample.get("ExtensionFields"), sample), **values, **times}


def _labels(*headers: Any) -> Reading:
    present = [header for header in headers if isinstance(header, dict)]
    return {key: label(header[key]) for header in present for key in _LABELS if key in header}
