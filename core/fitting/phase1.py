"""Phase I: from a history to a baseline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, table
from ..baseline import Baseline
from ..diagnosis import findings
from ..settings import CHARTS, Settings, method_named
from ..stats.covariance import target_covariance, target_mean
from ..stats.gaps import NO_GAPS, gap_flags
from .backtest import back_test
from .dwr import with_forecast_quality
from .history import History, require_rows, wanderers
from .own_targets import check_targets, with_targets
from .request import (
    ROUGH_EFFORT,
    Request,
    checked_names,
    checked_period,
    checked_width,
    chosen_charts,
    chosen_differences,
    distinct,
    no_progress,
)
from .screening import runs, wild_values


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
    given: Sequence[str] | None = (),
    memory: float | None = None,
    accept_after: float | str | None = None,
    after_gap: ArrayLike | None = None,
    targets: Mapping[str, float] | None = None,
    unwatched: Sequence[str] | None = (),
    rough_limits: bool = False,
) -> Baseline:
    """Learn the chart from an in-control history. The same arguments give the same baseline.

    Args:
        history: A row for each sample. Rows with a missing value are left out, and so, but for
            `paper`, are those with one of a few wild values, such as 65535.
        names: Of the columns. Left out, they are x1, x2 and so on.
        mean: The target μ, for all of `names`. Left out, it is estimated.
        covariance: The target V, in the same way. Only `paper` needs it to be definite.
        method: `calibrated` for a process that should hold steady, `adaptive` for one that moves
            by itself, `individuals` to judge each part alone, or `paper` for the published chart.
        discount: δ, of the forecast. Left out, it is the one that forecasts best.
        smoothing: λ, the weight of the newest sample in the charts.
        arl: The mean number of samples between false alarms.
        width: c, to set the LBF chart's limits at ± c σ_z whatever `arl` is.
        charts: Which of `lbf`, `level` and `spread` can raise an alarm.
        difference: Chart y[t] - y[t-1] for all variables, for those listed, or for those that
            wander (`auto`).
        track_covariance: Keep updating S. An adaptive chart always does.
        track_level: Keep updating the forecast m.
        seed: Of the simulation that sets a calibrated chart's limits.
        min_duration: Samples out of limits before an alarm is raised.
        exclude_outliers: Leave the history's out-of-control rows out.
        progress: Is called with the share of the work that is done.
        given: Those of `names` that explain the others, and are not themselves watched.
        memory: The samples that an adaptive chart's normal takes to follow. Left out, it is
            the length of the history.
        accept_after: The samples in alarm before an adaptive chart takes the new state as normal,
            or `never`. Left out, it is 2,500.
        after_gap: True for each row that comes long after the one before it, as in
            `Monitor.update`. The jump to it is then not learned. `paper` takes no notice.
        targets: In place of `mean`, the target of some variables, by name. The others' means are
            estimated. Neither following nor accepting moves a variable's normal off its target.
        unwatched: Those of `names` that have no part in the chart, whatever their values are.
        rough_limits: Skip most of the simulation that sets a calibrated chart's limits, which is
            most of a fit's time. The back-test and the verdict are the same, so this is for
            judging a history. Do not chart with such a baseline: it does not keep to `arl`.

    Raises:
        InputError: For data or settings that cannot be charted.

    >>> history = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (2000, 2))
    >>> fit(history, ["nozzle", "cavity"], method="adaptive").verdict
    'The history of 2,000 samples makes a sound baseline.'
    """
    # 1. Read the history, and take out its wild values.
    traits = method_named(method)
    raw = table(history, "history")
    names = checked_names(names, raw.shape[1])
    unwatched = distinct(unwatched)
    used = ~np.isin(names, unwatched)
    if unwatched:
        raw = np.where(used, raw, 0.0)  # so that their missing or wild values cost no row
    gaps = gap_flags(after_gap, len(raw))
    wild = np.zeros(raw.shape, np.bool_)
    if traits.robust:
        wild = wild_values(raw)
    else:
        gaps = NO_GAPS
    cleaned = np.where(wild, np.nan, raw)

    # 2. Check what is asked for.
    if mean is not None:
        mean = target_mean(mean, names)
    if covariance is not None:
        covariance = target_covariance(covariance, names, definite=not traits.robust)
    require_rows(raw, names, traits)
    flaw = "have a wild value" if np.isfinite(raw).all() else "lack a value or have a wild one"
    require_rows(cleaned, names, traits, flaw)
    given = distinct(given)
    watched = tuple(name for name in names if name not in (*given, *unwatched))
    targeted = mean is not None or covariance is not None  # then the levels must stay watched
    targets = targets or {}

    def wandering() -> tuple[str, ...]:
        if targeted or not watched:
            return ()
        found = wanderers(cleaned[:, used], tuple(compress(names, used)), watched, traits)
        return tuple(name for name in found if name not in targets)

    differenced = chosen_differences(difference, watched, wandering)
    settings = Settings(
        names=names,
        given=given,
        unwatched=unwatched,
        method=method,
        charts=chosen_charts(charts, traits, has_levels=set(differenced) != set(watched)),
        differenced=differenced,
        discount=1.0 if discount is None else float(discount),
        smoothing=float(smoothing),
        arl=float(arl),
        min_duration=int(min_duration),
        track_level=bool(track_level),
        track_covariance=bool(track_covariance),
    )
    settings.check()
    check_targets(targets, settings, has_mean=mean is not None)
    request = Request(
        settings=settings,
        mean=mean,
        covariance=covariance,
        choose_discount=discount is None,
        width=checked_width(width),
        seed=seed,
        memory=checked_period("memory", memory, traits),
        accept_after=checked_period("accept_after", accept_after, traits),
        progress=progress or no_progress,
        effort=ROUGH_EFFORT if rough_limits else 1.0,
    )

    # 3. Make the rows that are charted: without the given variables' effect, and differenced.
    prepared = History.prepare(cleaned, settings, exclude_outliers, after_gap=gaps)

    # 4. Have the method estimate the process, and set the limits.
    baseline = traits.module.fit(prepared, request)

    # 5. Judge the result: how well the history was forecast, and how the chart fares on it.
    if traits.joint:
        baseline = with_forecast_quality(baseline, prepared.rows, prepared.after_gap)
    if width is None:  # or no false alarm rate was asked for
        tried = np.where(prepared.outlying[:, None] & bool(exclude_outliers), np.nan, cleaned)
        outcome = back_test(tried, gaps, request.for_back_test(baseline.discount))
        baseline = replace(baseline, back_test=outcome)

    # 6. Put the variables with their own targets there, and say what needs a look.
    baseline = with_targets(baseline, prepared, targets)
    return _with_findings(baseline, raw, wild, prepared, exclude_outliers)


def _with_findings(
    baseline: Baseline, raw: Floats, wild: Flags, prepared: History, exclude_outliers: bool
) -> Baseline:
    joint = baseline.traits.joint
    found = (
        *findings.lasting_change(prepared.rows, prepared.places, baseline.watched),
        *findings.back_test(baseline),
        *findings.wild_values(raw, baseline.names, wild),
        *baseline.findings,
        *(findings.incomplete(raw, baseline.names) if joint else ()),
        *findings.outliers(prepared.outlying, exclude_outliers),
        *(findings.weaknesses(prepared.rows, prepared.readings, baseline) if joint else ()),
    )
    return replace(baseline, findings=found, outliers=runs(prepared.outlying | wild.any(axis=1)))
