"""Which variables are behind an alarm, how they changed, and since when.

Each explanation is that one variable's level, or its spread, changed at one of the last rows.
They are ranked by their likelihood ratio under a first-order autoregression. For independent rows
and a level, that is the reconstruction-based contribution (V⁻¹d)_j² / (V⁻¹)_jj, which finds the
variable that broke from the others even where it is within its own range. The best one is then
set aside, and the rest are searched for another.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..stats.covariance import ABOVE_FLOOR
from .explanations import Explanation, explanations

if TYPE_CHECKING:  # which would load scipy
    from ..monitoring.acceptance import ProcessState

_MOST = 5
_LIVE_ROWS = 3


@dataclass(frozen=True)
class Suspect:
    """A variable behind an event, and how it changed, in its own units.

    Attributes:
        name: The variable.
        share: Its part of the evidence against all the suspects.
        change: `level`, `spread`, `frozen`, `trend` for the level of a differenced variable, or
            `condition` for a given one.
        value: Its mean since the change; for a differenced variable, its mean step.
        target: What was expected of it then: the present μ, under those conditions.
        shift: How far its level has moved, allowing for the other variables.
        scatter: The standard deviation of its unforeseen part since the change.
        usual_scatter: The same in Phase I.
        duration: Rows since the change, with the one that raised the alarm.
        older: Whether the change may be older than that.

    >>> from driftline.core import Monitor, fit
    >>> rows = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (600, 2))
    >>> rows[550:, 1] += 2
    >>> monitor = Monitor(fit(rows[:500], ["nozzle", "cavity"], method="adaptive"))
    >>> suspect = monitor.update(rows[500:]).events[0].suspects[0]
    >>> suspect.name, suspect.change, round(suspect.value), round(suspect.target)
    ('cavity', 'level', 152, 150)
    """

    name: str
    share: float
    change: str
    value: float
    target: float
    shift: float
    scatter: float
    usual_scatter: float
    duration: int
    older: bool


class Normal(NamedTuple):
    """The process in control, which the suspects have left: μ, and how its rows scatter."""

    mean: Floats
    covariance: Floats
    lag_covariance: Floats

    @property
    def steps(self) -> Floats:
        """The covariance of y[t] - y[t-1]."""
        return 2 * (self.covariance - self.lag_covariance)


def window_length(baseline: Baseline) -> int:
    """How many rows the search looks back: twice the charts' memory."""
    return min(max(round(2 / baseline.smoothing), 20), 200)


def suspects_of_alarm(
    baseline: Baseline,
    normal: Normal,
    readings: Floats,
    effects: Floats,
    scores: dict[str, float],
    frozen: int,
) -> tuple[Suspect, ...]:
    """For an alarm at the last of these `readings`, on which the given variables had `effects`.

    `scores` are of the charts that are out of limits. `frozen` is a sensor's index, or -1.
    """
    only_spread = list(scores) == ["spread"]
    suspects: tuple[Suspect, ...] = ()
    if frozen >= 0 and "spread" in scores:
        suspects = _frozen_suspects(baseline, normal, readings, [frozen])
    if not (suspects and only_spread):
        calmer = only_spread and scores["spread"] < 0
        suspects += _find_suspects(baseline, normal, readings - effects, effects, calmer)
    return _merged(suspects)


def what_changed(
    baseline: Baseline,
    old: Normal,
    new: "ProcessState",
    readings: Floats,
    effects: Floats,
    frozen: Collection[int],
    rows: int,
    step_shares: Floats,
) -> tuple[Suspect, ...]:
    """How a state that has lasted for so many rows differs from the old normal.

    `step_shares` are as `Lookback.step_shares` gives them.
    """
    stuck = _frozen_suspects(baseline, old, readings, frozen)
    return _merged(stuck + _differences(baseline, old, new, effects, rows, step_shares))


def _merged(suspects: tuple[Suspect, ...]) -> tuple[Suspect, ...]:
    """Suspects from two searches, with each variable once, and shares that add up to 1."""
    first = {suspect.name: suspect for suspect in reversed(suspects)}
    chosen = [suspect for suspect in suspects if first[suspect.name] is suspect]
    if not any(suspect.change == "frozen" for suspect in chosen):
        return suspects
    total = sum(suspect.share for suspect in chosen)
    return tuple(replace(suspect, share=suspect.share / total) for suspect in chosen)


def _find_suspects(
    baseline: Baseline, normal: Normal, recent: Floats, effects: Floats, calmer: bool
) -> tuple[Suspect, ...]:
    """The suspects for the last of the `recent` rows, which are less these `effects`.

    `calmer`: the spread is known to be down.
    """
    b = baseline
    scale = np.sqrt(normal.covariance.diagonal())
    values = charted_values(b, recent)
    first = np.isfinite(values).any(axis=1).argmax()
    values, effects = values[first:], np.where(b.stepwise, 0, effects[first:])
    # A variable can be too calm only if it usually scatters by more than this.
    calm_above = np.sqrt(ABOVE_FLOOR * b.variance_floor) / scale + (
        math.inf if b.traits.follows else 0
    )
    live = np.flatnonzero(live_variables(values)).tolist()
    with np.errstate(over="ignore"):
        deviations = np.clip((values - normal.mean) / scale, -1e6, 1e6)
    same, lagged = (c / scale / scale[:, None] for c in (normal.covariance, normal.lag_covariance))
    changes = ["spread"] if calmer else ["level"] if b.charts == ("level",) else ["level", "spread"]

    found: list[Explanation] = []
    convincing = 2 * math.log(deviations.size) + 10
    while live and len(found) < _MOST:
        pair = same[np.ix_(live, live)], lagged[np.ix_(live, live)]
        # Variables that move together break no relation, so each is also judged on its own.
        alone = np.diag(pair[0].diagonal()), np.diag(pair[1].diagonal())
        best = max(
            *explanations(deviations[:, live], *alone, changes, calm_above[live]),
            *explanations(deviations[:, live], *pair, changes, calm_above[live]),
        )
        if found and best.evidence < convincing:
            break
        found.append(best._replace(variable=live.pop(best.variable)))

    total = sum(e.evidence for e in found)
    suspects = []
    for e in sorted(found, reverse=True):
        j = e.variable
        present = e.start + np.flatnonzero(np.isfinite(values[e.start :, j]))
        since, effect = values[present, j], float(effects[present, j].mean())
        trend = e.change == "level" and b.stepwise[j]
        suspects.append(
            Suspect(
                name=b.watched[j],
                share=e.evidence / total if total else 1.0,
                change="trend" if trend else e.change,
                value=float((since / len(since)).sum()) + effect,
                target=float(normal.mean[j]) + effect,
                shift=float(e.shift * scale[j]),
                scatter=float(e.scatter * scale[j]),
                usual_scatter=float(e.usual_scatter * scale[j]),
                duration=len(values) - e.start,
                older=e.start == 0 and len(values) >= len(recent) - 1,
            )
        )
    return tuple(suspects)


def _frozen_suspects(
    baseline: Baseline, normal: Normal, readings: Floats, known: Collection[int]
) -> tuple[Suspect, ...]:
    """The sensors that are `known` to be frozen, and any more that the last `readings` show."""
    usual = np.sqrt(2 * (normal.covariance - normal.lag_covariance).diagonal())
    suspects = []
    for j, limit in enumerate(baseline.frozen_after):
        column = readings[np.isfinite(readings[:, j]), j]
        still = column[-(limit or 0) :]
        if limit and len(still) and (j in known or (still == still[-1]).sum() == limit):
            suspects.append(
                Suspect(
                    name=baseline.watched[j],
                    share=1.0,
                    change="frozen",
                    value=float(still[-1]),
                    target=float(normal.mean[j]),
                    shift=0.0,
                    scatter=0.0,
                    usual_scatter=float(usual[j]),
                    duration=limit,
                    older=False,
                )
            )
    return tuple(suspects[:_MOST])


def moved(
    names: tuple[str, ...], change: str, values: Floats, targets: Floats, sizes: Floats, rows: int
) -> tuple[Suspect, ...]:
    """The variables whose move has a size above zero, the largest first."""
    order = [j for j in np.argsort(-sizes, kind="stable")[:_MOST] if sizes[j] > 0]
    return tuple(
        Suspect(
            name=names[j],
            share=float(sizes[j] / sizes[order].sum()),
            change=change,
            value=float(values[j]),
            target=float(targets[j]),
            shift=float(values[j] - targets[j]),
            scatter=0.0,
            usual_scatter=0.0,
            duration=rows,
            older=True,
        )
        for j in order
    )


def _differences(
    baseline: Baseline,
    old: Normal,
    new: "ProcessState",
    effects: Floats,
    rows: int,
    step_shares: Floats,
) -> tuple[Suspect, ...]:
    """The variables whose level or scatter is not what it was, the most changed first."""
    b, shift = baseline, new.mean - old.mean
    scale = np.sqrt(old.covariance.diagonal())
    usual = np.sqrt(2 * (old.covariance - old.lag_covariance).diagonal())
    # `new` counts a missing step as an ordinary one, which would make a dead sensor seem calm.
    scatter = np.sqrt(new.steps.diagonal() / np.where(step_shares > 0, step_shares, 1))
    # Twice the log likelihood ratio of a row, for each kind of change.
    level = (shift / scale) ** 2
    ratio = np.maximum(scatter / usual, 1e-3) ** 2
    may_be_calm = not b.traits.follows and not len(b.floor)
    spread = step_shares * (ratio - 1 - np.log(ratio)) * ((ratio > 1) | may_be_calm)
    sizes = np.sqrt(np.maximum(level, spread))
    sizes *= sizes >= min(max(sizes.max() / 4, 0.5), sizes.max(), 3)
    known = np.isfinite(effects[:, 0])
    effect = np.where(b.stepwise, 0, effects[known].mean(axis=0) if known.any() else 0)
    suspects = []
    for suspect in moved(
        b.watched, "level", new.mean + effect, old.mean + effect, sizes, rows or 1
    ):
        j = b.watched.index(suspect.name)
        suspects.append(
            replace(
                suspect,
                change="spread" if spread[j] > level[j] else "level",
                scatter=float(scatter[j]),
                usual_scatter=float(usual[j]),
            )
        )
    return tuple(suspects)


def charted_values(baseline: Baseline, recent: Floats) -> Floats:
    """The rows as the charts saw them."""
    rows = np.where(np.isfinite(recent), np.clip(recent, -4e307, 4e307), np.nan)
    if not baseline.differenced:
        return rows
    return np.where(baseline.stepwise, np.diff(rows, axis=0, prepend=np.nan), rows).clip(
        -8e307, 8e307
    )


def live_variables(values: Floats) -> Flags:
    """Those with a value in one of the last few rows. No other can be the cause of a change."""
    return np.asarray(np.isfinite(values[-_LIVE_ROWS:]).any(axis=0))
