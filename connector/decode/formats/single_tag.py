"""One tag to a message, such as United Manufacturing Hub's `{timestamp_ms, value}` by key."""

from collections.abc import Sequence
from typing import Any

from ..documents import parse_json, records_in
from ..readings import ABSENT, KEY, TIME, Decoder, Options, Reading, find, label, unreadable

OWN_TIME = ONLY_TAGS = True


def recognises(value: bytes) -> bool:
    return b'"value"' in value and b'"timestamp' in value and value.count(b'":') == 2


def decoder(options: Options) -> Decoder:
    def decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
        readings = []
        for record in records_in(parse_json(value), options.records):
            if key is not None:
                record[KEY] = key.decode(errors="replace")
            if not (name := label(find(record, options.tag_name))):
                raise unreadable(f"it has no {options.tag_name} to name its tag. Set `tag_name`.")
            if (reading := find(record, options.tag_value)) is ABSENT:
                raise unreadable(f"it has no `{options.tag_value}`. Set `tag_value`.")
            if options.tag_quality and not _good(find(record, options.tag_quality)):
                reading = None
            time = record.get("timestamp_ms", record.get("timestamp"))
            readings.append(record | {name: reading, TIME: time})
        return readings

    return decode


def _good(quality: Any) -> bool:
    """Absent, true, a word that starts with `good`, or OPC DA's good range."""
    text = (label(quality) or "").lower()
    in_range = len(text) == 3 and "192" <= text <= "219"
    return quality is ABSENT or text == "true" or text.startswith("good") or in_range
