"""The compiled loops over a cycle's samples and points. `Cycle` describes their arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..compiling.decorators import compiled, inner
from .cycle import POINTS

Singles = NDArray[np.float32]

_HOLE = 1.75  # usual intervals between two samples, from which one was lost
_REACH = 1e30  # a value that is further from zero counts as this
_MOSTLY = 0.5  # of its samples that must have a value for a point to have one


@compiled
def summarise(
    seconds: Floats, rows: Floats, steps: Integers, count: int, interval: float
) -> tuple[Floats, Floats, Floats, Floats, Integers, Singles, Singles]:
    """The fields of a `Cycle` with `count` steps, from `means` on."""
    n, p = rows.shape
    # Each sample stands for the time that is nearer to it than to its neighbours.
    spans = np.empty(n)
    holes = np.zeros(n + 1)  # the seconds that were lost before each sample
    times = np.zeros((count, 3))
    missed = np.zeros(count)  # the seconds that were lost in or beside each step
    sizes = np.zeros(count, np.int64)
    for t in range(n):
        before = seconds[t] - seconds[t - 1] if t > 0 else interval
        after = seconds[t + 1] - seconds[t] if t < n - 1 else interval
        spans[t] = max((before + after) / 2, 1e-3 * interval)
        if after > _HOLE * interval:
            holes[t + 1] = after - interval
        k = steps[t]
        if sizes[k] == 0:
            times[k, 0] = seconds[t]
        sizes[k] += 1
        times[k, 1] += spans[t]
        missed[k] += holes[t + 1]
        if t > 0 and steps[t - 1] != k:
            missed[k] += holes[t]
            times[k, 2] += holes[t]
            times[steps[t - 1], 2] += holes[t]

    bounds = np.zeros(count + 1, np.int64)
    for k in range(count):
        bounds[k + 1] = bounds[k] + min(sizes[k], POINTS)
    means = np.empty(p)
    statistics = np.empty((count, 4, p))
    lost = np.empty((count, p))
    places = np.empty((bounds[count], 2), np.float32)
    curves = np.empty((bounds[count], p), np.float32)
    members = np.arange(n)
    for j in range(p):
        means[j] = _mean(rows[:, j], spans, members)[0]
    for k in range(count):
        own = members[: sizes[k]]
        _find(steps, k, own)
        for j in range(p):
            seen = _describe(rows[:, j], spans, own, statistics[k, :, j])
            lost[k, j] = min(1 - seen + missed[k] / times[k, 1], 1.0)
        points = slice(bounds[k], bounds[k + 1])
        _trace(seconds, rows, spans, holes, own, means, places[points], curves[points])
    return means, times, statistics, lost, bounds, places, curves


@compiled
def stretched(
    bounds: Integers, places: Singles, curves: Singles, sources: Integers, wanted: Floats
) -> tuple[Floats, Floats]:
    """The curves at other points, and those points' seconds. NaN is where a sample was lost.

    Point i is `wanted[i]` of the way through the cycle's step `sources[i]`, or -1 if it has none.
    """
    values = np.full((len(wanted), curves.shape[1]), np.nan)
    seconds = np.full(len(wanted), np.nan)
    for i in range(len(wanted)):
        if sources[i] < 0:
            continue
        left = bounds[sources[i]]
        last = bounds[sources[i] + 1] - 1
        while left + 1 < last and places[left + 1, 0] <= wanted[i]:
            left += 1
        right = min(left + 1, last)
        width = places[right, 0] - places[left, 0]
        share = min(max((wanted[i] - places[left, 0]) / width, 0.0), 1.0) if width > 0 else 0.0
        seconds[i] = (1 - share) * places[left, 1] + share * places[right, 1]
        for j in range(curves.shape[1]):
            values[i, j] = (1 - share) * curves[left, j] + share * curves[right, j]
    return values, seconds


@inner
def _find(steps: Integers, k: int, places: Integers) -> None:
    found = 0
    for t in range(len(steps)):
        if steps[t] == k:
            places[found] = t
            found += 1


@inner
def _bounded(value: float) -> float:
    return min(max(value, -_REACH), _REACH)


@inner
def _mean(column: Floats, spans: Floats, samples: Integers) -> tuple[float, float]:
    """The mean of these samples over time, and the share of that time which has a value."""
    first = math.nan  # sums are taken from it, so that a constant's mean is exact
    total = 0.0
    seen = 0.0
    whole = 0.0
    for t in samples:
        whole += spans[t]
        if math.isfinite(column[t]):
            if seen == 0:
                first = _bounded(column[t])
            total += spans[t] * (_bounded(column[t]) - first)
            seen += spans[t]
    return (first + total / seen if seen > 0 else math.nan), seen / whole


@inner
def _describe(column: Floats, spans: Floats, samples: Integers, statistics: Floats) -> float:
    """Fill in `STATISTICS` for these samples. Returns the share of their time with a value."""
    mean, seen = _mean(column, spans, samples)
    least = mean
    greatest = mean
    squares = 0.0
    weight = 0.0
    for t in samples:
        if math.isfinite(column[t]):
            value = _bounded(column[t])
            least = min(least, value)
            greatest = max(greatest, value)
            squares += spans[t] * (value - mean) ** 2
            weight += spans[t]
    statistics[0] = mean
    statistics[1] = least
    statistics[2] = greatest
    statistics[3] = math.sqrt(squares / weight) if weight > 0 else math.nan
    return seen


@inner
def _trace(
    seconds: Floats,
    rows: Floats,
    spans: Floats,
    holes: Floats,
    samples: Integers,
    means: Floats,
    places: Singles,
    curves: Singles,
) -> None:
    """Fill in one step's points. Each is the mean of an equal share of its samples.

    A point is NaN if a hole in it or beside it is wide enough to hide a whole point.
    """
    length = 0.0
    for t in samples:
        length += spans[t]
    elapsed = 0.0
    for i in range(len(places)):
        group = samples[i * len(samples) // len(places) : (i + 1) * len(samples) // len(places)]
        width = 0.0
        widest = holes[group[-1] + 1]
        for t in group:
            width += spans[t]
            widest = max(widest, holes[t])
        places[i, 0] = (elapsed + width / 2) / length
        places[i, 1] = (seconds[group[0]] + seconds[group[-1]]) / 2
        is_whole = widest < _HOLE * length / len(places)
        elapsed += width
        for j in range(len(means)):
            mean, seen = _mean(rows[:, j], spans, group)
            curves[i, j] = mean - means[j] if seen >= _MOSTLY and is_whole else math.nan
