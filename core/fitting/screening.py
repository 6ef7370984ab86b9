"""Finding the values, the rows and the variables of a history that were not in control.

This uses medians and not the charts, whose limits a fault in the history would widen.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..arrays import Flags, Floats, medians
from ..stats.covariance import constant
from ..stats.series import autocovariances, components

_WINDOW = 21
_SPIKE, _EPISODE, _EDGE = 6.5, 6.0, 3.0  # in robust standard deviations
_FAR_ALONE = 10.0  # the same, for a history of few rows and many variables

# Wild values. The ratios are of distances from the median: a wild value's over any other's.
_WILD_RATIO = 10  # which even a t distribution with 3 degrees of freedom reaches once in 1,000
_WILD_SHARE = 0.02  # of a column; what comes more often is how the plant runs
_WILD_COUNT = 3  # may be wild however short the history is
_WILD_KINDS = 8  # different values; more are a state that is rare but measured, as a purge is
# A sentinel is a number that devices send for "no reading", so it takes less evidence.
_SENTINEL_RATIO = 3
_SENTINEL_SHARE = 0.05
_SENTINELS = (
    *(2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)),
    *(10**digits - 1 for digits in range(3, 10)),
    *(999.25, 999.9, 9999.9),
)
_HUGE = 9e18  # from here on too: the ends of 64-bit integers, 1e30, and the largest floats
# A column that is otherwise constant has no scatter to judge by, and may only have switched on.
_SWITCH_RATIO = 100  # times the constant
_SWITCH_FROM_ZERO = 1e5  # above the speeds, flows and powers that a drive is switched to


def wild_values(rows: Floats) -> NDArray[np.bool_]:
    """The few values of each column that lie far beyond all its others."""
    wild = np.zeros(rows.shape, np.bool_)
    for j, column in enumerate(rows.T):
        present = np.flatnonzero(np.isfinite(column))
        if len(present) > 2 * _WILD_COUNT:
            values = column[present].clip(-_HUGE, _HUGE)
            wild[present[_wild_places(values)], j] = True
    return wild


def wandering(rows: Floats) -> NDArray[np.bool_]:
    """The variables whose level the history cannot pin down.

    Most of such a variable's variance lies between the eighths of the history, not within them.
    """
    rows = np.asfortranarray(rows)
    eighths = np.array([part.mean(axis=0) for part in np.array_split(rows, 8)])
    variance = rows.var(axis=0)
    between = eighths.var(axis=0) - variance * 8 / len(rows)
    return np.asarray((between > 0.5 * variance) & ~constant(rows))


def outlying(rows: Floats, after_gap: Flags) -> NDArray[np.bool_]:
    """The rows that are wild on their own, or part of a stretch with another level or spread."""
    rows = np.asfortranarray(rows)
    spikes = np.asarray((_distances(rows, tail=True) > _SPIKE).any(axis=1))
    rows = np.where(spikes[:, None], np.median(rows, axis=0), rows)
    series = rows
    try:  # a break in a relation shows only in a combination of the variables
        with np.errstate(all="ignore"):
            mixed = rows @ components(*autocovariances(rows, np.zeros(rows.shape[1])))[1]
    except (np.linalg.LinAlgError, ValueError):  # constant or collinear
        pass
    else:
        spikes |= (_distances(mixed, tail=True) > _SPIKE).any(axis=1)
        series = np.hstack([rows, np.where(spikes[:, None], np.median(mixed, axis=0), mixed)])
    if len(rows) < 5 * _WINDOW:
        return np.asarray(spikes)
    steps = np.abs(np.diff(series, axis=0, prepend=series[1:2])) ** (2 / 3)
    if after_gap.any():
        steps[after_gap] = np.median(steps, axis=0)
    local = ndimage.uniform_filter1d(np.hstack([series, steps]), _WINDOW, axis=0, mode="constant")
    inner = slice(_WINDOW // 2, -(_WINDOW // 2))
    distances = np.pad(_distances(local[inner]), ((_WINDOW // 2,) * 2, (0, 0)), mode="edge")
    flagged = spikes
    for column in np.flatnonzero(distances.max(axis=0) > _EPISODE):
        seeds, around = distances[:, column] > _EPISODE, distances[:, column] > _EDGE
        flagged |= ndimage.binary_propagation(seeds, mask=around)
    return np.asarray(flagged)


def outlying_alone(rows: Floats) -> NDArray[np.bool_]:
    """The rows with a value that is far from its variable's others, where few of them are."""
    far = _distances(filled(rows)) > _FAR_ALONE
    rare = far.sum(axis=0) <= max(1, _WILD_SHARE * len(rows))
    return np.asarray((far & rare).any(axis=1))


def filled(rows: Floats) -> Floats:
    """The rows with each missing value replaced by its variable's median."""
    present = np.isfinite(rows)
    if present.all():
        return rows
    return np.where(present, rows, medians(rows))


def runs(flags: NDArray[np.bool_]) -> tuple[tuple[int, int], ...]:
    """The first and last index of each run of true entries."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return tuple((int(first), int(end) - 1) for first, end in edges)


def _wild_places(values: Floats) -> NDArray[np.intp]:
    """Of the largest group of far values that stands apart from the rest."""
    middle = float(np.median(values, axis=0))
    distances = np.sort(np.abs(values - middle))[::-1]
    most = max(_WILD_COUNT, int(_SENTINEL_SHARE * len(values)))
    apart = distances[:most] > _SENTINEL_RATIO * distances[1 : most + 1]
    if not apart.any():
        return np.zeros(0, np.intp)
    order = np.argsort(-np.abs(values - middle), kind="stable")
    furthest = values[order]
    for count in np.flatnonzero(apart)[::-1] + 1:
        if _is_wild(furthest[:count], furthest[count:], middle):
            return order[:count]
    return order[:0]


def _is_wild(group: Floats, rest: Floats, middle: float) -> bool:
    """Both are in order, with the furthest from the median first."""
    nearest = abs(group[-1])
    # A sentinel may have passed through single precision.
    if nearest >= _HUGE or np.isclose(nearest, _SENTINELS, rtol=1e-7, atol=0).any():
        return True
    if len(group) > max(_WILD_COUNT, _WILD_SHARE * (len(group) + len(rest))):
        return False
    if len(np.unique(group)) > _WILD_KINDS:
        return False
    distance = abs(group[-1] - middle)
    if constant(rest[:, None])[0]:
        return bool(distance > (_SWITCH_RATIO * abs(middle) or _SWITCH_FROM_ZERO))
    # The heavier the tail of the rest, the further its next value could have been.
    others = np.abs(rest[rest != middle] - middle)
    tail = others[0] / np.median(others)
    return bool(distance > max(_WILD_RATIO, tail) * others[0])


def _distances(series: Floats, tail: bool = False) -> Floats:
    """From each column's median, in a standard deviation that outliers cannot inflate.

    With `tail`, a column with heavy tails gets a wider one, so that its usual extremes pass.
    """
    series = np.asfortranarray(series)  # numpy is quickest along a column
    distance = np.abs(series - np.median(series, axis=0))
    half, most, nearly_all, furthest = np.quantile(distance, [0.5, 0.75, 0.99, 1], axis=0)
    scale = np.maximum(half / 0.6745, most / 1.1503)
    if tail:
        scale = np.maximum(scale, nearly_all / 2.576)
    # A coarsely quantised column can sit on its median nearly all the time.
    scale = np.where(half > 1e-9 * nearly_all, scale, np.maximum(scale, furthest / 3))
    return np.asarray(distance / np.where(scale > 0, scale, 1))
