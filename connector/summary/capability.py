"""The capability of each variable that has a spec, from its stored values."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from driftline import core

from ..config.stream import StreamConfig
from ..influx.lines import variable_tag
from ..stream.spec_limits import turns_to_spec
from .spans import DAY, Span
from .store import Readings, Store
from .streams import StoredStream

FEWEST_SAMPLES = 30
_D2 = 1.128  # the mean range of two standard normal values
# Shorter steps lose fewer samples at a change of mode, and make the server's answers longer.
_MOST_STEPS = 12_000
_MOST_ROWS = 400_000


class PooledCapability(core.Capability):
    """A capability from the figures of steps of time, in place of single readings."""

    def __init__(self, low: float, high: float, steps: Sequence[Readings]) -> None:
        super().__init__(low, high)
        self._steps = steps
        self.count = sum(step.samples for step in steps)
        self.mean = math.fsum(step.mean * step.samples for step in steps) / self.count
        self.lowest = min(step.lowest for step in steps)
        self.highest = max(step.highest for step in steps)

    @property
    def within_sigma(self) -> float | None:
        ranges = sum(step.ranges for step in self._steps)
        return sum(step.range_sum for step in self._steps) / ranges / _D2 if ranges else None

    @property
    def overall_sigma(self) -> float | None:
        if self.lowest == self.highest:
            return None
        # The squares about the mean are those within the steps, and those between them.
        within = sum((step.samples - 1) * step.deviation**2 for step in self._steps)
        between = sum(step.samples * (step.mean - self.mean) ** 2 for step in self._steps)
        return math.sqrt((within + between) / (self.count - 1))


@dataclass(frozen=True)
class Rated:
    stream: str
    variable: str
    mode: str
    unit: str
    figures: PooledCapability
    ppk: float


class Capabilities:
    def __init__(self, store: Store, streams: Sequence[StoredStream], period: Span) -> None:
        self.rated: list[Rated] = []  # worst first
        self.unrated: dict[str, list[str]] = defaultdict(list)  # the variables' labels, by cause
        self.left_out = 0  # values whose mode is not known
        with_specs = [stream for stream in streams if stream.spec_names]
        for has_modes in (False, True):
            if alike := [one for one in with_specs if bool(one.config.mode) == has_modes]:
                self._read(store, alike, period, has_modes)
        self.rated.sort(key=lambda rated: (rated.ppk, rated.stream))

    def _read(
        self, store: Store, streams: Sequence[StoredStream], period: Span, has_modes: bool
    ) -> None:
        by_variable = defaultdict(list)
        for stream in streams:
            for name in stream.spec_names:
                by_variable[name].append(stream)
        series = sum(map(len, by_variable.values()))
        step = period.step(min(_MOST_STEPS, _MOST_ROWS / series)) if has_modes else DAY
        modes = store.modes(period, step) if has_modes else {}
        for name, own in by_variable.items():
            stored = store.readings(variable_tag(name), period, step)
            for stream in own:
                self._add(stream, name, stored.get(stream.name, []), modes.get(stream.name, {}))

    def _add(
        self,
        stream: StoredStream,
        name: str,
        steps: list[Readings],
        modes: Mapping[int, set[str]],
    ) -> None:
        label = f"{stream.name}: {name}"
        if not steps:
            self.unrated["no_values" if stream.config.store_variables else "not_stored"] += [label]
            return
        by_mode = defaultdict(list)
        for mode, step in _with_modes(steps, modes) if modes else (("", one) for one in steps):
            by_mode[mode].append(step)
        self.left_out += sum(step.samples for step in by_mode.pop(None, []))
        if not by_mode:
            self.unrated["mode_unknown"].append(label)
        for mode, own in by_mode.items():
            config = stream.config.modes.get(mode or "", stream.config)
            if name in config.specs and (
                cause := self._rate(stream, name, mode or "", config, own)
            ):
                self.unrated[cause].append(f"{label} in mode {mode}" if mode else label)

    def _rate(
        self,
        stream: StoredStream,
        name: str,
        mode: str,
        config: StreamConfig,
        steps: list[Readings],
    ) -> str | None:
        """Returns the cause, if there are no indices."""
        turned = [_turned_to_spec(step, config, name) for step in steps]
        figures = PooledCapability(*config.specs[name].bounds, turned)
        if figures.count < FEWEST_SAMPLES:
            return "too_few"
        if figures.highest - figures.lowest > config.angles.get(name, math.inf) / 2:
            return "wraps"
        ppk = figures.overall.actual
        if ppk is None:
            return "constant"
        self.rated.append(Rated(stream.name, name, mode, config.units.get(name, ""), figures, ppk))
        return None


def _with_modes(
    steps: list[Readings], modes: Mapping[int, set[str]]
) -> Iterator[tuple[str | None, Readings]]:
    """Values are stored without their mode. A step has one only if all of its points agree."""
    previous = None
    for step in steps:
        found = modes.get(step.start, set())
        mode = next(iter(found)) if len(found) == 1 else None
        # The first difference after a change of mode is the jump between two normals.
        yield mode, step if mode == previous else step._replace(ranges=0, range_sum=0.0)
        previous = mode


def _turned_to_spec(step: Readings, config: StreamConfig, name: str) -> Readings:
    if name not in config.angles:
        return step
    turns = float(turns_to_spec(np.array([step.mean]), config, name)[0])
    return step._replace(
        mean=step.mean + turns, lowest=step.lowest + turns, highest=step.highest + turns
    )
