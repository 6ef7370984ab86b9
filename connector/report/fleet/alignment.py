"""Like machines' rows as tables with the same columns, which can be compared fairly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftline import core
from driftline.core import Floats

from ..profile import Profile

_MOST_CANDIDATES = 400  # conditions, among which the common ones are sought
_LARGEST = 1e100  # a value beyond it is no reading, and its square could overflow
_LEVELS = ("level", "least", "greatest")  # the summaries that wrap as their angle does


class Column(NamedTuple):
    """A watched variable, or a summary of cycles."""

    name: str
    unit: str
    stepwise: bool  # whether its steps are compared, as its level wanders
    period: float | None  # where it wraps, if it is an angle
    is_detail: bool  # whether it is a summary other than a variable's mean or the duration


class Aligned(NamedTuple):
    columns: list[Column]
    tables: list[Floats]  # for each machine; one that cannot be compared has no rows
    elsewhere: list[bool]  # whether a machine never ran under the others' conditions


def aligned(profiles: Sequence[Profile], timed: bool) -> Aligned:
    columns = _columns(profiles, timed)
    tables = []
    effects = _common_effects(profiles)
    for profile, common in zip(profiles, effects, strict=True):
        if common is None:
            tables.append(np.zeros((0, len(columns))))
        else:
            tables.append(_table(profile, common, columns))
    return Aligned(columns, tables, [common is None for common in effects])


def _columns(profiles: Sequence[Profile], timed: bool) -> list[Column]:
    """Each machine's fit chooses its own summaries, and which variables to difference."""
    watchers: dict[str, list[Profile]] = {}
    for profile in profiles:
        for name in profile.baseline.watched:
            watchers.setdefault(name, []).append(profile)
    columns = []
    for name, own in watchers.items():
        config, cycles = own[0].config, own[0].baseline.cycles
        what, variable, step = cycles.summaries[name] if cycles else ("level", name, None)
        if what == "shape":  # a distance from the machine's own usual cycle
            continue
        unit = config.units.get(variable or "", "") if config else ""
        if what == "duration":
            unit = "s" if timed else "rows"
        stepwise = 2 * sum(name in one.baseline.differenced for one in own) >= len(own)
        wraps = what in _LEVELS and not stepwise
        period = config.angles.get(variable or "") if config and wraps else None
        is_detail = step is not None or what not in ("level", "duration")
        columns.append(Column(name, unit, stepwise, period, is_detail))
    return columns


def _common_effects(profiles: Sequence[Profile]) -> list[Floats | None]:
    """What the same conditions do to each machine's watched variables: nothing, without `given`."""
    models = [one.baseline.conditions for one in profiles if one.baseline.conditions]
    if len(models) < len(profiles):
        return [np.zeros(len(one.baseline.watched)) for one in profiles]
    pooled = np.concatenate([_given(one) for one in profiles])
    stride = max(len(pooled) // _MOST_CANDIDATES, 1)
    return core.common_effects(models, np.ascontiguousarray(pooled[::stride]))


def _given(profile: Profile) -> Floats:
    return profile.rows.take(profile.baseline.given_columns, axis=1)


def _table(profile: Profile, common: Floats, columns: Sequence[Column]) -> Floats:
    """The machine's rows as they would have been under the common conditions."""
    baseline = profile.baseline
    levels = profile.rows[:, baseline.watched_columns] + common
    steps = profile.steps[:, baseline.watched_columns]
    if baseline.conditions:
        levels -= baseline.conditions.effects(_given(profile))[0]
    table = np.full((len(levels), len(columns)), np.nan)
    for k, column in enumerate(columns):
        if column.name in baseline.watched:
            source = steps if column.stepwise else levels
            table[:, k] = source[:, baseline.watched.index(column.name)]
    return np.where(np.abs(table) < _LARGEST, table, np.nan)
