"""The discount weighted regression (DWR) of a history, and how well it forecasts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dtrsm

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.decorators import compiled
from ..monitoring.forecast import discounted
from ..stats.gaps import NO_GAPS, warmed_up

# A grid, not a search, so that units and the order of the variables cannot move the choice.
DISCOUNTS = (*(step / 20 for step in range(1, 20)), 0.99)
FIRST_VARIANCE = 0.001  # the P that Phase I starts from


@dataclass(frozen=True)
class Forecasts:
    """One-step forecasts over a history, started from m = μ and P = 0.001.

    Those that still show a gap are left out.
    """

    errors: Floats  # e
    inflation: Floats  # k = (δ + P) / δ
    scaled: Floats  # e / √k
    level: Floats  # the last m, less μ
    level_variance: float  # the last P
    covariance: Floats  # S, the mean of e e' / k, with the floor
    floor: Floats  # a diagonal matrix; see `degenerate`

    @classmethod
    def run(
        cls, deviations: Floats, discount: float, floor: Floats, after_gap: Flags = NO_GAPS
    ) -> "Forecasts":
        errors, inflation, level, variance = _forecast_errors(deviations, after_gap, discount)
        usual = warmed_up(after_gap)
        errors = errors[usual]
        inflation = inflation[usual]
        scaled = errors / np.sqrt(inflation)[:, None]
        covariance = scaled.T @ scaled / len(errors) + np.diag(floor)
        return cls(errors, inflation, scaled, level, variance, covariance, np.diag(floor))

    def log_likelihood(self) -> float:
        """The mean log density of the errors, but for a constant, once m and P have settled."""
        n, p = self.errors.shape
        skip = max(0, min(100, (n - 2 * p) // 5))
        inflation = self.inflation[skip:]
        scaled = self.scaled[skip:]
        # A trace of the whole S keeps this regular if a variable moved only in the first rows.
        settled = scaled.T @ scaled / len(scaled) + 1e-6 * self.covariance + self.floor
        log_det = 2 * np.log(np.linalg.cholesky(settled).diagonal()).sum()
        return -0.5 * float(log_det + p * np.log(inflation).mean())

    def msse(self, updates: int) -> Floats:
        """The mean square of (k S)^-½ e, each e standardised by the S of the rows before it.

        The final S would give exactly 1 whatever the data. The running S is singular at first and
        then too small for a while, so the first rows are left out and its known bias is removed.
        A long history's S is brought up to date `updates` times.
        """
        scaled = self.scaled
        n, p = scaled.shape
        first = min(max(3 * p, 20), (n + p + 2) // 2)
        stride = max(1, n // updates)
        total, squares = scaled[:first].T @ scaled[:first], np.zeros(p)
        used = 0
        for t in range(first, n, stride):
            block = scaled[t : t + stride]
            try:
                factor = np.linalg.cholesky(total / t + self.floor)
            except np.linalg.LinAlgError:  # a variable has not moved yet
                pass
            else:
                # S^-½ = U W' L⁻¹, where L = U Σ W'. An eigendecomposition of S itself would lose
                # the small variables when scales differ widely.
                left, _, right = np.linalg.svd(factor)
                # LAPACK's triangular solver would wake all its threads, however small the block.
                standard = left @ right @ dtrsm(1.0, factor, block.T, lower=True)
                squares += (standard**2).sum(axis=1) * (t - p - 1) / t
                used += len(block)
            total += block.T @ block
        return squares / used if used else np.full(p, np.nan)


def discount_scores(deviations: Floats, floor: Floats, after_gap: Flags) -> dict[float, float]:
    """How well each candidate δ forecasts, as log likelihood a sample below the best one's."""
    scores = {d: Forecasts.run(deviations, d, floor, after_gap).log_likelihood() for d in DISCOUNTS}
    best = max(scores.values())
    return {delta: score - best for delta, score in scores.items()}


def with_forecast_quality(baseline: Baseline, rows: Floats, after_gap: Flags) -> Baseline:
    """The baseline with the paper's MSSE, MAE and MAPE: how well its rows were forecast."""
    as_published = not baseline.traits.robust
    start = baseline.mean if as_published else np.where(baseline.stepwise, 0, rows.mean(axis=0))
    forecasts = Forecasts.run(rows - start, baseline.discount, baseline.variance_floor, after_gap)
    forecast_rows = rows[warmed_up(after_gap)]
    absolute = np.abs(forecasts.errors, order="F")
    return replace(
        baseline,
        msse=forecasts.msse(updates=500 if as_published else 20),
        mae=absolute.mean(axis=0),
        mape=tuple(
            float(np.mean(errors / values)) if (values > 0).all() else None
            for errors, values in zip(absolute.T, forecast_rows.T, strict=True)
        ),
    )


@compiled
def _forecast_errors(
    deviations: Floats, after_gap: Flags, discount: float
) -> tuple[Floats, Floats, Floats, float]:
    """(3) for complete rows, which needs no covariance: each e and k, and the last m and P."""
    errors = np.empty(deviations.shape)
    inflation = np.empty(len(deviations))
    level = np.zeros(deviations.shape[1])
    variance = FIRST_VARIANCE
    for t in range(len(deviations)):
        inflation[t], gain, variance = discounted(variance, discount)
        if len(after_gap) > 0 and after_gap[t]:
            gain = 1.0
        for j in range(len(level)):
            errors[t, j] = deviations[t, j] - level[j]
            level[j] += gain * errors[t, j]
    return errors, inflation, level, variance
