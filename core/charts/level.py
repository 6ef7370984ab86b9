"""`level`: how far an EWMA of y - μ is from zero. It sees a shift of the mean.

The EWMA is measured in its own covariance W. It is kept whitened, so that its length is that
distance, and a sample costs no more than one triangular solve.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from ..stats.cholesky import multiply, squared_length
from .chart import Guards, Scale, bounded


class LevelSettings(Record):
    smoothing: float  # λ


class LevelChart(NamedTuple):
    scale: Scale
    settings: LevelSettings
    white_ewma: Floats

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "LevelChart":
        return cls(
            Scale.of("level", baseline, guards),
            LevelSettings.one(smoothing=baseline.smoothing),
            np.zeros(len(baseline.watched)),
        )

    def restart(self) -> None:
        self.white_ewma[:] = 0

    def slow_down(self, baseline: Baseline, share: float) -> None:
        """Give each sample this share of its usual weight."""
        self.settings.smoothing = share * baseline.smoothing

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        smooth(self.white_ewma, sample.white_level, self.settings.smoothing, 1.0)
        length = math.sqrt(squared_length(self.white_ewma))
        held, score = bounded(length, self.scale)
        if held < length:
            multiply(self.white_ewma, held / length)
        return score


@inner
def smooth(ewma: Floats, vector: Floats, smoothing: float, weight: float) -> None:
    """ewma = λ weight vector + (1 - λ) ewma."""
    gain = smoothing * weight
    for j in range(len(ewma)):
        ewma[j] = gain * vector[j] + (1 - smoothing) * ewma[j]
