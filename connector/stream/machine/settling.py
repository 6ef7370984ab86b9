"""`settle`: the samples just after a start, a pause or a change of mode go no further."""

from collections.abc import Iterator

import msgspec
import numpy as np

from ..events import Condition
from ..output import Output
from ..sections import Sections
from ..stretch import Stretch
from .items import Item, ModeChange, Notice, runs_of

# A machine never settles if it has begun again this often, and the time or the samples that it has
# spent settling would have been enough for this many.
_ATTEMPTS = 3
_SPENT = 2
_MOST_ATTEMPTS = 10  # however short they were


class Settling(msgspec.Struct):
    """The stage's state. Amounts are in the unit of `settle`: nanoseconds, or samples."""

    begun: bool = False  # whether any sample has come; nothing is known to precede the first
    disturbed: bool = False  # whether the next sample begins a new attempt
    since: int | None = None  # the time of the present attempt's first sample; None once settled
    progress: int = 0  # of that attempt
    attempts: int = 0  # that have failed since it last settled
    spent: int = 0  # in those
    said: bool = False  # whether it has said that it never settles

    @property
    def active(self) -> bool:
        return self.disturbed or self.since is not None


class SettlingStage:
    __slots__ = ("_by_time", "_needed", "_state")

    def __init__(self, settle: int | float) -> None:
        """A whole number is samples, and a float is seconds."""
        self._by_time = isinstance(settle, float)
        self._needed = round(settle * 1e9) if self._by_time else int(settle)
        self._state = Settling()

    @property
    def condition(self) -> Condition | None:
        return "never_settled" if self._state.said else None

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        state = self._state
        if isinstance(item, Stretch):
            for begin, end in runs_of(item.samples.after_gap.cumsum()):
                yield from self._take_unbroken(item.part(begin, end), output)
            return
        if isinstance(item, Notice) and item.kind == "started":
            state.disturbed = True
        elif isinstance(item, ModeChange):
            state.disturbed |= state.begun
        yield item

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"settling": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections) -> None:
        if "settling" in sections:  # the key may be new in the config
            self._state = msgspec.msgpack.decode(sections["settling"], type=Settling)

    def _take_unbroken(self, stretch: Stretch, output: Output) -> Iterator[Item]:
        """No sample but the first comes after a gap."""
        state = self._state
        if state.disturbed or stretch.samples.after_gap[0]:
            yield from self._begin_attempt(stretch)
        state.begun = True
        if state.since is None:
            yield stretch
            return
        if self._by_time:
            before = stretch.samples.times - state.since
            state.progress = int(before[-1])
        else:
            before = state.progress + np.arange(stretch.size)
            state.progress += stretch.size
        settled = np.flatnonzero(before >= self._needed)
        first = int(settled[0]) if len(settled) else stretch.size
        output.counts["settling"] += first
        if len(settled):
            if state.said:
                yield Notice.at(stretch, first, "resumed", "has settled", "never_settled")
            self._state = Settling(begun=True)
            yield stretch.part(first).after_gap()

    def _begin_attempt(self, stretch: Stretch) -> Iterator[Item]:
        state = self._state
        if state.since is not None:
            state.attempts += 1
            state.spent += state.progress
        state.disturbed = False
        state.since = int(stretch.samples.times[0])
        state.progress = 0
        wasted = state.attempts >= _ATTEMPTS and state.spent >= _SPENT * self._needed
        if not state.said and (wasted or state.attempts >= _MOST_ATTEMPTS):
            state.said = True
            text = (
                f"is not being charted, as it never settles: {state.attempts} times in a row it "
                "stopped, paused or changed mode before `settle` was over. Shorten `settle`"
            )
            yield Notice.at(stretch, 0, "stale", text, "never_settled")
