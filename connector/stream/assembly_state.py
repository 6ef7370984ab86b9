"""What an `Assembler` remembers between readings. It is saved in a stream's snapshot."""

import math
from collections.abc import Sequence

import msgspec

from .inputs import rearranged

Values = list[tuple[int, float]]  # an input's place, and its value


class TagReading(msgspec.Struct, array_like=True, gc=False):
    time: int
    offset: int
    values: Values
    sent: int = 0  # when its message was sent, if that says so


class AssemblyState(msgspec.Struct):
    held: list[tuple[int, float]]  # for each variable: its time, and its value
    due: int | None = None  # the next tick to make
    latest: int = 0
    started: bool = False  # whether a sample has been made since the last gap
    pending: dict[int, dict[int, tuple[int, float]]] = {}  # by tick and variable
    # Readings after a gap: a wrong clock's, unless more follow. No sample of theirs is due sooner.
    strays: list[TagReading] = []
    newest: list[int] = []  # each variable's latest time
    after_gap: bool = False  # of the next sample
    last: list[tuple[int, float]] = []  # each variable's last reading, whatever became of it
    confirmed: list[int] = []  # the stream's time when each held value was last sent again
    first_offset: int = -1  # of the stream's first message, until there is a second
    sent: int = 0  # of the last message
    changed: tuple[int, int] = (0, 0)  # the last message with a change: `sent`, and its latest time

    def row_since(self, oldest: int, lasting: Sequence[bool]) -> list[float] | None:
        """The held values, with NaN for those that were last read or confirmed before `oldest`.

        Inputs that are `lasting` keep their value. None if no value is recent enough.
        """
        if min(self.held)[0] >= oldest:
            return [value for _, value in self.held]
        stands = [
            at >= oldest or 0 < confirmed >= oldest
            for (at, _), confirmed in zip(self.held, self.confirmed, strict=True)
        ]
        if not any(stands):
            return None
        return [
            value if fresh or lasts else math.nan
            for (_, value), fresh, lasts in zip(self.held, stands, lasting, strict=True)
        ]

    def rearrange(self, places: Sequence[int | None]) -> None:
        """Move what is known of each input to its new place, and drop those that are gone."""
        moved = {old: new for new, old in enumerate(places) if old is not None}
        self.held = rearranged(self.held, places, (0, math.nan))
        self.last = rearranged(self.last, places, (0, math.nan))
        self.newest = rearranged(self.newest, places, 0)
        self.confirmed = rearranged(self.confirmed, places, 0)
        for tick, waiting in self.pending.items():
            self.pending[tick] = {moved[j]: entry for j, entry in waiting.items() if j in moved}
        for stray in self.strays:
            stray.values = [(moved[j], value) for j, value in stray.values if j in moved]
