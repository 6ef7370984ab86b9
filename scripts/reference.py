"""Writes the manual's reference of keys and commands, and the JSON Schemas, from the code.

Run it with `make reference`. In each page, the text above `MARK` is written by hand and kept.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo
from typer.core import TyperGroup, TyperOption
from typer.main import get_command

from driftline.connector.cli.app import app
from driftline.connector.cli.schemas import config_schema, event_schema
from driftline.connector.config.base import seconds
from driftline.connector.config.model import Config

ROOT = Path(__file__).parents[1]
MARK = "<!-- `make reference` writes the rest of this page from the descriptions in the code. -->"
_TYPE_NAMES = {bool: "true or false", int: "whole number", float: "number", Path: "file"}
_UNITS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}


def generated_files() -> dict[Path, str]:
    """What each generated file should hold."""
    files = {}
    pages = {"config": describe_section(Config, ()), "commands": describe_group(get_command(app))}
    for name, paragraphs in pages.items():
        page = ROOT / f"docs/{name}.md"
        by_hand = page.read_text("utf-8").partition(MARK)[0]
        files[page] = by_hand + "\n\n".join([MARK, *paragraphs]) + "\n"
    for name, schema in {"config": config_schema(), "event": event_schema()}.items():
        files[ROOT / f"configs/schema/{name}.schema.json"] = json.dumps(schema, indent=1) + "\n"
    return files


def describe_section(model: type[BaseModel], path: tuple[str, ...]) -> Iterator[str]:
    """A list of the section's plain keys, and then a heading for each section inside it."""
    plain = []
    sections = []
    for name, field in model.model_fields.items():
        key = field.alias or name
        inner = next((part for part in _parts(field.annotation) if _is_section(part)), None)
        if inner in (None, model):  # `overrides` and `modes` hold a stream's keys again
            facts = filter(None, [_type_name(field), _default(field)])
            plain.append(f"- **`{key}`** ({'; '.join(facts)}). {field.description}")
        else:
            sections.append((key, field, inner))
    if plain:
        yield "\n".join(plain)
    for key, field, inner in sections:
        by_name = get_origin(field.annotation) is dict
        inner_path = (*path, f"{key}.NAME" if by_name else key)
        yield f"{'#' * (len(inner_path) + 1)} `{'.'.join(inner_path)}`"
        yield str(field.description)
        yield from describe_section(inner, inner_path)


def _is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _parts(annotation: Any) -> Iterator[Any]:
    """The annotation, and everything inside it at any depth."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _alternatives(annotation: Any) -> list[Any]:
    """The bare types that a value may have."""
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [one for member in get_args(annotation) for one in _alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def _is_duration(field: FieldInfo) -> bool:
    parts = [*field.metadata, *_parts(field.annotation)]
    return any(isinstance(part, BeforeValidator) and part.func is seconds for part in parts)


def _type_name(field: FieldInfo) -> str:
    alternatives = _alternatives(field.annotation)
    if _is_duration(field):
        return "duration"
    if int in alternatives and float in alternatives:
        return "samples or duration"
    readers = [part for part in field.metadata if isinstance(part, BeforeValidator)]
    if any(str in get_args(reader.json_schema_input_type) for reader in readers):
        return "text or list"
    if isinstance(extra := field.json_schema_extra, dict):
        return _choices(extra["enum"])
    return ", or ".join(map(_name_of, alternatives))


def _name_of(annotation: Any) -> str:
    origin = get_origin(annotation)
    if origin is Literal:
        return _choices(get_args(annotation))
    if origin in (list, dict):
        return "list" if origin is list else "mapping"
    return _TYPE_NAMES.get(annotation, "text")


def _choices(values: Any) -> str:
    """A single character, such as a tab, is shown in quotes."""
    *others, last = (f"`{one if len(one) > 1 else json.dumps(one)}`" for one in values)
    return f"{', '.join(others)} or {last}" if others else last


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if value in (None, [], {}):
        return ""
    if _is_duration(field):
        unit = next(unit for unit, length in _UNITS.items() if value % length == 0)
        return f"default `{value // _UNITS[unit]}{unit}`"
    return f"default `{value if isinstance(value, str) else json.dumps(value)}`"


def describe_group(group: Any, prefix: str = "driftline") -> Iterator[str]:
    """A heading, the usage and the options of each command.

    An option that reads the same in several commands is explained only under the first.
    """
    explained: dict[str, str] = {}
    for name, command in _commands(group, prefix):
        yield f"## `{name}`"
        yield f"```text\n{' '.join([name, *_usage(command)])}\n```"
        yield from (" ".join(paragraph.split()) for paragraph in command.help.split("\n\n"))
        items = []
        repeated: dict[str, list[str]] = {}
        for parameter in command.params:
            spelling = _spelling(command, parameter)
            item = f"- **`{spelling}`**{_option_default(parameter)}. {parameter.help}"
            first = explained.setdefault(item, name)
            if first == name:
                items.append(item)
            elif isinstance(parameter, TyperOption):
                repeated.setdefault(first, []).append(f"`{parameter.opts[0]}`")
        for first, options in repeated.items():
            link = f"[`{first.removeprefix(prefix).strip()}`](#{first.replace(' ', '-')})"
            items.append(f"- {', '.join(options)}: as for {link}.")
        if items:
            yield "\n".join(items)


def _commands(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if isinstance(command, TyperGroup):
            yield from _commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def _usage(command: Any) -> list[str]:
    """Its arguments and the options that it needs."""
    options = [one for one in command.params if isinstance(one, TyperOption)]
    words = [_spelling(command, one) for one in command.params if one not in options]
    words += [_spelling(command, option) for option in options if option.required]
    return words if all(option.required for option in options) else [*words, "[OPTIONS]"]


def _spelling(command: Any, parameter: Any) -> str:
    annotation = get_type_hints(command.callback)[parameter.name]
    choices = "|".join(part for part in _parts(annotation) if isinstance(part, str))
    value: str = parameter.metavar or choices or parameter.name.upper()
    if not isinstance(parameter, TyperOption):
        return value
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {value}"


def _option_default(parameter: Any) -> str:
    if not parameter.default:
        return ""
    return f" (default `{parameter.opts[0] if parameter.is_flag else parameter.default}`)"


if __name__ == "__main__":
    for file, text in generated_files().items():
        file.write_text(text, "utf-8")
