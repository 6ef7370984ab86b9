"""The kernel of `method: adaptive`: the charts against a normal that follows the plant.

μ, V, W and S stay fixed for an epoch of rows, and then take in those that were in control. An
epoch has at least 2p rows, so factorising the matrices again costs O(p²) a row. Epochs are counted
from the monitor's first row, so any batching gives the same bits.

The arrays are those of `kernel`, and these. Of a covariance, only the upper triangle is kept.
"""

import math

import numpy as np
from numpy.typing import NDArray

from . import kernel
from .arrays import Floats, Integers
from .compiling.decorators import compiled, inner
from .factors import add_scaled, factorise, log_root, padded, whiten
from .frozen import FROZEN_SCORE, watch_frozen
from .kernel import FORECAST, SMOOTHED, TARGET
from .located import Places, matrices_at, matrix_at, vector_at

# `tuning`: see `Adaptation`. LONGEST is the most rows that may pass before the caller looks.
MEMORY, COVARIANCE_MEMORY, RIDGE, YOUTH, KNEE, CLIP, QUICK_SMOOTHING = range(7)
CLEAR_AFTER, LONGEST = range(7, 9)
# `charts` has two more lines, which are both part of the level chart.
QUICK, WORST = range(3, 5)
# `counts`: the rows so far in this epoch; those behind μ and the covariances, and those that wait
# to join them; the EWMA of the LBF's constant; and the rows in a row that could clear an alarm.
AGE, MEAN_ROWS, COVARIANCE_ROWS, NEW_MEAN_ROWS, NEW_COVARIANCE_ROWS = range(5)
CONSTANT, CALM, COUNTS = range(5, 8)
# `levels`: the sum of the y - μ that wait; their quick and slow EWMAs, and the quick one whitened;
# where normal was learned or accepted, the unit of drift, where the process is in that unit, and
# how much drift has been announced.
NEW_SUM, QUICK_MEAN, SLOW_MEAN, QUICK_WHITE, ORIGIN, SIGMA, PRESENT, ANNOUNCED = range(8)
# Its other lines never change: the floor, the share of the ridge that the variable gets, its weight
# in the search for the worst variable, and its least variance in each of V, W and S.
FLOOR, SLACK, WEIGHT, LEAST = range(8, 12)
LEVELS = LEAST + 3
# `factors` has one more: L⁻¹ of W, with each column as long as its weight.
PULL = 3
# `out` has more lines: the LBF chart's centre, whether a drift is announced, the lengths of the
# two EWMAs of y - μ, and then μ. Phase I runs without a bound, and in μ's place gets how far each
# variable is from what the others imply.
OUT_CENTER, OUT_DRIFTED, OUT_QUICK, OUT_SLOW, OUT_MEAN = range(
    kernel.OUT_LINES, kernel.OUT_LINES + 5
)

# Drift is announced when μ is 3σ from its origin, or sooner if the process itself is 4.5σ from it.
# The second cannot be outrun, and leaves room for noise and lag below 6σ.
FAR_NORMAL, FAR_PROCESS = 3.0, 4.5
_PRESENT_SMOOTHING = 0.2
_PRESENT_REACH = 8.0  # σ from μ, so that a wild value or two are no drift
_SLOW_STRIDE = 4  # neighbouring values of the slow EWMA are much alike, so W takes one in so many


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
    """Chart each stream's rows into `out`. Returns where it stopped, and its number of events.

    A stream stops before its end after a block with an event, while normal is as that block met it.
    `moments` holds V, W and S, and then the sums of squares that wait to join each.
    """
    p = rows.shape[1]
    epoch = padded(2 * p)
    work = kernel.aligned(3, p, epoch)
    plain = np.empty((2, epoch, p))
    sums = np.empty((kernel.SUM_LINES, epoch))
    unusable = np.empty((2, epoch, p), np.bool_)
    room = kernel.aligned(1, p + 1, p + 1)[0]
    stops = begins.copy()
    events = np.zeros(len(places), np.int64)
    for n in range(len(places)):
        place = places[n]
        design, charts, variables, factors, scalars, vectors, repeats = kernel.arrays_at(place, p)
        tuning = vector_at(place[7], np.float64)
        counts = vector_at(place[8], np.float64)
        levels = matrix_at(place[9], np.float64)
        moments = matrices_at(place[10])
        while stops[n] < ends[n] and not events[n]:
            if counts[AGE] == epoch:
                _follow(tuning, variables, vectors, counts, levels, moments)
                refresh(tuning, factors, vectors, counts, levels, moments, room)
            start = stops[n]
            count = min(ends[n] - start, epoch - int(counts[AGE]), int(tuning[LONGEST]))
            block = slice(start, start + count)
            kernel.forecast(
                rows[block], after_gap[block], design, variables, scalars, vectors, work, sums,
                unusable,
            )  # fmt: skip
            for t in range(count):
                for j in range(p):
                    plain[0, t, j] = work[TARGET, j, t]
                    plain[1, t, j] = work[FORECAST, j, t]
            kernel.measure(factors, work, sums, unusable, room[:p], count)
            watch_frozen(readings[block], repeats, out[kernel.OUT_FROZEN, start:])
            events[n] = _chart(
                work, plain, sums, unusable, design, tuning, charts, variables, factors, scalars,
                vectors, counts, levels, moments, room[p], out, start, count,
            )  # fmt: skip
            stops[n] += count
    return stops, events


@compiled
def refresh(
    tuning: Floats,
    factors: Floats,
    vectors: Floats,
    counts: Floats,
    levels: Floats,
    moments: Floats,
    room: Floats,
) -> None:
    """Factorise the covariances, and whiten the EWMAs by them. `room` is p by `padded(p + 1)`."""
    p = levels.shape[1]
    ridge = tuning[RIDGE] + tuning[YOUTH] * p / counts[COVARIANCE_ROWS]
    for which in range(3):
        matrix = factors[PULL]  # as room to work in
        for i in range(p):
            _blend(matrix[i], 0.0, moments[which, i], 1.0, i)
            matrix[i, i] += ridge * levels[SLACK, i] * matrix[i, i] + levels[FLOOR, i]
        factorise(matrix, factors[which])
    for i in range(p):
        room[i, 0] = levels[QUICK_MEAN, i]
    whiten(factors[TARGET], room[:p], 1)
    for i in range(p):
        levels[QUICK_WHITE, i] = room[i, 0]
        for j in range(p):
            room[i, j] = i == j
        room[i, p] = levels[SLOW_MEAN, i]
    whiten(factors[SMOOTHED], room[:p], p + 1)
    for j in range(p):
        vectors[kernel.DEVIATION, j] = room[j, p]
        total = 0.0
        for i in range(j, p):
            total += room[i, j] * room[i, j]
        scale = levels[WEIGHT, j] / math.sqrt(total)
        for i in range(j, p):
            factors[PULL, i, j] = scale * room[i, j]


@inner
def _follow(
    tuning: Floats,
    variables: Floats,
    vectors: Floats,
    counts: Floats,
    levels: Floats,
    moments: Floats,
) -> None:
    """End an epoch: μ and the covariances take in the rows that waited."""
    p = levels.shape[1]
    counts[AGE] = 0
    new = counts[NEW_MEAN_ROWS]
    if new > 0:
        counts[MEAN_ROWS] = total = max(min(counts[MEAN_ROWS] + new, tuning[MEMORY]), new)
        for j in range(p):
            step = levels[NEW_SUM, j] / total * (1 - variables[kernel.DIFFERENCED, j])
            variables[kernel.MEAN, j] += step
            vectors[kernel.M, j] -= step
            # What was announced is forgotten as the process comes back.
            drift = _drift(variables, levels, j)
            levels[ANNOUNCED, j] -= max(levels[ANNOUNCED, j] - drift, 0) * new / total
    new = counts[NEW_COVARIANCE_ROWS]
    if new > 0:
        total = max(min(counts[COVARIANCE_ROWS] + new, tuning[COVARIANCE_MEMORY]), 2 * new)
        counts[COVARIANCE_ROWS] = total
        kept, weight = 1 - new / total, 1 / total
        for which in range(3):
            for i in range(p):
                _blend(moments[which, i], kept, moments[3 + which, i], weight, i)
            _keep_size(moments[which], levels[LEAST + which], levels[SLACK], levels[NEW_SUM])
    forget_new_rows(counts, levels, moments)


@inner
def _keep_size(covariance: Floats, least: Floats, slack: Floats, scales: Floats) -> None:
    """Scale up any variable with less than its least variance, working in `scales`.

    Otherwise a quiet spell would be learned, and its end would be an alarm. Tied variables are
    scaled alike, which keeps their tie.
    """
    largest = tied = 1.0
    for i in range(len(least)):
        scales[i] = math.sqrt(max(least[i] / covariance[i, i], 1.0))
        largest = max(largest, scales[i])
        tied = max(tied, scales[i] * (slack[i] < 1))
    if largest == 1:
        return
    for i in range(len(least)):
        scales[i] = tied if slack[i] < 1 else scales[i]
    for i in range(len(least)):
        line, scale = covariance[i], scales[i]
        for j in range(np.uint64(i), np.uint64(len(least))):
            line[j] *= scale * scales[j]


@inner
def _blend(old: Floats, kept: float, new: Floats, weight: float, first: int) -> None:
    for j in range(np.uint64(first), np.uint64(len(old))):
        old[j] = kept * old[j] + weight * new[j]


@compiled
def forget_new_rows(counts: Floats, levels: Floats, moments: Floats) -> None:
    counts[NEW_MEAN_ROWS] = counts[NEW_COVARIANCE_ROWS] = 0
    for i in range(levels.shape[1]):
        levels[NEW_SUM, i] = 0
        for which in range(3, 6):
            waiting = moments[which, i]
            for j in range(len(waiting)):
                waiting[j] = 0


@inner
def _drift(variables: Floats, levels: Floats, j: int) -> float:
    """How far a variable has drifted, on the scale on which FAR_PROCESS is far."""
    normal = abs(variables[kernel.MEAN, j] - levels[ORIGIN, j]) / levels[SIGMA, j]
    return float(max(normal * (FAR_PROCESS / FAR_NORMAL), abs(levels[PRESENT, j])))


@inner
def _chart(
    work: Floats,
    plain: Floats,
    sums: Floats,
    unusable: NDArray[np.bool_],
    design: Floats,
    tuning: Floats,
    charts: Floats,
    variables: Floats,
    factors: Floats,
    scalars: Floats,
    vectors: Floats,
    counts: Floats,
    levels: Floats,
    moments: Floats,
    pulls: Floats,
    out: Floats,
    start: int,
    count: int,
) -> int:
    """Move the charts and the alarm on by the rows in `work`, and learn from those in control."""
    p, lam, bound = work.shape[1], design[kernel.SMOOTHING], design[kernel.BOUND]
    lbf_chart, spread_chart = kernel.rooms(charts, kernel.LBF), kernel.rooms(charts, kernel.SPREAD)
    log_ratio = log_root(factors[TARGET]) - log_root(factors[FORECAST])
    k, constant, events = 0.0, 0.0, 0
    for t in range(count):
        at, lacking, alarm = (
            np.uint64(start + t),
            sums[kernel.SUM_LACKING, t],
            scalars[kernel.ALARM],
        )
        counts[AGE] += 1
        for j in range(p):
            out[np.uint64(OUT_MEAN + j), at] = variables[kernel.MEAN, j]
        out[OUT_DRIFTED, at] = 0
        if lacking == p:
            for line in range(kernel.OUT_LINES):
                out[line, at] = alarm if line == kernel.OUT_ALARM else np.nan
            out[OUT_CENTER, at] = counts[CONSTANT] + lbf_chart[0]
            continue
        if sums[kernel.SUM_K, t] != k:
            k = sums[kernel.SUM_K, t]
            constant = log_ratio - 0.5 * p * math.log(k)
        distance, surprise = sums[kernel.SUM_DISTANCE, t], sums[kernel.SUM_SURPRISE, t]
        share = 1 - lacking / p
        size = math.sqrt(distance / (p - lacking))
        error = math.sqrt(surprise / (p - lacking))

        # LBF = log N(e; 0, k S) - log N(y - μ; 0, V). Its constant moves with V and S, so the
        # chart is of the rest, and its centre and limits move by the constant's own EWMA.
        evidence = 0.5 * (distance - surprise) + (1 - share) * lbf_chart[0]
        counts[CONSTANT] += lam * (constant - counts[CONSTANT])
        softened = kernel.softened(evidence, lbf_chart[0], design[kernel.KNEE])
        z = lam * softened + (1 - lam) * scalars[kernel.Z]
        scalars[kernel.Z], lbf_score = kernel.scored(z, lbf_chart, bound)

        root = spread_chart[0] + share * (_soft(error, tuning[KNEE]) - spread_chart[0])
        spread = lam * root + (1 - lam) * scalars[kernel.SURPRISE]
        scalars[kernel.SURPRISE], spread_score = kernel.scored(spread, spread_chart, bound)
        if out[kernel.OUT_FROZEN, at]:
            spread_score = max(spread_score, FROZEN_SCORE)

        deviation = plain[0, t]
        if lacking:
            _impute(factors[SMOOTHED], work[SMOOTHED], t, unusable[0, t], deviation)
        weight = _soft(size, tuning[KNEE]) / size if size > tuning[KNEE] else 1.0
        quick = _quick_level(work[TARGET], t, deviation, weight, tuning, levels)
        slow, worst = _slow_level(
            work[SMOOTHED], t, deviation, weight, lam, variables, factors, vectors, levels, pulls
        )
        level_score = _bounded_level(quick, slow, worst, bound, charts, vectors, levels)

        score = charts[kernel.LBF, kernel.ACTIVE] * abs(lbf_score)
        score = max(score, charts[kernel.LEVEL, kernel.ACTIVE] * level_score)
        score = max(score, charts[kernel.SPREAD, kernel.ACTIVE] * spread_score)
        scalars[kernel.RUN], now = kernel.next_alarm(
            score, scalars[kernel.RUN], alarm, design[kernel.CLEAR], design[kernel.MIN_DURATION]
        )
        counts[CALM] = counts[CALM] + 1 if score <= design[kernel.CLEAR] else 0
        if alarm and counts[CALM] < tuning[CLEAR_AFTER]:
            now = 1.0
        scalars[kernel.ALARM] = now
        drifted = _watch_drift(deviation, unusable[0, t], lacking, now, variables, levels)
        events += (now != alarm) + drifted
        if now > alarm:  # the last rows were the start of it
            forget_new_rows(counts, levels, moments)
        elif not now and score <= 1:
            _learn(plain, t, size, error, slow, k, lacking, tuning[CLIP], counts, levels, moments)

        out[kernel.OUT_LBF, at] = constant + evidence
        out[kernel.OUT_EWMA, at] = counts[CONSTANT] + scalars[kernel.Z]
        out[OUT_CENTER, at] = counts[CONSTANT] + lbf_chart[0]
        out[kernel.OUT_SCORE, at], out[kernel.OUT_ALARM, at] = score, now
        out[kernel.OUT_LEVEL, at] = level_score if charts[kernel.LEVEL, kernel.ACTIVE] else np.nan
        spread_on = charts[kernel.SPREAD, kernel.ACTIVE]
        out[kernel.OUT_SPREAD, at] = max(spread_score, 0.0) if spread_on else np.nan
        out[kernel.OUT_CHARTS + kernel.LBF, at] = lbf_score
        out[kernel.OUT_CHARTS + kernel.LEVEL, at] = level_score
        out[kernel.OUT_CHARTS + kernel.SPREAD, at] = spread_score
        out[OUT_QUICK, at], out[OUT_SLOW, at] = quick, slow
        for j in range(p if bound == math.inf else 0):
            out[np.uint64(OUT_MEAN + j), at] = pulls[j]
        out[OUT_DRIFTED, at] = drifted
    return events


@inner
def _soft(size: float, knee: float) -> float:
    return kernel.softened(size, 0.0, knee)


@inner
def _impute(
    factor: Floats, whitened: Floats, t: int, absent: NDArray[np.bool_], deviation: Floats
) -> None:
    """Give the absent variables the deviation that the others imply."""
    for i in range(len(deviation)):
        if absent[i]:
            deviation[i] = 0.0
            for j in range(i + 1):
                deviation[i] += factor[i, j] * whitened[j, t]


@inner
def _quick_level(
    whitened: Floats, t: int, deviation: Floats, weight: float, tuning: Floats, levels: Floats
) -> float:
    """Move the quick EWMA of y - μ on, and return its root mean square in V."""
    gain, kept = tuning[QUICK_SMOOTHING] * weight, 1 - tuning[QUICK_SMOOTHING]
    total = 0.0
    for j in range(len(deviation)):
        levels[QUICK_MEAN, j] = gain * deviation[j] + kept * levels[QUICK_MEAN, j]
        levels[QUICK_WHITE, j] = entry = gain * whitened[j, t] + kept * levels[QUICK_WHITE, j]
        total += entry * entry
    return math.sqrt(total / len(deviation))


@inner
def _slow_level(
    whitened: Floats,
    t: int,
    deviation: Floats,
    weight: float,
    lam: float,
    variables: Floats,
    factors: Floats,
    vectors: Floats,
    levels: Floats,
    pulls: Floats,
) -> tuple[float, float]:
    """Move the slow EWMA s on, and return its root mean square in W, and its worst variable.

    That is the largest (W⁻¹s)_j / √(W⁻¹)_jj: how far one variable is from what the others imply.
    """
    p, gain, kept = len(deviation), lam * weight, 1 - lam
    total = worst = 0.0
    for j in range(p):
        watched = 1 - variables[kernel.DIFFERENCED, j]
        levels[SLOW_MEAN, j] = gain * watched * deviation[j] + kept * levels[SLOW_MEAN, j]
        entry = gain * whitened[j, t] + kept * vectors[kernel.DEVIATION, j]
        vectors[kernel.DEVIATION, j] = entry
        total += entry * entry
        pulls[j] = 0.0
        add_scaled(pulls, factors[PULL, j], entry, 0, j + 1)
    for j in range(p):
        worst = max(worst, abs(pulls[j]))
    return math.sqrt(total / p), worst


@inner
def _bounded_level(
    quick: float,
    slow: float,
    worst: float,
    bound: float,
    charts: Floats,
    vectors: Floats,
    levels: Floats,
) -> float:
    """The level chart's score. An EWMA that is past the bound is shortened to it."""
    quick_kept, quick_score = kernel.scored(quick, kernel.rooms(charts, QUICK), bound)
    slow_kept, slow_score = kernel.scored(slow, kernel.rooms(charts, kernel.LEVEL), bound)
    worst_kept, worst_score = kernel.scored(worst, kernel.rooms(charts, WORST), bound)
    if quick_kept < quick:
        for j in range(levels.shape[1]):
            levels[QUICK_MEAN, j] *= quick_kept / quick
            levels[QUICK_WHITE, j] *= quick_kept / quick
    if slow_kept < slow or worst_kept < worst:
        share = min(slow_kept / slow, worst_kept / worst)
        for j in range(levels.shape[1]):
            levels[SLOW_MEAN, j] *= share
            vectors[kernel.DEVIATION, j] *= share
    return max(quick_score, slow_score, worst_score)


@inner
def _watch_drift(
    deviation: Floats,
    absent: NDArray[np.bool_],
    lacking: float,
    alarm: float,
    variables: Floats,
    levels: Floats,
) -> bool:
    """Whether to announce a drift now. In an alarm it waits, since the alarm says more.

    A drift that goes on is announced again at about three times the distance.
    """
    far = False
    for j in range(len(deviation)):
        if not (lacking and absent[j]):
            unit = 1 / levels[SIGMA, j]
            normal = (variables[kernel.MEAN, j] - levels[ORIGIN, j]) * unit
            place = normal + min(max(deviation[j] * unit, -_PRESENT_REACH), _PRESENT_REACH)
            levels[PRESENT, j] += _PRESENT_SMOOTHING * (place - levels[PRESENT, j])
            if alarm:  # so that what is left of a fault is not taken for a drift when it ends
                levels[PRESENT, j] = normal
            drift = max(abs(normal) * (FAR_PROCESS / FAR_NORMAL), abs(levels[PRESENT, j]))
            far |= drift > 2 * levels[ANNOUNCED, j] + FAR_PROCESS
    if alarm or not far:
        return False
    for j in range(len(deviation)):
        drift = _drift(variables, levels, j)
        if drift > FAR_PROCESS:
            levels[ANNOUNCED, j] = max(levels[ANNOUNCED, j], drift)
    return True


@inner
def _learn(
    plain: Floats,
    t: int,
    size: float,
    error: float,
    slow: float,
    k: float,
    lacking: float,
    clip: float,
    counts: Floats,
    levels: Floats,
    moments: Floats,
) -> None:
    """Add a row to those that wait. A wild one counts as if it were at `clip`."""
    deviation, weight = plain[0, t], clip / max(size, clip)
    counts[NEW_MEAN_ROWS] += 1
    add_scaled(levels[NEW_SUM], deviation, weight, 0, len(deviation))
    if lacking:  # an imputed value has too little variance
        return
    _add_square(moments[3 + TARGET], deviation, weight**2)
    _add_square(moments[3 + FORECAST], plain[1, t], (clip / max(error, clip)) ** 2 / k)
    if int(counts[AGE]) % _SLOW_STRIDE == 0:
        weight = _SLOW_STRIDE * (clip / max(slow, clip)) ** 2
        _add_square(moments[3 + SMOOTHED], levels[SLOW_MEAN], weight)
    counts[NEW_COVARIANCE_ROWS] += 1


@inner
def _add_square(total: Floats, vector: Floats, weight: float) -> None:
    for i in range(len(vector)):
        add_scaled(total[i], vector, weight * vector[i], i, len(vector))
