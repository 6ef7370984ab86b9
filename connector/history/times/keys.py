"""What the modules that examine times share: a place for their findings, and trial reading."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ...decode.times import TimeReader
from ...errors import InvalidMessage

MAJORITY = 0.8  # the share of cells that must fit; others may be units, a footer or damage


@dataclass
class TimeKeys:
    """The config keys found so far for reading some times, each with a note that says why.

    `doubt` is a message for the user, if a key had to be guessed.
    """

    keys: dict[str, object] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    doubt: str | None = None
    settled: bool = True  # whether later dates could not change the keys

    def add(self, key: str, value: object, note: str) -> None:
        self.keys[key] = value
        self.notes[key] = note


def read_all(reader: TimeReader, texts: Sequence[str]) -> list[int]:
    """Read these times in order, as nanoseconds. Those that cannot be read are left out."""
    times = [0]
    for text in texts:
        with suppress(InvalidMessage):
            times.append(reader.read(text, times[-1]))
    return times[1:]


def stamp_text(cell: str | int | float) -> str:
    """A cell as text, with single spaces between its words."""
    return " ".join(str(cell).split())
