"""Saying where in a cycle its fault is, and drawing it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats
from .cycle import Cycle
from .shapes import Shapes
from .steps import Aligned, Steps
from .summaries import CycleSummary

if TYPE_CHECKING:
    from ..diagnosis.suspects import Suspect

_BAND = 3.0  # standard deviations on each side of the mean curve
_CLEAR = 5.0  # standard deviations at one point
_MOST_OF = 0.7  # the share of a summary's departure that a stretch must have to stand for it
_EDGE = 0.4  # of the largest error, at which the stretch around it ends


@dataclass(frozen=True)
class Departure:
    """How a cycle differs from the usual ones.

    Attributes:
        variable: None for a duration, or for a step that is missing or unknown.
        step: Empty if the cycle has no steps, or if this is about all of it.
        what: `level`, `least`, `greatest`, `scatter`, `shape`, `duration`, `missing` or
            `unknown_step`.
        size: How far it is above usual, in the variable's units, or else in seconds.
        begin, end: The seconds into the cycle, if the place is known.
    """

    variable: str | None
    step: str
    what: str
    size: float
    begin: float | None
    end: float | None


@dataclass(frozen=True)
class Curve:
    """One variable through one cycle, and the band that the usual cycles keep within."""

    variable: str
    seconds: list[float]  # from the start of the cycle
    values: list[float | None]
    low: list[float | None]
    high: list[float | None]
    steps: list[str]  # the step that each point is in


def departure_of(
    cycle: Cycle,
    summary: CycleSummary,
    suspect: "Suspect",
    variables: tuple[str, ...],
    steps: Steps,
    shapes: Shapes,
) -> Departure:
    what, variable, step = summary
    size = suspect.value - suspect.target
    if what == "missing" and (missing := steps.missing(cycle)):
        usual = float(steps.durations[steps.names.index(missing[0])])
        return Departure(None, missing[0], what, -usual, None, None)
    if what == "unknown_step" and (unknown := steps.unknown(cycle)):
        length = float(cycle.times[cycle.steps.index(unknown[0]), 1])
        return Departure(None, unknown[0], what, length, *_span(cycle, unknown[0]))
    plain = Departure(variable, step or "", what, size, *_span(cycle, step))
    if variable is None:
        return plain
    stretch = _worst_stretch(steps.align(cycle), variables.index(variable), steps, shapes)
    if stretch is None or not (what == "shape" or _says_more(stretch, plain)):
        return plain
    what = "level" if stretch.fills_step else "shape"
    return Departure(variable, stretch.step, what, stretch.size, stretch.begin, stretch.end)


def curve_of(cycle: Cycle, variable: str, column: int, steps: Steps, shapes: Shapes) -> Curve:
    aligned = steps.align(cycle)
    points = _in_time_order(aligned)
    mean = shapes.mean[points, column]
    room = _BAND * shapes.band[points, column]
    return Curve(
        variable=variable,
        seconds=aligned.seconds[points].round(6).tolist(),
        values=_plain(aligned.curves[points, column]),
        low=_plain(mean - room),
        high=_plain(mean + room),
        steps=[steps.names[k] for k in steps.of_point[points]],
    )


def _says_more(stretch: "_Stretch", plain: Departure) -> bool:
    """Whether a stretch of the curve clearly accounts for a summary, and so places it better."""
    if stretch.peak < _CLEAR or plain.step not in ("", stretch.step):
        return False
    if plain.what == "scatter":
        return True
    return stretch.size / plain.size > _MOST_OF if plain.size else False


def _span(cycle: Cycle, step: str | None) -> tuple[float | None, float | None]:
    """When a step first began, and when it last had a sample."""
    if step is None or step not in cycle.steps:
        return None, None
    k = cycle.steps.index(step)
    begin, length, _ = cycle.times[k].tolist()
    last_point = float(cycle.places[cycle.bounds[k + 1] - 1, 1])
    return begin, min(max(begin + length, last_point), cycle.duration)


def _in_time_order(aligned: Aligned) -> np.ndarray:
    """The points that the cycle has."""
    order = np.argsort(aligned.seconds, kind="stable")
    return order[~np.isnan(aligned.seconds[order])]


class _Stretch(NamedTuple):
    step: str
    size: float  # the mean distance from the mean curve
    begin: float
    end: float
    peak: float  # in standard deviations
    fills_step: bool


def _worst_stretch(aligned: Aligned, column: int, steps: Steps, shapes: Shapes) -> _Stretch | None:
    """The points around the curve's most unusual one."""
    points = _in_time_order(aligned)
    points = points[~np.isnan(aligned.curves[points, column])]
    if not len(points):
        return None
    errors = (aligned.curves - shapes.mean)[points, column]
    # The median is the level of the part of the curve that has not changed.
    standard = (errors - np.median(errors)) / shapes.sigma[points, column]
    peak = int(np.abs(standard).argmax())
    outside = np.flatnonzero(standard * np.sign(standard[peak]) < _EDGE * abs(standard[peak]))
    first = int(outside[outside < peak].max(initial=-1)) + 1
    last = int(outside[outside > peak].min(initial=len(points))) - 1
    begin, end = aligned.seconds[points[[first, last]]].tolist()
    in_step = steps.of_point[points] == steps.of_point[points[peak]]
    return _Stretch(
        step=steps.names[steps.of_point[points[peak]]],
        size=float(errors[first : last + 1].mean()),
        begin=begin,
        end=end,
        peak=float(abs(standard[peak])),
        fills_step=bool(in_step[first : last + 1].sum() == in_step.sum()),
    )


def _plain(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
