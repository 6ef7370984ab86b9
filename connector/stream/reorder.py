"""`reorder`: holding whole samples for a while, by their own times, to pass them on in order."""

import math
from bisect import insort
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec

from .clock import Clock
from .inputs import rearranged
from .sections import Sections

Sample = tuple[int, int, list[float]]  # time, offset, row
Admit = Callable[[list[Sample]], None]  # passes samples on to the clock

_MOST_HELD = 10_000  # samples, since a clock that has stopped would release none
_CLOCK_CHANGED = 3  # samples in a row that are too far behind those held to be put among them


class _State(msgspec.Struct):
    held: list[tuple[int, list[float]]] = []  # in order
    released: int = 0  # the time of the last sample that was passed on
    behind: int = 0  # samples in a row


class Reorder:
    """A sample is passed on with the offset of the message that released it.

    One that would be late is never held, so its dead letter can have its message.
    """

    __slots__ = ("_clock", "_state", "_window")

    def __init__(self, seconds: float, clock: Clock) -> None:
        self._clock = clock
        self._window = round(seconds * 1e9)
        self._state = _State()

    def take(self, samples: Iterable[Sample], admit: Admit) -> None:
        state = self._state
        ready: list[Sample] = []
        for time, offset, row in samples:
            behind = bool(state.held) and time < state.held[-1][0] - self._window
            state.behind = state.behind + 1 if behind else 0
            if behind:
                admit(ready)
                ready = []
            if state.behind >= _CLOCK_CHANGED or (behind and self._clock.is_in_last_gap(time)):
                ready += self.release_all(offset)
            if behind or time < state.released:
                admit([*ready, (time, offset, row)])
                state.released = self._clock.last
                ready = []
                continue
            insort(state.held, (time, row), key=lambda held: held[0])
            while state.held and (
                state.held[0][0] <= time - self._window or len(state.held) > _MOST_HELD
            ):
                state.released, oldest = state.held.pop(0)
                ready.append((state.released, offset, oldest))
        admit(ready)

    def release_all(self, offset: int) -> list[Sample]:
        held, self._state.held = self._state.held, []
        return [(time, offset, row) for time, row in held]

    @property
    def holding(self) -> bool:
        return bool(self._state.held)

    def newest_held(self) -> list[float] | None:
        return self._state.held[-1][1] if self._state.held else None

    def held_values(self) -> Iterator[float]:
        return (value for _, row in self._state.held for value in row)

    def snapshot(self) -> Sections:
        return {"reorder": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections, places: Sequence[int | None] | None = None) -> None:
        """`places` say where each input is in the saved rows, if the inputs have changed."""
        if "reorder" in sections:
            self._state = msgspec.msgpack.decode(sections["reorder"], type=_State)
        if places:
            held = self._state.held
            self._state.held = [(time, rearranged(row, places, math.nan)) for time, row in held]
