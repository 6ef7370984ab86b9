"""The compiled loop that takes one watched variable's effects through its lag.

While the past of the given variables is known, this is a dead time and a first-order lag for each
share. After a cold start, a gap or missing values it is not. A Kalman filter then finds the lags'
outputs from the readings, and the variable has no effect until they are known well enough. That
filter takes the reading's own level as unknown too, so it does not absorb a standing fault.
"""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..compiling.decorators import compiled, inner
from .lag import (
    FRESH_STARTS,
    NEWEST,
    SHORT_OUTAGE,
    SKIPPED,
    STARTED,
    STRAYED,
    WAITING,
    LagDesign,
    LagState,
)

_KNOWN = 0.05**2  # the variance of an effect that counts as known, as a share of the noise's
_NEGLIGIBLE = 1e-12  # the same, for one that needs no more thought
_UNKNOWN = 1e8  # the same, for a level of which nothing is known
_UNSEEN_SPANS = 10.0  # how far an input that nobody saw may be wrong, in its spans
_WILD = 8.0  # standard deviations from what the readings before it foretold
_MOST_FRESH_STARTS = 3  # for wild readings, so that a sensor that stays wild is soon judged


@compiled
def lagged_effects(
    shares: Floats,
    readings: Floats,
    unseen: Flags,
    after_gap: Flags,
    design: LagDesign,
    state: LagState,
) -> Floats:
    """The sum of each row's lagged shares, or NaN. All sizes are in units of the noise."""
    effects = np.full(len(shares), np.nan)
    work = np.empty((2, len(state.estimate)))
    counts = state.counts
    for t in range(len(shares)):
        if counts[SKIPPED] >= design.memory or (len(after_gap) > 0 and after_gap[t]):
            counts[STARTED] = 0
            counts[SKIPPED] = 0
        if not math.isfinite(_sum(shares[t])):
            counts[SKIPPED] += 1
            counts[STRAYED] = max(counts[STRAYED], unseen[t])
            continue
        if not counts[STARTED]:
            _start(shares[t], design.spans, state)
        _bridge_outage(shares[t], design, state, work)
        work[1] = 0
        _step(shares[t], work[1], design, state)
        variance = _sum_of_outputs(state.covariance)
        counts[WAITING] = variance > _KNOWN
        if variance <= _KNOWN:
            effects[t] = _sum(state.estimate[:-1])
            _forget_level(state, variance < _NEGLIGIBLE)
        elif abs(readings[t]) < _UNKNOWN**2:
            _learn(readings[t], state, work[0])
    return effects


@inner
def _start(shares: Floats, spans: Floats, state: LagState) -> None:
    """Guess that the conditions have long been as they are now."""
    state.counts[STARTED] = 1
    state.counts[SKIPPED] = 0
    for i in range(len(shares)):
        state.inputs[:, i] = shares[i]
        state.doubts[:, i] = _UNSEEN_SPANS * spans[i]
        state.estimate[i] = shares[i]
    _forget_level(state, True)
    _forget_outputs(state)


@inner
def _forget_outputs(state: LagState) -> None:
    state.covariance[:] = 0
    for i in range(len(state.estimate)):
        state.covariance[i, i] = _UNKNOWN


@inner
def _forget_level(state: LagState, outputs_are_exact: bool) -> None:
    """The level may be another by the time that it is next needed."""
    if outputs_are_exact:
        state.covariance[:] = 0
    state.covariance[-1, :] = 0
    state.covariance[:, -1] = 0
    state.covariance[-1, -1] = _UNKNOWN
    state.estimate[-1] = 0
    state.counts[FRESH_STARTS] = 0


@inner
def _bridge_outage(shares: Floats, design: LagDesign, state: LagState, work: Floats) -> None:
    """Take the steps of the rows that had no conditions, on a straight line to these shares."""
    skipped = int(state.counts[SKIPPED])
    is_short = skipped <= SHORT_OUTAGE and not state.counts[STRAYED]
    guesses = work[0]
    doubts = work[1]
    for left in range(skipped, 0, -1):
        for i in range(len(shares)):
            last = state.inputs[int(state.counts[NEWEST]), i]
            guesses[i] = last + (shares[i] - last) / (left + 1)
            if not is_short:
                doubts[i] = _UNSEEN_SPANS * design.spans[i]
            elif left == skipped:
                doubts[i] = skipped * (abs(shares[i] - last) + design.jitters[i])
        _step(guesses, doubts, design, state)
    state.counts[SKIPPED] = 0
    state.counts[STRAYED] = 0


@inner
def _step(shares: Floats, doubts: Floats, design: LagDesign, state: LagState) -> None:
    decays = design.decays
    length = len(state.inputs)
    newest = (int(state.counts[NEWEST]) + 1) % length
    state.counts[NEWEST] = newest
    for i in range(len(decays)):
        state.inputs[newest, i] = shares[i]
        state.doubts[newest, i] = doubts[i]
        # A dead time that is not a whole number of samples lies between two rows.
        whole = int(design.dead_times[i])
        part = design.dead_times[i] - whole
        later = (newest - whole) % length
        earlier = (later - 1) % length
        delayed = (1 - part) * state.inputs[later, i] + part * state.inputs[earlier, i]
        doubt = (1 - part) * state.doubts[later, i] + part * state.doubts[earlier, i]
        # x = a x + (1 - a) u
        state.estimate[i] = decays[i] * state.estimate[i] + (1 - decays[i]) * delayed
        for k in range(len(state.estimate)):
            state.covariance[i, k] *= decays[i]
            state.covariance[k, i] *= decays[i]
        state.covariance[i, i] += ((1 - decays[i]) * doubt) ** 2


@inner
def _learn(reading: float, state: LagState, shared: Floats) -> None:
    """Kalman's update, for a reading that is the sum of the whole estimate, plus noise."""
    for i in range(len(shared)):
        shared[i] = _sum(state.covariance[i])
    variance = max(_sum(shared), 0.0) + 1
    error = reading - _sum(state.estimate)
    is_wild = error**2 > _WILD**2 * variance and variance < _UNKNOWN
    if is_wild and state.counts[FRESH_STARTS] < _MOST_FRESH_STARTS:
        state.counts[FRESH_STARTS] += 1  # either this reading is wrong, or an earlier one was
        _forget_outputs(state)
        return
    for i in range(len(shared)):
        state.estimate[i] += shared[i] / variance * error
        for k in range(len(shared)):
            state.covariance[i, k] -= shared[i] * shared[k] / variance


@inner
def _sum_of_outputs(covariance: Floats) -> float:
    """The variance of the sum of the lags' outputs."""
    total = 0.0
    for i in range(len(covariance) - 1):
        total += _sum(covariance[i, :-1])
    return total


@inner
def _sum(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
