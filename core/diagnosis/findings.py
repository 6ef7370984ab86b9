"""Findings: what is wrong with a history, in words that say what to do about it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..arrays import Floats
from ..baseline import LASTING_CHANGE, WILD_VALUES, Baseline, Finding
from ..errors import listed
from ..fitting.changes import lasting_changes
from ..fitting.screening import runs, wandering
from ..stats.covariance import ABOVE_FLOOR, correlation
from ..stats.series import autocovariances, independent_rows

_RISK = 1e-3  # of a finding that a sound history is off its target, for each kind of test
_MOST_LISTED = 12  # rows or values, so that a finding stays a few lines long


def lasting_change(
    rows: Floats, places: NDArray[np.intp], names: tuple[str, ...]
) -> Iterator[Finding]:
    """`places` are the rows' own in the whole history. The verdict says what to do."""
    changes = lasting_changes(rows)
    parts = []
    for change in changes:
        way = "rose" if change.size > 0 else "fell"
        until = "" if change.end is None else f" until row {places[change.end] + 1:,}"
        parts.append(
            f"{names[change.column]} {way} by {abs(change.size):.3g} from about row "
            f"{places[change.row] + 1:,}{until}"
        )
    if changes:
        which = tuple(names[change.column] for change in changes)
        yield Finding(LASTING_CHANGE, which, f"The level changed abruptly: {listed(parts, 4)}.")


def back_test(baseline: Baseline) -> Iterator[Finding]:
    if (test := baseline.back_test) is None:
        return
    if test.failed:  # the verdict says what to do
        yield Finding("back_test", (), f"{test.summary} That is far more than was asked for.")
    if test.unseen > 0.2 * (test.tested + test.unseen):
        yield Finding(
            "unseen_conditions",
            baseline.given,
            f"In {test.unseen:,} of the history's later rows, {listed(baseline.given)} went where "
            "the earlier rows had not been. Such rows are not charted, so use a history that "
            "covers all the conditions to come.",
        )


def off_mean(
    rows: Floats, names: tuple[str, ...], mean: Floats, floor: Floats
) -> Iterator[Finding]:
    deviations = rows - mean
    same = autocovariances(rows, floor)[0]
    scale = np.sqrt(same.diagonal())
    beside = _unexplained(deviations / scale, correlation(same))
    alone = _differs(deviations, np.sqrt(floor))
    if (off := alone if alone.any() else _differs(beside, 0.1 * floor.any())).any():
        gaps = deviations.mean(axis=0)
        parts = (
            f"{names[j]} averaged {abs(gaps[j]):.3g} {'above' if gaps[j] > 0 else 'below'} its "
            f"target of {mean[j]:g}"
            for j in np.flatnonzero(off)
        )
        yield Finding(
            "off_target_mean",
            _named(names, off),
            f"The history is off the target mean: {listed(parts, 4)}. Correct the process or the "
            "target, or leave the mean out to have it learned.",
        )


def off_covariance(
    rows: Floats, names: tuple[str, ...], covariance: Floats, floor: Floats
) -> Iterator[Finding]:
    scale = np.sqrt(covariance.diagonal())
    alone = (rows - rows.mean(axis=0)) / scale
    beside = _unexplained(alone, covariance / scale / scale[:, None])
    # A variable that V holds constant, or ties to others, has only the floor to fall short of.
    unexplained = 1 / np.linalg.inv(correlation(covariance)).diagonal()
    for series, share, what in (
        (alone, 1, "scatters"),
        (beside, unexplained, "strays from the other variables"),
    ):
        ratio = np.maximum(series.std(axis=0), 1e-9)
        pinned = (share * scale**2 < ABOVE_FLOOR * floor) & (ratio < 1)
        if (off := _differs(series**2 - 1) & (np.abs(np.log(ratio)) > 0.1) & ~pinned).any():
            parts = (f"{names[j]} {what} {ratio[j]:.2g} times as much" for j in np.flatnonzero(off))
            yield Finding(
                "off_target_covariance",
                _named(names, off),
                f"The history is off the target covariance: {listed(parts, 4)} as it says. The "
                "limits follow the history, so this raises no alarm. Correct the process or the "
                "target, or leave the covariance out to have it learned.",
            )
            return


def wild_values(
    history: Floats, names: tuple[str, ...], wild: NDArray[np.bool_]
) -> Iterator[Finding]:
    parts = []
    for j in np.flatnonzero(wild.any(axis=0)):
        for value in dict.fromkeys(history[wild[:, j], j].tolist()):
            flags = wild[:, j] & (history[:, j] == value)
            rows = "rows" if flags.sum() > 1 else "row"
            parts.append(f"{names[j]} was {value:.10g} in {rows} {_places(flags)}")
    if parts:
        shown = parts[:_MOST_LISTED]
        if more := len(parts) - len(shown):
            shown.append(f"and {more:,} more")
        yield Finding(
            WILD_VALUES,
            _named(names, np.asarray(wild.any(axis=0))),
            f"Rows with a wild value were left out: {'; '.join(shown)}. Check that source, since "
            "such a value raises an alarm from now on.",
        )


def outliers(flags: NDArray[np.bool_], excluded: bool) -> Iterator[Finding]:
    if count := int(flags.sum()):
        rows = f"{count:,} out-of-control rows" if count > 1 else "1 out-of-control row"
        remedy = (
            "They were left out."
            if excluded
            else "Outliers widen the limits and hide faults. If they had a cause that is not "
            "normal running, leave them out with `driftline fit --exclude FROM/TO`, or set "
            "`exclude_outliers: true`."
        )
        yield Finding("outliers", (), f"The history holds {rows}: {_places(flags)}. {remedy}")


def incomplete(history: Floats, names: tuple[str, ...]) -> Iterator[Finding]:
    absent = ~np.isfinite(history)
    if (count := int(absent.any(axis=1).sum())) > 0.05 * len(history):
        worst = _named(names, absent.sum(axis=0) >= absent.sum(axis=0).max() / 2)
        yield Finding(
            "incomplete",
            worst,
            f"{count:,} of {len(history):,} rows were left out for a missing value, mostly of "
            f"{listed(worst)}. Check that source, or remove it from the variables.",
        )


def weaknesses(rows: Floats, readings: Floats, baseline: Baseline) -> Iterator[Finding]:
    """What the charted `rows`, which came from these `readings`, cannot tell or tell badly."""
    names = baseline.watched
    n, p = rows.shape
    steady = not baseline.traits.follows  # whether the chart counts on a process that holds still
    if n < (needed := max(20 * p, 200)):
        yield Finding(
            "short_for_variables",
            (),
            f"The history is too short for {p} variable{'s' * (p > 1)}, so the limits are wide "
            f"and uncertain. Use at least {needed:,} rows of normal running.",
        )
    wanders = wandering(rows) & steady
    if wanders.any():
        which = _named(names, wanders)
        yield Finding(
            "wanders",
            which,
            f"The level of {listed(which)} wanders, and the history cannot pin it down. That can "
            "bring false alarms, which `driftline evaluate` counts. If it does, use a longer "
            "history of normal running, or try `method: adaptive`, or list under `difference` "
            "the variables whose level does not matter.",
        )
    worth = independent_rows(rows)
    if (slow := (worth < 30) & (worth < n / 3) & ~wanders & steady).any():
        which = _named(names, slow)
        yield Finding(
            "short_for_autocorrelation",
            which,
            f"The history is too short for the autocorrelation of {listed(which)}: it is worth "
            f"about {worth[slow].min():.0f} independent rows. Use at least "
            f"{round(n * 50 / worth[slow].min(), -2):,.0f} rows of normal running.",
        )
    if baseline.arl > 50 * n:
        yield Finding(
            "short_for_arl",
            (),
            f"One false alarm in {baseline.arl:,.0f} samples goes far beyond a history of {n:,}, "
            "which is too short to show rare but normal events. Expect more false alarms than "
            f"that, or use at least {baseline.arl / 50:,.0f} rows of normal running.",
        )
    if (coarse := np.array([_coarse(column) for column in readings.T])).any():
        which = _named(names, coarse)
        yield Finding(
            "quantised",
            which,
            f"The readings of {listed(which)} are coarsely quantised: one step is larger than "
            "their standard deviation, so a single step can raise an alarm. Record more digits, "
            "or average several readings.",
        )
    slack = 1.35 + 6 / np.sqrt(n)
    far = np.abs(np.log(np.maximum(baseline.msse, 1e-9))) > np.log(slack)
    if far.any() and not len(baseline.floor):  # errors cannot be expected to reach a floor
        parts = (f"{baseline.msse[j]:.2g} for {names[j]}" for j in np.flatnonzero(far))
        yield Finding(
            "msse",
            _named(names, far),
            f"MSSE is far from 1 ({listed(parts, 4)}): the size of the forecast errors changed "
            "during the history. If some of it was not normal running, leave that out with "
            "`driftline fit --exclude FROM/TO`.",
        )


def _places(flags: NDArray[np.bool_]) -> str:
    """The flagged rows, counted from 1."""
    spans = (f"{a + 1}-{b + 1}" if b > a else f"{a + 1}" for a, b in runs(flags))
    return listed(spans, _MOST_LISTED)


def _coarse(column: Floats) -> bool:
    steps = np.diff(np.unique(column))
    steps = steps[steps > 1e-6 * column.std()]
    return bool(0 < len(steps) < len(column) / 5 and np.median(steps) > column.std())


def _unexplained(standard: Floats, correlation: Floats) -> Floats:
    """What the other variables do not account for in each, scaled to variance 1."""
    precision = np.linalg.solve(correlation, np.eye(standard.shape[1]))
    return np.asarray(standard @ precision / np.sqrt(precision.diagonal()))


def _differs(series: Floats, least: ArrayLike = 0) -> NDArray[np.bool_]:
    """Whether each column's mean is further from zero than chance allows, and than `least`."""
    worth = independent_rows(series)
    critical = -special.stdtrit(np.maximum(worth / 3, 2), _RISK / 2 / series.shape[1])
    chance = critical * series.std(axis=0) / np.sqrt(worth)
    return np.asarray(np.abs(series.mean(axis=0)) > np.maximum(chance, least))


def _named(names: tuple[str, ...], flags: NDArray[np.bool_]) -> tuple[str, ...]:
    return tuple(names[j] for j in np.flatnonzero(flags))
