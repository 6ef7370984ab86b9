"""What a calibrated baseline holds for its charts of the residuals.

A *residual* is the part of a sample that the sample before it does not predict, by a first-order
autoregression: η[t] = (y[t] - μ) - Φ (y[t-1] - μ). In a slow process it is far smaller than y - μ,
so a change shows in it sooner.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .errors import InputError, listed
from .settings import Settings
from .stats.covariance import target_covariance

RESIDUAL_CHARTS = ("jump", "noise", "shape")

# `shape` remembers p² numbers. With more variables than this, their chance errors hide a change.
MOST_FOR_SHAPE = 12


def residual_charts(settings: Settings) -> tuple[str, ...]:
    """The charts of the residuals that suit these settings."""
    # A residual grows with a change of level or of spread, so both kinds of alarm must be wanted.
    wants_level = "level" in settings.charts or settings.stepwise.all()
    if not (wants_level and "spread" in settings.charts):
        return ()
    if settings.track_covariance:  # which asks that a slow change of the scatter be followed
        return ()
    suits = {
        "jump": settings.min_duration == 1,  # or else one sample is not to raise an alarm
        "noise": True,
        "shape": len(settings.watched) <= MOST_FOR_SHAPE,
    }
    return tuple(name for name in RESIDUAL_CHARTS if suits[name])


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidualLimits:
    """Files hold these names."""

    transition: Floats  # Φ
    covariance: Floats  # Q, of the residuals
    limits: dict[str, tuple[float, float]]  # each chart's centre and upper limit

    def check(self, watched: tuple[str, ...]) -> None:
        p = len(watched)
        target_covariance(self.covariance, watched, "residuals.covariance")
        if self.transition.shape != (p, p) or not np.isfinite(self.transition).all():
            raise InputError(f"residuals.transition must be {p} rows of {p} finite numbers.")
        if not set(self.limits) <= set(RESIDUAL_CHARTS):
            raise InputError(f"residuals.limits can hold only {listed(RESIDUAL_CHARTS)}.")
        if not all(0 <= center < upper < math.inf for center, upper in self.limits.values()):
            raise InputError(
                "each of residuals.limits must be a centre from 0, and a higher limit."
            )
