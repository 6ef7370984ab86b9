"""The compiled loop that takes rows through their streams, whichever method those have.

Rows go through one at a time, so how they are split between calls cannot change a result.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..compiling.decorators import compiled, inner
from ..compiling.records import Record, Records
from ..compiling.stacks import Fleet, Slot, stacked, state_at
from ..settings import CHARTS
from ..stats.gaps import NO_GAPS
from .sample import Sample


class Inputs(NamedTuple):
    """The rows to chart, with a column for each watched variable."""

    rows: Floats  # less the effect of any given variables
    readings: Floats  # as they came
    after_gap: Flags  # empty if there is no gap


class Point(Record):
    """What the chart shows for one row. Numbers are NaN if the row could not be scored."""

    lbf: float
    ewma: float
    center: float  # of the EWMA; it is known even for a row that is not scored
    score: float
    alarm: bool
    frozen: int  # the index of a sensor that is frozen, or -1
    drifted: bool  # whether a drift is announced at this row


class Results(NamedTuple):
    """What a kernel writes, with a row for each row of its input."""

    points: Records[Point]
    scores: Floats  # each of CHARTS' own; below zero is towards its lower limit, and NaN is off
    means: Floats  # μ
    details: Floats  # whatever else a method's Phase I asks of its charts

    @classmethod
    def blank(cls, rows: int, variables: int, details: int = 0) -> "Results":
        return cls(
            points=Point.many(rows),
            scores=np.empty((rows, len(CHARTS))),
            means=np.empty((rows, variables)),
            details=np.empty((rows, details)),
        )

    def part(self, rows: slice | Flags) -> "Results":
        return Results._make(np.asarray(column)[rows] for column in self)


class StreamState(Protocol):
    """A method's state for one stream: a `NamedTuple` with this `inner_method`."""

    def step(self, inputs: Inputs, t: int, sample: Sample, results: Results) -> bool:
        """Chart row `t` into `results`. True if it has an event."""


Stream = TypeVar("Stream", bound=tuple[Any, ...])


def chart_until_event(
    slots: Sequence[Slot[Stream]],
    inputs: Inputs,
    results: Results,
    begins: Integers,
    ends: Integers,
) -> tuple[Integers, Flags]:
    """Chart each stream's rows, from its begin to its end, but stop after a row with an event.

    Returns where each stream stopped, and whether that was for an event.
    """
    sample = Sample.blank(inputs.rows.shape[1])
    return _chart(*stacked(slots), inputs, sample, results, begins, ends, True)


def rehearse(
    stream: Stream, rows: Floats, after_gap: Flags = NO_GAPS, details: int = 0
) -> tuple[Stream, Results]:
    """For Phase I: chart all these rows on a copy of a state. Returns it, and the results."""
    slot = Fleet().add(stream)
    inputs = Inputs(rows, rows, after_gap)
    sample = Sample.blank(rows.shape[1])
    results = Results.blank(len(rows), rows.shape[1], details)
    _chart(*stacked([slot]), inputs, sample, results, np.array([0]), np.array([len(rows)]), False)
    return slot.state, results


@compiled
def _chart(
    streams: Any,
    indices: Integers,
    inputs: Inputs,
    sample: Sample,
    results: Results,
    begins: Integers,
    ends: Integers,
    stop_at_event: bool,
) -> tuple[Integers, Flags]:
    stops = ends.copy()
    eventful = np.zeros(len(indices), np.bool_)
    _chart_each(streams, indices, inputs, sample, results, begins, stops, eventful, stop_at_event)
    return stops, eventful


@inner
def _chart_each(
    streams: Any,
    indices: Integers,
    inputs: Inputs,
    sample: Sample,
    results: Results,
    begins: Integers,
    stops: Integers,
    eventful: Flags,
    stop_at_event: bool,
) -> None:
    for n in range(len(indices)):
        stream: StreamState = state_at(streams, indices[n])
        for t in range(begins[n], stops[n]):
            if stream.step(inputs, t, sample, results) and stop_at_event:
                stops[n] = t + 1
                eventful[n] = True
                break


@inner
def follows_gap(inputs: Inputs, t: int) -> bool:
    return len(inputs.after_gap) > 0 and bool(inputs.after_gap[t])


@inner
def open_point(results: Results, t: int, mean: Floats, center: float, alarm: bool) -> Point:
    """Write row `t` as one that is not scored, and return its point to be filled in."""
    for j in range(len(mean)):
        results.means[t, j] = mean[j]
    for chart in range(results.scores.shape[1]):
        results.scores[t, chart] = np.nan
    point = results.points[t]
    point.lbf = np.nan
    point.ewma = np.nan
    point.score = np.nan
    point.center = center
    point.alarm = alarm
    point.frozen = -1
    return point
