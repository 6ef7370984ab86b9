"""A whole history of one stream, for `fit`: sampled and staged as the worker would, by mode."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress

from driftline import core

from ..decode.readings import Arrival
from ..errors import UserError
from .machine.items import Item, ModeChange, Notice
from .machine.stages import Stages
from .output import Output
from .periods import NO_PERIODS, Exclusion, Periods
from .sampler import in_slices, new_sampler
from .samples import SampleQueue, Samples
from .spec import Spec
from .stretch import Stretch

_MOST_BYTES = 2**30


class ModeHistory:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.samples = SampleQueue(len(spec.config.columns))
        self.cycles: list[core.Cycle] = []


class Gathering:
    """It keeps what lies in a span of time. A stream without `mode` has the one mode None."""

    def __init__(
        self,
        spec: Spec,
        span: tuple[int, int],
        timed: bool,
        enough: float = math.inf,
        left_out: Periods = NO_PERIODS,
    ) -> None:
        """A mode that has `enough` samples is given no more. `left_out` become gaps."""
        self.spec = spec
        self.modes: dict[str | None, ModeHistory] = {}
        self.notices: list[Notice] = []  # such as of its stops
        self.passed = False  # whether the samples have gone beyond the span
        self._span = span
        self._enough = enough
        self.exclusion = Exclusion(left_out)
        self._sampler = new_sampler(spec)
        self._stages = Stages.if_needed(spec, self._sampler, timed)
        self._mode: str | None = None

    def take(self, arrivals: Sequence[Arrival], output: Output) -> None:
        for samples in in_slices(self._sampler, arrivals, output):
            self._take_samples(samples, output)

    def finish(self, output: Output) -> None:
        self._take_samples(self._sampler.finish(output), output)
        if self._stages:
            self._take_items(self._stages.finish(output))

    def _take_samples(self, samples: Samples, output: Output) -> None:
        self.passed = bool((samples.times[-3:] >= self._span[1]).all() and len(samples.times))
        stages = self._stages
        self._take_items(stages.take(samples, output) if stages else [Stretch(samples, {})])
        if sum(len(own.samples.snapshot()) for own in self.modes.values()) > _MOST_BYTES:
            raise UserError("The history is over 1 GB. Shorten it with --since or --until.")

    def _take_items(self, items: Iterable[Item]) -> None:
        for item in items:
            if isinstance(item, ModeChange):
                self._mode = item.mode
            elif isinstance(item, Stretch):
                self._take_stretch(item)
            elif isinstance(item, Notice) and self._span[0] <= item.time < self._span[1]:
                self.notices.append(item)

    def _take_stretch(self, stretch: Stretch) -> None:
        rest = stretch if stretch.size else None
        while rest:
            kept, rest = self.exclusion.split(rest)
            if kept:
                self._keep(kept)

    def _keep(self, stretch: Stretch) -> None:
        since, until = self._span
        wanted = (stretch.samples.times >= since) & (stretch.samples.times < until)
        if not wanted.any():
            return
        mode = self._mode
        if mode not in self.modes:
            self.modes[mode] = ModeHistory(self.spec.in_mode(mode) if mode else self.spec)
        if len(self.modes[mode].samples) >= self._enough:
            return
        self.modes[mode].samples.add(stretch.samples.part(wanted))
        self.modes[mode].cycles += compress(stretch.cycles, wanted.tolist())
