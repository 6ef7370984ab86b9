"""Limits for other settings, worked out from a baseline when its history is gone.

A baseline knows its process's covariance and lag covariance, so a *stand-in* history can be
simulated and fitted. The stand-in is Gaussian, and a plant seldom is, so its limits alone would be
too tight. It is therefore fitted twice, with the old settings and with the new, and the real
baseline changes in the same proportion. Whatever the two fits agree on stays exactly as it was.

Another method has nothing to be in proportion to, and so gets the stand-in's own limits.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ..arrays import Floats
from ..baseline import Baseline, Limits
from ..methods.adaptive import default_memory
from ..settings import CHARTS, Settings
from ..stats.series import components
from .phase1 import fit

_LONGEST = 20_000  # rows of a stand-in
_MOST_PERSISTENT = 0.999
_WHAT_IS_CHARTED = ("names", "given", "unwatched", "differenced")
# What only the real history can tell.
_FACTS = (
    *_WHAT_IS_CHARTED,
    *("conditions", "cycles", "samples", "frozen_after"),
    *("last_row", "ends_history", "outliers", "findings", "back_test", "discount_scores"),
)


def retune(
    baseline: Baseline,
    mean: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    targets: Mapping[str, float] | None = None,
    **settings: Any,
) -> Baseline:
    """The baseline as `fit` would about have made it with other settings.

    What is charted stays the same, so there is no `given`, `unwatched` or `difference`. A baseline
    without a covariance, as that of `individuals` is, must keep its method.

    Args:
        baseline: What `fit` gave.
        mean: A new target μ for the watched variables. Left out, μ stays.
        covariance: A new target V for them. Left out, V stays.
        targets: In place of `mean`, the targets of some of them. Left out, they stay.
        settings: As for `fit`.

    Raises:
        InputError: For settings that cannot be charted.

    >>> history = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (500, 2))
    >>> strict = fit(history, method="paper", arl=100)
    >>> lax = retune(strict, method="paper", arl=1000)
    >>> bool(lax.ucl > strict.ucl and (lax.mean == strict.mean).all())
    True
    """
    center = (
        baseline.mean if mean is None else np.where(baseline.stepwise, 0, np.array(mean, float))
    )
    if targets:
        center = np.array([targets.get(*own) for own in zip(baseline.watched, center, strict=True)])
    same_method = settings.get("method", "calibrated") == baseline.method
    count = min(baseline.samples, _LONGEST)
    if same_method and baseline.traits.follows:
        # Its limits come from the tail of the history's own scores, which is noisy in a short one.
        count = _LONGEST
        settings["memory"] = settings.get("memory") or default_memory(baseline.samples)
    rows = center + _stand_in(baseline, count)
    own_covariance = _target_covariance(baseline)
    after = fit(
        rows,
        baseline.watched,
        None if mean is None else center,
        own_covariance if covariance is None else covariance,
        **{**settings, "discount": settings.get("discount") or baseline.discount},
    )
    if same_method:
        before = fit(rows, baseline.watched, None, own_covariance, **_settings_of(baseline))
        changed = _in_proportion(baseline, before, after, settings.get("width"))
    else:
        changed = after
    if covariance is not None and changed.traits.joint:
        changed = replace(changed, covariance=after.covariance)
    retuned = replace(
        changed,
        **{name: getattr(baseline, name) for name in _FACTS},
        mean=center,
        targets=baseline.targets if targets is None else dict(targets),
        level=baseline.level + (center - baseline.mean),
        configured_mean=baseline.configured_mean if mean is None else after.configured_mean,
    )
    retuned.check()
    return retuned


def _stand_in(baseline: Baseline, count: int) -> Floats:
    """Rows about zero that scatter, and follow each other, as the history's charted rows did."""
    rows = np.random.default_rng(0).standard_normal((count, len(baseline.watched)))
    if not baseline.traits.joint:
        return np.asarray((rows - rows.mean(axis=0)) / rows.std(axis=0) * baseline.std)
    persistence, weights = components(baseline.history_covariance, baseline.lag_covariance)
    persistence = persistence.clip(-_MOST_PERSISTENT, _MOST_PERSISTENT)
    rows[1:] *= np.sqrt(1 - persistence**2)
    for j, rho in enumerate(persistence):
        rows[:, j] = signal.lfilter([1], [1, -rho], rows[:, j])  # x[t] = ρ x[t-1] + e[t]
    rows -= rows.mean(axis=0)
    # Take out the correlations and sizes that chance gave the components.
    rows = np.linalg.solve(np.linalg.cholesky(rows.T @ rows / count), rows.T).T
    return np.asarray(rows @ (baseline.history_covariance @ weights).T)


def _target_covariance(baseline: Baseline) -> Floats | None:
    """V, if it was given and not estimated."""
    if not baseline.traits.joint or baseline.traits.follows:
        return None
    estimated = np.array_equal(baseline.covariance, baseline.history_covariance)
    return None if estimated else baseline.covariance


def _settings_of(baseline: Baseline) -> dict[str, Any]:
    """The arguments that `fit` was given, for rows that are as they were charted."""
    names = {field.name for field in fields(Settings)} - set(_WHAT_IS_CHARTED)
    settings = {name: getattr(baseline, name) for name in names}
    if baseline.adaptation:
        settings["memory"] = baseline.adaptation.memory
        settings["accept_after"] = baseline.adaptation.accept_after or "never"
    # A width that was worked out from an ARL is never a round number.
    if abs(baseline.width - round(baseline.width, 3)) < 1e-9:
        settings["width"] = baseline.width
    return settings


def _in_proportion(
    real: Baseline, before: Baseline, after: Baseline, width: float | None
) -> Baseline:
    """`real`, changed as `before` was into `after`."""
    changed: Baseline = _scaled(real, before, after, "")
    changed = replace(
        changed, **{field.name: getattr(after, field.name) for field in fields(Settings)}
    )
    for chart in CHARTS:
        old, first, second = (np.array(one.limits(chart)) for one in (real, before, after))
        center = old[1] + (second[1] - first[1])
        lower, upper = (
            center + (old[side] - old[1]) * ((second[side] - second[1]) / (first[side] - first[1]))
            if np.isfinite(old[side])
            else old[side]
            for side in (0, 2)
        )
        if chart == "lbf" and width:
            lower, upper = center - width * changed.sigma_z, center + width * changed.sigma_z
        changed = changed.with_limits(chart, Limits(lower, center, upper))
    return changed


def _scaled(real: Any, before: Any, after: Any, name: str) -> Any:
    """The same for one field, of any type. Sizes change by a ratio, and others by a difference."""
    if name in _FACTS or (real is None and before is not None):  # or an earlier release lacked it
        return real
    if is_dataclass(real) and not isinstance(real, type) and before and after:
        parts = {}
        for key in (field.name for field in fields(real)):
            parts[key] = _scaled(getattr(real, key), getattr(before, key), getattr(after, key), key)
        return replace(real, **parts)
    if isinstance(real, dict) and before != after:
        return {
            key: _scaled(real[key], before[key], new, name)
            if key in real and key in before
            else new
            for key, new in after.items()
        }
    if isinstance(real, tuple) and real and all(isinstance(one, float) for one in real):
        return tuple(_scaled(np.array(real), np.array(before), np.array(after), name).tolist())
    if not all(isinstance(one, float | np.ndarray) for one in (real, before, after)):
        return real if before == after else after
    if np.array_equal(before, after) or not np.shape(real) == np.shape(before) == np.shape(after):
        return real
    if name.endswith("covariance") and name != "lag_covariance":
        stretch = np.linalg.cholesky(after) @ np.linalg.inv(np.linalg.cholesky(before))
        stretched = stretch @ real @ stretch.T
        return (stretched + stretched.T) / 2
    if np.all(np.array([real, before, after]) > 0):
        return real * (after / before)
    return real + (after - before)
