"""What a report says of one mode's specs: each variable's capability, and the critical alarms."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from driftline import core
from driftline.core import Integers

from ..config.stream import StreamConfig
from ..stream.events import TimedEvent
from ..stream.samples import Samples
from ..stream.spec_limits import turns_to_spec

_MOST_SPANS = 100_000  # that wait for their rows, as they do through Phase I

Phase = Literal["Phase I", "Phase II"]


class Capabilities:
    """Each phase has its own figures: what the process did when it was learned, and since."""

    def __init__(self, config: StreamConfig | None) -> None:
        self._config = config
        self.by_variable: dict[str, dict[Phase, core.Capability]] = {}

    def add(self, phase: Phase, samples: Samples, baseline: core.Baseline) -> None:
        """`samples` have the baseline's columns. With cycles, a variable's own is its mean."""
        if self._config is None:
            return
        for name, spec in self._config.specs.items():
            if name in baseline.names:
                values = samples.rows[:, baseline.names.index(name)]
                phases = self.by_variable.setdefault(name, {})
                capability = phases.setdefault(phase, core.Capability(*spec.bounds))
                capability.add(
                    values + turns_to_spec(values, self._config, name), samples.after_gap
                )

    def limits(self, name: str, normal: float) -> list[tuple[float, str]]:
        """A variable's limits with their labels. An angle's are on the turn of its `normal`."""
        if self._config is None or name not in self._config.specs:
            return []
        turn = float(turns_to_spec(np.array([normal]), self._config, name)[0])
        named = zip(self._config.specs[name].bounds, ("LSL", "USL"), strict=True)
        return [(limit - turn, label) for limit, label in named if math.isfinite(limit)]


@dataclass
class _Span:
    began: int
    ended: int | None = None


class SpecAlarms:
    """When an alarm that a spec raised was open. The chart's points do not show that."""

    def __init__(self) -> None:
        self._spans: deque[_Span] = deque(maxlen=_MOST_SPANS)

    def note(self, timed: TimedEvent) -> None:
        event = timed.event
        is_open = bool(self._spans) and self._spans[-1].ended is None
        if event.kind == "raised" and event.reason == "out_of_spec" and not is_open:
            self._spans.append(_Span(timed.time))
        elif event.kind == "cleared" and is_open:
            self._spans[-1].ended = timed.time

    def take_flags(self, times: Integers) -> NDArray[np.bool_]:
        """Which of the next rows were in such an alarm. It then forgets those that are over."""
        flags = np.zeros(len(times), np.bool_)
        for span in self._spans:
            end = None if span.ended is None else np.searchsorted(times, span.ended)
            flags[np.searchsorted(times, span.began) : end] = True
        while self._spans and len(times):
            ended = self._spans[0].ended
            if ended is None or ended > times[-1]:
                break
            self._spans.popleft()
        return flags
