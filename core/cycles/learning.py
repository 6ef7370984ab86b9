"""Phase I for cycles: learn the usual cycle, and fit a chart to each cycle's row of summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, medians
from ..baseline import Baseline
from ..errors import InputError, listed
from ..fitting.phase1 import fit
from ..fitting.request import distinct
from ..methods import FEWEST_PARTS
from ..stats.covariance import target_covariance, target_mean
from ..stats.gaps import gap_flags
from .cycle import Cycle
from .lost_ends import effect_of_lost_ends
from .model import CycleModel
from .shapes import Shapes
from .steps import FEWEST_VALUES, Steps
from .summaries import LEVELS, CycleSummary, all_summaries, laid_out

_USUAL_LOSS = 0.9  # the share of the history's cycles whose losses its limits allow for
_ENDS = 1.5  # samples that a cycle may lose at either end without a sign of it
_TIMING = 5.0  # sampling intervals by which a duration may always differ from usual


def fit_cycles(
    cycles: Sequence[Cycle],
    names: Sequence[str],
    mean: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    *,
    method: str = "individuals",
    given: Sequence[str] | None = (),
    difference: bool | str | Sequence[str] = False,
    after_gap: ArrayLike | None = None,
    targets: Mapping[str, float] | None = None,
    unwatched: Sequence[str] | None = (),
    **settings: Any,
) -> Baseline:
    """As `fit`, with a cycle in place of each row. The baseline's `names` are the summaries.

    `names` are the variables. The targets, and the `given` variables, are their means over a cycle.
    """
    variables = tuple(names)
    given = distinct(given)
    if any(len(cycle.means) != len(variables) for cycle in cycles):
        raise InputError(f"every cycle must have {len(variables)} variables, one for each name.")
    if unknown := [name for name in given if name not in variables]:
        raise InputError(f"given names {listed(unknown)}, but the variables are {listed(names)}.")
    shortest = _shortest(cycles)
    whole = np.array([not cycle.cut or cycle.duration >= shortest for cycle in cycles], np.bool_)
    if whole.sum() < FEWEST_PARTS:
        raise InputError(
            f"{whole.sum()} whole cycles are too few: give at least {FEWEST_PARTS}, and better 200."
        )
    unwatched = distinct(unwatched)
    used = ~np.isin(variables, unwatched)
    learned = [_with_only(cycle, used) for cycle in compress(cycles, whole)]
    model, rows = _learn(learned, variables, (*given, *unwatched), shortest)
    summaries = list(model.summaries.values())
    history = np.full((len(cycles), len(summaries)), np.nan)
    history[whole] = rows

    if mean is not None:
        mean = target_mean(mean, variables)
    if covariance is not None:
        covariance = target_covariance(covariance, variables, definite=False)
    baseline = fit(
        history,
        list(model.summaries),
        None if mean is None else _summary_means(model, mean),
        None if covariance is None else _summary_covariance(model, covariance),
        method=method,
        given=given,
        difference=_differenced(difference, summaries, variables, (*given, *unwatched)),
        targets=_summary_targets(model, targets or {}),
        unwatched=unwatched,
        after_gap=None if after_gap is None else gap_flags(after_gap, len(cycles)),
        **settings,
    )
    return replace(
        _with_cycle_limits(baseline, model, learned),
        cycles=model,
        configured_mean=None if mean is None else mean.tolist(),
        configured_covariance=None if covariance is None else covariance.tolist(),
        # A cycle has many summaries that cannot move, and many that a step's absence leaves out.
        findings=tuple(f for f in baseline.findings if f.kind not in ("constant", "incomplete")),
    )


def _with_only(cycle: Cycle, used: Flags) -> Cycle:
    """The cycle, with each of the other variables at zero throughout."""
    arrays: dict[str, Any] = {
        name: np.where(used, getattr(cycle, name), 0)
        for name in ("means", "statistics", "lost", "curves")
    }
    return replace(cycle, **arrays)


def _shortest(cycles: Sequence[Cycle]) -> float:
    """The least duration that is as long as usual, by the cycles that were seen whole if it can."""
    uncut = [cycle for cycle in cycles if not cycle.cut]
    known = uncut if len(uncut) >= FEWEST_VALUES else cycles
    if not known:
        return 0.0
    short, median = np.quantile([cycle.duration for cycle in known], [0.1, 0.5])
    interval = np.median([cycle.interval for cycle in known])
    return float(short - min(median - short, short / 4) - 1.5 * interval)


def _learn(
    cycles: Sequence[Cycle], variables: tuple[str, ...], given: tuple[str, ...], shortest: float
) -> tuple[CycleModel, Floats]:
    """The model, and the rows of these cycles. Each is scored as if it had not been among them."""
    steps = Steps.learn(cycles)
    aligned = [steps.align(cycle) for cycle in cycles]
    shapes, scores = Shapes.learn(np.array([one.curves for one in aligned]))
    seen_once = {name for name in steps.rare if sum(name in c.steps for c in cycles) == 1}
    rows = np.array(
        [
            laid_out(
                cycle.means,
                one.statistics,
                score,
                (cycle.duration, 0, len(seen_once.intersection(cycle.steps))),
                one.times[:, 1],
            )
            for cycle, one, score in zip(cycles, aligned, scores, strict=True)
        ]
    )
    kept = _kept(rows, all_summaries(variables, steps.names), given, steps)
    rows = rows[:, kept]
    statistics = np.array([one.statistics for one in aligned])
    lost = np.array([one.lost for one in aligned])
    model = CycleModel(
        variables=variables,
        steps=steps,
        shapes=shapes,
        shortest=shortest,
        kept=tuple(kept),
        usual=np.nanmean(rows, axis=0),
        sigma=np.nanstd(rows, axis=0),
        ranges=medians(statistics[:, :, 2] - statistics[:, :, 1]),
        usual_loss=np.nanquantile(lost, _USUAL_LOSS, axis=0),
    )
    return model, rows


def _kept(
    rows: Floats, summaries: list[CycleSummary], given: tuple[str, ...], steps: Steps
) -> list[int]:
    """The places of the summaries that are charted or given. The variables' means come first."""
    enough: Flags = (~np.isnan(rows)).sum(axis=0) >= FEWEST_VALUES
    places: dict[str, int] = {}
    for place, summary in enumerate(summaries):
        if summary == CycleSummary("level", summary.variable):
            if not enough[place]:
                raise InputError(
                    f"{summary.variable} has a value in fewer than {FEWEST_VALUES} cycles. Check "
                    "that source, or remove it from the variables."
                )
            places.setdefault(summary.name, place)
        elif summary.what in ("missing", "unknown_step") and steps.names + steps.rare == ("",):
            continue
        elif enough[place] and summary.variable not in given:
            places.setdefault(summary.name, place)
    return list(places.values())


def _summary_means(model: CycleModel, mean: Floats) -> Floats:
    """The usual summaries, with each variable's curve moved to its target mean."""
    offsets = dict(zip(model.variables, mean - model.usual[: len(mean)], strict=True))
    moves = [
        offsets[summary.variable] if summary.variable and summary.what in LEVELS else 0.0
        for summary in model.summaries.values()
    ]
    return np.asarray(model.usual + moves)


def _summary_targets(model: CycleModel, targets: Mapping[str, float]) -> dict[str, float]:
    """The same for the summaries of some variables."""
    usual = dict(zip(model.summaries, model.usual.tolist(), strict=True))
    moves = model.of_levels({name: x - usual[name] for name, x in targets.items() if name in usual})
    return {name: usual[name] + move for name, move in moves.items()} | dict(targets)


def _summary_covariance(model: CycleModel, covariance: Floats) -> Floats:
    """The history's variances, with the target covariance for the variables' means."""
    whole = np.diag(model.sigma**2)
    whole[: len(covariance), : len(covariance)] = covariance
    return whole


def _differenced(
    difference: bool | str | Sequence[str],
    summaries: list[CycleSummary],
    variables: tuple[str, ...],
    given: tuple[str, ...],
) -> str | list[str]:
    """To difference a variable is to difference the summaries that move with its level."""
    if isinstance(difference, str):
        return difference
    if isinstance(difference, bool):
        difference = [name for name in variables if difference and name not in given]
    if unknown := [name for name in difference if name not in variables]:
        raise InputError(
            f"difference names {listed(unknown)}, but the variables are {listed(variables)}."
        )
    return [one.name for one in summaries if one.variable in difference and one.what in LEVELS]


def _with_cycle_limits(baseline: Baseline, model: CycleModel, cycles: list[Cycle]) -> Baseline:
    """A shape cannot be too usual, and a duration is known only to within a few samples."""
    if (limits := baseline.part_limits) is None:
        return baseline
    kinds = np.array([model.summaries[name].what for name in baseline.watched])
    timing = model.steps.interval * (kinds == "duration")
    unseen = effect_of_lost_ends(model, cycles)[baseline.watched_columns]
    limits = replace(
        limits,
        tolerance=np.maximum(np.hypot(limits.tolerance, _ENDS * unseen), _TIMING * timing),
        shift_sigma=np.max([limits.shift_sigma, unseen, timing], axis=0),
        upper_only=np.isin(kinds, ("shape", "missing", "unknown_step")).astype(float),
    )
    return replace(baseline, part_limits=limits)
