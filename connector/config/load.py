"""From a file, or a folder of files, to a checked config."""

import os
import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from driftline.core import listed

from ..errors import UserError
from .base import FILE_KEYS
from .document import Mapping, Place, Problem, read_document, report
from .doubts import doubts
from .explain import explain
from .model import Config
from .stream import OVERRIDABLE
from .variant_variables import changed_variables

# Ways to say one thing. A stream that uses one does not inherit the others from `defaults`.
_RIVALS = (
    ({"mean"}, {"mu"}),
    ({"covariance"}, {"V"}, {"std", "correlation"}),
    ({"arl"}, {"false_alarm_every"}, {"width"}),
    ({"phase1"}, {"baseline"}),
)
_SERVICES = ("kafka", "influxdb", "schema_registry")  # those that a worker uses
ALL_SERVICES = (*_SERVICES, "console", "notify")
_SECRET = re.compile(
    r"(kafka|influxdb|console)\.(\w+\.)?(token|password|key_password)"
    r"|notify\..+\.(url|url_file|token|token_file|headers\.[\w-]+)"
)
_UNSET = "needs the environment variable"
_VARIABLE = re.compile(r"\$(\$?)\{(\w+)(?::-([^}]*))?\}")


def load_config(
    path: Path,
    services: Collection[str] = _SERVICES,
    secrets: bool | Collection[str] = True,
    amend: Callable[[str, Any], Any] | None = None,
) -> Config:
    """The config, or a `UserError` that lists everything wrong with it.

    Args:
        path: A YAML file, or a folder of them.
        services: The sections to read. Any other is left out, so that its secrets need not be set.
        secrets: The sections whose secrets must be set. The others are not fit to connect with.
            False is none. True is all but `notify`, whose secrets only the notifier is given.
        amend: Takes an entry's name and its keys as they are written, and returns the keys to use.

    >>> _ = Path("plant.yaml").write_text("streams: {mould: {topic: t, variables: [nozzle]}}")
    >>> load_config(Path("plant.yaml")).streams["mould"].phase1.samples
    2000
    """
    problems: list[Problem] = []
    document = _gather(path, problems)
    defaults = document.pop("defaults", None) or Mapping()
    if not isinstance(defaults, Mapping):
        problems.append((document.places["defaults"], "must be a mapping of stream keys."))
    elif isinstance(streams := document.get("streams"), Mapping):
        for name, stream in streams.items():
            streams[name] = merged(defaults, stream or Mapping())
            if amend:
                streams[name] = amend(name, streams[name])
            _merge_variants(streams[name], problems)
    for section in set(ALL_SERVICES) - set(services):
        document.pop(section, None)
        problems = [p for p in problems if not p[0].key.startswith(section)]
    if isinstance(secrets, bool):
        secrets = (*_SERVICES, "console") if secrets else ()
    problems = [problem for problem in problems if not _is_spare_secret(problem, secrets)]
    _tidy(document)
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        known = {place for place, _ in problems}
        found = explain(error, document, Place(str(path), 1))
        problems += [problem for problem in found if problem[0] not in known]
    if problems:
        raise UserError(report(problems))
    for doubt in doubts(config):
        from ..logs import logger  # slow to import, and seldom needed

        logger().warning(f"{path}: {doubt}")
    return config


def _is_spare_secret(problem: Problem, needed: Collection[str]) -> bool:
    """Whether the problem is only that a secret is unset, outside the sections that need theirs."""
    place, text = problem
    section = place.key.partition(".")[0]
    return section not in needed and text.startswith(_UNSET) and bool(_SECRET.fullmatch(place.key))


def merged(defaults: Any, own: Any) -> Any:
    """`own` on top of `defaults`. Mappings are merged; anything else is replaced."""
    if not (isinstance(defaults, Mapping) and isinstance(own, Mapping)):
        return own
    displaced = {
        key
        for forms in _RIVALS
        if any(form & own.keys() for form in forms)
        for form in forms
        if not form & own.keys()
        for key in form
    }
    result = Mapping()
    for key, value in defaults.items():
        if key not in displaced:
            result.put(key, value, defaults.places[key])
    for key, value in own.items():
        whole = key in ("variables", "split_by")
        result.put(key, value if whole else merged(defaults.get(key), value), own.places[key])
    return result


def _merge_variants(stream: Any, problems: list[Problem]) -> None:
    """Make each of `overrides` and `modes` a whole stream. A mode goes on top of an override."""
    if not isinstance(stream, Mapping):
        return
    sheets = {
        key: stream.pop(key)
        for key in ("overrides", "modes")
        if isinstance(stream.get(key), Mapping)
    }
    for sheet in sheets.values():
        for own in sheet.values():
            for key in own.keys() - OVERRIDABLE if isinstance(own, Mapping) else ():
                problems.append(
                    (own.places[key], f"cannot be overridden; {listed(OVERRIDABLE)} can.")
                )
    overrides = _on_top(stream, sheets.get("overrides", Mapping()), problems)
    if "modes" in sheets:
        for whole in (*overrides.values(), stream):
            if isinstance(whole, Mapping):
                modes = _on_top(whole, sheets["modes"], problems)
                whole.put("modes", modes, stream.places["modes"])
    if "overrides" in sheets:
        stream["overrides"] = overrides


def _on_top(stream: Mapping, sheet: Mapping, problems: list[Problem]) -> Mapping:
    """For each entry of the sheet, the stream with that entry's keys on top."""
    wholes = Mapping()
    for name, own in sheet.items():
        whole = merged(stream, own or Mapping())
        if isinstance(own, Mapping) and "variables" in own:
            changes = own["variables"] or Mapping()
            if not isinstance(changes, Mapping):
                text = "must give keys by variable, such as {nozzle: {target: 195}}."
                problems.append((own.places["variables"], text))
                changes = Mapping()
            whole["variables"] = changed_variables(stream.get("variables"), changes, problems)
        wholes.put(name, whole, sheet.places[name])
    return wholes


def _gather(path: Path, problems: list[Problem]) -> Mapping:
    """The sections of all the files. Streams add up; any other section stands in one file."""
    files = [path]
    if path.is_dir():
        files = sorted(f for f in path.glob("[!.]*") if f.suffix.lower() in (".yaml", ".yml"))
        if not files:
            raise UserError(f"{path}: holds no .yaml or .yml file.")
    whole = Mapping()
    unreadable = []
    for file in files:
        try:
            document = read_document(file, problems, partial(_expand, problems))
        except UserError as error:
            unreadable.append(str(error))
            continue
        if isinstance(document, Mapping):
            _add(whole, document, problems)
        elif document is not None:
            unreadable.append(f"{file}:1: must be a mapping of sections, such as `streams:`.")
    if unreadable:
        raise UserError("\n".join([*unreadable, report(problems)]).strip())
    return whole


def _add(whole: Mapping, part: Mapping, problems: list[Problem]) -> None:
    for key, value in part.items():
        place = part.places[key]
        if key not in whole:
            whole.put(key, value, place)
        elif place.key == "streams" and all(isinstance(v, Mapping) for v in (value, whole[key])):
            _add(whole[key], value, problems)
        else:
            first = whole.places[key]
            problems.append((place, f"is already given at {first.file}:{first.line}. Remove one."))


def _expand(problems: list[Problem], text: str, place: Place) -> str:
    """Fill in `${NAME}` and `${NAME:-default}`. The value is never read as YAML."""

    def value(match: re.Match[str]) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        if default is None and name not in os.environ:
            remedy = f"Set it, or give a default: ${{{name}:-value}}."
            problems.append((place, f"{_UNSET} {name}. {remedy}"))
            return match[0]
        return os.environ.get(name) or default or ""

    return _VARIABLE.sub(value, text) if "$" in text else text


def _tidy(node: Any, parent: str = "") -> None:
    """Drop keys with no value, and anchor each file name at the folder of the file that has it."""
    if isinstance(node, Mapping):
        for key, value in list(node.items()):
            if value is None and parent == "variables":
                node[key] = key
            elif value is None:
                del node[key]
            elif key in FILE_KEYS and isinstance(value, str) and parent not in _USERS_KEYS:
                node[key] = Path(node.places[key].file).parent / os.path.expanduser(value)
            else:
                _tidy(value, key)


_USERS_KEYS = ("tags", "variables", "where", "split_by", "states", "headers")
