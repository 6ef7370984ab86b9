"""Putting each angle on the turn that is centred on its normal, so that the chart sees no wrap.

The centre comes from the baseline, so it needs no state and no place in a file: `fit`, a later
`replay` and a restarted worker all use the same one, and each mode has its own. An angle that is
differenced is left as the derive stage gave it, with each step the short way round.

A given time wraps too. A cycle gets that of its end, as a mean across midnight would be midday.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftline import core
from driftline.core import Floats

from ..config.stream import StreamConfig
from .calendar import hours
from .stretch import Stretch

_MOVE_WITH_LEVEL = slice(0, 3)  # of a cycle's statistics: its level, least and greatest


def for_chart(stretch: Stretch, config: StreamConfig, baseline: core.Baseline) -> Stretch:
    """The stretch as this baseline charts it."""
    if not (config.angles or (stretch.cycles and config.calendar)):
        return stretch
    centres = {
        name: _centre_in(baseline, name)
        for name in config.angles
        if name not in (*baseline.differenced, *baseline.unwatched)
    }
    return _centred(stretch, config, centres)


def for_fit(history: Stretch, config: StreamConfig, differenced: Collection[str]) -> Stretch:
    """The history with each angle centred on its target, or else on its mean direction."""
    centres = {}
    for name, period in config.angles.items():
        j = config.columns.index(name)
        if name in differenced or name in config.unwatched:
            continue
        target = config.target.mean[j] if config.target.mean else config.targets.get(name)
        if target is None:
            target = _mean_direction(history.samples.rows[:, j], period)
        centres[name] = target
    moves = centres or (history.cycles and config.calendar)
    return _centred(history, config, centres) if moves else history


def _mean_direction(angles: Floats, period: float) -> float:
    radians = angles[np.isfinite(angles)] * (2 * np.pi / period)
    direction = np.arctan2(np.sin(radians).sum(), np.cos(radians).sum())
    return float(direction * period / (2 * np.pi) % period)


def _centre_in(baseline: core.Baseline, name: str) -> float:
    if (seen := baseline.conditions) and name in baseline.given:
        j = baseline.given.index(name)
        return float(seen.low[j] + seen.high[j]) / 2
    return float(baseline.mean[baseline.watched.index(name)])


def _centred(stretch: Stretch, config: StreamConfig, centres: Mapping[str, float]) -> Stretch:
    rows = stretch.samples.rows
    shifts = np.zeros_like(rows)
    for name, centre in centres.items():
        j = config.columns.index(name)
        period = config.angles[name]
        shifts[:, j] = np.nan_to_num(np.rint((centre - rows[:, j]) / period)) * period
    for name in config.calendar if stretch.cycles else ():
        j = config.columns.index(name)
        shifts[:, j] = hours(name, stretch.samples.times, config.zone) - rows[:, j]
    samples = stretch.samples._replace(rows=rows + shifts)
    return stretch._replace(samples=samples, cycles=_shifted(stretch.cycles, shifts))


def _shifted(cycles: Sequence["core.Cycle"], shifts: Floats) -> list["core.Cycle"]:
    """A cycle is moved as a whole, as its curve may sweep more than half a turn."""
    moved = []
    for cycle, shift in zip(cycles, shifts, strict=False):
        statistics = cycle.statistics.copy()
        statistics[:, _MOVE_WITH_LEVEL] += shift
        moved.append(replace(cycle, means=cycle.means + shift, statistics=statistics))
    return moved


@dataclass(frozen=True)
class AngleSuspect(core.Suspect):
    """Its `value` and `target` are within the first turn, so the wrap may lie between them."""

    gap: float  # from the target to the value


def with_real_angles(
    change: core.Event, config: StreamConfig, baseline: core.Baseline
) -> core.Event:
    """The event, with its suspects' angles as an instrument shows them."""
    if not config.angles:
        return change
    suspects = []
    for suspect in change.suspects:
        variable: str | None = suspect.name
        if baseline.cycles:
            summary = baseline.cycles.summaries[suspect.name]
            variable = summary.variable if summary.what in ("level", "least", "greatest") else None
        if variable in config.angles and suspect.name not in baseline.differenced:
            period = config.angles[variable]
            real = replace(suspect, value=suspect.value % period, target=suspect.target % period)
            suspect = AngleSuspect(**vars(real), gap=suspect.value - suspect.target)
        suspects.append(suspect)
    return replace(change, suspects=tuple(suspects))
