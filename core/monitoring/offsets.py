"""Tracking the offset of each variable that has a band, so that it can be taken out of its rows.

A tracker takes as little as it can from a variable that holds still, so the charts keep their false
alarm rate. It speeds up well before a chart would alarm, and takes a clear step out at once.

Each tracker follows what the other variables do not imply of its own. A shift that is small beside
the variable's scatter can be large there, and would otherwise be blamed on a neighbour.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..baseline import Baseline
from ..compiling.decorators import compiled, inner
from ..compiling.records import Record, Records
from ..stats.arl import ewma_deviation

_JUMP = 3.0  # standard deviations of one row's innovation, from which it is a step
_QUICK, _QUICK_LIMIT = 0.3, 2.5  # an EWMA's weight, and its limit in its standard deviations
_SLOW, _SLOW_LIMIT = 0.05, 1.8
_FEWEST_ROWS = 4  # that the offset averages while an EWMA is past its limit
_MOST_ROWS = 60
_LEAD = 5.0  # times the slow EWMA's excess is taken out too, as an average lags behind a ramp
_SWEEPS = 30


class Track(Record):
    """One variable's. The fields' order is a stored format."""

    level: float  # from the centre of its band, and not held to the band
    rows: float  # that the level is an average of
    last: float  # what was left of the last row, in standard deviations
    quick: float  # two EWMAs of that
    slow: float
    offset: float  # what was taken out of the last row


def new_tracks(count: int) -> Records[Track]:
    return Track.many(count, rows=_MOST_ROWS)


class Relations(NamedTuple):
    """How the variables with a band follow the others, among those that a row has values of."""

    order: Integers  # in which they are tracked: each given those without a band, and those before
    weights: Floats  # a row for each, of that regression
    sigma: Floats  # of its residual
    persistence: Floats  # the residual's lag-1 autocorrelation
    quick_limit: Floats
    slow_limit: Floats
    precision: Floats  # of these variables, given the others

    @classmethod
    def of(cls, baseline: Baseline, bands: Floats, present: Flags) -> "Relations":
        same, lagged = baseline.history_covariance, baseline.lag_covariance
        if not baseline.traits.joint:
            same = np.diag(baseline.std**2)
            lagged = 0 * same
        scale = np.sqrt(same.diagonal())
        # The widest bands come last, as they have the most room to make up for the others.
        used = np.flatnonzero(present & ~baseline.stepwise)
        used = used[np.argsort(bands[used] / scale[used], kind="stable")]
        banded = bands[used] > 0
        order = used[banded]
        correlation = (same / scale / scale[:, None])[np.ix_(used, used)]
        whitening = np.zeros((len(order), len(bands)))
        whitening[:, used] = np.linalg.inv(np.linalg.cholesky(correlation))[banded] / scale[used]
        own = np.arange(len(order)), order
        sigma = 1 / whitening[own]
        weights = -whitening * sigma[:, None]
        weights[own] = 0
        persistence = (whitening @ lagged * whitening).sum(axis=1).clip(0, 0.999)
        quick, slow = (
            limit * np.array([ewma_deviation(weight, rho) for rho in persistence])
            for weight, limit in ((_QUICK, _QUICK_LIMIT), (_SLOW, _SLOW_LIMIT))
        )
        precision = whitening[:, order].T @ whitening[:, order]
        return cls(order, weights, sigma, persistence, quick, slow, precision)


@compiled
def track_offsets(
    deviations: Floats, bands: Floats, relations: Relations, tracks: Records[Track]
) -> Floats:
    """What to take out of each row. `deviations` are from the bands' centres, and 0 if missing."""
    offsets = np.zeros(deviations.shape)
    order = relations.order
    wanted = np.zeros(len(order))
    for t in range(len(deviations)):
        left = deviations[t].copy()
        for n, j in enumerate(order):
            residual = left[j]
            for other in range(len(left)):
                residual -= relations.weights[n, other] * left[other]
            wanted[n] = _follow(tracks[j], residual, relations, n)
            left[j] -= wanted[n]
        _hold_to_bands(wanted, bands, relations, offsets[t])
        for j in order:
            tracks[j].offset = offsets[t, j]
    return offsets


@inner
def _follow(track: Track, residual: float, relations: Relations, n: int) -> float:
    """Take the next residual. Returns the offset that makes it look normal."""
    sigma = relations.sigma[n]
    slow_limit = relations.slow_limit[n]
    usual = math.sqrt(1 - relations.persistence[n] ** 2)  # the innovations' standard deviation
    error = (residual - track.level) / sigma
    innovation = error - relations.persistence[n] * track.last
    if abs(innovation) > _JUMP * usual:
        track.rows = 1.0
        step = innovation
        left = error - step + math.copysign(usual, innovation)  # with no noise it would seem frozen
    else:
        behind = abs(track.quick) > relations.quick_limit[n] or abs(track.slow) > slow_limit
        track.rows = min(track.rows + 1, _FEWEST_ROWS if behind else _MOST_ROWS)
        step = usual * error / track.rows
        left = error - step / 2  # all of the step would calm the rows, and none would roughen them
    left -= usual * _LEAD * (track.slow - min(max(track.slow, -slow_limit), slow_limit))
    track.level += step * sigma
    track.last = error - step
    track.quick += _QUICK * (left - track.quick)
    track.slow += _SLOW * (left - track.slow)
    return float(residual - left * sigma)


@inner
def _hold_to_bands(wanted: Floats, bands: Floats, relations: Relations, offsets: Floats) -> None:
    """Find the offsets within the bands that the charts can least tell from the wanted ones."""
    order = relations.order
    clipped = False
    for n, j in enumerate(order):
        offsets[j] = min(max(wanted[n], -bands[j]), bands[j])
        clipped |= offsets[j] != wanted[n]
    for _ in range(_SWEEPS if clipped and len(order) > 1 else 0):  # of coordinate descent
        for n, j in enumerate(order):
            slope = 0.0
            for m, other in enumerate(order):
                slope += relations.precision[n, m] * (offsets[other] - wanted[m])
            best = offsets[j] - slope / relations.precision[n, n]
            offsets[j] = min(max(best, -bands[j]), bands[j])
