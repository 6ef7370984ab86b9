"""The six machines, by `individuals` and by multiway PCA; and each left out of the tuning."""

from argparse import Namespace
from collections.abc import Callable
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from driftline.connector.stream.gathering import ModeHistory
from driftline.core import Cycle, Floats, Monitor, fit, fit_cycles
from driftline.core.cycles import shapes
from driftline.core.cycles.steps import Steps
from driftline.core.methods import individuals

from .machine_protocol import COLUMNS, Case, cells, figures
from .tables import heading, row

FOLLOWING = (0.005, 0.02, 0.08)
TAILS = (0.99, 1.0)
POOLINGS = (0.05, 1.0)
GOALS = np.array([0.02, 0.75, 0.80])  # at most, at least, at least
MOST_IN_ALARM = 0.08  # of any one set's normal units
FOLDS = 10


class Units:
    """One mode's history or run."""

    def __init__(self, gathered: ModeHistory) -> None:
        samples = gathered.samples.drain()
        self.names = gathered.spec.config.columns
        self.times: list[int] = samples.times.tolist()
        self.rows: Floats = samples.rows
        self.cycles: list[Cycle] = gathered.cycles


Chart = Callable[[Units, Units], np.ndarray]  # whether each unit of the run is in alarm


class Staged:
    """A case whose samples have been through the stream's stages once, for many charts."""

    def __init__(self, case: Case) -> None:
        self._case = case
        history, run = case.gathered("history"), case.gathered("run")
        self._modes = {m: (Units(history[m]), Units(run[m])) for m in run if m in history}

    def counts(self, chart: Chart) -> Floats:
        return self._case.counts(
            (time, mode, alarm)
            for mode, (history, run) in self._modes.items()
            for time, alarm in zip(run.times, chart(history, run).tolist(), strict=True)
        )


def driftline(history: Units, run: Units) -> np.ndarray:
    if not history.cycles:
        return Monitor(fit(history.rows, method="individuals")).update(run.rows).alarm
    baseline = fit_cycles(history.cycles, history.names)
    return Monitor(baseline).update([baseline.cycles.row(cycle) for cycle in run.cycles]).alarm


def multiway_pca(history: Units, run: Units) -> np.ndarray:
    """T² and Q of each unfolded cycle (Nomikos and MacGregor, 1994), with 90% of the variance.

    The limits are the 99% points of the history, with each tenth scored by a model of the rest.
    """
    learned, charted = history.rows, run.rows
    if history.cycles:
        steps = Steps.learn(history.cycles)
        learned, charted = (unfolded(units.cycles, steps) for units in (history, run))
    held_out = [
        pca_statistics(np.delete(learned, fold, axis=0), learned[fold])
        for fold in np.array_split(np.arange(len(learned)), FOLDS)
    ]
    limits = np.quantile(np.vstack(held_out), 0.99, axis=0)
    return (pca_statistics(learned, charted) > limits).any(axis=1)


def unfolded(cycles: list[Cycle], steps: Steps) -> Floats:
    """A row for each cycle: its curves, stretched as Driftline's are, and its durations."""
    aligned = map(steps.align, cycles)
    return np.array([np.r_[one.curves.ravel(), np.nan_to_num(one.times[:, 1])] for one in aligned])


def pca_statistics(history: Floats, rows: Floats) -> Floats:
    """T² and Q. A missing value counts as the mean."""
    present = np.ma.masked_invalid(history)
    mean = present.mean(axis=0).filled(0)
    scale = present.std(axis=0).filled(0)
    scale = np.where(scale > 1e-6 * np.abs(mean), scale, 0.01 * np.maximum(np.abs(mean), 1))
    _, singular, axes = np.linalg.svd(np.nan_to_num((history - mean) / scale), full_matrices=False)
    kept = int(np.searchsorted(np.cumsum(singular**2) / (singular**2).sum(), 0.9)) + 1
    standard = np.nan_to_num((rows - mean) / scale)
    scores = standard @ axes[:kept].T
    t2 = (len(history) - 1) * ((scores / singular[:kept]) ** 2).sum(axis=1)
    return np.column_stack([t2, ((standard - scores @ axes[:kept]) ** 2).sum(axis=1)])


def beside_the_peer(sets: dict[str, list[Case]], staged: dict[str, list[Staged]]) -> None:
    heading("The machines", "set", *(f"{column}: Driftline, PCA" for column in COLUMNS))
    pairs = []
    for name, cases in sets.items():
        own = figures(case.counts(case.replayed()) for case in cases)
        pairs.append([own, figures(case.counts(multiway_pca) for case in staged[name])])
        row(f"`{name}`", *side_by_side(pairs[-1]))
    row("mean", *side_by_side(np.nanmean(pairs, axis=0)))


def side_by_side(pair: list[Floats]) -> list[str]:
    return [" / ".join(filter(None, column)) for column in zip(*map(cells, pair), strict=True)]


def loss(sets: Floats) -> float:
    """Each kind of error as a share of what its goal allows, squared, so that none is let go."""
    means = np.nanmean(sets, axis=0)
    errors = np.r_[means[:1] / GOALS[:1], (1 - means[1:]) / (1 - GOALS[1:])]
    return float((errors**2).sum() + (sets[:, 0].max() / MOST_IN_ALARM) ** 2)


def each_left_out(staged: dict[str, list[Staged]]) -> None:
    trials = {}
    for following, tail, pooling in product(FOLLOWING, TAILS, POOLINGS):
        with (
            patch.multiple(individuals, FOLLOWING=following, TAIL=tail),
            patch.object(shapes, "POOLING", pooling),
        ):
            trials[following, tail, pooling] = np.array(
                [figures(case.counts(driftline) for case in cases) for cases in staged.values()]
            )
    heading(
        "Each set, with constants chosen without it",
        "set",
        "following",
        "tail",
        "pooling",
        *COLUMNS,
    )
    left_out = []
    for index, name in enumerate(staged):
        losses = {tuning: loss(np.delete(own, index, axis=0)) for tuning, own in trials.items()}
        chosen = min(losses, key=losses.__getitem__)
        left_out.append(trials[chosen][index])
        row(f"`{name}`", *chosen, *cells(left_out[-1]))
    row("mean", "", "", "", *cells(np.nanmean(left_out, axis=0)))


def main(options: Namespace) -> None:
    if options.data is None:
        print("\nThe machines were not run: give their folder with --data.")
        return
    with TemporaryDirectory() as scratch:
        sets: dict[str, list[Case]] = {}
        for path in sorted((options.data / "machines").glob("*/*.csv.gz")):
            folder = Path(scratch, f"{path.parent.name}-{path.name}")
            sets.setdefault(path.parent.name, []).append(Case(path, folder))
        staged = {name: list(map(Staged, cases)) for name, cases in sets.items()}
        beside_the_peer(sets, staged)
        each_left_out(staged)
