"""Limits that deliver the ARL asked for, found by simulation.

1. Fit a model to the history, and simulate many histories of the same length from it.
2. Estimate a baseline from each, and chart the rows that follow, so that the limits allow for
   the error of estimating from that many rows. The histories pause where the real one did. What
   follows does so every other time, since the stream may go on either way.
3. Give each side of each chart its share of the false alarms, such that the real alarm logic
   raises one alarm in `arl` rows. Past the simulated range, extrapolate against log ARL.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..baseline import Baseline, Limits
from ..charts.chart import Guards
from ..compiling.decorators import compiled
from ..compiling.records import Records
from ..monitoring.alarm import CLEAR, AlarmRule, apply_rule
from ..settings import CHARTS
from ..stats.gaps import NO_GAPS
from .draft import Draft
from .estimate import all_scores, chart_differences, estimate, settling
from .process import Process
from .request import Request

Traces = NDArray[np.float32]  # a row for each chart: its distance from its centre, sample by sample

_HISTORIES = 48
_LONGEST_HISTORY = 20_000  # a longer one has little error left to allow for
_FEWEST_ALARMS = 30  # for a count to be trusted
_LEAST_MARGIN = 1e-3  # from a centre to its limit, for a history in which nothing moved
_LEAST_LBF_MARGIN = 0.05

# The share of the false alarms that a chart's upper (1) or lower (-1) side gets beside the charts
# of the residuals; any other side gets 1. Those charts see much of what the first two do, and
# nothing but `level` sees a small shift. Without them, all shares are equal.
_SHARES = {("lbf", 1): 0.5, ("spread", 1): 0.5, ("lbf", -1): 0.5, ("level", 1): 2.5}


class _Side(NamedTuple):
    """One limit of one chart."""

    chart: int  # its place in `_charts`
    sign: int  # 1 for the upper limit, and -1 for the lower


def _charts(baseline: Baseline) -> tuple[str, ...]:
    """The charts that get limits, in the order of the traces."""
    return (*CHARTS, *baseline.residual_charts)


def calibrate(draft: Draft, request: Request, guards: Guards) -> Baseline:
    """The draft's estimates with limits."""
    baseline = draft.estimates
    traces, swings = _simulate(draft, request, guards)
    # New rows are further from an estimate than its own rows are. The LBF keeps the paper's centre.
    offsets = np.median(traces[:, ::16], axis=1) * [name != "lbf" for name in _charts(baseline)]
    traces -= offsets[:, None].astype(np.float32)
    margins = _margins(traces, baseline)
    # Where the real history swings more than the model's do, the model lacks something.
    misfit = np.maximum(_swing(draft.scores) / (np.quantile(swings, 0.9, axis=0) + 1e-12), 1)
    for chart, name in enumerate(_charts(baseline)):
        least = _LEAST_LBF_MARGIN if name == "lbf" else _LEAST_MARGIN
        above = max(margins[_Side(chart, 1)] * misfit[chart], least)
        below = max(margins.get(_Side(chart, -1), math.inf) * misfit[chart], least)
        center = baseline.limits(name).center + float(offsets[chart])
        baseline = baseline.with_limits(name, Limits(center - below, center, center + above))
    request.progress(1.0)
    return baseline


def _simulate(draft: Draft, request: Request, guards: Guards) -> tuple[Traces, Floats]:
    """The charts on the rows after each simulated history, and how they swung in the history."""
    baseline = draft.estimates
    random = np.random.default_rng(request.seed)
    process = Process.fit(draft.rows, draft.targets.floor, draft.history.after_gap)
    length = min(len(draft.rows), _LONGEST_HISTORY)
    affordable = max(2e9 / len(baseline.watched) ** 2, 100_000)
    later_length = int(min(max(150 * baseline.arl, 150_000), 2e6, affordable) / _HISTORIES)
    histories = round(request.effort * _HISTORIES)
    gaps = draft.history.after_gap[:length]
    traces = []
    swings = []
    for index in range(histories):
        later_gaps = np.resize(gaps, later_length) if gaps.any() and index % 2 else NO_GAPS
        pauses = np.r_[np.flatnonzero(gaps), length + np.flatnonzero(later_gaps)]
        rows = process.simulate(length + later_length, pauses, random) + baseline.mean
        try:
            refitted, scores = estimate(rows[:length], baseline, draft.targets, gaps, guards)
            later = chart_differences(refitted, rows[length:], later_gaps, guards)
        except np.linalg.LinAlgError:  # a rarely moving variable stood still in this history
            scores = draft.scores
            later = chart_differences(baseline, rows[length:], later_gaps, guards)
        traces.append(all_scores(baseline, later).T.astype(np.float32, order="C"))
        swings.append(_swing(scores))
        request.progress((index + 1) / (histories + 1))
    return np.hstack(traces), np.array(swings)


def _swing(scores: Floats) -> Floats:
    """How much each chart swings over its own history, once the forecast has settled."""
    return np.asarray(scores[settling(len(scores)) :].std(axis=0))


def _margins(traces: Traces, baseline: Baseline) -> dict[_Side, float]:
    """The distance from centre to limit on each side of each chart."""
    duration = baseline.min_duration
    names = _charts(baseline)
    curves = {}
    for chart, name in enumerate(names):
        for sign in (1, -1) if math.isfinite(baseline.limits(name).lower) else (1,):
            curves[_Side(chart, sign)] = _Curve(traces[chart] * np.float32(sign), duration)
    alarming = (*baseline.charts, *baseline.residual_charts)
    active = [side for side in curves if names[side.chart] in alarming]
    unequal = _SHARES if baseline.residual_charts else {}
    shares = {side: unequal.get((names[side.chart], side.sign), 1.0) for side in curves}
    # Sides often alarm together, so each can have more than its share of the alarms.
    wanted = traces.shape[1] / baseline.arl
    counted = max(wanted, 4 * _FEWEST_ALARMS)
    each = counted / sum(shares[side] for side in active)
    for _ in range(3):
        weights = np.zeros((len(names), 2))
        for side in active:
            margin = curves[side].margin(each * shares[side])
            weights[side.chart, int(side.sign < 0)] = side.sign / margin
        rules = AlarmRule.many(1, min_duration=duration, clear=CLEAR, clear_after=1)
        alarms = _count_together(traces, weights, rules)
        each *= min(max(counted / max(alarms, 1), 0.5), 2)
    each = each * wanted / counted
    return {side: curve.margin(each * shares[side]) for side, curve in curves.items()}


class _Curve:
    """For one side of one chart: the limit against the logarithm of its number of alarms."""

    def __init__(self, trace: Traces, duration: int) -> None:
        sample = trace[::16]
        floor = max(float(np.quantile(sample, 0.6)), 0.25 * float(sample.std()), 1e-9)
        margins = floor * np.geomspace(1, max(float(trace.max()) / floor, 2), 200)
        counts = count_alarms(trace, margins, duration)
        peak = int(counts.argmax())  # below this limit, alarms are fewer because they do not end
        trusted = max(np.flatnonzero(counts >= min(_FEWEST_ALARMS, counts[peak] / 3))[-1], peak + 1)
        counts = np.minimum.accumulate(counts[peak : trusted + 1])
        self._margins = margins[peak : trusted + 1][::-1]
        self._logs = np.log(counts + 0.5 - 1e-4 * np.arange(len(counts)))[::-1]

    def margin(self, alarms: float) -> float:
        logs, margins = self._logs, self._margins
        if math.log(alarms) >= logs[0] or len(logs) < 2:
            return float(np.interp(math.log(alarms), logs, margins))
        span = max(min(2.0, logs[-1] - logs[0]), 0.1)
        slope = (margins[0] - np.interp(logs[0] + span, logs, margins)) / span
        return float(margins[0] + slope * (logs[0] - math.log(alarms)))


@compiled
def count_alarms(trace: Traces, margins: Floats, duration: int) -> Floats:
    """The alarms that this trace would raise with each of these rising limits.

    It is `apply_rule` for all of them in one pass. `duration` is the rule's `min_duration`.
    """
    counts = np.zeros(len(margins))
    raised = 0  # the lowest limits, up to this many, are in alarm
    for t in range(duration - 1, len(trace)):
        while raised and trace[t] <= CLEAR * margins[raised - 1]:
            raised -= 1
        if raised < len(margins) and trace[t] > margins[raised]:
            held = trace[t]
            for back in range(1, duration):
                held = min(held, trace[t - back])
            while raised < len(margins) and held > margins[raised]:
                counts[raised] += 1
                raised += 1
    return counts


@compiled
def _count_together(traces: Traces, weights: Floats, rules: Records[AlarmRule]) -> int:
    """The alarms that one rule raises, if a chart's score is its trace times a side's weight."""
    rule = rules[0]
    count = 0
    for t in range(traces.shape[1]):
        score = 0.0
        for chart in range(len(traces)):
            value = traces[chart, t]
            score = max(score, value * weights[chart, 0], value * weights[chart, 1])
        if apply_rule(rule, score) and rule.raised:
            count += 1
    return count
