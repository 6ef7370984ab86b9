"""Limits that deliver the ARL asked for, found by simulation.

1. Fit a model to the history, and simulate many histories of the same length from it.
2. Estimate a baseline from each, and chart the rows that follow, so that the limits allow for
   the error of estimating from that many rows. The histories pause where the real one did. What
   follows does so every other time, since the stream may go on either way.
3. Give each side of each chart the same rate of false alarms, such that the real alarm logic
   raises one alarm in `arl` rows. Past the simulated range, extrapolate against log ARL.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from . import kernel
from .arrays import Floats
from .baseline import Baseline
from .compiling.decorators import compiled
from .estimate import Targets, chart_differences, estimate, settling
from .gaps import NO_GAPS, Flags
from .process import Process
from .recursion import CLEAR
from .settings import CHARTS

Traces = NDArray[np.float32]  # a line for each chart: its distance from its centre, row by row

_HISTORIES = 48
_LONGEST_HISTORY = 20_000  # a longer one has little error left to allow for
_FEWEST_ALARMS = 30  # for a count to be trusted
_SIDES = (
    (kernel.LBF, 1),
    (kernel.LBF, -1),
    (kernel.LEVEL, 1),
    (kernel.SPREAD, 1),
    (kernel.SPREAD, -1),
)


# From centre to limit on each side, for a history in which nothing moved.
_LEAST_ROOMS = (0.05, 0.05, 1e-3, 1e-3, 1e-3)


def calibrate(
    baseline: Baseline,
    rows: Floats,
    after_gap: Flags,
    own: Floats,
    targets: Targets,
    seed: int,
    progress: Callable[[float], None],
    effort: float = 1.0,
) -> Baseline:
    """The baseline with limits. `own` is what `estimate` gave for `rows` and `targets`.

    An `effort` below 1 simulates that share of the rows, for rougher limits.
    """
    b = baseline
    random = np.random.default_rng(seed)
    process = Process.fit(rows, targets.floor, after_gap)
    length = min(len(rows), _LONGEST_HISTORY)
    total = min(max(150 * b.arl, 150_000), 2e6, max(2e9 / len(b.watched) ** 2, 100_000))
    each = int(total / _HISTORIES)
    histories = round(effort * _HISTORIES)
    scatter = np.empty((histories, 3))
    parts = []
    gaps = after_gap[:length]
    for index in range(histories):
        later_gaps = np.resize(gaps, each) if gaps.any() and index % 2 else NO_GAPS
        pauses = np.r_[np.flatnonzero(gaps), length + np.flatnonzero(later_gaps)]
        simulated = process.simulate(length + each, pauses, random) + b.mean
        try:
            refitted, out = estimate(simulated[:length], b, targets, gaps)
            later = chart_differences(refitted, simulated[length:], later_gaps)
        except np.linalg.LinAlgError:  # a rarely moving variable stood still in this history
            out, later = own, chart_differences(b, simulated[length:], later_gaps)
        parts.append(later[kernel.OUT_CHARTS :].astype(np.float32))
        scatter[index] = _scatter(out)
        progress((index + 1) / (histories + 1))
    traces = np.hstack(parts)

    # New rows are further from an estimate than its own rows are. The LBF keeps the paper's centre.
    offsets = np.median(traces[:, ::16], axis=1) * [0, 1, 1]
    traces -= offsets[:, None].astype(np.float32)
    rooms = _rooms(traces, b)
    # Where the real history swings more than the model's do, the model lacks something.
    usual = np.quantile(scatter, 0.9, axis=0) + 1e-12
    misfit = np.maximum(_scatter(own) / usual, 1)
    rooms = np.maximum(rooms * misfit[[chart for chart, _ in _SIDES]], _LEAST_ROOMS)
    up, down, level, more, less = map(float, rooms)
    level_center, spread_center = float(offsets[1]), b.spread_center + float(offsets[2])
    progress(1.0)
    return replace(
        b,
        lcl=b.center - down, ucl=b.center + up,
        level_center=level_center, level_ucl=level_center + level,
        spread_center=spread_center,
        spread_lcl=spread_center - less, spread_ucl=spread_center + more,
    )  # fmt: skip


def _scatter(out: Floats) -> Floats:
    """How much each chart swings over its own history, once the recursion has settled."""
    return np.asarray(out[kernel.OUT_CHARTS :, settling(out.shape[1]) :].std(axis=1))


def _rooms(traces: Traces, baseline: Baseline) -> Floats:
    """The distance from centre to limit for each of `_SIDES`."""
    least = float(baseline.min_duration)
    curves = [_Curve(traces[chart] * np.float32(sign), least) for chart, sign in _SIDES]
    active = np.array([CHARTS[chart] in baseline.charts for chart, _ in _SIDES])
    # Sides often alarm together, so each can have more than an equal part of the alarms.
    wanted = traces.shape[1] / baseline.arl
    counted = max(wanted, 4 * _FEWEST_ALARMS)
    each = counted / active.sum()
    for _ in range(3):
        weights = np.zeros((3, 2))
        for (chart, sign), curve, used in zip(_SIDES, curves, active, strict=True):
            weights[chart, int(sign < 0)] = used * sign / curve.room(each)
        alarms = _count_together(traces, weights, least)
        each *= min(max(counted / max(alarms, 1), 0.5), 2)
    return np.array([curve.room(each * wanted / counted) for curve in curves])


class _Curve:
    """For one side of one chart: the limit against the logarithm of its number of alarms."""

    def __init__(self, trace: Traces, least: float) -> None:
        sample = trace[::16]
        floor = max(float(np.quantile(sample, 0.6)), 0.25 * float(sample.std()), 1e-9)
        rooms = floor * np.geomspace(1, max(float(trace.max()) / floor, 2), 200)
        counts = count_alarms(trace, rooms, least)
        peak = int(counts.argmax())  # below this limit, alarms are fewer because they do not end
        trusted = max(np.flatnonzero(counts >= min(_FEWEST_ALARMS, counts[peak] / 3))[-1], peak + 1)
        counts = np.minimum.accumulate(counts[peak : trusted + 1])
        self._rooms = rooms[peak : trusted + 1][::-1]
        self._logs = np.log(counts + 0.5 - 1e-4 * np.arange(len(counts)))[::-1]

    def room(self, alarms: float) -> float:
        logs, rooms = self._logs, self._rooms
        if math.log(alarms) >= logs[0] or len(logs) < 2:
            return float(np.interp(math.log(alarms), logs, rooms))
        span = max(min(2.0, logs[-1] - logs[0]), 0.1)
        slope = (rooms[0] - np.interp(logs[0] + span, logs, rooms)) / span
        return float(rooms[0] + slope * (logs[0] - math.log(alarms)))


@compiled
def count_alarms(trace: Traces, rooms: Floats, least: float) -> Floats:
    """The alarms that this trace would raise with each of these rising limits."""
    counts = np.zeros(len(rooms))
    raised = 0  # the lowest limits, up to this many, are in alarm
    for t in range(int(least) - 1, len(trace)):
        while raised and trace[t] <= CLEAR * rooms[raised - 1]:
            raised -= 1
        if raised < len(rooms) and trace[t] > rooms[raised]:
            held = trace[t]
            for back in range(1, int(least)):
                held = min(held, trace[t - back])
            while raised < len(rooms) and held > rooms[raised]:
                counts[raised] += 1
                raised += 1
    return counts


@compiled
def _count_together(traces: Traces, weights: Floats, least: float) -> int:
    """The alarms of the real logic, where a chart's score is its trace times a side's weight."""
    run, alarm, count = 0.0, 0.0, 0
    for t in range(traces.shape[1]):
        score = 0.0
        for chart in range(3):
            value = traces[chart, t]
            score = max(score, value * weights[chart, 0], value * weights[chart, 1])
        run, now = kernel.next_alarm(score, run, alarm, CLEAR, least)
        count += now > alarm
        alarm = now
    return count
