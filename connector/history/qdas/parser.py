"""Reads the lines of a Q-DAS file.

A *key line*, such as `K2110/3 7.8`, has a key, an index and a text. K1… describes a part type, K2…
a characteristic, and K00… a value. The index says which one, and 0 means all of them. A *value
line* has no key: it lists a value for each characteristic, with its attribute, time and so on.
"""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from operator import attrgetter
from typing import Any

from ...errors import UserError, shown
from ..progress import Progress, no_progress
from ..sources.members import Member
from ..sources.qdas_files import KEY_LINE
from ..sources.text import lines
from .fields import BadLine, code, exact, iso_time, reading
from .model import Characteristic, PartType, Value

_NEXT_CHARACTERISTIC = "\x0f"
_NEXT_FIELD = "\x14"
_ALL = 0  # as an index
_MOST_VALUES = 5_000_000  # a file is held in memory, as its values may come in any order
_MOST_CHARACTERISTICS = 100_000
_COUNT = "K0100"  # of characteristics; a file begins with it
_VALUE = "K0001"
_ATTRIBUTE = "K0002"
_SUBGROUP_SIZE = "K0020"  # it begins a value of a characteristic that counts defects
_LINE_FIELDS = ("K0002", "K0004", "K0005", "K0006", "K0007", "K0008", "K0010")  # after the value
_CARRIED = ("batch", "cavity", "machine")  # a value line repeats these by leaving them out

# For each key that is used: the model's attribute, and what makes its value of the text.
_Keys = dict[str, tuple[str, Callable[[str], Any]]]
_PART_KEYS: _Keys = {"K1001": ("number", str), "K1002": ("description", str)}
_CHARACTERISTIC_KEYS: _Keys = {
    "K2001": ("number", str),
    "K2002": ("description", str),
    "K2004": ("kind", code),
    "K2101": ("nominal", exact),
    "K2110": ("lower.value", exact),
    "K2111": ("upper.value", exact),
    "K2112": ("lower.allowance", exact),
    "K2113": ("upper.allowance", exact),
    "K2120": ("lower.kind", code),
    "K2121": ("upper.kind", code),
    "K2142": ("unit", str),
}
_VALUE_KEYS: _Keys = {
    _ATTRIBUTE: ("valid", lambda text: code(text) == 0),
    "K0004": ("time", iso_time),
    "K0006": ("batch", lambda text: text.removeprefix("#")),
    "K0007": ("cavity", lambda text: "" if text == "0" else text),
    "K0010": ("machine", lambda text: "" if text == "0" else text),
    "K0014": ("serial", lambda text: text.removeprefix("#")),
}


def read_part_types(
    member: Member, encoding: str, progress: Progress = no_progress
) -> list[PartType]:
    """The part types in a .dfq file, or in a .dfx file and its .dfd."""
    sections = [_Section()]
    earlier_values = 0
    for file, number, line in _numbered_lines(member, encoding, progress):
        if line.startswith(_COUNT) and sections[-1].value_count:  # files that were joined
            earlier_values += sections[-1].value_count
            sections.append(_Section())
        try:
            sections[-1].read(line, number)
        except BadLine as error:
            raise UserError(f"{file}:{number}: {error}") from None
        if earlier_values + sections[-1].value_count > _MOST_VALUES:
            raise UserError(f"{file}:{number}: has over {_MOST_VALUES:,} values. Split the file.")
    return [kind for section in sections for kind in section.part_types.values()]


def _numbered_lines(
    member: Member, encoding: str, progress: Progress
) -> Iterator[tuple[Member, int, str]]:
    files = [(member.description, no_progress)] if member.description else []
    for file, report in [*files, (member, progress)]:
        for number, line in enumerate(lines(file, encoding, report), 1):
            if text := line.strip():
                yield file, number, text


class _Section:
    """The state of the reader in one description and its values."""

    def __init__(self) -> None:
        self.part_types: dict[int, PartType] = {}
        self.value_count = 0
        self._part_index = 1  # new characteristics belong to this part type
        self._owners: dict[int, PartType] = {}  # of each characteristic
        self._common = Characteristic()  # what the keys with index 0 have said
        self._latest: dict[int, Value] = {}  # of each characteristic
        self._current: list[Value] = []  # the values of the part that is being read
        self._numbered: dict[tuple[int, int], Value] = {}  # by characteristic and part
        self._counts: dict[int, int] = {}  # each characteristic's latest part
        self._leading: dict[int, dict[str, str]] = {}  # keys that stand before their values

    def read(self, line: str, number: int) -> None:
        if not (match := KEY_LINE.fullmatch(line)):
            self._read_value_line(line, number)
            return
        key = match["key"].upper()
        text = match["text"] or ""
        if match["deeper"] and (key == _VALUE or key in _VALUE_KEYS):
            raise BadLine(
                "has a value of a gauge study, by part, trial and operator. That is no history "
                "of production, and is not supported."
            )
        if match["index"]:
            self._read_key(key, int(match["index"]), int(match["part"] or 0), text, number)
            return
        for index, own in enumerate(text.split(_NEXT_CHARACTERISTIC), 1):
            self._read_key(key, index, 0, own.strip(), number)

    def _read_key(self, key: str, index: int, part: int, text: str, line: int) -> None:
        if key.startswith("K1"):
            self._part_index = index or self._part_index
            _store(self._part_type(), _PART_KEYS, key, text)
        elif key.startswith("K2"):
            self._describe(key, index, text)
        elif key == _VALUE:
            self._read_value(index, text, line, part)
        elif key == _SUBGROUP_SIZE and index in self._owners:
            if self._characteristic(index).counts_defects:
                self._add_value(index, line, part)
        elif key in _VALUE_KEYS:
            self._annotate(key, index, part, text)

    def _part_type(self) -> PartType:
        return self.part_types.setdefault(self._part_index, PartType())

    def _characteristic(self, index: int) -> Characteristic:
        if index not in self._owners:
            raise BadLine(
                f"has a value for characteristic {index}, which no line above describes, "
                f"as K2002/{index} would."
            )
        return self._owners[index].characteristics[index]

    def _describe(self, key: str, index: int, text: str) -> None:
        if index == _ALL:
            for one in (self._common, *map(self._characteristic, self._owners)):
                _store(one, _CHARACTERISTIC_KEYS, key, text)
            return
        if index not in self._owners:
            if len(self._owners) == _MOST_CHARACTERISTICS:
                raise BadLine(f"has over {_MOST_CHARACTERISTICS:,} characteristics.")
            self._owners[index] = self._part_type()
            self._owners[index].characteristics[index] = deepcopy(self._common)
        elif key == "K2001" and self._owners[index] is not self._part_type():
            self._refuse_reuse(index, text)
        _store(self._characteristic(index), _CHARACTERISTIC_KEYS, key, text)

    def _refuse_reuse(self, index: int, text: str) -> None:
        if self._characteristic(index).number:
            raise BadLine(
                f"gives the index {index} to {shown(text)}, but another part type has it. "
                "Number the characteristics through the file, or save each part type alone."
            )

    def _read_value_line(self, line: str, number: int) -> None:
        if isinstance(reading(line), str) and not re.search("[\x0f\x14]", line):
            raise BadLine(
                f"{shown(line)} is neither a key, such as K0001/1, nor a line of values parted by "
                "the bytes 0x0F and 0x14."
            )
        for index, text in enumerate(line.split(_NEXT_CHARACTERISTIC), 1):
            if text.strip() or index in self._owners:
                previous = self._latest.get(index, Value(index, number))
                self._read_value(index, text, number, carried=previous)

    def _read_value(
        self, index: int, text: str, line: int, part: int = 0, carried: Value | None = None
    ) -> None:
        if index == _ALL:
            raise BadLine("K0001/0 gives a value to no characteristic. Write its index, from 1.")
        first, *others = (field.strip() for field in text.split(_NEXT_FIELD))
        value = self._add_value(index, line, part)
        if carried:
            for name in _CARRIED:
                setattr(value, name, getattr(value, name) or getattr(carried, name))
        if self._characteristic(index).counts_defects:
            others = others[2:]  # the size of the subgroup is followed by its defects, and a 0
        else:
            value.reading = reading(first)
        for key, field in zip(_LINE_FIELDS, others, strict=False):
            _store(value, _VALUE_KEYS, key, field)

    def _add_value(self, index: int, line: int, part: int) -> Value:
        self._characteristic(index)
        value = Value(index, line, number=part or None)
        for source in (_ALL, index):
            for key, text in self._leading.get(source, {}).items():
                _store(value, _VALUE_KEYS, key, text)
        if self._current and not self._continues(self._current[-1], value):
            self._current = []
        self._current.append(value)
        self._counts[index] = part or self._counts.get(index, 0) + 1
        self._numbered[index, self._counts[index]] = value
        self._latest[index] = value
        self._owners[index].values.append(value)
        self.value_count += 1
        return value

    def _continues(self, previous: Value, value: Value) -> bool:
        """Whether a value belongs with the one before it, for a key with index 0."""
        same_type = self._owners[previous.index] is self._owners[value.index]
        return previous.line == value.line or (same_type and previous.index < value.index)

    def _annotate(self, key: str, index: int, part: int, text: str) -> None:
        """Add a time, a batch or the like to the values that it follows, or that it numbers."""
        if part:
            indices = self._owners if index == _ALL else [index]
            values = [self._numbered[at, part] for at in indices if (at, part) in self._numbered]
            if not values:
                raise BadLine(f"describes value {part}, which no line above has.")
        elif self._leads(key, index):
            if key == _ATTRIBUTE:  # of a value that was left out
                return
            _store(Value(index, 0), _VALUE_KEYS, key, text)  # to refuse it at its own line
            self._leading.setdefault(index, {})[key] = text
            return
        elif index == _ALL:
            values = self._current
        else:
            values = [self._latest[index]]
        for value in values:
            _store(value, _VALUE_KEYS, key, text)

    def _leads(self, key: str, index: int) -> bool:
        """Whether the file writes this key before its value, as its first use shows."""
        has_value = bool(self._latest) if index == _ALL else index in self._latest
        return not has_value or key in self._leading.get(index, {})


def _store(target: object, keys: _Keys, key: str, text: str) -> None:
    """Set the attribute that a key stands for. Other keys, and empty texts, are passed over."""
    if text and key in keys:
        path, convert = keys[key]
        inner, _, name = path.rpartition(".")
        setattr(attrgetter(inner)(target) if inner else target, name, convert(text))
