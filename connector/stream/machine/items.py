"""What passes from stage to stage: stretches of samples, and notices of what happened between."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Protocol, Self

import msgspec
import numpy as np

from driftline import core

from ..events import Condition, Kind, Reason
from ..output import Output
from ..samples import packed, unpacked
from ..sections import Sections
from ..stretch import Stretch


class Notice(msgspec.Struct, tag=True):
    """An event that a sample caused."""

    kind: Kind
    time: int
    offset: int
    text: str
    reason: Reason | None = None
    context: dict[str, str] | None = None

    @classmethod
    def at(
        cls, stretch: Stretch, row: int, kind: Kind, text: str, reason: Reason | None = None
    ) -> Self:
        samples = stretch.samples
        return cls(kind, int(samples.times[row]), int(samples.offsets[row]), text, reason)


class ModeChange(msgspec.Struct, tag=True):
    """The samples after this one are of another mode. None is one that cannot be charted."""

    mode: str | None
    time: int
    offset: int


class PaceChange(msgspec.Struct, tag=True):
    """The samples after this come at another interval, which is in seconds."""

    interval: float
    lasting: bool  # or else it is only suspected so far
    time: int
    offset: int


class Breach(msgspec.Struct):
    """A reading outside its spec, and the limit that it has passed."""

    variable: str
    value: float
    limit: float


class SpecChange(msgspec.Struct, tag=True):
    """At the next sample, some variables leave their spec, or are back within it for good."""

    time: int
    offset: int
    left: list[Breach]
    back: list[str]
    context: dict[str, str] | None
    cycle: str | None


Mark = Notice | ModeChange | PaceChange | SpecChange
Item = Stretch | Mark


class Stage(Protocol):
    """Its output must not depend on how the samples are cut into stretches."""

    @property
    def condition(self) -> Condition | None:
        """What its notices have said, and have not yet taken back."""

    def take(self, item: Item, output: Output) -> Iterator[Item]: ...

    def finish(self) -> Iterator[Item]:
        """What it still holds, at the end of a file."""

    def snapshot(self) -> Sections: ...

    def restore(self, sections: Sections) -> None: ...


def with_marks(stretch: Stretch, marks: Sequence[tuple[int, Mark]]) -> Iterator[Item]:
    """The stretch in parts, with each mark just before the sample that shows it."""
    begin = 0
    for row, mark in marks:
        if row > begin:
            yield stretch.part(begin, row)
        yield mark
        begin = row
    yield stretch.part(begin) if begin else stretch


def filled(column: np.ndarray, before: Any) -> np.ndarray:
    """A column of labels in which each one that is missing is the last that was known."""
    if column.dtype == object:
        if all(column.tolist()):
            return column
        missing = np.equal(column, np.array(None))
    elif not np.count_nonzero(missing := np.isnan(column)):
        return column
    sources = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(column) + 1)))
    return np.asarray(np.concatenate([np.array([before], column.dtype), column])[sources])


def runs_of(column: np.ndarray, other: np.ndarray | None = None) -> Iterator[tuple[int, int]]:
    """The begin and end of each run of rows in which neither column changes."""
    changes = column[1:] != column[:-1]
    if other is not None:
        changes |= other[1:] != other[:-1]
    edges = [row + 1 for row in changes.nonzero()[0].tolist()]
    return pairwise([0, *edges, len(column)])


class _SavedStretch(msgspec.Struct, tag="Stretch"):
    width: int
    samples: bytes
    labels: dict[str, list[str | float | None]]
    cycles: list[bytes]


def encode_items(items: Sequence[Item]) -> bytes:
    return msgspec.msgpack.encode([_saved(i) if isinstance(i, Stretch) else i for i in items])


def decode_items(data: bytes | bytearray) -> list[Item]:
    saved = msgspec.msgpack.decode(data, type=list[_SavedStretch | Mark])
    return [_restored(one) if isinstance(one, _SavedStretch) else one for one in saved]


def _saved(stretch: Stretch) -> _SavedStretch:
    return _SavedStretch(
        width=stretch.samples.rows.shape[1],
        samples=packed(stretch.samples),
        labels={key: column.tolist() for key, column in stretch.labels.items()},
        cycles=[cycle.to_bytes() for cycle in stretch.cycles],
    )


def _restored(saved: _SavedStretch) -> Stretch:
    labels = {key: np.array(column, object) for key, column in saved.labels.items()}
    cycles = [core.Cycle.from_bytes(data) for data in saved.cycles]
    return Stretch(unpacked(saved.samples, saved.width), labels, cycles)
