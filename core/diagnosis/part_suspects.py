"""Suspects where each variable has limits of its own, and so answers only for itself."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from .suspects import Suspect, moved

_CHANCE = 3.0  # standard errors, within which `accept` takes a variable to be as it was
_FEWEST_FOR_SCATTER = 8  # rows
_MAD = 0.6745  # the median distance of a Gaussian value from its mean, in standard deviations


def out_of_limits(
    baseline: Baseline, part: Floats, normal: Floats, effects: Floats, scores: Floats
) -> tuple[Suspect, ...]:
    """The variables of one part whose score is above 1. `effects` are the given variables'."""
    sizes = np.where(scores > 1, scores, 0)
    suspects = _moved(baseline, part, normal, effects, sizes, baseline.min_duration)
    return tuple(replace(suspect, older=False) for suspect in suspects)


def lasting_shifts(
    baseline: Baseline, recent: Floats, target: Floats, effects: Floats, sizes: Floats
) -> tuple[Suspect, ...]:
    """The variables with a size above 0, each with its mean since it most likely changed."""
    means, ages = _since_change(baseline, recent, target)
    suspects = []
    for suspect in _moved(baseline, means, target, effects, sizes, 0):
        age = int(ages[baseline.watched.index(suspect.name)])
        suspects.append(replace(suspect, duration=age, older=age == len(recent)))
    return tuple(suspects)


class NewNormal(NamedTuple):
    """What `accept` makes of each variable."""

    mean: Floats
    rows: Floats  # behind that mean, or 0 if the variable has not moved
    widening: Floats  # of its limits
    changes: tuple[Suspect, ...]


def new_normal(
    baseline: Baseline,
    rows: Floats,
    recent: Floats,
    target: Floats,
    widening: Floats,
    shifted: Flags,
    effects: Floats,
) -> NewNormal:
    """The process in these `rows`. A variable that has `shifted` did so earlier, in `recent`."""
    sigma = baseline.std * widening
    present = np.ma.masked_invalid(rows)
    count = present.count(axis=0).astype(float)
    mean = np.ma.filled(np.ma.median(present, axis=0) - target, 0) + target
    scatter = np.ma.filled(np.ma.median(np.abs(present - mean), axis=0), 0) / _MAD
    chance = 1 + _CHANCE / np.sqrt(np.maximum(count, 1))
    wider = (count >= _FEWEST_FOR_SCATTER) & (scatter > chance * sigma)
    widening = np.where(wider, scatter / baseline.std, widening)

    means, ages = _since_change(baseline, recent, target)
    earlier = shifted & (ages > count)
    mean = np.where(earlier, means, mean)
    count = np.where(earlier, ages, count)
    distances = np.abs(mean - target) / sigma
    has_moved = ((distances * np.sqrt(count) > _CHANCE) | shifted) & ~baseline.stepwise

    sizes = np.maximum(distances * has_moved, scatter / sigma * wider)
    changes = []
    for change in _moved(baseline, mean, target, effects, sizes, len(rows)):
        j = baseline.watched.index(change.name)
        if wider[j] and scatter[j] / sigma[j] > distances[j] * has_moved[j]:
            changes.append(replace(change, change="spread", scatter=float(scatter[j])))
        else:
            changes.append(change)
    return NewNormal(mean, count * has_moved, widening, tuple(changes))


def _since_change(baseline: Baseline, recent: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Each variable's mean since the row at which a change of its level is likeliest, and its age.

    Parts that are out of limits are left out, as they are from the LBF.
    """
    assert baseline.part_limits
    backwards = recent[::-1] - target
    usable = np.abs(backwards) <= 2 * baseline.part_limits.tolerance
    sums = np.where(usable, backwards, 0).cumsum(axis=0)
    counts = np.maximum(usable.cumsum(axis=0), 1)
    starts = (np.abs(sums) / np.sqrt(counts)).argmax(axis=0)
    columns = np.arange(len(target))
    return target + sums[starts, columns] / counts[starts, columns], starts + 1.0


def _moved(
    baseline: Baseline, values: Floats, normal: Floats, effects: Floats, sizes: Floats, rows: int
) -> tuple[Suspect, ...]:
    """In the variables' own units, with the effect of the given ones put back."""
    effects = np.where(baseline.stepwise, 0, np.nan_to_num(effects))
    suspects = []
    for one in moved(baseline.watched, "level", values + effects, normal + effects, sizes, rows):
        j = baseline.watched.index(one.name)
        sigma = float(baseline.std[j])
        change = "trend" if baseline.stepwise[j] else "level"
        suspects.append(replace(one, change=change, scatter=sigma, usual_scatter=sigma))
    return tuple(suspects)
