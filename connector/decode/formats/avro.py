"""Confluent's Avro: a zero byte, a four-byte schema id, and then the datum."""

import io
from collections.abc import Sequence
from typing import Any

from ...errors import InvalidMessage, UserError
from ..documents import records_in
from ..readings import Decoder, Options, Reading, unreadable

OWN_TIME = ONLY_TAGS = False
_MOST_SCHEMAS = 1000


def recognises(value: bytes) -> bool:
    return len(value) > 5 and value[0] == 0


def decoder(options: Options) -> Decoder:
    try:
        import fastavro
    except ImportError:
        raise UserError("`format: avro` needs an extra: pip install 'driftline[avro]'") from None
    from ..registry import Registry

    if options.registry is None:
        raise UserError("`format: avro` needs a `schema_registry` section, with its `url`.")
    registry = Registry(options.registry)
    schemas: dict[int, Any] = {}  # or why there is none

    def parsed(number: int) -> Any:
        named: dict[str, Any] = {}
        try:
            for text in registry.schemas(number):
                schema = fastavro.parse_schema(text, named)
            _require_bounded(schema, named, ())
        except InvalidMessage as error:
            return error
        except (ValueError, TypeError, KeyError, fastavro.schema.SchemaParseException) as error:
            return unreadable(f"its schema, number {number}, is not valid Avro: {error}")
        return schema

    def decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
        if len(value) < 5 or value[0] != 0:
            raise unreadable("it does not start as Confluent's Avro does. Check `format`.")
        number = int.from_bytes(value[1:5], "big")
        if number not in schemas:
            if len(schemas) >= _MOST_SCHEMAS:
                schemas.clear()
            schemas[number] = parsed(number)
        if isinstance(schema := schemas[number], InvalidMessage):
            raise InvalidMessage(schema.reason, str(schema))
        try:
            datum = fastavro.schemaless_reader(io.BytesIO(value[5:]), schema, None)
        except Exception as error:  # it raises whatever its bytes lead to
            raise unreadable(f"it does not fit schema {number}: {error!r}") from None
        return records_in(datum, options.records)

    return decode


def _require_bounded(schema: Any, named: dict[str, Any], inside: tuple[str, ...]) -> bool:
    """Refuse a schema that lets a few bytes stand for endless data. True if it takes no bytes."""
    if isinstance(schema, list):
        for branch in schema:
            _require_bounded(branch, named, inside)
        return False
    if isinstance(schema, str):
        if schema in inside:
            raise unreadable(f"its schema's {schema} contains itself, which is not supported.")
        return (
            _require_bounded(named[schema], named, inside) if schema in named else schema == "null"
        )
    if schema["type"] == "record":
        within = (*inside, schema["name"])
        return all([_require_bounded(field["type"], named, within) for field in schema["fields"]])  # noqa: C419
    if schema["type"] == "array" and _require_bounded(schema["items"], named, inside):
        raise unreadable("its schema has an array of nothing, which is not supported.")
    if schema["type"] == "map":
        _require_bounded(schema["values"], named, inside)
    return bool(schema["type"] == "null" or schema.get("size") == 0)
