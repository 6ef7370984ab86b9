"""`level` against a normal that follows the plant. Its score is the worst of three statistics.

- *quick*: the length of a quick EWMA of y - μ, measured in V. It sees a large, sudden shift.
- *slow*: the length of the slow EWMA s, measured in its own covariance W. It sees a small one.
- *worst*: the largest |(W⁻¹s)_j| / √(W⁻¹)_jj, which is how far one variable is from what the others
  imply. It sees a shift in one of many variables, which the lengths would dilute.

Each EWMA is kept twice: whitened, to be measured, and plain, to be whitened anew as V and W move.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline, Limits
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from ..stats.cholesky import dot, multiply, squared_length, whiten, whiten_axis
from .chart import Guards, Scale, bounded, softened
from .level import smooth


class MovingLevelState(Record):
    quick_smoothing: float
    slow_smoothing: float  # λ
    knee: float  # a sample whose root mean square in V is larger counts by its logarithm
    quick_length: float  # the root mean squares of the two whitened EWMAs, before any bound
    slow_length: float


class MovingLevelChart(NamedTuple):
    scale: Scale  # of the slow length
    quick_scale: Scale
    worst_scale: Scale
    state: MovingLevelState
    quick: Floats
    white_quick: Floats
    slow: Floats
    white_slow: Floats
    weights: Floats  # of each variable, in the search for the worst
    axes: Floats  # row j is the direction of variable j, whitened by W, and as long as its weight
    residuals: Floats  # each variable's weighted distance from what the others imply

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "MovingLevelChart":
        """Call `whiten_anew` before its first sample."""
        adaptation = baseline.adaptation
        assert adaptation
        count = len(baseline.watched)
        quick, worst = (Limits(-math.inf, *pair) for pair in adaptation.rooms)
        return cls(
            scale=Scale.of("level", baseline, guards),
            quick_scale=Scale.of("level", baseline, guards, quick),
            worst_scale=Scale.of("level", baseline, guards, worst),
            state=MovingLevelState.one(
                quick_smoothing=adaptation.quick_smoothing,
                slow_smoothing=baseline.smoothing,
                knee=adaptation.knee,
            ),
            quick=np.zeros(count),
            white_quick=np.zeros(count),
            slow=np.zeros(count),
            white_slow=np.zeros(count),
            weights=adaptation.weights,
            axes=np.zeros((count, count)),
            residuals=np.zeros(count),
        )

    def restart(self) -> None:
        for ewma in (self.quick, self.white_quick, self.slow, self.white_slow):
            ewma[:] = 0

    def slow_down(self, baseline: Baseline, share: float) -> None:
        """Give each sample this share of its usual weight."""
        assert baseline.adaptation
        self.state.quick_smoothing = share * baseline.adaptation.quick_smoothing
        self.state.slow_smoothing = share * baseline.smoothing

    @inner_method
    def whiten_anew(self, reference: Reference) -> None:
        whiten(reference.target_factor, self.quick, self.white_quick)
        whiten(reference.level_factor, self.slow, self.white_slow)
        for j in range(len(self.weights)):
            axis = self.axes[j]
            whiten_axis(reference.level_factor, j, axis)
            multiply(axis, self.weights[j] / math.sqrt(squared_length(axis)))

    @inner_method
    def write_details(self, details: Floats) -> None:
        """For Phase I: the last sample's two lengths, and then each variable's residual."""
        details[0] = self.state.quick_length
        details[1] = self.state.slow_length
        for j in range(len(self.residuals)):
            details[2 + j] = self.residuals[j]

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        size = math.sqrt(sample.measures.distance / sample.measures.usable)
        knee = self.state.knee
        weight = softened(size, 0.0, knee) / size if size > knee else 1.0
        quick_score = self.advance_quick(sample, weight)
        return max(quick_score, self.advance_slow(sample, reference, weight))

    @inner_method
    def advance_quick(self, sample: Sample, weight: float) -> float:
        state = self.state
        smooth(self.quick, sample.deviation, state.quick_smoothing, weight)
        smooth(self.white_quick, sample.white_deviation, state.quick_smoothing, weight)
        state.quick_length = math.sqrt(squared_length(self.white_quick) / len(self.quick))
        held, score = bounded(state.quick_length, self.quick_scale)
        if held < state.quick_length:
            multiply(self.quick, held / state.quick_length)
            multiply(self.white_quick, held / state.quick_length)
        return score

    @inner_method
    def advance_slow(self, sample: Sample, reference: Reference, weight: float) -> float:
        state = self.state
        count = len(self.slow)
        smooth(self.slow, sample.deviation, state.slow_smoothing, weight)
        smooth(self.white_slow, sample.white_level, state.slow_smoothing, weight)
        state.slow_length = math.sqrt(squared_length(self.white_slow) / count)
        worst = 0.0
        for j in range(count):
            if reference.differenced[j]:  # it has no level to watch
                self.slow[j] = 0.0
            self.residuals[j] = dot(self.axes[j], self.white_slow, count)
            worst = max(worst, abs(self.residuals[j]))
        held_length, slow_score = bounded(state.slow_length, self.scale)
        held_worst, worst_score = bounded(worst, self.worst_scale)
        if held_length < state.slow_length or held_worst < worst:
            share = min(held_length / state.slow_length, held_worst / worst)
            multiply(self.slow, share)
            multiply(self.white_slow, share)
        return max(slow_score, worst_score)
