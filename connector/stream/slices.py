"""Limits how many samples `assemble` makes at once.

With a long `hold`, two small messages can stand for 100,000 samples. So a batch of messages is
charted in slices, and the points of one slice can be written before the next is made.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from msgspec.structs import replace

from .inputs import rearranged
from .runs import Runs
from .samples import Samples
from .sections import Sections

SLICE_VALUES = 2**19
POINT_VALUES = 12  # what a sample's point adds to the cost of its inputs


class Slice:
    """The room that is left in one slice, which several streams may share.

    A slice ends between two messages where it can, so it may run over by up to its own size.
    """

    def __init__(self, parts: int = 1) -> None:
        """With several `parts`, this is one of so many equal shares of a slice."""
        self._size = self._left = max(SLICE_VALUES // parts, 1)

    def room(self, inputs: int) -> int:
        """How many more samples of this width fill it."""
        return max(-(-self._left // (inputs + POINT_VALUES)), 0)

    def grant(self, wanted: int, inputs: int) -> int:
        """Use room for some samples. Returns how many of the `wanted` may be made now."""
        if self._left <= 0:
            return 0
        cost = inputs + POINT_VALUES
        granted = min(wanted, max((self._left + self._size) // cost, 1))
        self._left -= granted * cost
        return granted


class Repeated(msgspec.Struct, array_like=True, gc=False):
    """Samples at consecutive ticks that all have the same values."""

    time: int  # of the first
    offset: int
    after_gap: bool  # of the first
    row: list[float]
    ticks: int


class RepeatedQueue:
    """One stream's samples that are assembled, and wait for room in a slice."""

    __slots__ = ("_interval", "_queue", "samples")

    def __init__(self, interval: int) -> None:
        self.samples = 0
        self._interval = interval
        self._queue: deque[Repeated] = deque()

    def append(self, entry: Repeated) -> None:
        self._queue.append(entry)
        self.samples += entry.ticks

    def take(self, samples: int) -> list[Repeated]:
        """Remove so many samples from the front."""
        self.samples -= samples
        taken = []
        while samples:
            entry = self._queue.popleft()
            if entry.ticks > samples:
                time = entry.time + samples * self._interval
                rest = replace(entry, time=time, after_gap=False, ticks=entry.ticks - samples)
                self._queue.appendleft(rest)
                entry = replace(entry, ticks=samples)
            taken.append(entry)
            samples -= entry.ticks
        return taken

    def held_values(self) -> Iterator[float]:
        return (value for entry in self._queue for value in entry.row)

    def forget_offsets(self) -> None:
        self._queue = deque(replace(entry, offset=-1) for entry in self._queue)

    def snapshot(self) -> Sections:
        """Nothing, unless a slice has ended within a message."""
        return {"repeated": msgspec.msgpack.encode(list(self._queue))} if self._queue else {}

    def restore(self, sections: Sections, places: Sequence[int | None] | None) -> None:
        """`places` say where each input is in a saved row, if the inputs have changed."""
        if "repeated" not in sections:
            return
        saved = msgspec.msgpack.decode(sections["repeated"], type=list[Repeated])
        if places:
            saved = [replace(entry, row=rearranged(entry.row, places, np.nan)) for entry in saved]
        for entry in saved:
            self.append(entry)


def written_out(streams: Sequence[Sequence[Repeated]], interval: int, inputs: int) -> Runs:
    """Each stream's samples, with a row for every tick."""
    entries = [entry for own in streams for entry in own]
    firsts = [(entry.time, entry.offset, entry.after_gap, entry.row) for entry in entries]
    runs = Runs.of(Samples.of(firsts, inputs), list(map(len, streams)))
    ticks = np.array([entry.ticks for entry in entries], np.int64)
    starts = np.concatenate(([0], ticks.cumsum()))
    if starts[-1] == len(ticks):
        return runs
    times, offsets, after_gap, rows = runs.samples
    steps = np.arange(starts[-1]) - starts[:-1].repeat(ticks)
    samples = Samples(
        times.repeat(ticks) + steps * interval,
        offsets.repeat(ticks),
        after_gap.repeat(ticks) & (steps == 0),
        rows.repeat(ticks, axis=0),
    )
    return Runs(samples, starts[runs.bounds])
