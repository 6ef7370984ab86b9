"""`jump`: the length of one sample's residual. It sees a sudden step at its first sample.

A step leaves only one large residual in a slow process. So the statistic is a peak that fades,
which keeps the alarm open while the `level` chart catches up.
"""

import math
from typing import NamedTuple

from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from ..stats.cholesky import squared_length
from .chart import Guards, Scale, bounded

_FADE = 0.95  # the share of the peak that is left after a row


class JumpState(Record):
    peak: float  # of the whitened residual's length, less the usual √p


class JumpChart(NamedTuple):
    scale: Scale
    state: JumpState

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "JumpChart":
        return cls(Scale.of_residuals("jump", baseline, guards), JumpState.one())

    def restart(self) -> None:
        self.state.peak = 0.0

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        peak = _FADE * self.state.peak
        if sample.measures.has_residual:
            residual = sample.white_residual
            peak = max(peak, math.sqrt(squared_length(residual)) - math.sqrt(len(residual)))
        self.state.peak, score = bounded(peak, self.scale)
        return score
