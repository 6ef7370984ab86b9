"""A simulated press, whose cycles have three steps."""

import numpy as np

from driftline.core import Cycle

NAMES = ["pressure", "position"]
STEPS = ["fill", "hold", "cool"]
INTERVAL = 0.05


def samples(rng, lengths=(20, 40, 40), vary=0):
    """The seconds, rows and step numbers of one good cycle."""
    fill, hold, cool = (length + rng.integers(-vary, vary + 1) for length in lengths)
    pressure = [np.linspace(0, 100, fill), np.full(hold, 80.0), np.linspace(60, 0, cool)]
    position = [np.linspace(0, 50, fill), np.linspace(50, 52, hold), np.linspace(52, 0, cool)]
    rows = np.column_stack([np.concatenate(pressure), np.concatenate(position)])
    rows += rng.normal(0, [0.5, 0.1], rows.shape) + rng.normal(0, [0.2, 0.05])
    return INTERVAL * np.arange(len(rows)), rows, np.repeat([0, 1, 2], [fill, hold, cool])


def cycle_of(seconds, rows, steps, keep=slice(None), names=STEPS, cut=False):
    """The cycle that has only the samples in `keep`. With one name, it has no steps."""
    return Cycle.of(
        seconds=seconds[keep] - seconds[keep][0],
        rows=rows[keep],
        step_numbers=steps[keep] * (len(names) > 1),
        step_names=names,
        cut=cut,
    )
