"""`spread`: an EWMA of the size of the forecast errors. It sees more noise, or less.

A frozen sensor is an alarm on this chart too. A variable that a sample lacks counts as a usual one,
so the chart keeps its centre.
"""

import math
from typing import NamedTuple

import numpy as np

from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from .chart import Guards, Scale, bounded, softened

_FROZEN_SCORE = 2.0


class SpreadState(Record):
    smoothing: float  # λ
    knee: float  # on a moving chart, a larger error counts by its logarithm
    ewma: float


class SpreadChart(NamedTuple):
    """Two-sided, of the cube root of e' (k S)⁻¹ e / p, which is close to Gaussian."""

    scale: Scale
    state: SpreadState

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "SpreadChart":
        state = SpreadState.one(smoothing=baseline.smoothing, ewma=baseline.spread_center)
        return cls(Scale.of("spread", baseline, guards), state)

    def restart(self) -> None:
        self.state.ewma = self.scale.center

    def is_below(self, score: float) -> bool:
        """Whether the chart is further than this score towards its lower limit."""
        return bool(self.state.ewma < self.scale.center - score * self.scale.room_below)

    @inner_method
    def error_size(self, sample: Sample) -> float:
        """The statistic that the chart smooths."""
        size = float(np.cbrt(sample.measures.surprise / sample.measures.usable))
        if sample.is_complete():
            return size
        # The cube root of chi-square / ν has the mean 1 - 2 / 9ν (Wilson and Hilferty, 1931).
        share = sample.usable_share()
        bias = 2 / (9 * len(sample.error)) * (1 / share - 1)
        return self.scale.center + share * (size + bias - self.scale.center)

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        state = self.state
        if not sample.measures.warming_up:
            size = self.error_size(sample)
            state.ewma = state.smoothing * size + (1 - state.smoothing) * state.ewma
        state.ewma, score = bounded(state.ewma, self.scale)
        if sample.measures.frozen >= 0:
            return -max(abs(score), _FROZEN_SCORE)
        return score


class MovingSpreadChart(NamedTuple):
    """Against a normal that follows the plant: upwards only, as a quiet spell is then no fault.

    It smooths the root mean square of the whitened error.
    """

    scale: Scale
    state: SpreadState

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "MovingSpreadChart":
        assert baseline.adaptation
        limits = baseline.limits("spread")._replace(lower=-math.inf)
        knee = baseline.adaptation.knee
        state = SpreadState.one(smoothing=baseline.smoothing, knee=knee, ewma=limits.center)
        return cls(Scale.of("spread", baseline, guards, limits), state)

    def restart(self) -> None:
        self.state.ewma = self.scale.center

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        state = self.state
        center = self.scale.center
        size = math.sqrt(sample.measures.surprise / sample.measures.usable)
        counted = center + sample.usable_share() * (softened(size, 0.0, state.knee) - center)
        ewma = state.smoothing * counted + (1 - state.smoothing) * state.ewma
        state.ewma, score = bounded(ewma, self.scale)
        if sample.measures.frozen >= 0:
            return max(score, _FROZEN_SCORE)
        return score
