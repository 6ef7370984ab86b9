"""One stream's stages in a row: samples in, and out come the stretches to learn or chart."""

from collections.abc import Iterable
from typing import Self

from ...config.stream import StreamConfig
from ...errors import UserError
from ..derive import Deriver
from ..events import Condition
from ..output import Output
from ..sampler import Sampler
from ..samples import Samples
from ..sections import Sections
from ..spec import Spec
from .context import ContextStage
from .cycles import CycleStage
from .items import Item, Stage
from .modes import ModeStage
from .running import RunningStage, RunningWatch
from .settling import SettlingStage
from .specs import SpecStage

_VERSION = b"\x01"  # of the sections that the stages save


class Stages:
    __slots__ = ("_deriver", "_specs", "_stages")

    def __init__(
        self, spec: Spec, sampler: Sampler, timed: bool, pace: Stage | None = None
    ) -> None:
        """Without `timed`, the samples' times are only row numbers."""
        config = spec.config
        if isinstance(config.settle, float) and not timed:
            raise UserError(
                f"{spec.name}: `settle` is a duration, but the samples have no times. Set `time`, "
                "or give a number of samples."
            )
        self._deriver = Deriver(spec, sampler, timed)
        self._stages: list[Stage] = []
        if config.running:
            self._stages += [RunningWatch(config), RunningStage()]
        if config.cycle:
            self._stages.append(CycleStage(config, timed))
        if config.mode:
            self._stages.append(ModeStage(config.max_modes))
        if config.settle:
            self._stages.append(SettlingStage(config.settle))
        if pace:
            self._stages.append(pace)
        if config.context:
            self._stages.append(ContextStage(config.context))
        self._specs = SpecStage(config) if _has_specs(config) else None
        if self._specs:
            self._stages.append(self._specs)

    @classmethod
    def if_needed(
        cls, spec: Spec, sampler: Sampler, timed: bool, pace: Stage | None = None
    ) -> Self | None:
        """None for a stream whose samples are charted just as they come."""
        config = spec.config
        needed = config.derives or config.settle or _has_specs(config)
        return cls(spec, sampler, timed, pace) if needed else None

    def conditions(self) -> set[Condition]:
        return {condition for stage in self._stages if (condition := stage.condition)}

    def outside_spec(self, mode: str | None) -> list[str]:
        """After a restore in this mode: the variables that are outside their spec."""
        if self._specs is None:
            return []
        self._specs.use_mode(mode)
        return self._specs.outside_now()

    def holds_a_stop(self) -> bool:
        """Whether the sampler has yet to pass on the sample in which the machine stopped."""
        return self._deriver.holds_a_stop()

    def take(self, samples: Samples, output: Output) -> list[Item]:
        """`samples` are the sampler's latest."""
        stretch = self._deriver.take(samples)
        items: list[Item] = [stretch] if stretch.size else []
        for stage in self._stages:
            items = _through(stage, items, output)
        return items

    def finish(self, output: Output) -> list[Item]:
        """What the stages still hold, at the end of a file."""
        items: list[Item] = []
        for stage in self._stages:
            items = [*_through(stage, items, output), *stage.finish()]
        return items

    def snapshot(self) -> Sections:
        sections = {"stages": _VERSION, **self._deriver.snapshot()}
        for stage in self._stages:
            sections |= stage.snapshot()
        return sections

    def restore(self, sections: Sections) -> None:
        if sections.get("stages", _VERSION) != _VERSION:
            raise ValueError("its stages were saved by a later release")
        self._deriver.restore(sections)
        for stage in self._stages:
            stage.restore(sections)


def _has_specs(config: StreamConfig) -> bool:
    return any(own.alarm_specs for own in (config, *config.modes.values()))


def _through(stage: Stage, items: Iterable[Item], output: Output) -> list[Item]:
    return [result for item in items for result in stage.take(item, output)]
