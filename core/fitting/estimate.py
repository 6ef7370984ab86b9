"""Estimating μ, V, W, S and the charts' centres. Calibration repeats it on simulated histories."""

import math
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline, Limits
from ..charts.chart import Guards
from ..monitoring.kernel import Results, rehearse
from ..monitoring.steady import steady_stream
from ..residual_limits import RESIDUAL_CHARTS, ResidualLimits, residual_charts
from ..settings import CHARTS, Settings
from ..stats.arl import ewma_deviation
from ..stats.gaps import warmed_up
from ..stats.series import autocovariances, components
from .dwr import FIRST_VARIANCE, Forecasts

_LEAST_STD = 1e-3  # of the LBF, which has none if every variable is constant
_DOUBT = 500  # a component worth this many independent rows counts half in the level chart
_LEAST_PERSISTENCE = 0.1  # a lower estimate is mostly chance, and would make the chart jumpy
_LEAST_RESIDUAL = 1e-8  # of a variance, for a variable that the row before predicts exactly


class Targets(NamedTuple):
    """What is known of the watched variables beside their history."""

    mean: Floats | None  # None is estimated
    covariance: Floats | None
    floor: Floats  # added to each estimated variance

    def mean_or_that_of(self, rows: Floats, settings: Settings) -> Floats:
        """μ. That of a differenced variable is zero."""
        return np.where(settings.stepwise, 0, rows.mean(axis=0)) if self.mean is None else self.mean


def estimate(
    rows: Floats, settings: Settings, targets: Targets, after_gap: Flags, guards: Guards
) -> tuple[Baseline, Floats]:
    """A baseline whose limits are all 1 from their centres, and the rows' scores on its charts.

    The rows are as charted, so already differenced. The scores are laid out as by `all_scores`.
    """
    mean = targets.mean_or_that_of(rows, settings)
    forecasts = Forecasts.run(rows - mean, settings.discount, targets.floor, after_gap)
    moments = _moments(rows, settings, mean, targets, forecasts, after_gap)
    # The paper's simplification: the history's own LBFs use the final S.
    replayed = replace(moments, track_level=True, track_covariance=False)
    results = chart_differences(replayed, rows, after_gap, guards)

    smoothing = settings.smoothing
    lbf = results.points["lbf"].copy()
    center = float(lbf.mean())
    centred = lbf - center
    phi = float(centred[1:] @ centred[:-1] / (centred @ centred or 1))
    of_chart = dict(zip(CHARTS, results.scores.T, strict=True))
    # The mean of what an EWMA smoothed follows from the EWMA's own mean and its last value.
    spread = of_chart["spread"]
    spread_center = 1 + float(spread.mean() + (1 - smoothing) / smoothing * spread[-1] / len(lbf))

    # Make the scores what they would be had each EWMA started at its centre.
    forgotten = 1 - (1 - smoothing) ** np.arange(1, len(lbf) + 1)
    of_chart["lbf"] -= center * forgotten
    of_chart["spread"] -= (spread_center - 1) * forgotten
    if after_gap.any():  # z fades towards its centre in each, so no formula gives this one
        recentred = replayed.with_limits("lbf", _unit_limits(center))
        again = chart_differences(recentred, rows, after_gap, guards)
        of_chart["lbf"][:] = again.scores[:, CHARTS.index("lbf")]

    baseline = replace(
        moments,
        phi=phi,
        sigma_z=max(float(lbf.std()), _LEAST_STD) * ewma_deviation(smoothing, phi),  # (9)
        lbf_std=max(float(lbf[settling(len(lbf)) :].std()), _LEAST_STD),
        level=mean + forecasts.level,
        level_variance=forecasts.level_variance,
    )
    baseline = baseline.with_limits("lbf", _unit_limits(center))
    baseline = baseline.with_limits("spread", _unit_limits(spread_center))
    return baseline, all_scores(baseline, results)


def all_scores(baseline: Baseline, results: Results) -> Floats:
    """A rehearsal's scores: a column for each of `CHARTS`, and then of its `residual_charts`."""
    used = [RESIDUAL_CHARTS.index(name) for name in baseline.residual_charts]
    return np.hstack([results.scores, results.details[:, used]])


def _unit_limits(center: float) -> Limits:
    return Limits(center - 1, center, center + 1)


def _moments(
    rows: Floats,
    settings: Settings,
    mean: Floats,
    targets: Targets,
    forecasts: Forecasts,
    after_gap: Flags,
) -> Baseline:
    """A baseline with its μ, V, W and S, whose forecast is at the start of the history."""
    same, lagged = autocovariances(rows, targets.floor, after_gap)
    levels = ~settings.stepwise
    return Baseline(
        **{field.name: getattr(settings, field.name) for field in fields(Settings)},
        samples=len(rows),
        mean=mean,
        covariance=same if targets.covariance is None else targets.covariance,
        forecast_covariance=forecasts.covariance,
        level_covariance=_level_covariance(len(rows), same, lagged, levels, settings.smoothing),
        history_covariance=same,
        lag_covariance=lagged,
        residuals=_residuals(rows - mean, settings, same, lagged, targets.floor, after_gap),
        floor=targets.floor if targets.floor.any() else np.empty(0),
        ignores_spikes=settings.min_duration > 1,
        level=mean,
        level_variance=FIRST_VARIANCE,
        last_row=np.zeros(len(mean)),
        # The rest is not known yet.
        center=0,
        lcl=-1,
        ucl=1,
        phi=0,
        sigma_z=1,
        lbf_std=math.inf,
        level_center=0,
        level_ucl=1,
        spread_center=1,
        spread_lcl=0,
        spread_ucl=2,
    )


def _residuals(
    deviations: Floats,
    settings: Settings,
    same: Floats,
    lagged: Floats,
    floor: Floats,
    after_gap: Flags,
) -> ResidualLimits | None:
    """Φ and Q, with limits of 1, if the method and the settings have charts of the residuals."""
    charts = residual_charts(settings)
    if not charts or not settings.traits.robust or settings.traits.follows:
        return None
    persistence, weights = components(same, lagged)
    transition = (same @ weights * persistence) @ weights.T
    residuals = deviations[1:] - deviations[:-1] @ transition.T
    if after_gap.any():
        residuals = residuals[~after_gap[1:]]
    covariance = residuals.T @ residuals / len(residuals)
    covariance += np.diag(floor + _LEAST_RESIDUAL * same.diagonal())
    limits = dict.fromkeys(charts, (0.0, 1.0))
    return ResidualLimits(transition=transition, covariance=covariance, limits=limits)


def settling(rows: int) -> int:
    """How many first rows still show that m began at μ, with a P that was sure of it."""
    return min(100, rows // 8)


def chart_differences(
    baseline: Baseline, rows: Floats, after_gap: Flags, guards: Guards
) -> Results:
    """Rehearse the charts on rows that are already differenced. Any warm-up is left out."""
    stream = steady_stream(baseline, True, guards.for_rehearsal())
    details = len(RESIDUAL_CHARTS) if baseline.residuals else 0
    _, results = rehearse(stream, undifferenced(baseline, rows), after_gap, details)
    return results.part(warmed_up(after_gap))


def undifferenced(settings: Settings, rows: Floats) -> Floats:
    """Readings that start from zero, and that the kernel's differencing turns into these rows."""
    if settings.differenced:
        rows = np.where(settings.stepwise, rows.cumsum(axis=0), rows)
    return np.ascontiguousarray(rows)


def _level_covariance(
    count: int, same: Floats, lagged: Floats, watched: np.ndarray, lam: float
) -> Floats:
    """W, the covariance of the smoothed y - μ, with each component taken as an AR(1) series.

    The textbook chart has a multiple of V here. Then the slowest component sets the limit, and a
    shift in a quick one goes unseen. Differenced variables stay out of this chart.
    """
    whole, part = np.diag(same.diagonal()), np.ix_(watched, watched)
    if watched.any():
        persistence, weights = components(same[part], lagged[part])
        rho = np.maximum(persistence, _LEAST_PERSISTENCE)
        # The fewer independent rows a component has, the less its mean and variance are known.
        doubt = 1 + _DOUBT * (1 + rho) / (1 - rho) / count
        deviations = np.sqrt(doubt) * [ewma_deviation(lam, r) for r in rho]
        loadings = same[part] @ weights * deviations
        whole[part] = loadings @ loadings.T
    return whole
