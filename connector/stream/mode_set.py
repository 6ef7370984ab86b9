"""The modes of one stream: the one that it is in, and the others, which wait until they return.

In a snapshot the present mode's sections have their plain names, as those of a stream without modes
do. The sections of each other mode begin with `mode/NAME/`.
"""

from collections.abc import Iterator, Mapping
from typing import TypeVar

import msgspec
import structlog

from driftline import core

from ..broker.client import Partition
from .events import TimedEvent
from .history import Fitter
from .machine.items import ModeChange
from .mode import Mode, can_go_on
from .output import Output
from .sample_log import SampleLog
from .sections import Sections, SectionsToSave
from .spec import Spec
from .tuning import FILED

log = structlog.get_logger()
T = TypeVar("T")

INDEX = "mode_index"
RESTING = "mode/"  # begins the name of each section of a mode that waits


class ModeIndex(msgspec.Struct):
    """The section that lists a stream's modes."""

    present: str | None
    digests: dict[str, dict[str, str]]  # of the settings that each mode's state was built under
    version: int = 1

    def prefix(self, mode: str) -> str:
        return "" if mode == self.present else f"{RESTING}{mode}/"


class ModeSet:
    __slots__ = ("_fitter", "_known", "_resting", "_source", "_spec", "_timed", "present")

    def __init__(self, spec: Spec, source: Partition | None, fitter: Fitter, timed: bool) -> None:
        self._spec = spec
        self._source = source
        self._fitter = fitter
        self._timed = timed
        self._known: dict[str, Mode] = {}
        self._resting: dict[str, Sections] = {}
        # With the key `mode`, this one has no name, and only stands in until a sample names one.
        self.present = self._new_mode(spec)

    def _new_mode(self, spec: Spec) -> Mode:
        return Mode(spec, self._source, self._fitter, self._timed)

    @property
    def in_new_mode(self) -> bool:
        """Whether it is in Phase I of one mode, although it has a baseline for another."""
        if self.present.chart or self.present.spec.mode is None:
            return False
        from_file = bool(self._spec.settings.mode_baselines)
        return from_file or any(mode.chart for mode in self._known.values())

    def named(self, name: str | None) -> Mode:
        return self.present if name is None else self._known[name]

    def change(self, change: ModeChange) -> list[TimedEvent]:
        """Go over to another mode. Returns the events that this causes."""
        old = self.present
        was_new = self.in_new_mode
        events = old.leave(change)
        self._switch(change.mode)
        new = self.present
        if self.in_new_mode and not was_new:
            units = "cycles" if new.spec.config.cycle else "samples"
            text = (
                f"is not watched while it learns mode {change.mode}, which takes "
                f"{new.history.room:,} more {units}"
            )
            events.append(new.event("stale", change, text, "new_mode"))
        elif was_new and not self.in_new_mode:
            text = f"has left mode {old.spec.mode}, which it was learning"
            events.append(new.event("resumed", change, text, "new_mode"))
        return events

    def end_phase1(self, output: Output) -> list[TimedEvent]:
        """As `Mode.end_phase1`, for the present mode. There is no event while the fit runs."""
        mode = self.present
        was_new = self.in_new_mode
        outcome = mode.end_phase1(output)
        if outcome is None:
            return []
        if not (was_new and mode.chart):
            return [outcome]
        source = outcome.event.source
        at = ModeChange(mode.spec.mode, outcome.time, source.offset if source else -1)
        text = f"has learned mode {at.mode}, and is watched"
        return [outcome, mode.event("resumed", at, text, "new_mode")]

    def baselines(self) -> dict[str, core.Baseline]:
        """By the name of the section that each is saved in."""
        return {
            prefix + name: baseline
            for prefix, mode in self._prefixed()
            for name, baseline in mode.baselines().items()
        }

    def cancel_fits(self) -> None:
        for _, mode in self._prefixed():
            mode.history.cancel_fit()
            mode.tuning.cancel_fit()

    def forget_offsets(self) -> None:
        for _, mode in self._prefixed():
            mode.history.forget_offsets()
            mode.tuning.forget_offsets()
        self._resting.clear()

    def snapshot(self) -> SectionsToSave:
        if not self._spec.config.mode:
            return self.present.snapshot()
        sections: dict[str, bytes | bytearray | SampleLog] = {}
        sections[INDEX] = msgspec.msgpack.encode(self._index())
        for name, mode in self._known.items():
            sections |= mode.snapshot() if mode is self.present else self._resting_sections(name)
        return sections

    def restore(
        self, sections: Sections, baselines: Mapping[str, core.Baseline], digests: Mapping[str, str]
    ) -> None:
        """`digests` are of the stream's settings when it was saved. Each mode has its own."""
        if not self._spec.config.mode:
            self.present.restore(sections, baselines, digests)
            return
        index = msgspec.msgpack.decode(sections[INDEX], type=ModeIndex)
        for name, own_digests in index.digests.items():
            self._switch(name)
            prefix = index.prefix(name)
            if not can_go_on(
                own_digests, self.present.spec.settings.digests, prefix + FILED in sections
            ):
                log.warning(
                    "a mode starts again, as its settings changed",
                    stream=self._spec.name,
                    mode=name,
                )
                continue
            self.present.restore(_under(prefix, sections), _under(prefix, baselines), own_digests)
        self._switch(index.present)

    def _switch(self, name: str | None) -> None:
        if name is None:
            self.present = self._new_mode(self._spec)
            return
        if name not in self._known:
            self._known[name] = self._new_mode(self._spec.in_mode(name))
        self.present = self._known[name]
        self._resting.pop(name, None)

    def _resting_sections(self, name: str) -> Sections:
        """Of a mode that waits. They are the same objects each time, and so are cut only once."""
        if name not in self._resting:
            own = self._known[name].snapshot()
            self._resting[name] = {
                f"{RESTING}{name}/{key}": bytes(data) for key, data in own.items()
            }
        return self._resting[name]

    def _index(self) -> ModeIndex:
        digests = {name: mode.spec.settings.digests for name, mode in self._known.items()}
        return ModeIndex(self.present.spec.mode, digests)

    def _prefixed(self) -> Iterator[tuple[str, Mode]]:
        if not self._known:
            yield "", self.present
            return
        index = self._index()
        for name, mode in self._known.items():
            yield index.prefix(name), mode


def _under(prefix: str, named: Mapping[str, T]) -> dict[str, T]:
    return {key.removeprefix(prefix): one for key, one in named.items() if key.startswith(prefix)}
