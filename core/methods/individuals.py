"""`method: individuals`, for a machine that makes parts: each is judged alone.

Every variable has its own limits, so there is no covariance to estimate, and the history may have
fewer rows than columns. The `level` chart holds one part to those limits. The `lbf` chart tells of
a lasting shift that is too small for any one part to show. They share the false alarms equally.
"""

import math
from dataclasses import asdict

import numpy as np
from scipy import special

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.stacks import Fleet
from ..diagnosis import part_findings
from ..fitting.history import History
from ..fitting.marginals import Marginals
from ..fitting.request import Request
from ..monitoring.part_tracker import PartTracker
from ..monitoring.parts import forecast_gain
from ..part_limits import PartLimits

# These two were chosen on real machines, and `benchmarks/machines.py` tries others.
FOLLOWING = 0.02  # as in `PartLimits`
TAIL = 0.99  # the share of the history's own parts that the limits must hold

_EXCURSION = 4  # parts for which the forecast stays out, once chance has taken it past a limit
_LEAST_WIDTH = 2.0  # of the forecast's limits, below which the LBF's limit would not be above 0


def fit(history: History, request: Request) -> Baseline:
    settings = request.settings
    marginals = Marginals.of(history.rows, history.readings)
    mean, covariance = history.watched_targets(settings, request.mean, request.covariance)
    sigma = marginals.sigma
    if covariance is not None:
        sigma = marginals.sigma_with_target(np.sqrt(covariance.diagonal().clip(0)))

    # The chance that one part is a false alarm of one variable, on one side of one chart.
    risk = 1 / (2 * settings.arl * len(settings.charts) * max(marginals.moving.sum(), 1))
    gain = forecast_gain(settings.smoothing)
    width = max(-float(special.ndtri(min(_EXCURSION * risk, 0.5))), _LEAST_WIDTH)
    follows = mean is None and settings.track_level
    limits = PartLimits(
        sigma=sigma,
        tolerance=_tolerance(marginals, sigma, risk),
        shift_sigma=sigma * _shift_allowance(marginals, gain, width),
        upper_only=np.zeros(len(sigma)),
        following=FOLLOWING if follows else 0.0,
        steady=not follows or marginals.holds_level,
    )

    # In control, the forecast m has variance g / (2 - g), and the LBF is m y - m² / 2.
    variance = gain / (2 - gain)
    sigma_z = variance / math.sqrt(2) / (1 - gain)
    ucl = (width**2 * variance - gain) / (2 * (1 - gain))
    if request.width:
        ucl = request.width * sigma_z
    request.progress(1.0)
    center = marginals.mean if mean is None else mean
    center = np.where(settings.stepwise, 0, center)
    return Baseline(
        **asdict(settings),
        samples=len(history.rows),
        mean=center,
        center=0.0,
        lcl=-ucl,
        ucl=ucl,
        phi=0.0,
        sigma_z=sigma_z,
        lbf_std=math.sqrt(variance + variance**2 / 2),
        level_center=0.0,
        level_ucl=1.0,
        spread_center=0.0,
        spread_lcl=-1.0,
        spread_ucl=1.0,
        level=center,
        level_variance=gain,
        last_row=np.where(np.isnan(history.last_row), center, history.last_row),
        ends_history=history.keeps_last_row and not np.isnan(history.last_row).any(),
        conditions=history.conditions,
        part_limits=limits,
        configured_mean=None if request.mean is None else request.mean.tolist(),
        configured_covariance=None if request.covariance is None else request.covariance.tolist(),
        findings=tuple(part_findings.of(marginals, settings.watched, mean, sigma)),
    )


def start(baseline: Baseline, follows_history: bool, fleet: Fleet) -> PartTracker:
    return PartTracker(baseline, follows_history, fleet)


def _tolerance(marginals: Marginals, sigma: Floats, risk: float) -> Floats:
    """Student's prediction limit for one more part, or the history's own tail if that is wider."""
    rows = marginals.independent_rows
    predicted = -special.stdtrit(rows - 1, risk) * sigma * np.sqrt(1 + 1 / rows)
    return np.asarray(np.maximum(predicted, marginals.distance_quantile(TAIL)))


def _shift_allowance(marginals: Marginals, gain: float, width: float) -> Floats:
    """How much further the forecast strays in control than for independent, well-known parts."""
    rows = marginals.independent_rows
    kept = marginals.persistence * (1 - gain)
    variance = (1 + kept) / (1 - kept) + (2 - gain) / gain / rows
    student = -special.stdtrit(rows - 1, special.ndtr(-width))
    return np.asarray(np.sqrt(variance) * student / width)
