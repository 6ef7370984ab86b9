"""`noise`: the largest of the variables' own residual variances. It sees one noisy sensor.

A variable's *own* residual is what neither the sample before nor the other variables predict of it.
`spread` averages over all the variables, which dilutes a change in one of them.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from .chart import Guards, Scale, bounded

_LARGEST_SQUARE = 3.5**2  # a larger residual counts as this, so that one wild value is not noise
_MOST_SMOOTHING = 0.1  # a variance cannot be told from fewer rows


class VarianceSettings(Record):
    smoothing: float  # λ

    @classmethod
    def of(cls, baseline: Baseline) -> "VarianceSettings":
        return cls.one(smoothing=min(baseline.smoothing, _MOST_SMOOTHING))


class NoiseChart(NamedTuple):
    scale: Scale
    settings: VarianceSettings
    excess: Floats  # for each variable, the EWMA of its own residual's square, less the usual 1

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "NoiseChart":
        scale = Scale.of_residuals("noise", baseline, guards)
        return cls(scale, VarianceSettings.of(baseline), np.zeros(len(baseline.watched)))

    def restart(self) -> None:
        self.excess[:] = 0

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        smoothing = self.settings.smoothing
        gain = smoothing if sample.measures.has_residual else 0.0
        largest = 0.0
        for j in range(len(self.excess)):
            square = min(sample.own_residual[j] ** 2, _LARGEST_SQUARE)
            self.excess[j] = gain * (square - 1) + (1 - smoothing) * self.excess[j]
            largest = max(largest, self.excess[j])
        held, score = bounded(largest, self.scale)
        if held < largest:
            for j in range(len(self.excess)):
                self.excess[j] = min(self.excess[j], held)
        return score
