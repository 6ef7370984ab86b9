"""`running`: the samples of a machine that is stopped go no further."""

from collections.abc import Iterator

import msgspec

from ..events import Condition
from ..output import Output
from ..sections import Sections
from ..stretch import RUNNING, Stretch
from .items import Item, Notice, filled, runs_of


class _Gate(msgspec.Struct):
    running: bool = True  # until a sample says otherwise


class RunningStage:
    """While a value that the condition needs is missing, its last result stands."""

    __slots__ = ("_state",)

    def __init__(self) -> None:
        self._state = _Gate()

    @property
    def condition(self) -> Condition | None:
        return None if self._state.running else "stopped"

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if not isinstance(item, Stretch):
            yield item
            return
        state = self._state
        running = filled(item.labels[RUNNING], state.running) > 0
        for begin, end in runs_of(running):
            changed = running[begin] != state.running
            state.running = bool(running[begin])
            if state.running and changed:
                yield Notice.at(item, begin, "started", "has started")
                yield item.part(begin, end).after_gap()
            elif state.running:
                yield item.part(begin, end)
            else:
                output.counts["stopped"] += end - begin
                if changed:
                    yield Notice.at(
                        item, begin, "stopped", "has stopped, and is not charted meanwhile"
                    )

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"running": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections) -> None:
        if "running" in sections:  # the key may be new in the config
            self._state = msgspec.msgpack.decode(sections["running"], type=_Gate)
