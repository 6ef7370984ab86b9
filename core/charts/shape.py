"""`shape`: how far an EWMA of the residuals' covariance matrix is from the usual one.

It sees a change in how the variables move together, even if the total scatter stays the same. The
residuals are whitened, so the usual matrix is I. The distance is the Frobenius norm, which needs no
determinant, and so stays finite when a variable is constant.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from ..residual_limits import MOST_FOR_SHAPE
from ..stats.cholesky import multiply, squared_length
from .chart import Guards, Scale, bounded
from .noise import VarianceSettings


class ShapeChart(NamedTuple):
    scale: Scale
    settings: VarianceSettings
    excess: Floats  # the EWMA of r r' - I; empty if the chart is not used

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "ShapeChart":
        count = len(baseline.watched)
        size = count if baseline.residuals and count <= MOST_FOR_SHAPE else 0
        scale = Scale.of_residuals("shape", baseline, guards)
        return cls(scale, VarianceSettings.of(baseline), np.zeros((size, size)))

    def restart(self) -> None:
        self.excess[:] = 0

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        count = len(self.excess)
        residual = sample.white_residual
        smoothing = self.settings.smoothing
        gain = smoothing if sample.measures.has_residual else 0.0
        # A wild residual is shortened to a length that chance gives about once in 1,000 rows.
        largest_square = len(residual) + 4 * math.sqrt(2 * len(residual)) + 3
        weight = gain * largest_square / max(squared_length(residual), largest_square)
        total = 0.0
        for i in range(count):
            row = self.excess[i]
            for j in range(count):
                row[j] = weight * residual[i] * residual[j] + (1 - smoothing) * row[j]
            row[i] -= gain
            total += squared_length(row)
        distance = math.sqrt(total)
        held, score = bounded(distance, self.scale)
        if held < distance:
            for i in range(count):
                multiply(self.excess[i], held / distance)
        return score
