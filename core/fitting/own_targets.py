"""Targets for only some variables. The chart is fitted without them, and μ is then moved."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..diagnosis import findings
from ..errors import InputError, listed
from ..settings import Settings
from .history import History
from .screening import filled


def check_targets(targets: Mapping[str, float], settings: Settings, has_mean: bool) -> None:
    if targets and has_mean:
        raise InputError("mean and targets say the same. Give one of them.")
    levels = [n for n in settings.names if n not in (*settings.differenced, *settings.unwatched)]
    if unknown := [name for name in targets if name not in levels]:
        raise InputError(
            f"targets names {listed(unknown)}, but the variables that can have one are "
            f"{listed(levels) or 'none'}."
        )
    if not all(map(math.isfinite, targets.values())):
        raise InputError("each of targets must be a finite number.")


def with_targets(baseline: Baseline, history: History, targets: Mapping[str, float]) -> Baseline:
    """The baseline, with these variables at their targets."""
    baseline = replace(baseline, targets={name: float(x) for name, x in targets.items()})
    own = baseline.targeted
    if not own.any():
        return baseline
    mean = np.where(own, _as_charted(baseline, history), baseline.mean)
    names = tuple(name for name in baseline.watched if name in targets)
    floor = history.degeneracy.floor[own] if baseline.traits.joint else baseline.std[own] ** 2 / 100
    off_target = tuple(findings.off_mean(filled(history.rows[:, own]), names, mean[own], floor))
    if baseline.traits.joint and not off_target:
        # The history is off by chance, and so are the means of the variables that move with these.
        covariance = baseline.history_covariance
        errors = np.linalg.solve(covariance[np.ix_(own, own)], (mean - baseline.mean)[own])
        mean = np.where(own | baseline.stepwise, mean, baseline.mean + covariance[:, own] @ errors)
    return replace(baseline, mean=mean, findings=(*off_target, *baseline.findings))


def _as_charted(baseline: Baseline, history: History) -> Floats:
    """A target holds at the given variables' own targets, or else at their means."""
    whole = np.zeros(len(baseline.names))
    if history.conditions:
        whole[baseline.given_columns] = history.conditions.mean
    for name, target in baseline.targets.items():
        whole[baseline.names.index(name)] = target
    mean, _ = history.watched_targets(baseline, whole, None)
    assert mean is not None
    return mean
