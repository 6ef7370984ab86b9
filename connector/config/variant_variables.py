"""`variables` under `modes` and `overrides`, which change some keys of the stream's variables."""

from typing import Any

from driftline.core import listed

from ..decode.readings import KEY, TOPIC
from .base import suggestion
from .document import Mapping, Problem, Sequence

# How a variable is read is the same in every variant, as they all share the stream's samples.
OVERRIDABLE_KEYS = ("target", "ignore_within", "spec", "unit", "alarm")


def changed_variables(variables: Any, changes: Any, problems: list[Problem]) -> Any:
    """The stream's `variables`, with the keys in `changes` on top. A `spec` is replaced whole."""
    whole = _by_name(variables)
    if whole is None:  # which the stream itself is refused for
        return variables
    for name, keys in changes.items():
        place = changes.places[name]
        if name not in whole:
            hint = suggestion(name, list(whole))
            problems.append((place, f"is not one of the stream's variables. {hint}".strip()))
        elif isinstance(keys, Mapping):
            section = _as_section(whole, name)
            for key, value in keys.items():
                if key in OVERRIDABLE_KEYS:
                    section.put(key, value, keys.places[key])
                else:
                    text = f"cannot be overridden; a variable's {listed(OVERRIDABLE_KEYS)} can."
                    problems.append((keys.places[key], text))
            whole.put(name, section, place)
        elif keys is not None:
            text = "must be keys such as {target: 195}. A variable's path cannot be overridden."
            problems.append((place, text))
    return whole


def _by_name(variables: Any) -> Mapping | None:
    """A copy of `variables` as a mapping, in whichever form it was written."""
    whole = Mapping()
    if isinstance(variables, Sequence):
        for item, place in zip(variables, variables.places, strict=True):
            if isinstance(item, str):
                whole.put(item[1:] if item in (KEY, TOPIC) else item, item, place)
            elif isinstance(item, Mapping):
                _put_all(whole, item)
            else:
                return None
        return whole
    return _put_all(whole, variables) if isinstance(variables, Mapping) else None


def _as_section(variables: Mapping, name: str) -> Mapping:
    """A copy of one variable's keys."""
    section = Mapping()
    if isinstance(variable := variables[name], Mapping):
        return _put_all(section, variable)
    if variable is not None:
        section.put("path", variable, variables.places[name])
    return section


def _put_all(mapping: Mapping, entries: Mapping) -> Mapping:
    for key, value in entries.items():
        mapping.put(key, value, entries.places[key])
    return mapping
