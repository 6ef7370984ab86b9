"""The sequential kernel: the DWR forecast, its log Bayes factor, three charts and the alarm.

Live monitoring and calibration both run it, and the adaptive kernel shares its first steps.
A stream is held in a few plain arrays, so that one call serves many and a snapshot is a copy.
No arithmetic depends on where a row falls in a batch, so any batching gives the same bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Integers
from .compiling.decorators import compiled, inner, viewing
from .factors import add_outer, leave_out, log_root, padded, whiten
from .frozen import FROZEN_SCORE, watch_frozen
from .located import Places, matrices_at, matrix_at, vector_at

# `design`: what Phase I fixed.
DISCOUNT, SMOOTHING, TRACK_LEVEL, TRACK_COVARIANCE, KNEE, BOUND, CLEAR, MIN_DURATION = range(8)
WARM_UP = 8
# `charts`: a line for each chart, with its centre, its limits, and whether it can raise the alarm.
LBF, LEVEL, SPREAD = range(3)
CENTER, LOW, HIGH, ACTIVE = range(4)
# `variables`: μ, the largest |y - μ| that counts in full, and whether y is differenced.
MEAN, REACH, DIFFERENCED = range(3)
# `factors`: of V, of the level chart's covariance W, and of S.
TARGET, SMOOTHED, FORECAST = range(3)
# `scalars`: P, the rows behind S, two EWMAs, the rows in a row out of limits, and the alarm.
P, COUNT, Z, SURPRISE, RUN, ALARM = range(6)
# `vectors`: m - μ, the last y, the rows since that y, and the whitened EWMA of y - μ. An age
# below zero counts the rows for which m is still warming up after a gap.
M, PREVIOUS, AGE, DEVIATION = range(4)
# `out`: a line for each of these, with a column for each row. OUT_FROZEN numbers a frozen sensor,
# from 1. The last three are each chart's score with its sign, whether or not the chart is on.
# They are filled in only where they are read: in an alarm, and for calibration, which runs without
# a bound.
OUT_LBF, OUT_EWMA, OUT_SCORE, OUT_LEVEL, OUT_SPREAD, OUT_ALARM, OUT_FROZEN, OUT_CHARTS = range(8)
OUT_LINES = OUT_CHARTS + 3

STALE = 4.0  # after this many rows without a value, a variable's m says too little to keep
_PAUSED = STALE + 1  # the age of a variable that has had no value since a gap
# `sums`: a line for each of these, with a column for each row of a block.
SUM_K, SUM_LACKING, SUM_DISTANCE, SUM_SURPRISE, SUM_ROOT, SUM_WARMING, SUM_LINES = range(7)
_BLOCK = 96
_ABSURD = 1e6  # a score, which takes a value thousands of standard deviations out
_GROSS = 3.0  # a cube root of the mean surprise, 5σ in every variable, that no warm-up explains
# Of z, in each row of a warm-up. Neighbouring LBFs partly cancel, and the last ones before a gap
# have lost the rows that would have cancelled them. An alarm, or the start of one, does not fade.
_FADE = 0.7


@compiled
def forecast_errors(
    deviations: Floats, after_gap: NDArray[np.bool_], discount: float
) -> tuple[Floats, Floats, Floats, float]:
    """Phase I's recursion, which needs no covariance: each row's e and k, and the final m and P."""
    errors, inflation = np.empty(deviations.shape), np.empty(len(deviations))
    level, variance = np.zeros(deviations.shape[1]), 0.001
    for t in range(len(deviations)):
        inflation[t], gain, variance = _discounted(variance, discount)
        if len(after_gap) > 0 and after_gap[t]:
            gain = 1.0
        for j in range(len(level)):
            errors[t, j] = deviations[t, j] - level[j]
            level[j] += gain * errors[t, j]
    return errors, inflation, level, variance


@compiled
def advance(
    places: Places,
    rows: Floats,
    readings: Floats,
    after_gap: NDArray[np.bool_],
    out: Floats,
    begins: Integers,
    ends: Integers,
) -> tuple[Integers, Integers]:
    """Chart each stream's rows into `out`. Returns its end, and how often its alarm changed.

    `readings` are the same rows before the effect of any given variables was taken out.
    Rows go through in blocks, as the columns of `work`. Only the first and the last step depend
    on the row before, so the processor can take several rows at once in those between.
    """
    p = rows.shape[1]
    widest = max(1, min(len(rows), _BLOCK))
    work = aligned(3, p, widest)
    sums = np.empty((SUM_LINES, widest))
    unusable = np.empty((2, widest, p), np.bool_)
    room = np.empty((p, padded(p + 1)))
    changes = np.zeros(len(places), np.int64)
    for n in range(len(places)):
        design, charts, variables, factors, scalars, vectors, repeats = arrays_at(places[n], p)
        size = 1 if design[TRACK_COVARIANCE] else widest
        for start in range(begins[n], ends[n], size):
            count = min(size, ends[n] - start)
            forecast(
                rows[start : start + count], after_gap[start : start + count],
                design, variables, scalars, vectors, work, sums, unusable,
            )  # fmt: skip
            measure(factors, work, sums, unusable, room, count)
            watch_frozen(readings[start : start + count], repeats, out[OUT_FROZEN, start:])
            changes[n] += _chart(
                work, sums, design, charts, factors, scalars, vectors, out, start, count
            )
            # A calibrated chart learns S only while in control. The paper's always does, and one
            # absurd value would spoil its S for good.
            faulty = out[OUT_SCORE, start] > (1 if design[BOUND] < math.inf else _ABSURD)
            if design[TRACK_COVARIANCE] and not sums[SUM_LACKING, 0] and not faulty:
                _learn_covariance(factors[FORECAST], work[FORECAST], sums[SUM_K, 0], scalars)
    return ends, changes


@viewing
def arrays_at(
    place: Integers, p: int
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """One stream's design, charts, variables, factors, scalars, vectors and repeats."""
    variables = matrix_at(place[2], np.float64)
    if variables.shape[1] != p:
        raise ValueError("the rows do not have the chart's variables")
    return (
        vector_at(place[0], np.float64),
        matrix_at(place[1], np.float64),
        variables,
        matrices_at(place[3]),
        vector_at(place[4], np.float64),
        matrix_at(place[5], np.float64),
        matrix_at(place[6], np.float64),
    )


@compiled
def aligned(blocks: int, lines: int, columns: int) -> Floats:
    """Zeros for `whiten`, which loads whole cache lines and is faster if they start on one."""
    memory = np.zeros(blocks * lines * padded(columns) + 8)
    first = (64 - np.int64(memory.ctypes.data % 64)) // 8
    return memory[first : first + len(memory) - 8].reshape(blocks, lines, padded(columns))


@inner
def measure(
    factors: Floats,
    work: Floats,
    sums: Floats,
    unusable: NDArray[np.bool_],
    room: Floats,
    count: int,
) -> None:
    """Whiten the columns of `work`, each by the variables that it has, and fill in `sums`."""
    for which in range(3):
        whiten(factors[which], work[which], count)
    for t in range(count):
        for which in range(3 if sums[SUM_LACKING, t] else 0):
            leave_out(factors[which], unusable[int(which != SMOOTHED), t], work[which], t, room)
    _sum_squares(work, sums, count)


@inner
def next_alarm(
    score: float, run: float, alarm: float, clear: float, least: float
) -> tuple[float, float]:
    """Raise after `least` rows in a row above 1, and clear at or below `clear`."""
    run = run + 1 if score > 1 else 0.0
    if alarm:
        return run, 1.0 if score > clear else 0.0
    return run, 1.0 if run >= least else 0.0


@inner
def _discounted(variance: float, discount: float) -> tuple[float, float, float]:
    """k = (δ + P) / δ, the gain P / (δ + P), and the next P = 1 / (δ + P).

    The textbook filter has P / (δ + P) for the last. The paper's form keeps the gain above 0.38,
    without which the LBF of an uncorrelated process would shrink to a constant.
    """
    total = discount + variance
    return total / discount, variance / total, 1 / total


@inner
def forecast(
    rows: Floats,
    after_gap: NDArray[np.bool_],
    design: Floats,
    variables: Floats,
    scalars: Floats,
    vectors: Floats,
    work: Floats,
    sums: Floats,
    unusable: NDArray[np.bool_],
) -> None:
    """Put each row's y - μ and e in a column of `work`, and mark those that it lacks."""
    tracking, discount, p = design[TRACK_LEVEL], design[DISCOUNT], rows.shape[1]
    mean, reach, differenced = variables[MEAN], variables[REACH], variables[DIFFERENCED]
    m, previous, ages = vectors[M], vectors[PREVIOUS], vectors[AGE]
    deviations, errors = work[TARGET], work[FORECAST]
    variance, settled, aged = scalars[P], False, True
    k = gain = 0.0
    for t in range(len(rows)):
        if not settled:  # in the end P only flickers in its last bit, and is left alone
            k, gain, following = _discounted(variance, discount)
            settled = not tracking or abs(following - variance) < 1e-14
            variance, gain = variance if settled else following, gain * tracking
        sums[SUM_K, t] = k
        gap = len(after_gap) > 0 and after_gap[t]
        odd = aged or gap
        for j in range(p):
            odd |= not abs(rows[t, j]) < math.inf
        sums[SUM_LACKING, t] = sums[SUM_WARMING, t] = 0
        aged = False
        for j in range(p):
            y = rows[t, j]
            d = y - (previous[j] if differenced[j] else mean[j])
            d = d if abs(d) < reach[j] else math.copysign(reach[j], d)
            # e = y - m,  m = m + gain e
            e = d - m[j]
            deviations[j, t], errors[j, t] = d, e
            if not odd:
                m[j], previous[j] = m[j] + gain * e, y
                continue
            present, age = abs(y) < math.inf, _PAUSED if gap else ages[j]
            # After a row without this variable, its forecast is too old to judge it by.
            usable = present and age <= 0
            unusable[0, t, j], unusable[1, t, j] = not present, not usable
            sums[SUM_LACKING, t] += not usable
            errors[j, t] = e if usable else 0.0
            if not present:
                ages[j] = age if age >= STALE else max(age, 0.0) + 1
                deviations[j, t] = 0.0
                aged = True
                continue
            previous[j] = y
            ages[j] = -design[WARM_UP] if age == _PAUSED else min(age + 1, 0.0)
            sums[SUM_WARMING, t] += age < 0
            aged |= ages[j] < 0
            if age >= STALE and tracking:
                m[j] = 0.0 if differenced[j] else d
            elif usable or not differenced[j]:
                m[j] += gain * e
    scalars[P] = variance
    for j in range(p):
        watched = 1 - differenced[j]
        for t in range(len(rows)):
            work[SMOOTHED, j, t] = watched * deviations[j, t]


@inner
def _sum_squares(work: Floats, sums: Floats, count: int) -> None:
    """(y - μ)' V⁻¹ (y - μ), the surprise e' (k S)⁻¹ e, and the cube root of its mean."""
    p = work.shape[1]
    for which, line in ((TARGET, SUM_DISTANCE), (FORECAST, SUM_SURPRISE)):
        total = sums[line]
        for t in range(count):
            total[t] = 0.0
        for j in range(p):
            whitened = work[which, j]
            for t in range(count):
                total[t] += whitened[t] * whitened[t]
    surprise, root, k, lacking = sums[SUM_SURPRISE], sums[SUM_ROOT], sums[SUM_K], sums[SUM_LACKING]
    for t in range(count):
        surprise[t] /= k[t]
        root[t] = _cube_root(surprise[t] / (p - lacking[t]) + 1e-30)


@inner
def _cube_root(x: float) -> float:
    """By Halley's method. The library's takes one value at a time, and most of a row's time."""
    root = math.sqrt(math.sqrt(x))
    power = root
    for _ in range(2):  # 1/3 = 1/4 + 1/16 + 1/64 + ...
        power = math.sqrt(math.sqrt(power))
        root *= power
    for _ in range(2):
        cube = root * root * root
        root *= (cube + 2 * x) / (2 * cube + x)
    return root


@inner
def _chart(
    work: Floats,
    sums: Floats,
    design: Floats,
    charts: Floats,
    factors: Floats,
    scalars: Floats,
    vectors: Floats,
    out: Floats,
    start: int,
    count: int,
) -> int:
    """Move the three charts and the alarm on by the rows in `work`."""
    p, lam, bound, knee = work.shape[1], design[SMOOTHING], design[BOUND], design[KNEE]
    clear, least = design[CLEAR], design[MIN_DURATION]
    lbf_chart, level_chart = rooms(charts, LBF), rooms(charts, LEVEL)
    spread_chart, center = rooms(charts, SPREAD), charts[LBF, CENTER]
    lbf_on, level_on, spread_on = charts[LBF, ACTIVE], charts[LEVEL, ACTIVE], charts[SPREAD, ACTIVE]
    z, spread, run, alarm = scalars[Z], scalars[SURPRISE], scalars[RUN], scalars[ALARM]
    smoothed, whitened = vectors[DEVIATION], work[SMOOTHED]
    log_ratio = log_root(factors[TARGET]) - log_root(factors[FORECAST])
    k, constant, changes = 0.0, 0.0, 0
    for t in range(count):
        at, lacking, root = np.uint64(start + t), sums[SUM_LACKING, t], sums[SUM_ROOT, t]
        if lacking == p:
            for line in range(OUT_LINES):
                out[line, at] = alarm if line == OUT_ALARM else np.nan
            continue
        if sums[SUM_K, t] != k:
            k = sums[SUM_K, t]
            constant = log_ratio - 0.5 * p * math.log(k)
        # LBF = log N(e; 0, k S) - log N(y - μ; 0, V)
        lbf = constant + 0.5 * (sums[SUM_DISTANCE, t] - sums[SUM_SURPRISE, t])
        if lacking:
            # The absent variables count as usual ones, so both charts keep their centres and
            # scatter less. A cube root of chi-square / ν has mean 1 - 2 / 9ν (Wilson-Hilferty).
            share, usual = 1 - lacking / p, spread_chart[0]
            lbf += (1 - share) * (center - constant)
            root = usual + share * (root - usual + 2 / (9 * p) * (1 / share - 1))

        # z = λ LBF + (1 - λ) z
        weight = lam
        if sums[SUM_WARMING, t] and root < _GROSS:
            weight = 0.0  # neither chart of the forecast takes this row in
            if bound == math.inf or not (alarm or run):
                z = center + _FADE * (z - center)
        z = weight * softened(lbf, center, knee) + (1 - weight) * z
        z, lbf_score = scored(z, lbf_chart, bound)
        spread, spread_score = scored(weight * root + (1 - weight) * spread, spread_chart, bound)
        length = 0.0
        for j in range(p):
            smoothed[j] = entry = lam * whitened[j, t] + (1 - lam) * smoothed[j]
            length += entry * entry
        length = math.sqrt(length)
        kept, level_score = scored(length, level_chart, bound)
        if kept < length:
            for j in range(p):
                smoothed[j] *= kept / length

        if out[OUT_FROZEN, at]:
            spread_score = -max(abs(spread_score), FROZEN_SCORE)

        score = np.fmax(lbf_on * abs(lbf_score), spread_on * abs(spread_score))
        score = np.fmax(score, level_on * level_score)
        run, now = next_alarm(score, run, alarm, clear, least)
        changes, alarm = changes + (now != alarm), now
        out[OUT_LBF, at], out[OUT_EWMA, at] = lbf, z
        out[OUT_SCORE, at], out[OUT_ALARM, at] = score, alarm
        out[OUT_LEVEL, at] = level_score if level_on else np.nan
        out[OUT_SPREAD, at] = abs(spread_score) if spread_on else np.nan
        if alarm or bound == math.inf:
            out[OUT_CHARTS + LBF, at], out[OUT_CHARTS + SPREAD, at] = lbf_score, spread_score
            out[OUT_CHARTS + LEVEL, at] = level_score
    scalars[Z], scalars[SURPRISE], scalars[RUN], scalars[ALARM] = z, spread, run, alarm
    return changes


@inner
def softened(value: float, center: float, knee: float) -> float:
    """The value, but growing only as its logarithm from `knee` away from the centre."""
    if abs(value - center) <= knee:
        return value
    return center + math.copysign(knee * (1 + math.log(abs(value - center) / knee)), value - center)


@inner
def rooms(charts: Floats, chart: int) -> tuple[float, float, float]:
    """The centre, and one over the room below and above it."""
    center = charts[chart, CENTER]
    return center, 1 / (center - charts[chart, LOW]), 1 / (charts[chart, HIGH] - center)


@inner
def scored(value: float, limits: tuple[float, float, float], bound: float) -> tuple[float, float]:
    """The value, held within `bound` times its limit, and its share of the way to that limit."""
    center, below, above = limits
    # One term is zero. A branch on the side would be guessed wrong all the time.
    half, size = 0.5 * (value - center), 0.5 * abs(value - center)
    score = (half + size) * above + (half - size) * below
    if abs(score) > bound:
        return (center + bound / above, bound) if score > 0 else (center - bound / below, -bound)
    return value, score


@inner
def _learn_covariance(factor: Floats, whitened: Floats, k: float, scalars: Floats) -> None:
    """S = (n S + e e' / k) / (n + 1), given L⁻¹e as a column, which this uses up."""
    n = scalars[COUNT]
    for i in range(len(factor) - 1, -1, -1):
        error = 0.0
        for j in range(i + 1):
            error += factor[i, j] * whitened[j, 0]
        whitened[i, 0] = error / math.sqrt(k * n)
    add_outer(factor, whitened[:, 0], math.sqrt(n / (n + 1)))
    scalars[COUNT] = n + 1
