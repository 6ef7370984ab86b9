"""`running`: the samples of a machine that is stopped go no further."""

from collections.abc import Iterator

import msgspec
import numpy as np

from ...config.stream import StreamConfig
from ..coverage import NOT_CHARTED
from ..events import Condition
from ..output import Output
from ..sections import Sections
from ..spell import Patience, Spell
from ..stretch import RUNNING, Stretch
from .items import Item, Notice, filled, runs_of, with_marks

_EVERY_SAMPLE = 3  # samples in a row with a result, which show that it is not only sent on a change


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


class _Absence(msgspec.Struct):
    stopped: bool = False  # by the last result
    known: int = 0  # samples in a row with a result, up to the last that had one
    spell: Spell | None = None  # of the samples since then
    said: bool = False


class RunningWatch:
    """It goes before `RunningStage`, and notices a stop that can never end.

    That is when the condition loses a value that every sample had, while the sensors go on. A
    machine that is switched off sends no values at all, and that is no fault.
    """

    __slots__ = ("_config", "_state")

    def __init__(self, config: StreamConfig) -> None:
        self._config = config
        self._state = _Absence()

    @property
    def condition(self) -> Condition | None:
        return "running_unknown" if self._state.said else None

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if not isinstance(item, Stretch):
            return iter([item])
        missing = np.isnan(item.labels[RUNNING])
        marks = []
        for begin, end in runs_of(missing):
            take = self._take_missing if missing[begin] else self._take_known
            marks += [(begin + row, notice) for row, notice in take(item.part(begin, end))]
        return with_marks(item, marks)

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"running_watch": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections) -> None:
        if "running_watch" in sections:
            self._state = msgspec.msgpack.decode(sections["running_watch"], type=_Absence)

    def _take_known(self, part: Stretch) -> Iterator[tuple[int, Notice]]:
        state = self._state
        if state.said:
            text = "says again whether it is running"
            yield 0, Notice.at(part, 0, "resumed", text, "running_unknown")
        known = part.size if state.spell else state.known + part.size
        self._state = _Absence(not part.labels[RUNNING][-1], min(known, _EVERY_SAMPLE))

    def _take_missing(self, part: Stretch) -> Iterator[tuple[int, Notice]]:
        state = self._state
        spell = state.spell = state.spell or Spell()
        if not state.stopped or state.known < _EVERY_SAMPLE:
            return
        sensors = part.samples.rows[:, : len(self._config.variables)]
        has_values = np.asarray(~np.isnan(sensors).all(axis=1))
        due = spell.extend(part.samples.part(has_values), Patience.of(self._config))
        if due is not None and not state.said:
            state.said = True
            row = int(np.flatnonzero(has_values)[due])
            text = (
                f"{NOT_CHARTED}it was stopped, and its samples now lack a value that `running` "
                f"needs ({self._config.running}), so a start cannot be seen. Check the source"
            )
            yield row, Notice.at(part, row, "stale", text, "running_unknown")
