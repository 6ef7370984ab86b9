"""The adaptive method's constants, chosen with each plant left out in turn.

For one set, each constant takes the candidate that does best on the other twelve, with the rest at
their defaults. That set is then charted with all those choices together.
"""

from argparse import Namespace
from collections import Counter
from dataclasses import replace

import numpy as np

from driftline.core import Floats, Monitor, fit
from driftline.core.fitting.history import History
from driftline.core.fitting.request import Request
from driftline.core.fitting.tail_limits import TUNING, Tuning
from driftline.core.methods import adaptive

from .plant_protocol import COLUMNS, Alarms, Case, Tally, cells, read_sets, tally
from .tables import heading, row

CANDIDATES = {
    "memory": (0.5, 1.0, 2.0),
    "covariance_memory": (1.0, 2.0, 4.0),
    "accept_after": (1500, 2500, 4000),
    "ridge": (0.015, 0.03, 0.06),
    "youth": (0.0, 1.0, 3.0),
    "knee": (2.0, 2.5, 3.0),
    "clip": (1.2, 1.5, 2.0),
    "quick_smoothing": (0.5, 0.7, 0.9),
    "clear": (0.7, 0.8, 0.9),
    "clear_after": (1, 3, 10),
    "cap": (2.1, 2.4, 2.7),
    "spikes": (0.0, 0.3, 0.6),
    "tolerance": (30.0, 100.0, 300.0),
    "own_limit_rows": (2000.0, 8000.0, 32_000.0),
}
GOALS = np.array([0.03, 8, 0.88, 0.70])  # at most, at most, at least, at least
MOST_IN_ALARM = 0.10  # of any one set's normal rows


class Prepared:
    """A case with the part of its fit that no constant changes."""

    def __init__(self, case: Case) -> None:
        self._case = case
        settings = fit(case.history, case.names, method="adaptive")
        self._history = History.prepare(case.history, settings, exclude_outliers=False)
        self._request = Request(settings=settings)

    def tally(self, tuning: Tuning) -> Tally:
        baseline = adaptive.fit(self._history, self._request, tuning)
        points = Monitor(baseline).update(self._case.run)
        return tally(Alarms.of_points(points), self._case.faulty)


def figures(cases: list[Prepared], tuning: Tuning) -> Floats:
    return sum((case.tally(tuning) for case in cases), Tally()).figures()


def loss(sets: Floats) -> float:
    """Each kind of error as a share of what its goal allows, squared, so that none is let go."""
    means = np.nanmean(sets, axis=0)
    errors = np.r_[means[:2] / GOALS[:2], (1 - means[2:]) / (1 - GOALS[2:])]
    return float((errors**2).sum() + (sets[:, 0].max() / MOST_IN_ALARM) ** 2)


def main(options: Namespace) -> None:
    if options.data is None:
        print("\nThe constants were not tried: give the plants' folder with --data.")
        return
    sets = {
        s: list(map(Prepared, cases)) for s, cases in read_sets(options.data / "plants").items()
    }
    trials = {
        (key, value): np.array([figures(c, replace(TUNING, **{key: value})) for c in sets.values()])
        for key, values in CANDIDATES.items()
        for value in values
    }
    heading("Each set, with constants chosen without it", "set", *COLUMNS)
    votes = {key: Counter() for key in CANDIDATES}
    left_out = []
    for index, (name, cases) in enumerate(sets.items()):
        chosen = {}
        for key, values in CANDIDATES.items():
            losses = [loss(np.delete(trials[key, value], index, axis=0)) for value in values]
            chosen[key] = values[int(np.argmin(losses))]
            votes[key][chosen[key]] += 1
        left_out.append(figures(cases, replace(TUNING, **chosen)))
        row(f"`{name}`", *cells(left_out[-1]))
    row("mean", *cells(np.nanmean(left_out, axis=0)))
    heading("How often each candidate was chosen", "constant", "default", "chosen")
    for key, counts in votes.items():
        chosen_text = ", ".join(f"{value:g}: {counts[value]}" for value in CANDIDATES[key])
        row(f"`{key}`", getattr(TUNING, key), chosen_text)
