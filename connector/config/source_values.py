"""Checks and conversions of the single values in `source.py`, such as a time zone."""

import codecs
import re
from datetime import date
from typing import Any

from ..decode.formats import NAMES
from ..decode.readings import KEY, TOPIC
from ..decode.time_parts import names_parts
from ..decode.times import FORMATS, TimeReader
from ..decode.zones import zone_named
from ..errors import InvalidMessage
from .base import suggestion


def named_paths(value: Any) -> Any:
    """A list of paths, or a mapping from short names to paths, as the mapping."""
    if not isinstance(value, list):
        return value
    paths: dict[Any, Any] = {}
    for item in value:
        if not isinstance(item, str | dict):
            raise ValueError("must list names, or map short names to paths.")
        for name, path in (item if isinstance(item, dict) else {item: item}).items():
            if (name := name[1:] if name in (KEY, TOPIC) else name) in paths:
                raise ValueError(f"names {name} twice. Remove one.")
            paths[name] = path
    return paths


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def variables_by_name(value: Any) -> Any:
    if not isinstance(value, list | dict):
        raise ValueError("must be a list, such as [a, b], or a mapping of `name: path`.")
    return named_paths(value)


def check_format(name: str) -> str:
    if name not in NAMES:
        raise ValueError(f"must be one of {', '.join(NAMES)}. {suggestion(name, NAMES)}".strip())
    return name


def check_pattern(text: str) -> str:
    try:
        re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"must be a regular expression, such as 'plant\\..*': {error}.") from None
    return text


def check_zone(name: str) -> str:
    try:
        zone_named(name)
    except ValueError:
        raise ValueError("must be a time zone such as Europe/Berlin, UTC or UTC-05:00.") from None
    return name


def check_time_format(text: str) -> str:
    text = {"µs": "us", "μs": "us"}.get(text, text)
    if text not in FORMATS and not names_parts(text) and not re.search("%[Yy]", text):
        raise ValueError(
            f"must be {', '.join(FORMATS)}, a pattern such as %d/%m/%Y %H:%M:%S, or the parts "
            "in `time`, such as `year month day hour`."
        )
    return text


def check_start(value: Any) -> Any:
    text = value.isoformat() if isinstance(value, date) else value
    try:
        TimeReader().read(text)
    except InvalidMessage:
        raise ValueError("must be a date or a time, such as 2026-03-16 06:00.") from None
    return text


def check_encoding(name: str) -> str:
    try:
        b" ".decode(name, "replace")
    except LookupError:
        raise ValueError("must be an encoding such as utf-8, cp1252 or shift_jis.") from None
    return codecs.lookup(name).name
