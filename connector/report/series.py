"""The series that a report draws, by the names that its script knows them by."""

from typing import NamedTuple

import numpy as np

from driftline import core
from driftline.core import FIELDS, Floats

from ..stream.samples import Samples

_CHARTS = FIELDS[1:]  # all but the raw LBF
LIMITS = ("center", "lcl", "ucl")


class PlotSeries(NamedTuple):
    values: Floats
    origin: float = 0.0  # four bytes hold a value well only as its distance from something near it


def normal_moves(baseline: core.Baseline) -> bool:
    return baseline.traits.follows or bool(baseline.given or baseline.part_limits)


def variable_of(series: str) -> int | None:
    """The place in `names` of the variable that a series belongs to, if it does to one."""
    _, _, place = series.partition(" ")
    return int(place) if place else None


def series_of(samples: Samples, b: core.Baseline, points: core.Points) -> dict[str, PlotSeries]:
    """A variable's series are named by its place in `names`, as in `value 3`."""
    series = {name: PlotSeries(getattr(points, name).astype(float)) for name in _CHARTS}
    origins = _origins(b)
    for j, name in enumerate(b.names):
        series[f"value {j}"] = PlotSeries(samples.rows[:, j], origins.get(name, 0.0))
    series |= {name: PlotSeries(getattr(points, name)) for name in LIMITS}
    if b.conditions:
        given = samples.rows.take([b.names.index(name) for name in b.given], axis=1)
        _, unseen = b.conditions.effects(given)
        series["unseen"] = PlotSeries(unseen.astype(float))
    if not normal_moves(b):
        return series
    for name, expected in zip(b.watched, points.expected.T, strict=True):
        if name in b.differenced:
            continue
        j = b.names.index(name)
        series[f"normal {j}"] = PlotSeries(expected, origins[name])
        if b.given:
            series[f"departure {j}"] = PlotSeries(samples.rows[:, j] - expected)
    return series


def _origins(b: core.Baseline) -> dict[str, float]:
    levels = np.where(b.stepwise, b.last_row, b.mean)
    origins = dict(zip(b.watched, levels.tolist(), strict=True))
    if b.conditions:
        origins |= zip(b.given, b.conditions.mean.tolist(), strict=True)
    return origins
