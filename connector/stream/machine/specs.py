"""`spec`: marking where a variable leaves its specification, and where it is back for good."""

from collections.abc import Iterator

import msgspec
import numpy as np

from ...config.stream import StreamConfig
from ..output import Output
from ..sections import Sections
from ..spec_limits import extremes, outside
from ..stretch import CYCLE, Stretch
from .items import Breach, Item, ModeChange, SpecChange, with_marks

# Readings in a row inside the spec, after which a variable is back. A part is judged alone.
_BACK_AFTER = 20
_PARTS_BACK_AFTER = 1
# A process at its limit goes out again and again. So if it does within _SOON times the readings
# that it had to stay inside, it must stay _LONGER times as long the next time.
_SOON = 10
_LONGER = 4
_LONGEST = 2000


class _Watch(msgspec.Struct):
    """One variable that has been outside its spec."""

    needed: int  # readings inside, to be back
    inside: int = 0  # readings since the last one outside


class _Watching(msgspec.Struct):
    mode: str | None = None
    variables: dict[str, _Watch] = {}


class SpecStage:
    __slots__ = ("_config", "_state")
    condition = None

    def __init__(self, config: StreamConfig) -> None:
        self._config = config
        self._state = _Watching()

    def outside_now(self) -> list[str]:
        """The variables that have left their spec, and are not yet back."""
        return [name for name, one in self._state.variables.items() if one.inside < one.needed]

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if not isinstance(item, Stretch):
            if isinstance(item, ModeChange):  # each recipe has its own spec, and its own alarms
                self._state = _Watching(item.mode)
            yield item
            return
        config = self._present_config
        marks: dict[int, SpecChange] = {}
        for name in config.alarm_specs:
            lowest, highest = extremes(item, config, name)
            low, high = config.alarm_specs[name].bounds
            present = np.flatnonzero(~np.isnan(lowest))
            is_out = outside(lowest[present], highest[present], low, high)
            for place, left in self._changes(name, is_out):
                row = int(present[place])
                mark = marks.setdefault(row, _blank_mark(item, row))
                if not left:
                    mark.back.append(name)
                elif highest[row] > high:
                    mark.left.append(Breach(name, float(highest[row]), high))
                else:
                    mark.left.append(Breach(name, float(lowest[row]), low))
        yield from with_marks(item, sorted(marks.items()))

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"specs": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections) -> None:
        if "specs" in sections:  # the key may be new in the config
            self._state = msgspec.msgpack.decode(sections["specs"], type=_Watching)

    def use_mode(self, mode: str | None) -> None:
        """After a restore. If specs are new in the config, it has seen no change of mode."""
        if self._state.mode is None:
            self._state.mode = mode
        specs = self._present_config.alarm_specs
        self._state.variables = {n: one for n, one in self._state.variables.items() if n in specs}

    @property
    def _present_config(self) -> StreamConfig:
        return self._config.modes.get(self._state.mode or "", self._config)

    def _changes(self, name: str, is_out: np.ndarray) -> Iterator[tuple[int, bool]]:
        """Each reading at which the variable leaves its spec (True), or is back (False)."""
        variables = self._state.variables
        if name not in variables and not is_out.any():
            return
        usual = _BACK_AFTER if self._present_config.chart.traits.joint else _PARTS_BACK_AFTER
        begin = 0
        for place in [*np.flatnonzero(is_out).tolist(), len(is_out)]:
            watch = variables.get(name)
            if watch:
                if watch.inside < watch.needed <= watch.inside + place - begin:
                    yield begin + watch.needed - watch.inside - 1, False
                watch.inside += place - begin
            if place == len(is_out):
                return
            if watch is None or watch.inside >= watch.needed:
                yield place, True
                soon = watch is not None and watch.inside < _SOON * watch.needed
                needed = min(_LONGER * watch.needed, _LONGEST) if watch and soon else usual
                variables[name] = _Watch(needed)
            variables[name].inside = 0
            begin = place + 1


def _blank_mark(stretch: Stretch, row: int) -> SpecChange:
    samples = stretch.samples
    cycle = stretch.labels[CYCLE][row] if stretch.cycles else None
    return SpecChange(
        int(samples.times[row]), int(samples.offsets[row]), [], [], stretch.context(row), cycle
    )
