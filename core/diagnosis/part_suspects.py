"""Suspects where each variable has limits of its own, and so answers only for itself."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, medians
from ..baseline import Baseline
from ..monitoring.lookback import Lookback
from .suspects import Suspect, moved

_CHANCE = 3.5  # standard errors, within which `accept` takes a variable to be as it was
_FEWEST_FOR_SCATTER = 8  # rows
_MAD = 0.6745  # the median distance of a Gaussian value from its mean, in standard deviations


def out_of_limits(
    baseline: Baseline, lookback: Lookback, part: Floats, normal: Floats, scores: Floats
) -> tuple[Suspect, ...]:
    """The variables of the last part whose score is above 1."""
    sizes = np.where(scores > 1, scores, 0)
    suspects = _moved(baseline, lookback, part, normal, sizes, baseline.min_duration)
    return tuple(replace(suspect, older=False) for suspect in suspects)


class Change(NamedTuple):
    """Each variable since the row at which a change of its level is likeliest."""

    means: Floats
    ages: Floats  # in rows
    values: Floats  # how many are behind the mean

    @classmethod
    def within(cls, good_parts: Floats, target: Floats) -> "Change":
        """From the last rows, with NaN in place of a bad part."""
        backwards = good_parts[::-1] - target
        sums = np.nancumsum(backwards, axis=0)
        counts = np.maximum((~np.isnan(backwards)).cumsum(axis=0), 1)
        starts = (np.abs(sums) / np.sqrt(counts)).argmax(axis=0)
        at_start = starts, np.arange(len(target))
        return cls(target + sums[at_start] / counts[at_start], starts + 1.0, counts[at_start])


def lasting_shifts(
    baseline: Baseline, lookback: Lookback, change: Change, target: Floats, sizes: Floats
) -> tuple[Suspect, ...]:
    """The variables with a size above 0, each with its mean since it changed."""
    means, ages, _ = change
    window = len(lookback.recent.rows())
    suspects = []
    for suspect in _moved(baseline, lookback, means, target, sizes, 0):
        age = int(ages[baseline.watched.index(suspect.name)])
        suspects.append(replace(suspect, duration=age, older=age == window))
    return tuple(suspects)


class NewNormal(NamedTuple):
    """What `accept` makes of each variable."""

    mean: Floats
    rows: Floats  # behind that mean, or 0 if the variable has not moved
    widening: Floats  # of its limits
    changes: tuple[Suspect, ...]


def new_normal(
    baseline: Baseline, lookback: Lookback, normal: Floats, widening: Floats
) -> NewNormal:
    """The level in the later half of the open alarm, or else in the last rows, and the scatter.

    Parts that scatter more are in alarm only now and then, so the scatter is that of the last rows.
    """
    assert baseline.part_limits
    sigma = baseline.std * widening
    recent = lookback.charted().clip(-1e100, 1e100)
    rows = recent
    if lookback.alarm_rows:
        rows = lookback.alarm_rows.pairs[:, 0].clip(-1e100, 1e100)

    # By the steps from part to part, of which a change of level spoils only one.
    steps = np.abs(np.diff(recent, axis=0))
    scatter = medians(steps) / (_MAD * np.sqrt(2))
    seen = np.maximum(np.isfinite(steps).sum(axis=0), 1)
    chance = np.exp(_CHANCE * np.sqrt(2 / seen + 1 / (2 * baseline.samples)))
    wider = (seen >= _FEWEST_FOR_SCATTER) & (scatter > chance * sigma)
    sigma_now = np.where(wider, scatter, sigma)
    widening = np.where(wider, scatter / baseline.std, widening)

    count = np.isfinite(rows).sum(axis=0).astype(float)
    mean = normal + medians(rows - normal)
    error = sigma_now * np.sqrt(np.pi / 2 / np.maximum(count, 1) + 1 / baseline.samples)
    allowed = np.minimum(_CHANCE * error, baseline.part_limits.tolerance * widening)
    has_moved = np.abs(mean - normal) > allowed

    distances = np.abs(mean - normal) / sigma * has_moved
    sizes = np.maximum(distances, scatter / sigma * wider)
    changes = []
    for change in _moved(baseline, lookback, mean, normal, sizes, len(rows)):
        j = baseline.watched.index(change.name)
        spread = replace(change, change="spread", scatter=float(scatter[j]))
        changes.append(change if sizes[j] == distances[j] else spread)
    return NewNormal(mean, count * has_moved, widening, tuple(changes))


def _moved(
    baseline: Baseline, lookback: Lookback, values: Floats, normal: Floats, sizes: Floats, rows: int
) -> tuple[Suspect, ...]:
    """In the variables' own units, with the effect of the given ones on the last part put back."""
    effects = np.where(baseline.stepwise, 0, np.nan_to_num(lookback.readings()[1][-1]))
    suspects = []
    for one in moved(baseline.watched, "level", values + effects, normal + effects, sizes, rows):
        j = baseline.watched.index(one.name)
        sigma = float(baseline.std[j])
        change = "trend" if baseline.stepwise[j] else "level"
        suspects.append(replace(one, change=change, scatter=sigma, usual_scatter=sigma))
    return tuple(suspects)
