"""The one sequential kernel: the DWR forecast, its log Bayes factor, three charts and the alarm.

Live monitoring and calibration both run it. Everything is held in a few plain arrays, so that a
call costs little and a snapshot is a copy. No arithmetic depends on where a row falls in a batch,
so any batching gives the same bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .compiled import compiled
from .factors import add_outer, leave_out, log_root, whiten

# `design`: what Phase I fixed.
DISCOUNT, SMOOTHING, TRACK_LEVEL, TRACK_COVARIANCE, KNEE, BOUND, CLEAR, MIN_DURATION = range(8)
# `charts`: a line for each chart, with its centre, its limits, and whether it can raise the alarm.
LBF, LEVEL, SPREAD = range(3)
CENTER, LOW, HIGH, ACTIVE = range(4)
# `variables`: μ, the largest |y - μ| that counts in full, and whether y is differenced.
MEAN, REACH, DIFFERENCED = range(3)
# `factors`: of V, of the level chart's covariance W, and of S.
TARGET, SMOOTHED, FORECAST = range(3)
# `scalars`: P, the rows behind S, two EWMAs, the rows in a row out of limits, and the alarm.
P, COUNT, Z, SURPRISE, RUN, ALARM = range(6)
# `vectors`: m - μ, the last y, the rows since that y, and the whitened EWMA of y - μ.
M, PREVIOUS, AGE, DEVIATION = range(4)
# `out`: a line for each of these, with a column for each row. The last three are each
# chart's score with its sign, whether or not the chart is on.
OUT_LBF, OUT_EWMA, OUT_SCORE, OUT_LEVEL, OUT_SPREAD, OUT_ALARM, OUT_CHARTS = range(7)
OUT_LINES = OUT_CHARTS + 3

STALE = 4.0  # after this many rows without a value, a variable's m says too little to keep
_BLOCK = 64


@compiled
def forecast_errors(deviations: Floats, discount: float) -> tuple[Floats, Floats, Floats, float]:
    """Phase I's recursion, which needs no covariance: each row's e and k, and the final m and P."""
    errors, inflation = np.empty_like(deviations), np.empty(len(deviations))
    level, variance = np.zeros(deviations.shape[1]), 0.001
    for t in range(len(deviations)):
        inflation[t], gain, variance = _discounted(variance, discount)
        for j in range(len(level)):
            errors[t, j] = deviations[t, j] - level[j]
            level[j] += gain * errors[t, j]
    return errors, inflation, level, variance


@compiled
def advance(
    rows: Floats,
    after_gap: NDArray[np.bool_],
    design: Floats,
    charts: Floats,
    variables: Floats,
    factors: Floats,
    scalars: Floats,
    vectors: Floats,
    out: Floats,
) -> int:
    """Chart the rows into `out`, and return how often the alarm was raised or cleared."""
    n, p = rows.shape
    size = 1 if design[TRACK_COVARIANCE] else max(1, min(n, _BLOCK))
    work, unusable = np.empty((3, p, size)), np.empty((2, size, p), np.bool_)
    inflation, lacking = np.empty(size), np.empty(size, np.int64)
    changes = 0
    for start in range(0, n, size):
        count = min(size, n - start)
        _forecast(
            rows[start : start + count], after_gap[start : start + count],
            design, variables, scalars, vectors, work, inflation, unusable, lacking,
        )  # fmt: skip
        for which in range(3):
            whiten(factors[which], work[which], count)
        for t in range(count):
            if lacking[t]:
                leave_out(factors[SMOOTHED], unusable[0, t], work[SMOOTHED, :, t])
                leave_out(factors[TARGET], unusable[1, t], work[TARGET, :, t])
                leave_out(factors[FORECAST], unusable[1, t], work[FORECAST, :, t])
        changes += _chart(
            work, inflation[:count], lacking, design, charts, factors, scalars, vectors, out, start
        )
        # A calibrated chart does not learn S from rows that are out of control.
        faulty = design[BOUND] < math.inf and out[OUT_SCORE, start] > 1
        if design[TRACK_COVARIANCE] and not lacking[0] and not faulty:
            _learn_covariance(factors[FORECAST], work[FORECAST, :, 0], inflation[0], scalars)
    return changes


@compiled
def next_alarm(
    score: float, run: float, alarm: float, clear: float, least: float
) -> tuple[float, float]:
    """Raise after `least` rows in a row above 1, and clear at or below `clear`."""
    run = run + 1 if score > 1 else 0.0
    if alarm:
        return run, 1.0 if score > clear else 0.0
    return run, 1.0 if run >= least else 0.0


@compiled
def _discounted(variance: float, discount: float) -> tuple[float, float, float]:
    """k = (δ + P) / δ, the gain P / (δ + P), and the next P = 1 / (δ + P).

    The textbook filter has P / (δ + P) for the last. The paper's form keeps the gain above 0.38,
    without which the LBF of an uncorrelated process would shrink to a constant.
    """
    total = discount + variance
    return total / discount, variance / total, 1 / total


@compiled
def _forecast(
    rows: Floats,
    after_gap: NDArray[np.bool_],
    design: Floats,
    variables: Floats,
    scalars: Floats,
    vectors: Floats,
    work: Floats,
    inflation: Floats,
    unusable: NDArray[np.bool_],
    lacking: NDArray[np.int64],
) -> None:
    """Put each row's y - μ and e in a column of `work`, and mark those that it lacks."""
    tracking = design[TRACK_LEVEL]
    for t in range(len(rows)):
        inflation[t], gain, variance = _discounted(scalars[P], design[DISCOUNT])
        if tracking:
            scalars[P] = variance
        if len(after_gap) and after_gap[t]:
            vectors[AGE] = STALE
        lacking[t] = 0
        for j in range(rows.shape[1]):
            y, age, differenced = rows[t, j], vectors[AGE, j], variables[DIFFERENCED, j]
            present = math.isfinite(y)
            d = y - (vectors[PREVIOUS, j] if differenced else variables[MEAN, j])
            d = max(-variables[REACH, j], min(d, variables[REACH, j]))
            # e = y - m,  m = m + gain e
            e = d - vectors[M, j]
            # After a row without this variable, its forecast is too old to judge it by.
            usable = present and age == 0
            if present:
                if age >= STALE and tracking:
                    vectors[M, j] = 0.0 if differenced else d
                elif usable or not differenced:
                    vectors[M, j] += tracking * gain * e
                vectors[PREVIOUS, j], vectors[AGE, j] = y, 0.0
            else:
                vectors[AGE, j] = min(age + 1, STALE)
            work[TARGET, j, t] = d if usable else 0.0
            work[FORECAST, j, t] = e if usable else 0.0
            work[SMOOTHED, j, t] = d if present and not differenced else 0.0
            unusable[0, t, j], unusable[1, t, j] = not present, not usable
            lacking[t] += not usable


@compiled
def _chart(
    work: Floats,
    inflation: Floats,
    lacking: NDArray[np.int64],
    design: Floats,
    charts: Floats,
    factors: Floats,
    scalars: Floats,
    vectors: Floats,
    out: Floats,
    start: int,
) -> int:
    """Move the three charts and the alarm on by the whitened rows in `work`."""
    p, lam, bound = work.shape[1], design[SMOOTHING], design[BOUND]
    log_ratio = log_root(factors[TARGET]) - log_root(factors[FORECAST])
    k, constant, changes = 0.0, 0.0, 0
    for t in range(len(inflation)):
        at = start + t
        if lacking[t] == p:
            out[:, at] = np.nan
            out[OUT_ALARM, at] = scalars[ALARM]
            continue
        if inflation[t] != k:
            k = inflation[t]
            constant = log_ratio - 0.5 * p * math.log(k)
        distance = surprise = length = 0.0
        for j in range(p):
            distance += work[TARGET, j, t] ** 2
            surprise += work[FORECAST, j, t] ** 2
            vectors[DEVIATION, j] = lam * work[SMOOTHED, j, t] + (1 - lam) * vectors[DEVIATION, j]
            length += vectors[DEVIATION, j] ** 2
        surprise, length = surprise / k, math.sqrt(length)

        # LBF = log N(e; 0, k S) - log N(y - μ; 0, V)
        lbf = constant + 0.5 * (distance - surprise)
        root = np.cbrt(surprise / (p - lacking[t]))
        if lacking[t]:
            # The absent variables count as usual ones, so both charts keep their centres and
            # scatter less. A cube root of chi-square / ν has mean 1 - 2 / 9ν (Wilson-Hilferty).
            share = 1 - lacking[t] / p
            lbf += (1 - share) * (charts[LBF, CENTER] - constant)
            root = charts[SPREAD, CENTER] + share * (
                root - charts[SPREAD, CENTER] + 2 / (9 * p) * (1 / share - 1)
            )

        # z = λ LBF + (1 - λ) z
        z = lam * _softened(lbf, charts[LBF, CENTER], design[KNEE]) + (1 - lam) * scalars[Z]
        scalars[Z], lbf_score = _scored(z, charts, LBF, bound)
        smoothed = lam * root + (1 - lam) * scalars[SURPRISE]
        scalars[SURPRISE], spread_score = _scored(smoothed, charts, SPREAD, bound)
        kept, level_score = _scored(length, charts, LEVEL, bound)
        if kept < length:
            for j in range(p):
                vectors[DEVIATION, j] *= kept / length

        score = max(
            charts[LBF, ACTIVE] * abs(lbf_score),
            charts[LEVEL, ACTIVE] * level_score,
            charts[SPREAD, ACTIVE] * abs(spread_score),
        )
        scalars[RUN], alarm = next_alarm(
            score, scalars[RUN], scalars[ALARM], design[CLEAR], design[MIN_DURATION]
        )
        changes += alarm != scalars[ALARM]
        scalars[ALARM] = out[OUT_ALARM, at] = alarm
        out[OUT_LBF, at], out[OUT_EWMA, at], out[OUT_SCORE, at] = lbf, scalars[Z], score
        out[OUT_CHARTS + LBF, at], out[OUT_CHARTS + SPREAD, at] = lbf_score, spread_score
        out[OUT_CHARTS + LEVEL, at] = level_score = max(level_score, 0.0)
        out[OUT_LEVEL, at] = level_score if charts[LEVEL, ACTIVE] else np.nan
        out[OUT_SPREAD, at] = abs(spread_score) if charts[SPREAD, ACTIVE] else np.nan
    return changes


@compiled
def _softened(value: float, center: float, knee: float) -> float:
    """The value, but growing only as its logarithm from `knee` away from the centre."""
    far = abs(value - center) / knee
    return value if far <= 1 else center + math.copysign(knee * (1 + math.log(far)), value - center)


@compiled
def _scored(value: float, charts: Floats, chart: int, bound: float) -> tuple[float, float]:
    """The value, held within `bound` times its limit, and its share of the way to that limit."""
    center = charts[chart, CENTER]
    room = charts[chart, HIGH] - center if value > center else center - charts[chart, LOW]
    score = (value - center) / room
    if abs(score) > bound:
        score = math.copysign(bound, score)
        value = center + score * room
    return value, score


@compiled
def _learn_covariance(factor: Floats, whitened: Floats, k: float, scalars: Floats) -> None:
    """S = (n S + e e' / k) / (n + 1), given L⁻¹e."""
    n, error = scalars[COUNT], np.zeros(len(whitened))
    for i in range(len(error)):
        for j in range(i + 1):
            error[i] += factor[i, j] * whitened[j]
    add_outer(factor, error / math.sqrt(k * n))
    factor *= math.sqrt(n / (n + 1))
    scalars[COUNT] = n + 1
