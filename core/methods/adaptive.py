"""`method: adaptive`, for a process that moves by itself: normal follows the plant.

Its limits come from the real history, out of sample. The chart is run through the history forwards,
and again backwards, learning as it goes. Each row is scored before it is learned from, and the
limits are extrapolated from the tail of those scores.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Adaptation, Baseline, Limits
from ..charts.chart import Guards
from ..compiling.stacks import Fleet
from ..fitting.draft import Draft
from ..fitting.estimate import undifferenced
from ..fitting.history import History
from ..fitting.request import Request
from ..fitting.resting import LeastVariances, raised_to
from ..fitting.tail_limits import TUNING, Tuning, limit_from_tail
from ..monitoring.kernel import rehearse
from ..monitoring.moving import MovingStream, Statistics, moving_stream
from ..monitoring.moving_tracker import MovingTracker
from ..stats import gaps

_GUARDS = Guards()

# A pass through the history.
_PRIOR_ROWS = 4  # the weight of the guess that it starts from
_FIRST_ROWS = 32  # whose mean it starts from
_WARM_UP = 0.25  # the share of its scores that is not used

# The limits. These are set so that simulated heavy-tailed processes still get their ARL.
_SLOW_MARGIN = 1.3  # for the slow EWMA's length, which repeats much of what its worst variable says
_LBF_MARGIN = 2.5  # for the LBF, whose scores are squares
_GAUSSIAN_RESIDUAL = 2.6  # the 99% point of a variable's distance from what the others imply

_SHORTEST_MEMORY = 100
_LEAST_VARIANCE = 0.97  # just under 1, so that chance alone does not ratchet a variance up
_TIED_SLACK = 0.02  # an exact tie needs little of the ridge


def fit(history: History, request: Request, tuning: Tuning = TUNING) -> Baseline:
    draft = Draft.of(history, request, history.degeneracy.floor, _GUARDS)
    least = LeastVariances.of(history, request.settings)
    estimates = replace(
        draft.estimates,
        adaptation=_first_adaptation(history, request, least, tuning),
        lbf_std=math.sqrt(draft.rows.shape[1]),  # as for a Gaussian process in control
        track_covariance=False,
    )
    _, backwards = _pass(estimates, least, draft.rows[::-1], gaps.backwards(history.after_gap))
    end, forwards = _pass(estimates, least, draft.rows, history.after_gap)
    baseline = _with_least(_starting_from(end, estimates, draft), least)
    baseline = _with_limits(
        baseline, Statistics.joined(backwards, forwards), len(draft.rows), tuning
    )
    request.progress(1.0)
    return draft.finished(baseline, request.width)


def start(baseline: Baseline, follows_history: bool, fleet: Fleet) -> MovingTracker:
    return MovingTracker(baseline, follows_history, _GUARDS, fleet)


def default_memory(rows: int, tuning: Tuning = TUNING) -> float:
    """For a history of so many rows."""
    return max(tuning.memory * rows, _SHORTEST_MEMORY)


def _first_adaptation(
    history: History, request: Request, least: LeastVariances, tuning: Tuning
) -> Adaptation:
    """For the passes through the history: no least variance yet, and limits 1 from zero."""
    count, variables = history.rows.shape
    memory = request.memory or default_memory(count, tuning)
    accept_after = request.accept_after or tuning.accept_after
    return Adaptation(
        memory=float(memory),
        covariance_memory=tuning.covariance_memory * max(count, memory),
        accept_after=None if accept_after == math.inf else math.ceil(accept_after),
        ridge=tuning.ridge,
        youth=tuning.youth,
        knee=tuning.knee,
        clip=tuning.clip,
        quick_smoothing=tuning.quick_smoothing,
        clear=tuning.clear,
        clear_after=tuning.clear_after,
        least=1e-9,
        slack=np.where(history.degeneracy.tied, _TIED_SLACK, 1),
        sigma=np.maximum(history.degeneracy.sigma, np.sqrt(least.sample)),
        weights=np.ones(variables),
        rooms=np.array([[0.0, 1.0]] * 2),
    )


def _pass(
    estimates: Baseline, least: LeastVariances, rows: Floats, after_gap: Flags
) -> tuple[MovingStream, Statistics]:
    """Run a chart through the rows. It starts knowing only the variables' sizes and exact ties."""
    assert estimates.adaptation
    tied = estimates.adaptation.slack < 1
    known = np.outer(tied, tied) | np.eye(len(tied), dtype=np.bool_)
    mean = np.where(estimates.stepwise, 0, rows[:_FIRST_ROWS].mean(axis=0))
    blank = replace(
        estimates,
        samples=_PRIOR_ROWS,
        mean=mean,
        level=mean,
        covariance=known * estimates.history_covariance,
        level_covariance=known * estimates.history_covariance / 3,
        forecast_covariance=known * estimates.forecast_covariance,
    )
    blank = _with_least(blank, least)
    blank = _with_lbf_limits(blank.with_limits("spread", Limits(0, 1, 2)), Limits(-1, 0, 1))
    stream = moving_stream(blank, True, _GUARDS.for_rehearsal())
    following = stream.following.with_least(least.sample, least.smoothed, least.sample)
    stream = stream._replace(following=following)
    details = Statistics.details(len(mean))
    end, results = rehearse(stream, undifferenced(blank, rows), after_gap, details)
    scored = results.part(gaps.clear_of(after_gap, 1))  # a row that seeds m has no score
    return end, Statistics.of(scored.part(slice(int(_WARM_UP * len(scored.points)), None)))


def _starting_from(end: MovingStream, estimates: Baseline, draft: Draft) -> Baseline:
    """Normal starts from the targets, or else from where the history left it."""
    following = end.following
    floor = np.diag(estimates.floor)
    targets = draft.targets
    covariance = following.target.whole() + floor
    # The limits are measured in V, so the chart cannot start from one that the history belies.
    if targets.covariance is not None and not draft.is_off_covariance:
        covariance = targets.covariance
    return replace(
        estimates,
        mean=end.reference.mean.copy() if targets.mean is None else targets.mean,
        covariance=covariance,
        level_covariance=following.level.whole() + floor,
        forecast_covariance=following.forecast.whole() + floor,
    )


def _with_least(baseline: Baseline, least: LeastVariances) -> Baseline:
    return replace(
        baseline,
        covariance=raised_to(baseline.covariance, least.sample),
        level_covariance=raised_to(baseline.level_covariance, least.smoothed),
        forecast_covariance=raised_to(baseline.forecast_covariance, least.sample),
    )


def _with_limits(baseline: Baseline, seen: Statistics, rows: int, tuning: Tuning) -> Baseline:
    """`seen` is how the charts' statistics ran through a history of so many rows."""

    def limit(trace: Floats, least_bulk: float, margin: float = 1) -> tuple[float, float]:
        return limit_from_tail(trace, least_bulk, margin, baseline, tuning)

    # A variable that often strays must not set the limit for those that never do.
    strays = np.maximum(np.quantile(seen.residuals, 0.99, axis=0), _GAUSSIAN_RESIDUAL)
    weights = (strays.min() / strays) ** (rows / (rows + tuning.own_limit_rows))
    # The least bulks are near the 90% points of Gaussian rows, so no cap falls below those.
    quick = limit(seen.quick, 1.3)
    worst = limit((seen.residuals * weights).max(axis=1), 1.6)
    level_center, level_ucl = limit(seen.slow, 1.0, _SLOW_MARGIN)
    spread_center, spread_ucl = limit(seen.spread, 1.0)
    center, ucl = limit(seen.evidence, math.inf, _LBF_MARGIN)
    lcl = -limit(-seen.evidence, math.inf, _LBF_MARGIN)[1]

    assert baseline.adaptation
    rooms = np.array([quick, worst])
    baseline = replace(
        baseline,
        adaptation=replace(
            baseline.adaptation, least=_LEAST_VARIANCE, weights=weights, rooms=rooms
        ),
        sigma_z=max(float(seen.evidence.std()), 1e-3),
        level_center=level_center,
        level_ucl=level_ucl,
        spread_center=spread_center,
        spread_lcl=2 * spread_center - spread_ucl,  # unused: a quiet spell is no fault
        spread_ucl=spread_ucl,
    )
    return _with_lbf_limits(baseline, Limits(lcl, center, ucl))


def _with_lbf_limits(baseline: Baseline, limits: Limits) -> Baseline:
    """The baseline with these limits about the LBF's constant, which its V and S decide."""
    constant = float(moving_stream(baseline, True, _GUARDS).charts.lbf.constant.ewma)
    return baseline.with_limits("lbf", Limits._make(limit + constant for limit in limits))
