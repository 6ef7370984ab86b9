"""Guesses the format of a stream's messages, such as JSON or Sparkplug."""

from collections.abc import Iterable, Iterator
from itertools import islice

from pydantic import ValidationError

from ..broker.client import Record
from ..config.services import RegistryConfig
from ..decode.formats import NAMES, format_named
from ..decode.readings import Options, Reading
from ..errors import UserError
from ..routing.router import decode_all

_BATCH = 1000  # messages


def guess_format(records: list[Record], registry: str | None) -> tuple[Options, list[Reading]]:
    """The options that decode most of these messages, and the readings that they give."""
    if not (values := [record.value for record in records if record.value]):
        raise UserError("There are no messages to learn the format from yet.")
    votes = {name: sum(map(format_named(name).recognises, values)) for name in NAMES}
    best = max(votes, key=votes.__getitem__)
    name = best if votes[best] > len(values) / 2 else "json"
    if name == "sparkplug":  # a birth may be on another partition than its data
        records = sorted(records, key=lambda record: record.timestamp)
    if name == "avro" and not registry:
        raise UserError("These messages are Avro. Give the registry's URL with --schema-registry.")
    try:
        options = Options(name, registry=RegistryConfig(url=registry) if registry else None)
        for _ in range(2):
            arrivals, failed = decode_all(format_named(name).decoder(options), records, keyed=True)
            if not arrivals:
                raise UserError(f"No message could be read: {next(iter(failed.values()), '')}")
            first = arrivals[0][2]
            lists = [
                k for k, v in first.items() if v and isinstance(v, list) and isinstance(v[0], dict)
            ]
            if "op" in first and isinstance(first.get("after"), dict):  # Debezium's envelope
                lists = ["after"]
            if options.records or not lists:
                break
            options = options._replace(records=lists[0])
    except ValidationError:
        raise UserError("--schema-registry must look like http://host:8081.") from None
    return options, [reading for _, _, reading in arrivals]


def decoded(records: Iterable[Record], options: Options) -> Iterator[Reading]:
    """The readings of the messages that can be decoded."""
    decoder = format_named(options.format).decoder(options)
    remaining = iter(records)
    while batch := list(islice(remaining, _BATCH)):
        arrivals, _ = decode_all(decoder, batch, keyed=True)
        yield from (reading for _, _, reading in arrivals)
