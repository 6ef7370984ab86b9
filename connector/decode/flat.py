"""Flat JSON messages, and the sample in one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from ..errors import InvalidMessage, shown


def decode(value: bytes | None) -> dict[str, Any]:
    try:
        return msgspec.json.decode(value or b"", type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InvalidMessage("unreadable", f"not a JSON object: {error}") from None


def numbers(fields: Mapping[str, Any], names: Sequence[str]) -> list[float]:
    values = []
    for name in names:
        try:
            values.append(float(fields[name]))
        except (KeyError, TypeError, ValueError, OverflowError):
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InvalidMessage("bad_value", f"{name} is {shown(fields.get(name))}, not a number.")
    return values
