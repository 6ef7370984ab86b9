"""Validation errors in a user's words, each at its file, line and key."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import AliasChoices, BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..errors import shown
from .base import Invalid, suggestion
from .document import Mapping, Place, Problem, Sequence
from .model import Config

_ALIASES = {"mean": "mu", "covariance": "V"}
_MUST_BE = {
    "float_parsing": "a number, with a point for decimals",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "a single piece of text",
    "string_too_short": "filled in",
    "path_type": "a file name",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "dict_type": "a mapping of `key: value`",
    "model_type": "a mapping of `key: value`",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "too_short": "given at least {min_length} entry",
    "too_long": "given at most {max_length} entries",
    "literal_error": "{expected}",
}


def explain(error: ValidationError, document: Mapping, top: Place) -> Iterator[Problem]:
    for detail in error.errors():
        path = [step for step in detail["loc"] if step != "[key]"]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, Invalid):
            for key, text in cause.problems.items():
                yield _place(document, [*path, *key.split(".")], top), text
        else:
            yield _place(document, path, top), str(cause or _text(detail, path))


def _text(detail: ErrorDetails, path: list[str | int]) -> str:
    kind = detail["type"]
    given = detail["input"]
    if kind == "missing":
        description = _section(path[:-1]).model_fields[str(path[-1])].description
        return f"is missing. Add it. {description or ''}".strip()
    if kind == "extra_forbidden":
        if path[-1] in _ALIASES.values() and path[-2:-1] == ["target"]:
            return "is given under its other name too. Remove one."
        known = _keys(_section(path[:-1])) + (["defaults"] if len(path) == 1 else [])
        hint = suggestion(str(path[-1]), known) or f"The keys here are: {', '.join(known)}."
        return f"is not a known key. {hint}"
    if kind not in _MUST_BE:
        return f"{detail['msg']}."
    text = "must be " + _MUST_BE[kind].format(**detail.get("ctx", {}))
    quotable = isinstance(given, str) and given and path[0] == "streams"  # others may be secret
    return f"{text}, not {shown(given)}." if quotable else f"{text}."


def _place(node: Any, path: list[str | int], place: Place) -> Place:
    for step in path:
        if isinstance(node, Mapping) and step not in node and _ALIASES.get(str(step)) in node:
            step = _ALIASES[str(step)]
        if isinstance(node, Mapping) and step in node:
            node, place = node[str(step)], node.places[str(step)]
        elif isinstance(node, Sequence) and isinstance(step, int):
            node, place = node[step], node.places[step]
        elif node is None or isinstance(node, Mapping):
            node = None
            place = place.below(step)
    return place


def _section(path: list[str | int]) -> type[BaseModel]:
    """The model at this path. Steps that are not its fields are names chosen by the user."""
    model: type[BaseModel] = Config
    named = False
    for step in path:
        if named or step not in model.model_fields:
            named = False
            continue
        annotation = model.model_fields[str(step)].annotation
        named = getattr(annotation, "__origin__", None) is dict
        for candidate in _types_in(annotation):
            if isinstance(candidate, type) and issubclass(candidate, BaseModel):
                model = candidate
    return model


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _keys(model: type[BaseModel]) -> list[str]:
    keys: list[str] = []
    for name, field in model.model_fields.items():
        alias = field.validation_alias
        keys += map(str, alias.choices) if isinstance(alias, AliasChoices) else [name]
    return keys
