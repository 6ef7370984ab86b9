"""The suspects of an alarm that is already open: those of a new cause, and those of now."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from .suspects import Suspect, moved

if TYPE_CHECKING:  # which would load numba
    from ..monitoring.worsening import Worsening


def present_suspects(
    baseline: Baseline, alarm: "Worsening", effects: Floats, rows: int, live: Flags
) -> tuple[Suspect, ...]:
    """The variables that are furthest from normal of late. The alarm has lasted so many rows.

    One that is not `live` is judged by its last level, and never for a broken relation.
    """
    level, residual, noise = alarm.sizes
    sizes = np.maximum(level, np.where(noise > 1, noise, 0))
    if sizes.max() < 1:  # then only a relation is broken
        sizes = np.maximum(sizes, residual * live)
    sizes *= sizes >= min(1.0, sizes.max())
    return _suspects(baseline, alarm, effects, sizes, rows)


def with_cause_first(
    baseline: Baseline, alarm: "Worsening", effects: Floats, found: tuple[Suspect, ...], cause: int
) -> tuple[Suspect, ...]:
    """The suspects that were `found` in the last rows, led by the variable that made it worse."""
    [first] = _suspects(baseline, alarm, effects, np.eye(len(effects))[cause], 1)
    others = tuple(suspect for suspect in found if suspect.name != first.name)
    for suspect in found:
        # It says more, unless it has taken a step within an older fault for noise.
        if (suspect.name, suspect.change) == (first.name, first.change):
            return (suspect, *others)
    share = 1 / (len(others) + 1)
    rest = (1 - share) / (sum(suspect.share for suspect in others) or 1)
    others = tuple(replace(suspect, share=suspect.share * rest) for suspect in others)
    return (replace(first, share=share, older=False), *others)


def _suspects(
    baseline: Baseline, alarm: "Worsening", effects: Floats, sizes: Floats, rows: int
) -> tuple[Suspect, ...]:
    yardstick = alarm.yardstick
    level, _, noise = alarm.sizes
    effects = np.where(baseline.stepwise, 0, np.nan_to_num(effects))
    suspects = []
    for suspect in moved(
        baseline.watched, "level", alarm.levels + effects, yardstick.mean + effects, sizes, rows
    ):
        j = baseline.watched.index(suspect.name)
        usual = float(yardstick.sigma[j] * yardstick.steps[j])
        change = "trend" if baseline.stepwise[j] else "level"
        if noise[j] > max(level[j], 1):
            change = "spread"
        suspects.append(
            replace(
                suspect, change=change, scatter=usual * float(alarm.noises[j]), usual_scatter=usual
            )
        )
    return tuple(suspects)
