"""What every decoder yields, and how a value is found in it."""

import math
import ssl
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from ..errors import Fatal, InvalidMessage, shown
from .decimals import is_base64, variable_scale

# Fields by name, which may nest. None is a value that is missing or of bad quality.
Reading = dict[str, Any]
# From a message's key and value. It raises only `InvalidMessage` or `Postponed`.
Decoder = Callable[[bytes | None, bytes], Sequence[Reading]]
# A message's offset, its time in Kafka in nanoseconds, and one of its readings.
Arrival = tuple[int, int, Reading]

TIME = "$time"  # where a format that has its own time puts it
SENT = "$sent"  # when the message was sent, where `TIME` is when the value last changed
KEY = "$key"  # the Kafka key, as text
TOPIC = "$topic"  # the topic's name
OTHER_MEMBERS = ".*"  # after a structure's name: the value of each member that it leaves out
ABSENT: Any = object()
MOST_BYTES = 4 * 2**20
BLANKS = frozenset(["", "null", "none", "na", "n/a", "#n/a", "-", "--"])
_SWITCHES = {
    **dict.fromkeys(("on", "yes", "open", "true"), 1.0),
    **dict.fromkeys(("off", "no", "closed", "false"), 0.0),
}


@runtime_checkable
class Remembering(Protocol):
    """A decoder that needs what earlier messages said. Each partition has its own, and saves it."""

    def sent_at(self, key: bytes | None, value: bytes) -> int | None:
        """A message's own time in milliseconds, if it has one. This changes nothing."""

    def take_changes(self) -> Mapping[str, bytes | None]:
        """Each part of its state that has changed since the last call, by name. None is gone."""

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Raises `ValueError` for a part that is damaged."""


class RegistryAccess(Protocol):
    """How to reach a schema registry. The methods raise `UserError` for a file that is unusable."""

    @property
    def url(self) -> str: ...

    def tls_context(self) -> ssl.SSLContext: ...

    def basic_auth(self) -> str | None:
        """`user:password`, if there is a user."""


class Options(NamedTuple):
    """The config that decoding depends on. Streams with equal options share one decoding."""

    format: str = "json"
    records: str | None = None
    tag_name: str = KEY
    tag_value: str = "value"
    tag_quality: str | None = None
    registry: RegistryAccess | None = None
    quality_codes: str | None = None


class Postponed(Fatal):
    """A message cannot be decoded yet, through no fault of its own. Only the worker waits."""


def unreadable(detail: str) -> InvalidMessage:
    return InvalidMessage("unreadable", detail)


def find(node: Any, path: str) -> Any:
    """The value at a path such as `data.zones[0].temp`, or `ABSENT`. Names may hold dots."""
    if isinstance(node, list):
        index, _, rest = path.lstrip("[").replace("]", ".", 1).partition(".")
        if not (index.isdecimal() and int(index) < len(node)):
            return ABSENT
        return find(node[int(index)], rest.lstrip(".")) if rest else node[int(index)]
    if not isinstance(node, dict):
        return ABSENT
    if path in node:
        return node[path]
    for at, character in enumerate(path):
        if character in ".[" and path[:at] in node:
            found = find(node[path[:at]], path[at + (character == ".") :])
            if found is not ABSENT:
                return found
        if character in ".[" and path[:at] + OTHER_MEMBERS in node:
            return node[path[:at] + OTHER_MEMBERS]
    return ABSENT


def roots(path: str) -> set[str]:
    """The names in a reading that `find` looks at. One with none of them lacks the path."""
    outer = [path[:at] for at, character in enumerate(path) if character in ".["]
    return {path, *outer, *(name + OTHER_MEMBERS for name in outer)}


def leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value in a reading, with its path."""
    if (decimal := variable_scale(node)) is not None:
        yield path, decimal
    elif isinstance(node, dict):
        for key, value in node.items():
            if key != SENT and not str(key).endswith(OTHER_MEMBERS):
                yield from leaves(value, f"{path}.{key}" if path else str(key))
    elif isinstance(node, list):
        for index, value in enumerate(node[:100]):
            yield from leaves(value, f"{path}[{index}]")
    else:
        yield path, node


def number(value: Any, name: str, blanks: Collection[str]) -> float:
    """NaN for a missing value, and 1 or 0 for on or off. `blanks` also mean missing."""
    if value is None or value is ABSENT:
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan
    except (TypeError, ValueError):
        if isinstance(value, str) and (value.strip().lower() in BLANKS or value.strip() in blanks):
            return math.nan
    if isinstance(value, str) and value.strip().lower() in _SWITCHES:
        return _SWITCHES[value.strip().lower()]
    if (decimal := variable_scale(value)) is not None:
        return number(decimal, name, blanks)
    hint = " If it is a Kafka Connect decimal, set `decimal_scale`." if is_base64(value) else ""
    raise InvalidMessage(
        "bad_value",
        f"{name} is {shown(value)}, not a number. If that means no reading, list it under "
        f"`missing_values`. If it is a state, give it a number under `states`.{hint}",
    )


def label(value: Any) -> str | None:
    """A plain value as it would be typed in the config. None if it is not plain."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, int | float) else None
