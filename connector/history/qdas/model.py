"""What a Q-DAS file holds: part types, their characteristics, and the measured values."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

_NATURAL = 2  # a limit's type: a bound that no value can pass, such as 0 for a roughness
_NOT_MEASURED = {1: "counts defects", 3: "is a grade", 4: "is a class"}
_NOT_MEASURED |= dict.fromkeys((5, 6), "is part of an error log")
_WITH_DEFECTS = (1, 5, 6)
_IN_BLOCKS = 0.4  # of a characteristic's values; it is a half for subgroups of two


@dataclass
class Limit:
    """One side of a tolerance. The file gives its value, or its distance from the nominal size."""

    value: Decimal | None = None
    allowance: Decimal | None = None
    kind: int = 0

    @property
    def is_natural(self) -> bool:
        return self.kind == _NATURAL

    def around(self, nominal: Decimal | None) -> float | None:
        """The limit that a part must keep, if there is one."""
        if self.is_natural:
            return None
        if self.value is not None:
            return float(self.value)
        if nominal is None or self.allowance is None:
            return None
        return float(nominal + self.allowance)


@dataclass
class Characteristic:
    """One thing that is checked on each part, such as a length."""

    number: str = ""
    description: str = ""
    unit: str = ""
    kind: int = 0
    nominal: Decimal | None = None
    lower: Limit = field(default_factory=Limit)
    upper: Limit = field(default_factory=Limit)

    @property
    def limits(self) -> tuple[float | None, float | None]:
        return self.lower.around(self.nominal), self.upper.around(self.nominal)

    @property
    def why_not_measured(self) -> str | None:
        return _NOT_MEASURED.get(self.kind)

    @property
    def counts_defects(self) -> bool:
        return self.kind in _WITH_DEFECTS


@dataclass(slots=True)
class Value:
    """One characteristic's value on one part, and what the file says about it."""

    index: int  # of its characteristic
    line: int
    reading: float | str = ""  # text if it is no number
    valid: bool = True
    number: int | None = None  # of the part, if the file states it
    time: str = ""  # in ISO 8601
    batch: str = ""
    serial: str = ""
    cavity: str = ""
    machine: str = ""


@dataclass
class PartType:
    """A kind of part, with its characteristics by index, and its values in the file's order."""

    number: str = ""
    description: str = ""
    characteristics: dict[int, Characteristic] = field(default_factory=dict)
    values: list[Value] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.number or self.description

    def parts(self) -> list[list[Value]]:
        """The values, grouped by the part on which they were measured.

        The format's rule is that each characteristic's nth value belongs to the nth part. But some
        gauges write part after part and leave out what they did not measure, so that counting would
        mix parts up. There, a part ends where the characteristics' indices start again.
        """
        indices = [value.index for value in self.values]
        numbered = any(value.number for value in self.values)
        if numbered or _is_periodic(indices) or _is_in_blocks(indices):
            return self._parts_by_count()
        parts: list[list[Value]] = []
        for value in self.values:
            if not parts or value.index <= parts[-1][-1].index:
                parts.append([])
            parts[-1].append(value)
        return parts

    def _parts_by_count(self) -> list[list[Value]]:
        counts: Counter[int] = Counter()
        parts: defaultdict[int, list[Value]] = defaultdict(list)
        for value in self.values:
            counts[value.index] = value.number or counts[value.index] + 1
            parts[counts[value.index]].append(value)
        return [parts[number] for number in sorted(parts)]


def _is_periodic(indices: list[int]) -> bool:
    period = len(set(indices))
    return indices[period:] == indices[:-period]


def _is_in_blocks(indices: list[int]) -> bool:
    """Whether each characteristic has several parts' values in a row."""
    repeats = Counter(index for index, following in pairwise(indices) if index == following)
    counts = Counter(indices)
    return all(repeats[index] >= _IN_BLOCKS * (count - 1) for index, count in counts.items())
