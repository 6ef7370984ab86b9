"""What it does to a cycle's summaries if its first or last sample is lost.

Where all cycles are equally long, such a loss shows as a shorter cycle, and `CycleModel.row` allows
for it. Where their lengths differ it leaves no sign, so the limits must leave room for it.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .cycle import Cycle
from .model import CycleModel

_TRIED = 9  # cycles
_FEWEST_POINTS = 4


def effect_of_lost_ends(model: CycleModel, cycles: Sequence[Cycle]) -> Floats:
    """How far each summary moves, as the median over some of these cycles."""
    durations = np.quantile([cycle.duration for cycle in cycles], [0.1, 0.9])
    tried = [cycle for cycle in cycles if len(cycle.places) >= _FEWEST_POINTS][-_TRIED:]
    if np.ptp(durations) < model.steps.interval / 2 or not tried:
        return np.zeros(len(model.kept))
    return np.median([_effect(model, cycle) for cycle in tried], axis=0)


def _effect(model: CycleModel, cycle: Cycle) -> Floats:
    """The cycle's samples are gone, so its points stand in for them."""
    order = np.argsort(cycle.places[:, 1], kind="stable")
    seconds = cycle.places[order, 1]
    rows = cycle.curves[order] + cycle.means
    steps = np.repeat(np.arange(len(cycle.steps)), np.diff(cycle.bounds))[order]

    def summaries(kept: slice) -> Floats:
        own = Cycle.of(
            seconds[kept] - seconds[kept][0], rows[kept], steps[kept], cycle.steps, False
        )
        return model.measured(own, model.steps.align(own), np.zeros(len(model.steps.names)))

    whole = summaries(slice(None))
    effects = []
    for kept, step in ((slice(1, None), steps[0]), (slice(-1), steps[-1])):
        samples_a_point = max(cycle.times[step, 1] / cycle.interval / (steps == step).sum(), 1)
        effects.append(np.abs(summaries(kept) - whole) / samples_a_point)
    return np.asarray(np.nan_to_num(effects).max(axis=0))
