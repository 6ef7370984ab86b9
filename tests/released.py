"""What a user can rely on, a line for each promise.

Before a release, `python -m tests.released` adds the new ones to released.txt.
"""

import dataclasses
import inspect
import re
import tomllib
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import msgspec
import numpy as np
import typer
from pydantic import AliasChoices, BaseModel

from driftline import core
from driftline.connector.cli.app import app
from driftline.connector.config.model import Config
from driftline.connector.console.rows import Row
from driftline.connector.console.web import Press
from driftline.connector.decode.formats import NAMES
from driftline.connector.stream.events import StreamEvent
from tests.released_outputs import outputs

ROOT = Path(__file__).parents[1]
PROMISES = ROOT / "tests/released.txt"
FUNCTIONS = (
    "config.load.load_config",
    "embedded.Engine",
    "embedded.Message",
    "files.baselines.read_baseline",
    "files.baselines.write_baseline",
)


def public_api():
    found = {f"core.{name}": getattr(core, name) for name in core.__all__}
    for path in FUNCTIONS:
        found[path] = _imported(path)
    return found


def surface():
    found = [*_project(), *outputs()]
    for name, thing in public_api().items():
        found += _python(name, thing)
    found += _python("worker.precompile.precompile", _imported("worker.precompile.precompile"))
    history = np.random.default_rng(0).normal(size=(50, 2))
    found += _members("core.Monitor", core.Monitor(core.fit(history, method="paper", width=3)))
    found += _commands("driftline", typer.main.get_command(app))
    found += _keys("config", Config)
    found += [f"config.streams.format: {name}" for name in NAMES]
    found += _fields("event", msgspec.inspect.type_info(StreamEvent))
    found += _fields("console stream", msgspec.inspect.type_info(Row))
    found += _fields("console command", msgspec.inspect.type_info(Press))
    return set(found)


def _imported(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"driftline.connector.{module}"), name)


def _project():
    for target in re.findall(r"(?m)^([a-z-]+):.*##", (ROOT / "Makefile").read_text()):
        yield f"make {target}"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    yield from (f"extra {name}" for name in project["optional-dependencies"])
    yield from (f"script {name}" for name in project["scripts"])


def _python(name, thing):
    yield name
    if not inspect.isclass(thing):
        yield from _parameters(name, thing)
    elif issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__bases__)
    else:
        yield from _members(name, thing)
        if thing not in (core.Baseline, core.Points):  # which only the library makes
            yield from _python(f"{name}.__init__", thing.__init__)
        for member, method in inspect.getmembers(thing, inspect.isfunction):
            if not member.startswith("_"):
                yield from _parameters(f"{name}.{member}", method)


def _members(name, thing):
    members = dir(thing)
    if dataclasses.is_dataclass(thing):
        members += [field.name for field in dataclasses.fields(thing)]
    return [f"{name}.{member}" for member in members if not member.startswith("_")]


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({where}: {parameter.name}{default})"


def _commands(name, command):
    yield name
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        for flag in [f"<{arguments.index(parameter)}>"] if is_argument else parameter.opts:
            yield f"{name} {flag}"
            yield from _choices(f"{name} {flag}", get_type_hints(command.callback)[parameter.name])
            if not parameter.required:
                default = parameter.default
                yield f"{name} {flag}={(str(default) if isinstance(default, Path) else default)!r}"
            if parameter.envvar:
                yield f"{name} {flag} from ${parameter.envvar}"
    for own, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {own}", subcommand)


def _keys(path, model):
    for name, field in model.model_fields.items():
        key = f"{path}.{name}"
        yield key
        if isinstance(field.validation_alias, AliasChoices):
            yield from (f"{path}.{alias}" for alias in field.validation_alias.choices)
        if not field.is_required() and not field.default_factory:
            yield f"{key}={field.default!r}"
        yield from _choices(key, field.annotation)
        for part in _parts(field.annotation):
            if inspect.isclass(part) and issubclass(part, BaseModel) and part is not model:
                yield from _keys(key, part)


def _choices(name, annotation):
    for part in _parts(annotation):
        if get_origin(part) is Literal:
            yield from (f"{name}: {choice!r}" for choice in get_args(part))


def _parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _fields(path, kind):
    """Of some JSON, with their types and choices."""
    match kind:
        case msgspec.inspect.StructType():
            for field in kind.fields:
                yield from _fields(f"{path}.{field.encode_name}", field.type)
        case msgspec.inspect.UnionType():
            for one in kind.types:
                yield from _fields(path, one)
        case msgspec.inspect.ListType():
            yield from _fields(f"{path}[]", kind.item_type)
        case msgspec.inspect.Metadata():
            yield from _fields(path, kind.type)
        case msgspec.inspect.LiteralType():
            yield from (f"{path}: {value}" for value in kind.values)
        case msgspec.inspect.NoneType():
            pass
        case _:
            yield f"{path} is {type(kind).__name__.removesuffix('Type').lower()}"


if __name__ == "__main__":
    promises = surface() | set(PROMISES.read_text().splitlines())
    PROMISES.write_text("".join(f"{line}\n" for line in sorted(promises)))
