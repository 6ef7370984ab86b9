"""The distributions that a sample is measured against, and its log Bayes factor (LBF)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..stats.cholesky import half_log_determinant, leave_out, squared_length, whiten_entry
from .sample import Sample


class Determinants(Record):
    half_log_ratio: float  # ½ log(|V| / |S|), which is kept because logarithms are slow


class Reference(NamedTuple):
    """The present μ, and the lower Cholesky factors of the present V, W and S."""

    mean: Floats
    reach: Floats  # a larger |y - μ| counts as this, so that the state stays finite
    differenced: Flags
    target_factor: Floats
    level_factor: Floats
    forecast_factor: Floats
    determinants: Determinants

    @classmethod
    def unfactorised(cls, baseline: Baseline, reach: float) -> "Reference":
        """With factors of zero, for the caller to fill in. `reach` is in standard deviations."""
        shape = baseline.covariance.shape
        variances = np.maximum(
            baseline.covariance.diagonal(), baseline.history_covariance.diagonal()
        )
        return cls(
            mean=baseline.mean,
            reach=reach * np.sqrt(variances),
            differenced=baseline.stepwise,
            target_factor=np.zeros(shape),
            level_factor=np.zeros(shape),
            forecast_factor=np.zeros(shape),
            determinants=Determinants.one(),
        )

    @classmethod
    def start(cls, baseline: Baseline, reach: float) -> "Reference":
        """With the baseline's own V, W and S."""
        reference = cls.unfactorised(baseline, reach)
        reference.target_factor[:] = np.linalg.cholesky(baseline.covariance)
        reference.level_factor[:] = np.linalg.cholesky(baseline.level_covariance)
        reference.forecast_factor[:] = np.linalg.cholesky(baseline.forecast_covariance)
        reference.note_new_factors()
        return reference

    def check(self) -> None:
        """Raise `ValueError` if samples could not be measured against it."""
        factors = np.array([self.target_factor, self.level_factor, self.forecast_factor])
        diagonals = factors.diagonal(axis1=1, axis2=2)
        if not (np.isfinite(factors).all() and (diagonals > 0).all() and (self.reach > 0).all()):
            raise ValueError("a covariance is not positive definite")

    @inner_method
    def note_new_factors(self) -> None:
        of_target = half_log_determinant(self.target_factor)
        of_forecast = half_log_determinant(self.forecast_factor)
        self.determinants.half_log_ratio = of_target - of_forecast

    @inner_method
    def lbf_constant(self, inflation: float) -> float:
        """The part of the LBF that no sample changes: ½ log(|V| / |k S|)."""
        return self.determinants.half_log_ratio - 0.5 * len(self.mean) * math.log(inflation)

    @inner_method
    def measure(self, sample: Sample) -> None:
        """Whiten the sample's deviation and forecast error, and work out its LBF."""
        self.whiten_sample(sample)
        measures = sample.measures
        measures.distance = squared_length(sample.white_deviation)
        measures.surprise = squared_length(sample.white_error) / measures.inflation
        # (7): LBF = log N(e; 0, k S) - log N(y - μ; 0, V)
        measures.lbf_constant = self.lbf_constant(measures.inflation)
        measures.lbf_evidence = 0.5 * (measures.distance - measures.surprise)

    @inner_method
    def whiten_sample(self, sample: Sample) -> None:
        # Each entry waits for the one before it, so the three solves go quicker side by side.
        for j in range(len(self.mean)):
            sample.white_level[j] = 0.0 if self.differenced[j] else sample.deviation[j]
            whiten_entry(self.target_factor, sample.deviation, sample.white_deviation, j)
            whiten_entry(self.level_factor, sample.white_level, sample.white_level, j)
            whiten_entry(self.forecast_factor, sample.error, sample.white_error, j)
        if not sample.is_complete():
            leave_out(self.target_factor, sample.unusable, sample.white_deviation, sample.workspace)
            leave_out(self.level_factor, sample.absent, sample.white_level, sample.workspace)
            leave_out(self.forecast_factor, sample.unusable, sample.white_error, sample.workspace)
