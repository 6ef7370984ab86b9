"""Phase I: from a history to a baseline."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from . import findings
from .arl import ewma_width
from .arrays import Floats, table
from .baseline import Baseline
from .calibrate import calibrate
from .covariance import require_variation, target_covariance, target_mean
from .dwr import Forecasts, discount_scores
from .errors import InputError, listed
from .estimate import estimate
from .screening import outlying, runs, wandering
from .settings import CHARTS, Settings

_ABSURD = 1e75  # past this, the powers of a value that Phase I takes would overflow


def fit(
    history: ArrayLike,
    names: Sequence[str] | None = None,
    mean: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    method: str = "calibrated",
    discount: float | None = None,
    smoothing: float = 0.05,
    arl: float = 10_000,
    width: float | None = None,
    charts: Sequence[str] = CHARTS,
    difference: bool | str | Sequence[str] = False,
    track_covariance: bool = False,
    track_level: bool = True,
    seed: int = 0,
    *,
    min_duration: int = 1,
    exclude_outliers: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Baseline:
    """Learn the chart from an in-control history, which has a row for each sample.

    The same arguments give the same baseline. Rows with a missing value are left out. `progress`
    is called with the share of the work that is done.
    """
    raw = table(history, "history")
    names = _names(names, raw.shape[1])
    mu = None if mean is None else target_mean(mean, names)
    v = None if covariance is None else target_covariance(covariance, names)
    if width is not None and not 0 < width < math.inf:
        raise InputError(f"width must be above 0, not {width}.")
    _require_rows(raw, names)
    differenced = _differenced(difference, raw, names, mu is not None or v is not None)
    settings = Settings(
        names=names, method=method, charts=_charts(charts, method, differenced, names),
        differenced=differenced, discount=1.0 if discount is None else float(discount),
        smoothing=float(smoothing), arl=float(arl), min_duration=int(min_duration),
        track_level=bool(track_level), track_covariance=bool(track_covariance),
    )  # fmt: skip
    settings.check()

    rows, kept, outliers = _charted_rows(raw, settings, exclude_outliers)
    _require_rows(rows, names)
    require_variation(rows, names)
    stepwise = np.isin(names, differenced)
    found = [*findings.incomplete(raw, names), *findings.outliers(outliers, exclude_outliers)]
    offset = np.zeros(len(names))
    if mu is not None:
        mu[stepwise] = 0
        if off_target := list(findings.off_mean(rows, names, mu)):
            found[:0] = off_target
            if method != "paper":  # limits centred on this history would hide that it is off
                offset = np.where(stepwise, 0, rows.mean(axis=0) - mu)
    if v is not None:
        found += findings.off_covariance(rows, names, v)
    centred = rows - offset

    deviations = centred - (np.where(stepwise, 0, rows.mean(axis=0)) if mu is None else mu)
    scores = discount_scores(deviations)
    settings = replace(settings, discount=discount or max(scores, key=scores.__getitem__))
    baseline, own = estimate(centred, settings, mu, v)
    if method != "paper":
        baseline = calibrate(baseline, centred, own, (mu, v), seed, progress or (lambda _: None))
    if width or method == "paper":
        room = (width or ewma_width(smoothing, baseline.phi, arl)) * baseline.sigma_z
        baseline = replace(baseline, lcl=baseline.center - room, ucl=baseline.center + room)

    forecasts = Forecasts.run(deviations, settings.discount)
    absolute = np.abs(forecasts.errors)
    baseline = replace(
        baseline,
        level=baseline.level + offset,
        last_row=raw[kept[-1]].copy(),
        ends_history=bool(kept[-1] == len(raw) - 1),
        msse=forecasts.msse(),
        mae=absolute.mean(axis=0),
        mape=tuple(
            float(np.mean(errors / values)) if (values > 0).all() else None
            for errors, values in zip(absolute.T, rows.T, strict=True)
        ),
        discount_scores=scores,
        outliers=outliers,
    )
    return replace(baseline, findings=(*found, *findings.weaknesses(rows, baseline)))


def _charted_rows(
    history: Floats, settings: Settings, exclude_outliers: bool
) -> tuple[Floats, np.ndarray, tuple[tuple[int, int], ...]]:
    """The rows that Phase I learns from, their places in the history, and its outliers."""
    rows = np.where(np.isfinite(history), history, np.nan)
    if (absurd := abs(rows) > _ABSURD).any():
        if not exclude_outliers:
            wild = (settings.names[j] for j in np.flatnonzero(absurd.any(axis=0)))
            raise InputError(
                f"{listed(wild)}: row {absurd.any(axis=1).argmax() + 1} of the history "
                "has an absurd value. Remove it, or set `exclude_outliers: true`."
            )
        rows = rows.clip(-_ABSURD, _ABSURD)
    if settings.differenced:
        steps = np.diff(rows, axis=0, prepend=np.nan)
        rows = np.where(np.isin(settings.names, settings.differenced), steps, rows)
    (kept,) = np.nonzero(~np.isnan(rows).any(axis=1))
    _require_rows(rows[kept], settings.names)
    flags = np.zeros(len(rows), np.bool_)
    flags[kept] = outlying(rows[kept])
    if exclude_outliers:
        kept = kept[~flags[kept]]
    return rows[kept], kept, runs(flags)


def _names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{j + 1}" for j in range(count))
    if len(names) != count:
        raise InputError(f"names has {len(names)} entries, but the history has {count} columns.")
    return tuple(map(str, names))


def _require_rows(rows: Floats, names: tuple[str, ...]) -> None:
    present, needed = np.isfinite(rows), len(names) + 10
    if (count := int(present.all(axis=1).sum())) >= needed:
        return
    absent = (~present).sum(axis=0)
    cause = ""
    if absent.any():
        worst = listed(names[j] for j in np.flatnonzero(absent >= absent.max() / 2))
        cause = f" The other rows lack a value, mostly of {worst}: check that source."
    raise InputError(
        f"{count} usable rows are too few for {len(names)} variables: give at least {needed}, "
        f"and better {max(20 * len(names), 200)}.{cause}"
    )


def _differenced(
    difference: bool | str | Sequence[str], history: Floats, names: tuple[str, ...], targeted: bool
) -> tuple[str, ...]:
    if isinstance(difference, bool | np.bool_):
        return names if difference else ()
    if not isinstance(difference, str):
        return tuple(map(str, difference))
    if difference != "auto":
        raise InputError(
            f"difference must be true, false, auto or a list of variables, not {difference!r}."
        )
    if targeted:  # a configured μ or V describes the levels, so they must stay watched
        return ()
    complete = history[np.isfinite(history).all(axis=1)].clip(-_ABSURD, _ABSURD)
    return tuple(names[j] for j in np.flatnonzero(wandering(complete)))


def _charts(
    charts: Sequence[str], method: str, differenced: tuple[str, ...], names: tuple[str, ...]
) -> tuple[str, ...]:
    chosen = tuple(dict.fromkeys([charts] if isinstance(charts, str) else charts))
    if not chosen or not set(chosen) <= set(CHARTS):
        return chosen  # for `Settings.check` to refuse
    if method == "paper":
        if "lbf" not in chosen:
            raise InputError("method paper has only the lbf chart. Use method calibrated.")
        return ("lbf",)
    no_level = set(differenced) == set(names)
    if no_level and chosen == ("level",):
        raise InputError("every variable is differenced, so the level chart has nothing to watch.")
    return tuple(name for name in CHARTS if name in chosen and not (name == "level" and no_level))
