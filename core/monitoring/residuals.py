"""A calibrated stream's charts of the residuals, whose scores count under `level` and `spread`.

A row has a residual only if it and the row before it are complete, with no gap between them.
In any other row these charts fade, and the stream's other charts go on alone.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards
from ..charts.jump import JumpChart
from ..charts.noise import NoiseChart
from ..charts.shape import ShapeChart
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record
from ..settings import CHARTS
from ..stats.cholesky import dot, factor_of_product
from .reference import Reference
from .sample import Sample

_LEVEL = CHARTS.index("level")
_SPREAD = CHARTS.index("spread")
_MOVED = 0.4  # a score of the level chart that chance seldom gives

SAVED_RESIDUALS = (
    "residuals.state.has_previous",
    "residuals.previous",
    "residuals.jump.state.peak",
    "residuals.noise.excess",
    "residuals.shape.excess",
)


class ResidualState(Record):
    awake: bool  # False if the baseline has no such charts, or while they rest
    has_previous: bool


class Residuals(NamedTuple):
    state: ResidualState
    transition: Floats  # Φ; this and the next two are empty if the baseline has none
    whitener: Floats  # the inverse of Q's lower Cholesky factor
    own_scales: Floats  # 1 / √(Q⁻¹)_jj
    previous: Floats  # the last row's y - μ
    jump: JumpChart
    noise: NoiseChart
    shape: ShapeChart

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "Residuals":
        count = len(baseline.watched) if baseline.residuals else 0
        residuals = cls(
            state=ResidualState.one(awake=count > 0),
            transition=np.zeros((count, count)),
            whitener=np.zeros((count, count)),
            own_scales=np.zeros(count),
            previous=np.zeros(len(baseline.watched)),
            jump=JumpChart.start(baseline, guards),
            noise=NoiseChart.start(baseline, guards),
            shape=ShapeChart.start(baseline, guards),
        )
        residuals.stretch(baseline, np.eye(count))
        return residuals

    def stretch(self, baseline: Baseline, scale: Floats) -> None:
        """Measure by the baseline's Φ and Q, as they are for deviations mapped by `scale`."""
        if learned := baseline.residuals:
            self.transition[:] = np.linalg.solve(scale.T, (scale @ learned.transition).T).T
            factor = factor_of_product(scale @ np.linalg.cholesky(learned.covariance))
            self.whitener[:] = np.tril(np.linalg.inv(factor))
            self.own_scales[:] = 1 / np.linalg.norm(self.whitener, axis=0)

    def restart(self) -> None:
        self.state.has_previous = False
        for chart in (self.jump, self.noise, self.shape):
            chart.restart()

    def set_awake(self, awake: bool) -> None:
        """Charts that rest forget what they saw."""
        self.state.awake = awake and len(self.transition) > 0
        if not awake:
            self.restart()

    @inner_method
    def find_residual(self, sample: Sample) -> None:
        """Put the row's residual in `sample`, if it has one. Every row must come here."""
        state = self.state
        complete = state.awake and sample.is_complete()
        sample.measures.has_residual = complete and state.has_previous
        state.has_previous = complete
        if not complete:
            return
        count = len(self.previous)
        own = sample.own_residual
        for i in range(count):
            # η = (y - μ) - Φ (the last y - μ), and r = L⁻¹η
            sample.residual[i] = sample.deviation[i] - dot(self.transition[i], self.previous, count)
            white = dot(self.whitener[i], sample.residual, i + 1)
            sample.white_residual[i] = white
            # Q⁻¹η = (L⁻¹)' r
            own[i] = 0.0
            for j in range(i + 1):
                own[j] += self.whitener[i, j] * white
        for j in range(count):
            own[j] *= self.own_scales[j]
            self.previous[j] = sample.deviation[j]

    @inner_method
    def add_scores(
        self, sample: Sample, reference: Reference, scores: Floats, details: Floats
    ) -> float:
        """Advance the charts, and raise the row's `scores` to theirs. Returns their worst.

        Phase I passes `details` instead, and gets the score of each of `RESIDUAL_CHARTS` there.
        """
        if not self.state.awake:
            return 0.0
        jump = self.jump.advance(sample, reference)
        noise = self.noise.advance(sample, reference)
        shape = self.shape.advance(sample, reference)
        if len(details):
            details[0] = jump
            details[1] = noise
            details[2] = shape
            return 0.0
        # A shift of the mean makes the residuals larger too, and must not be called noise.
        has_moved = scores[_LEVEL] > max(abs(scores[_SPREAD]), _MOVED)
        _raise_to(scores, _LEVEL if has_moved else _SPREAD, max(noise, shape))
        _raise_to(scores, _SPREAD if math.isnan(scores[_LEVEL]) else _LEVEL, jump)
        return max(jump, noise, shape)


@inner
def _raise_to(scores: Floats, chart: int, score: float) -> None:
    if score > abs(scores[chart]):
        scores[chart] = score
