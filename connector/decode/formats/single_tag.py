"""One tag to a message, such as United Manufacturing Hub's `{timestamp_ms, value}` by key."""

from collections.abc import Sequence

from ..data_values import is_bad_status, is_wrapper, time_of, values_of
from ..documents import parse_json, records_in
from ..quality import codes_shown_by, is_good
from ..readings import ABSENT, KEY, TIME, Decoder, Options, Reading, find, label, unreadable

OWN_TIME = True
ONLY_TAGS = True


def recognises(value: bytes) -> bool:
    return b'"value"' in value and b'"timestamp' in value and value.count(b'":') == 2


def decoder(options: Options) -> Decoder:
    quality_path = options.tag_quality
    # A path such as `Value.Value` may lead into OPC UA's DataValue, which has a status and a time.
    wrapper_path = options.tag_value.removesuffix(".Value")
    holder_path = options.tag_value.rpartition(".")[0]  # of the object that has the value
    status_code = (quality_path or "").lower().endswith(("statuscode", "statuscode.code"))
    known_codes = options.quality_codes or ("opc_ua" if status_code else None)

    def values_in(record: Reading, name: str) -> Reading:
        """Its value and time. Without the name, if it has no value."""
        time = record.get("timestamp_ms", record.get("timestamp"))
        if wrapper_path != options.tag_value and is_wrapper(wrapper := find(record, wrapper_path)):
            return values_of(name, wrapper) | {TIME: time or time_of(wrapper)}
        found = find(record, options.tag_value)
        if is_bad_status(found) or is_bad_status(
            find(record, holder_path) if holder_path else record
        ):
            found = None
        return {TIME: time} if found is ABSENT else {name: found, TIME: time}

    def decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
        records = records_in(parse_json(value), options.records)
        qualities = [find(record, quality_path) if quality_path else ABSENT for record in records]
        codes = known_codes or (codes_shown_by(qualities) if quality_path else None)
        readings = []
        understood = not records
        for record, quality in zip(records, qualities, strict=True):
            if key is not None:
                record[KEY] = key.decode(errors="replace")
            if not (name := label(find(record, options.tag_name))):
                raise unreadable(f"it has no {options.tag_name} to name its tag. Set `tag_name`.")
            values = values_in(record, name)
            good = is_good(quality, codes)
            # A dead sensor may send no value. If nothing explains that, the path is wrong.
            understood |= len(values) > 1 or not good
            if not good:
                values = dict.fromkeys(values) | {TIME: values[TIME]}
            readings.append(record | {name: None} | values)
        if not understood:
            raise unreadable(f"it has no `{options.tag_value}`. Set `tag_value`.")
        return readings

    return decode
