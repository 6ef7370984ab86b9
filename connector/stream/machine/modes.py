"""`mode`: marking where one recipe gives way to another."""

from collections.abc import Iterator

import msgspec

from ..events import Condition
from ..output import Output
from ..sections import Sections
from ..stretch import MODE, Stretch
from .items import Item, ModeChange, Notice, filled, runs_of

UNNAMED = "(none)"  # the mode of the samples that come before any names one
# Samples of other modes, after which a mode that returns does so after a gap. Two modes that take
# turns sample by sample would otherwise never be scored.
_AWAY = 5


class _Switchboard(msgspec.Struct):
    mode: str | None = None
    count: int = 0  # of all samples so far
    left_at: dict[str, int] = {}  # for each mode that is charted, `count` after its last sample
    refused: bool = False  # whether the present mode is one too many


class ModeStage:
    """A sample that does not name its mode is of the last one that was named."""

    __slots__ = ("_most", "_state")

    def __init__(self, most: int) -> None:
        self._most = most
        self._state = _Switchboard()

    @property
    def condition(self) -> Condition | None:
        return "too_many_modes" if self._state.refused else None

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if not isinstance(item, Stretch):
            yield item
            return
        state = self._state
        modes = filled(item.labels[MODE], state.mode or UNNAMED)
        for begin, end in runs_of(modes):
            part = item.part(begin, end)
            mode = modes[begin]
            refused = mode not in state.left_at and len(state.left_at) >= self._most
            if (mode, refused) != (state.mode, state.refused):
                yield from self._change(mode, refused, part)
                if state.count - state.left_at.get(mode, state.count) >= _AWAY:
                    part = part.after_gap()
            state.count += part.size
            if refused:
                output.counts["unscored"] += part.size
            else:
                state.left_at[mode] = state.count
                yield part

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"modes": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections) -> None:
        self._state = msgspec.msgpack.decode(sections["modes"], type=_Switchboard)

    def _change(self, mode: str, refused: bool, first: Stretch) -> Iterator[Item]:
        state = self._state
        time = int(first.samples.times[0])
        if state.refused and not refused:
            yield Notice.at(
                first, 0, "resumed", f"is in mode {mode}, which it has room for", "too_many_modes"
            )
        yield ModeChange(None if refused else mode, time, int(first.samples.offsets[0]))
        if refused and not state.refused:
            text = (
                f"is not being charted: it has its {self._most:,} modes already, and {mode} would "
                "be one more. Check `mode`, or raise `max_modes`"
            )
            yield Notice.at(first, 0, "stale", text, "too_many_modes")
        state.mode = mode
        state.refused = refused
