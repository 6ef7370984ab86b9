"""Kepware's IoT Gateway: `{timestamp, values: [{id, v, q, t}]}`, of changed tags or all."""

from collections.abc import Sequence

from ..documents import objects, parse_json
from ..readings import SENT, TIME, Decoder, Options, Reading, unreadable

OWN_TIME = True
ONLY_TAGS = True


def recognises(value: bytes) -> bool:
    return all(word in value for word in (b'"values"', b'"id"', b'"v"'))


def decoder(options: Options) -> Decoder:
    return _decode


def _decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
    readings = []
    for document in objects(parse_json(value), "it"):
        sent = document.get("timestamp")
        says_when_sent = "timestamp" in document
        for tag in objects(document.get("values"), "`values`"):
            if not isinstance(name := tag.get("id"), str):
                raise unreadable("one of its `values` has no `id`.")
            found = None if tag.get("q") in (False, "false") else tag.get("v")
            if says_when_sent and "t" in tag:
                readings.append({name: found, TIME: tag["t"], SENT: sent})
            else:
                readings.append({name: found, TIME: tag.get("t", sent)})
    return readings
