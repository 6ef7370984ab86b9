"""Makes a table of a Q-DAS file, with a row for each part and a column for each characteristic."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from heapq import merge
from operator import itemgetter

from ..tables.cells import Cell, GridRow
from .model import Characteristic, PartType, Value

TIME = "time"
PART_TYPE = "part"
CONTEXT = ("batch", "serial", "cavity", "machine")
LABELS = (TIME, PART_TYPE, *CONTEXT)  # the first columns


@dataclass(frozen=True)
class PartsTable:
    """Part types share a column where their characteristics have the same name."""

    part_types: list[PartType]

    @cached_property
    def header(self) -> list[str]:
        measured = (
            name
            for part_type in self.part_types
            for name, characteristic in named_characteristics(part_type).items()
            if not characteristic.why_not_measured
        )
        return [*LABELS, *dict.fromkeys(measured)]

    def rows(self) -> Iterator[GridRow]:
        """Each part that has a valid reading, with the line of its first value."""
        return merge(*map(self._rows_of, self.part_types), key=itemgetter(0))

    def _rows_of(self, part_type: PartType) -> Iterator[GridRow]:
        names = dict(zip(part_type.characteristics, named_characteristics(part_type), strict=True))
        clock = _PartClock()
        for values in part_type.parts():
            usable = [value for value in values if value.valid and value.reading != ""]
            readings = {names[value.index]: value.reading for value in usable}
            described = usable + values  # a filler's time and batch count last
            context = [_first(described, name) for name in CONTEXT]
            cells = [readings.get(name, "") for name in self.header[len(LABELS) :]]
            time = clock.time_of(_first(described, TIME), (*context, *cells))
            if usable:
                yield values[0].line, [time, part_type.name, *context, *cells]


def named_characteristics(part_type: PartType) -> dict[str, Characteristic]:
    """The characteristics by their columns' names. A name that repeats gets its number."""
    characteristics = list(part_type.characteristics.values())
    plain = [
        one.description or one.number or f"x{place}" for place, one in enumerate(characteristics, 1)
    ]
    counts = Counter([*plain, *LABELS])
    named: dict[str, Characteristic] = {}
    for place, (name, one) in enumerate(zip(plain, characteristics, strict=True), 1):
        unique = name if counts[name] == 1 else f"{name} #{one.number or place}"
        while unique in named:
            unique += f" #{place}"
        named[unique] = one
    return named


def _first(values: list[Value], name: str) -> str:
    return next((text for value in values if (text := getattr(value, name))), "")


class _PartClock:
    """Gives each part a time. A part that states none has that of the part before it.

    Parts often share a time, and a coarse gauge may give two of them the same readings. A stream
    would drop the second as a message that was sent twice, so it is put a microsecond later.
    """

    def __init__(self) -> None:
        self._stated = ""
        self._time = ""
        self._seen: set[tuple[Cell, ...]] = set()  # the parts at `_time`

    def time_of(self, stated: str, part: tuple[Cell, ...]) -> str:
        if stated and stated != self._stated:
            self._stated = self._time = stated
            self._seen.clear()
        elif self._time and part in self._seen:
            later = datetime.fromisoformat(self._time) + timedelta(microseconds=1)
            self._time = later.isoformat()
            self._seen.clear()
        self._seen.add(part)
        return self._time
