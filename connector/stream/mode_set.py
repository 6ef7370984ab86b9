"""The modes of one stream: the one that it is in, and the others, which wait until they return.

In a snapshot the present mode's sections have their plain names, as those of a stream without modes
do. The sections of each other mode begin with `mode/NAME/`.
"""

from collections.abc import Iterator, Mapping

import msgspec
import structlog

from driftline import core

from ..broker.client import Partition
from .history import Fitter
from .mode import Mode
from .sections import Sections
from .spec import Spec

log = structlog.get_logger()

BASELINE = "baseline"  # the name of the section that holds a learned one
INDEX = "mode_index"


class ModeIndex(msgspec.Struct):
    """The section that lists a stream's modes."""

    present: str | None
    digests: dict[str, dict[str, str]]  # of the settings that each mode's state was built under
    version: int = 1

    def prefix(self, mode: str) -> str:
        return "" if mode == self.present else f"mode/{mode}/"


class ModeSet:
    __slots__ = ("_fitter", "_known", "_source", "_spec", "present")

    def __init__(self, spec: Spec, source: Partition | None, fitter: Fitter) -> None:
        self._spec = spec
        self._source = source
        self._fitter = fitter
        self._known: dict[str, Mode] = {}
        # With the key `mode`, this one has no name, and only stands in until a sample names one.
        self.present = Mode(spec, source, fitter)

    @property
    def any_charted(self) -> bool:
        """Whether some mode has a baseline."""
        from_file = bool(self._spec.settings.mode_baselines)
        return from_file or any(mode.chart for mode in self._known.values())

    def switch(self, name: str | None) -> None:
        if name is None:
            self.present = Mode(self._spec, self._source, self._fitter)
            return
        if name not in self._known:
            self._known[name] = Mode(self._spec.in_mode(name), self._source, self._fitter)
        self.present = self._known[name]

    def learned_baselines(self) -> dict[str, core.Baseline]:
        """By the name of the section that each is saved in."""
        return {
            prefix + BASELINE: baseline
            for prefix, mode in self._prefixed()
            if (baseline := mode.learned_baseline)
        }

    def forget_offsets(self) -> None:
        for _, mode in self._prefixed():
            mode.history.forget_offsets()

    def snapshot(self) -> Sections:
        if not self._spec.config.mode:
            return self.present.snapshot()
        sections: dict[str, bytes | bytearray] = {INDEX: msgspec.msgpack.encode(self._index())}
        for prefix, mode in self._prefixed():
            sections |= {prefix + name: data for name, data in mode.snapshot().items()}
        return sections

    def restore(self, sections: Sections, baselines: Mapping[str, core.Baseline]) -> None:
        """A mode whose settings have changed starts again, and the others go on."""
        if not self._spec.config.mode:
            self.present.restore(sections, baselines.get(BASELINE))
            return
        index = msgspec.msgpack.decode(sections[INDEX], type=ModeIndex)
        for name, digests in index.digests.items():
            self.switch(name)
            if digests != self.present.spec.settings.digests:
                log.warning(
                    "a mode starts again, as its settings changed",
                    stream=self._spec.name,
                    mode=name,
                )
                continue
            prefix = index.prefix(name)
            own = {
                key.removeprefix(prefix): data
                for key, data in sections.items()
                if key.startswith(prefix)
            }
            self.present.restore(own, baselines.get(prefix + BASELINE))
        self.switch(index.present)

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
