"""Fitting the effect of the given variables.

The effect is a linear term plus Gaussian bumps at the centres of the history's conditions, fitted
with a ridge. Width and ridge are chosen on stretches of the history that were held out.
The time of day or of the week has a timetable instead, whose effect is added. A watched variable
that answers late is fitted again, on terms that have gone through its lags.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from ..arrays import Flags, Floats
from ..stats.covariance import constant
from .lag import Lag
from .lag_search import LagSearch, is_clearly_better
from .model import Conditions
from .timeline import HistoryTimeline
from .timetable import PERIODS, fit_timetable

_MOST_CENTRES = 60
_ROWS_A_CENTRE = 25
_MOST_CLUSTERED = 4000  # rows
_FOLDS = 10
_WIDTHS = (1.5, 3.0, 6.0)  # times the usual distance between neighbouring centres
_RIDGES = (1e3, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # a row. The first leaves only the linear term.
_WORTH_BENDING = 0.98  # a weaker ridge must cut the held-out squared error to this share
_LEAST_RADIUS = 0.5  # standard deviations
_LEAST_NOISE = 1e-3  # of a lagged variable, as a share of its standard deviation


def fit_conditions(
    given: Floats, watched: Floats, names: Sequence[str], usable: Flags, after_gap: Flags
) -> tuple[Conditions, Floats]:
    """The conditions, and each row's effects as they were predicted without its own stretch.

    Limits that rest on those allow for the error of the regression. `names` are those of the
    given variables. Only the `usable` rows are learned from, and the others' effects are NaN.
    Those rows must have every value.
    """
    complete = watched[usable]
    times = [(names.index(name), period) for name, period in PERIODS.items() if name in names]
    if times:
        conditions, held_out, of_time = _fit_with_time(given[usable], complete, *times[0])
    else:
        conditions, held_out = _fit_bumps(given[usable], complete)
        of_time = np.zeros_like(complete)
    timeline = HistoryTimeline(given, usable, after_gap)
    conditions, held_out = _with_lags(conditions, timeline, complete - of_time, held_out)
    effects = np.full(watched.shape, np.nan)
    effects[usable] = of_time + held_out
    if conditions.lags:
        settled, _ = conditions.effects(given)
        for lag in conditions.lags:  # which leaves `end` as the history does
            j = lag.column
            conditions.lagged(lag, lag.end, given, watched[:, j], settled[:, j], after_gap)
    return conditions, effects


def _with_lags(
    conditions: Conditions, timeline: HistoryTimeline, watched: Floats, held_out: Floats
) -> tuple[Conditions, Floats]:
    """The conditions and held-out effects, with a lag for each variable that one clearly helps."""
    standard = conditions.standard(timeline.given)
    search = LagSearch(timeline, standard)
    weights = conditions.weights.copy()
    held_out = held_out.copy()
    lags = []
    for j, outcome in enumerate((watched - watched.mean(axis=0)).T):
        times, main = search.lags_of(outcome)
        if not times.any():
            continue
        squares = cdist(standard, conditions.centres, "sqeuclidean")
        bumps = np.exp(-0.5 * squares / conditions.width**2)
        known = timeline.ages >= times[:, 0].max()
        own_weights, errors = _fit_lagged(timeline, standard, bumps, outcome, times, main)
        without = outcome - held_out[:, j]
        if not is_clearly_better(errors[known], without[known], times.max()):
            continue
        weights[:, j] = own_weights
        held_out[:, j] = np.where(known, outcome - errors, np.nan)
        slopes, heights = np.split(own_weights[1:], [len(times)])
        shares = standard * slopes
        shares[:, main] += bumps @ heights
        lag = Lag(
            column=j,
            main=main,
            dead_times=times[:, 0].copy(),
            time_constants=times[:, 1].copy(),
            spans=np.ptp(shares[timeline.rows], axis=0),
            jitters=np.quantile(np.abs(np.diff(shares[timeline.rows], axis=0)), 0.95, axis=0),
            noise=float(max(errors[known].std(), _LEAST_NOISE * outcome.std())),
            end=np.zeros(0),
        )
        lags.append(replace(lag, end=lag.blank()))
    return replace(conditions, weights=weights, lags=tuple(lags)), held_out


def _fit_lagged(
    timeline: HistoryTimeline,
    standard: Floats,
    bumps: Floats,
    outcome: Floats,
    times: Floats,
    main: int,
) -> tuple[Floats, Floats]:
    """One variable's weights and held-out errors. The bumps lag as the `main` variable does."""
    linear = [timeline.lagged(own, *times[i]) for i, own in enumerate(standard.T)]
    terms = [np.ones(len(outcome)), *linear, timeline.lagged(bumps, *times[main])]
    known = timeline.ages >= times[:, 0].max()
    table = timeline.without_starts(np.column_stack([outcome, *terms]), times[:, 1], known)
    weights, predicted = _ridge(table[:, 1:], table[:, :1], 1 + len(times))
    return weights[:, 0], table[:, 0] - predicted[:, 0]


def _fit_with_time(
    given: Floats, watched: Floats, column: int, period: float
) -> tuple[Conditions, Floats, Floats]:
    """The other variables' effect and the timetable's, each fitted to what the other leaves."""
    hours = given[:, column]
    timeless = given.copy()
    timeless[:, column] = 0
    of_others = np.zeros_like(watched)
    if has_others := given.shape[1] > 1:
        # The weather has a daily rhythm too. Only its departures from that show its own effect.
        departures = [
            own - own.mean(axis=0) - fit_timetable(hours, own, column, period)[1]
            for own in (timeless, watched)
        ]
        scale = np.where(constant(timeless), np.inf, timeless.std(axis=0))
        slopes = np.linalg.lstsq(departures[0] / scale, departures[1], rcond=1e-6)[0]
        of_others = timeless / scale @ slopes
    for _ in range(1 + has_others):
        timetable, of_time = fit_timetable(hours, watched - of_others, column, period)
        conditions, of_others = _fit_bumps(timeless, watched - of_time)
    is_time = np.arange(given.shape[1]) == column
    conditions = replace(
        conditions,
        mean=np.where(is_time, hours.mean(), conditions.mean),
        scale=np.where(is_time, period / math.sqrt(12), conditions.scale),
        high=np.where(is_time, period, conditions.high),
        timetable=timetable,
    )
    return conditions, of_others, of_time


def _fit_bumps(given: Floats, watched: Floats) -> tuple[Conditions, Floats]:
    mean = given.mean(axis=0)
    scale = np.where(constant(given), 1e-5 * (np.abs(mean) + (mean == 0)), given.std(axis=0))
    standard = (given - mean) / scale
    centres = _cluster(standard)
    squares = cdist(standard, centres, "sqeuclidean")
    between = cdist(centres, centres) + np.diag(np.full(len(centres), np.inf))
    spacing = min(float(np.median(between.min(axis=1))), 2.0)
    outcome = watched - watched.mean(axis=0)

    fits = []
    for width in spacing * np.array(_WIDTHS):
        bumps = np.exp(-0.5 * squares / width**2)
        features = np.column_stack([np.ones(len(given)), standard, bumps])
        weights, held_out = _ridge(features, outcome, 1 + given.shape[1])
        error = np.log(
            ((outcome - held_out) ** 2).mean(axis=0) + 1e-8 * outcome.var(axis=0) + 1e-300
        )
        fits.append((float(error.sum()), float(width), weights, held_out))
    _, width, weights, held_out = min(fits, key=lambda fit: fit[0])
    conditions = Conditions(
        mean=mean,
        scale=scale,
        low=given.min(axis=0),
        high=given.max(axis=0),
        centres=centres,
        width=width,
        radius=max(1.25 * math.sqrt(squares.min(axis=1).max()), _LEAST_RADIUS),
        weights=weights,
    )
    return conditions, held_out - held_out.mean(axis=0)


def _cluster(standard: Floats) -> Floats:
    """k-means, started from points that are far apart, so that rare conditions get a centre."""
    points = standard[:: math.ceil(len(standard) / _MOST_CLUSTERED)]
    count = min(_MOST_CENTRES, max(len(standard) // _ROWS_A_CENTRE, 2))
    chosen, distances = [0], cdist(points, points[:1])[:, 0]
    while len(chosen) < count and distances.max() > 1e-3:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, cdist(points, points[chosen[-1:]])[:, 0])
    with warnings.catch_warnings(action="ignore"):  # a centre without members stays where it is
        centres, _ = kmeans2(points, points[chosen], iter=10, minit="matrix")
    return np.ascontiguousarray(centres, dtype=float)


def _ridge(features: Floats, outcome: Floats, free: int) -> tuple[Floats, Floats]:
    """The weights and the held-out predictions, each column at its own best ridge.

    The first `free` features are all but unpenalised.
    """
    n, size = features.shape
    parts = list(
        zip(np.array_split(features, _FOLDS), np.array_split(outcome, _FOLDS), strict=True)
    )
    grams = np.array([x.T @ x for x, _ in parts])
    moments = np.array([x.T @ y for x, y in parts])
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    weights, held_out = np.zeros_like(moment), np.zeros_like(outcome)
    least = np.full(outcome.shape[1], np.inf)
    for ridge in _RIDGES:
        penalty = n * np.diag(np.where(np.arange(size) < free, 1e-9, ridge))
        others = np.linalg.solve(gram - grams + penalty, moment - moments)
        predicted = np.vstack([x @ w for (x, _), w in zip(parts, others, strict=True)])
        error = ((outcome - predicted) ** 2).sum(axis=0)
        better = error < _WORTH_BENDING * least
        least[better] = error[better]
        weights[:, better] = np.linalg.solve(gram + penalty, moment)[:, better]
        held_out[:, better] = predicted[:, better]
    return weights, held_out
