"""The configs to compare: the user's own, and one for each `--try`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from driftline.core import METHODS, listed

from ..config.document import Mapping, Place
from ..config.document import Sequence as Items
from ..config.load import load_config, merged
from ..config.model import Config
from ..config.stream import StreamConfig
from ..errors import UserError, shown

OWN = "config"  # the name of the candidate that changes nothing

_KEY = r"[^\s=,;\[\]{}'\"]+"
# Brackets and quotes are matched only so that a key is not looked for inside them.
_NEXT_KEY = re.compile(rf"""\[.*?\]|\{{.*?\}}|".*?"|'.*?'|(?:^|[\s,;]+)(?P<key>{_KEY})=(?!=)""")
# What only a fit applies, so that a baseline file would overrule it.
_FITTED = ("chart", "target", "phase1", "variables", "cycle", "mode", "modes", "overrides")
_SERVICES = ("kafka", "influxdb", "schema_registry", "console", "http", "notify")
_TRIED = "--try"  # stands where a file's name would, in the place of a key


@dataclass(frozen=True)
class Candidate:
    """`notes` say how it differs from what its name suggests."""

    name: str
    config: Config
    notes: list[str] = field(default_factory=list)


def candidates(path: Path, config: Config, entry: str, tries: Sequence[str]) -> list[Candidate]:
    """`config` is what `path` holds, and each try changes keys of its stream `entry`."""
    tried = [_candidate(path, config, entry, text.strip()) for text in dict.fromkeys(tries)]
    return [Candidate(OWN, config), *tried]


def _candidate(path: Path, config: Config, entry: str, text: str) -> Candidate:
    changes = _changes(text, entry)
    idle = _idle_keys(config.streams[entry], changes)
    changes |= {("chart", key): None for key in idle}
    sections = {keys[0] for keys in changes}
    relearns = "baseline" not in sections and bool(sections & set(_FITTED))

    def amend(name: str, stream: Any) -> Any:
        if name != entry:
            return stream
        stream = _without_baselines(stream) if relearns else stream
        for keys, value in changes.items():
            stream = _with_key(stream, keys, value)
        return stream

    try:
        streams = load_config(path, services=(), amend=amend).streams
    except UserError as error:
        problems = str(error).replace(f"{_TRIED}:1: ", "")
        raise UserError(f"--try {text}: {problems}") from None
    notes = [f"It leaves out {listed(idle)}, which its method does not use."] if idle else []
    if relearns and has_baseline(config.streams[entry]):
        notes.append("It learns its own Phase I, as the `baseline` file would overrule the change.")
    return Candidate(text, config.model_copy(update={"streams": streams}), notes)


def has_baseline(stream: StreamConfig) -> bool:
    variants = [*stream.overrides.values(), *stream.modes.values()]
    return stream.baseline is not None or any(map(has_baseline, variants))


def _idle_keys(stream: StreamConfig, changes: dict[tuple[str, ...], Any]) -> list[str]:
    """The config's keys of `chart` that the tried method has no use for, and would refuse."""
    method = METHODS.get(str(changes.get(("chart", "method"))))
    if method is None:
        return []
    keys = [] if method.follows else ["memory", "accept_after"]
    keys += [] if method.joint else ["discount", "track_covariance"]
    return [key for key in keys if getattr(stream.chart, key) and ("chart", key) not in changes]


def _changes(text: str, entry: str) -> dict[tuple[str, ...], Any]:
    """For each `key=value` of a try, the parts of the key and the value."""
    found = [match for match in _NEXT_KEY.finditer(text) if match["key"]]
    if not found or found[0].start() > 0:
        raise UserError(f"--try {shown(text)}: must be KEY=VALUE, such as chart.method=adaptive.")
    ends = [match.start() for match in found[1:]] + [len(text)]
    changes = {}
    for match, end in zip(found, ends, strict=True):
        key = match["key"].removeprefix(f"streams.{entry}.")
        keys = tuple(key.split("."))
        if keys[0] in _SERVICES:  # the value is not repeated, as it may be a secret
            raise UserError(f"--try {key}: only a stream's keys can be tried, such as chart.arl.")
        if keys in changes:
            raise UserError(f"--try {key}: is set twice. Give each value a --try of its own.")
        changes[keys] = _value(key, text[match.end() : end].strip())
    return changes


def _value(key: str, text: str) -> Any:
    """A value as the config's loader would hold it. None removes the key."""
    if not text:
        raise UserError(f"--try {key}=: has no value. To remove the key, give it `null`.")
    if text in ("null", "~"):
        return None
    if not text.startswith(("[", "{", '"', "'")):
        return text
    try:
        return _placed(yaml.load(text, yaml.BaseLoader), Place(_TRIED, 1, key))
    except (yaml.YAMLError, RecursionError):
        raise UserError(f"--try {key}: check the brackets and quotes of {shown(text)}.") from None


def _placed(value: Any, place: Place) -> Any:
    if isinstance(value, dict):
        mapping = Mapping()
        for key, inner in value.items():
            mapping.put(key, _placed(inner, place.below(key)), place.below(key))
        return mapping
    if isinstance(value, list):
        items = Items()
        items.places = [place.below(at) for at in range(len(value))]
        items.extend(map(_placed, value, items.places))
        return items
    return value


def _with_key(section: Any, keys: tuple[str, ...], value: Any, depth: int = 0) -> Mapping:
    """A copy of a section, with one key below it set. It displaces its rivals, as `arl` does."""
    key = keys[depth]
    place = Place(_TRIED, 1, ".".join(keys[: depth + 1]))
    section = _as_mapping(section, keys[:depth], place)
    if keys[:depth] == ("variables",) and keys[depth + 1 :] and key not in section:
        raise UserError(f"the stream has no variable `{key}`.")
    if keys[depth + 1 :]:
        value = _with_key(section.get(key), keys, value, depth + 1)
    change = Mapping()
    change.put(key, value, place)
    result: Mapping = merged(section, change)
    result[key] = value
    if value is None:
        del result[key]
    return result


def _as_mapping(section: Any, keys: tuple[str, ...], place: Place) -> Mapping:
    """The long form of a section: `variables` may be a list, and a variable only its path."""
    if isinstance(section, Mapping):
        return section
    mapping = Mapping()
    if keys == ("variables",) and isinstance(section, list):
        for name in section:
            mapping.put(name, name, place)
    elif keys[:-1] == ("variables",) and section:
        mapping.put("path", section, place)
    return mapping


def _without_baselines(stream: Any) -> Any:
    """A copy with no `baseline`, whether on the stream or in its `overrides` and `modes`."""
    if not isinstance(stream, Mapping):
        return stream
    copy = Mapping()
    for key, value in stream.items():
        if key in ("overrides", "modes") and isinstance(value, Mapping):
            sheet = Mapping()
            for name, own in value.items():
                sheet.put(name, _without_baselines(own), value.places[name])
            copy.put(key, sheet, stream.places[key])
        elif key != "baseline":
            copy.put(key, value, stream.places[key])
    return copy
