"""Charting the rows of many streams in one call of the kernel."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..conditions.given import split
from ..points import Event, JointPoints
from .call import Call
from .kernel import Inputs, Results
from .running import RunningChart, chart_stretches


def chart_together(
    charts: Sequence[RunningChart], samples: Floats, after_gap: Flags, bounds: Integers
) -> JointPoints:
    """The charts are of one group. Chart n has the rows from `bounds[n]` on.

    One call of the kernel takes all that are calm, each as far as its first event. Only the others
    are then looked at one by one.
    """
    begins = bounds[:-1]
    ends = bounds[1:]
    first = charts[0].baseline
    if samples.shape != (bounds[-1], len(first.names)) or len(begins) != len(charts):
        raise ValueError("the rows do not suit the monitors")
    with charts[0].fleet.lock:
        inputs, effects, events = _less_conditions(charts, samples, after_gap, bounds)
        if charts[0].lags and effects is not None:
            samples = np.hstack([samples, effects])
        call = Call(samples, inputs, Results.blank(len(samples), len(first.watched)))
        calm_ends = np.where([chart.calm for chart in charts], ends, begins)
        stops, eventful, starts = chart_stretches(charts, call, begins, calm_ends)
        for n in np.flatnonzero((stops < ends) | eventful).tolist():
            stop = int(stops[n])
            found = charts[n].events_at(call.results, stop - 1, False) if eventful[n] else []
            found += charts[n].chart_alone(call, stop, int(ends[n]))
            if found:
                events[n] = sorted(events.get(n, []) + found, key=lambda event: event.index)
    baselines = [chart.baseline for chart in charts]
    return JointPoints(bounds, baselines, starts, events, call.results, effects)


def _less_conditions(
    charts: Sequence[RunningChart], samples: Floats, after_gap: Flags, bounds: Integers
) -> tuple[Inputs, Floats | None, dict[int, list[Event]]]:
    """The rows to chart, the effects of any given variables on them, and their events."""
    if charts[0].unseen is None:
        if (first := charts[0].baseline).unwatched:
            samples = samples.take(first.watched_columns, axis=1)
        return Inputs(samples, samples, after_gap), None, {}
    readings = np.empty((len(samples), len(charts[0].baseline.watched)))
    effects = np.empty(readings.shape)
    gaps = after_gap.copy() if len(after_gap) else np.zeros(len(samples), np.bool_)
    events = {}
    for n, chart in enumerate(charts):
        assert chart.unseen
        rows = slice(bounds[n], bounds[n + 1])
        readings[rows], effects[rows], unseen = split(chart.baseline, samples[rows])
        start = chart.lookback.recent.count
        if found := chart.unseen.events(samples[rows], effects[rows], unseen, start):
            events[n] = found
        if chart.lags:
            effects[rows], is_back = chart.lags.effects(samples[rows], effects[rows], gaps[rows])
            gaps[rows] |= is_back
    return Inputs(readings - effects, readings, gaps), effects, events
