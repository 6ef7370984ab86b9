"""Which samples lie outside a variable's `spec`."""

import numpy as np
from numpy.typing import NDArray

from driftline.core import Floats

from ..config.stream import StreamConfig
from .stretch import Stretch


def extremes(stretch: Stretch, config: StreamConfig, name: str) -> tuple[Floats, Floats]:
    """Each sample's lowest and highest reading of a variable. They differ only for a cycle."""
    j = config.columns.index(name)
    lowest = highest = values = stretch.samples.rows[:, j]
    if stretch.cycles:
        lowest, highest = np.array([cycle.extremes(j) for cycle in stretch.cycles]).T
    turns = turns_to_spec(values, config, name)
    return lowest + turns, highest + turns


def turns_to_spec(values: Floats, config: StreamConfig, name: str) -> Floats:
    """The whole turns that bring each reading of an angle nearest to its spec. Otherwise zeros."""
    middle = sum(config.specs[name].bounds) / 2
    if (period := config.angles.get(name)) and np.isfinite(middle):
        return np.asarray(np.rint((middle - values) / period) * period)
    return np.zeros(len(values))


def outside(lowest: Floats, highest: Floats, low: float, high: float) -> NDArray[np.bool_]:
    """A reading on a limit is inside."""
    return np.asarray((lowest < low) | (highest > high))


def out_of_spec(stretch: Stretch, config: StreamConfig) -> dict[str, NDArray[np.bool_]]:
    """For each variable with a spec, which samples are outside it."""
    return {
        name: outside(*extremes(stretch, config, name), *spec.bounds)
        for name, spec in config.alarm_specs.items()
    }
