"""The one sequential kernel: the DWR forecast, its log Bayes factor and the chart, row by row.

Everything is held in a few plain arrays, so that a call costs little and a snapshot is a copy.
Rows are taken as deviations from μ, and a covariance as the transpose of its Cholesky factor.
No arithmetic depends on where a row falls in a batch, so any batching gives the same bits.
"""

import math

import numpy as np

from .arrays import Floats
from .compiled import compiled

# `design`: what Phase I fixed.
DISCOUNT, SMOOTHING, TRACK_LEVEL, TRACK_COVARIANCE, CENTER, LCL, UCL = range(7)
# `scalars`: P, the rows behind S, the EWMA, whether in alarm, and whether m must be seeded again.
P, COUNT, Z, ALARM, COLD = range(5)
# `vectors`: m - μ, the previous row, and the EWMA of y - μ.
LEVEL, PREVIOUS, DEVIATION = range(3)
# `out`: a line for each of these, with a column for each sample.
OUT_LBF, OUT_EWMA, OUT_SCORE, OUT_ALARM = range(4)


@compiled
def forecast_errors(deviations: Floats, discount: float) -> tuple[Floats, Floats, Floats, float]:
    """Phase I's recursion, which needs no covariance: each row's e and k, and the final m and P."""
    errors, inflation = np.empty_like(deviations), np.empty(len(deviations))
    level, variance = np.zeros(deviations.shape[1]), 0.001
    for t in range(len(deviations)):
        inflation[t] = (discount + variance) / discount
        for j in range(len(level)):
            errors[t, j] = deviations[t, j] - level[j]
        variance = _learn(level, errors[t], variance, discount)
    return errors, inflation, level, variance


@compiled
def advance(
    rows: Floats,
    start: int,
    design: Floats,
    mean: Floats,
    differenced: Floats,
    target: Floats,
    forecast: Floats,
    scalars: Floats,
    vectors: Floats,
    out: Floats,
) -> int:
    """Chart rows from `start` on. Stop after one that raises or clears the alarm, and return it."""
    p = len(mean)
    delta, lam = design[DISCOUNT], design[SMOOTHING]
    level, previous, smoothed = vectors[LEVEL], vectors[PREVIOUS], vectors[DEVIATION]
    d, e, work = np.empty(p), np.empty(p), np.empty(p)
    log_ratio = _log_root(target) - _log_root(forecast)
    for t in range(start, len(rows)):
        for j in range(p):
            d[j] = rows[t, j] - differenced[j] * previous[j] - mean[j]
            previous[j] = rows[t, j]
        if scalars[COLD]:
            # An old m would make the next error huge: start it again from this sample.
            scalars[COLD] = 0.0
            if design[TRACK_LEVEL]:
                level[:] = d * (1 - differenced)
            out[:, t] = np.nan
            out[OUT_ALARM, t] = scalars[ALARM]
            continue

        # e = y - m,  k = (δ + P) / δ
        for j in range(p):
            e[j] = d[j] - level[j]
        k = (delta + scalars[P]) / delta
        # LBF = log N(e; 0, k S) - log N(y - μ; 0, V)
        surprise = _quadratic(forecast, e, work) / k
        lbf = log_ratio - 0.5 * p * math.log(k) + 0.5 * (_quadratic(target, d, work) - surprise)
        # z = λ LBF + (1 - λ) z
        z = scalars[Z] = lam * lbf + (1 - lam) * scalars[Z]
        for j in range(p):
            smoothed[j] = lam * d[j] + (1 - lam) * smoothed[j]

        if design[TRACK_LEVEL]:
            scalars[P] = _learn(level, e, scalars[P], delta)
        if design[TRACK_COVARIANCE]:
            # S = (n S + e e' / k) / (n + 1)
            n = scalars[COUNT]
            _add_outer(forecast, e / math.sqrt(k * n))
            forecast *= math.sqrt(n / (n + 1))
            scalars[COUNT] = n + 1
            log_ratio = _log_root(target) - _log_root(forecast)

        offset = z - design[CENTER]
        score = offset / (design[UCL if offset > 0 else LCL] - design[CENTER])
        alarm = 1.0 if score > 1 else 0.0
        out[OUT_LBF, t], out[OUT_EWMA, t] = lbf, z
        out[OUT_SCORE, t], out[OUT_ALARM, t] = score, alarm
        if alarm != scalars[ALARM]:
            scalars[ALARM] = alarm
            return t
    return len(rows)


@compiled
def _learn(level: Floats, error: Floats, variance: float, discount: float) -> float:
    """m = m + P / (δ + P) e, in place, and return the next P = 1 / (δ + P).

    The textbook filter has P / (δ + P) there. The paper's form keeps the gain above 0.38, without
    which the LBF of an uncorrelated process would shrink to a constant.
    """
    gain = variance / (discount + variance)
    for j in range(len(level)):
        level[j] += gain * error[j]
    return 1 / (discount + variance)


@compiled
def _quadratic(factor: Floats, vector: Floats, work: Floats) -> float:
    """x' (R'R)⁻¹ x, by forward substitution."""
    work[:] = vector
    total = 0.0
    for i in range(len(work)):
        solved = work[i] / factor[i, i]
        total += solved * solved
        for j in range(i + 1, len(work)):
            work[j] -= factor[i, j] * solved
    return total


@compiled
def _log_root(factor: Floats) -> float:
    """Half the log determinant of R'R."""
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total


@compiled
def _add_outer(factor: Floats, vector: Floats) -> None:
    """Make R the factor of R'R + x x', in O(p²), by Givens rotations. This uses up x."""
    for i in range(len(vector)):
        radius = math.hypot(factor[i, i], vector[i])
        cos, sin = factor[i, i] / radius, vector[i] / radius
        for j in range(i, len(vector)):
            entry = factor[i, j]
            factor[i, j] = cos * entry + sin * vector[j]
            vector[j] = cos * vector[j] - sin * entry
