"""The 13 plants, by `adaptive`, `calibrated` and a PCA chart; and biases under given variables."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np

from driftline.core import Monitor, fit

from .plant_protocol import COLUMNS, Alarms, Case, cells, pooled, read_sets
from .tables import heading, row

BIASES = (
    ("wind_turbine", "Y", -1, None),
    ("gas_turbine", "TAT", -0.25, ["AT", "AP", "AH", "TEY"]),
    ("gas_turbine", "TAT", -0.5, ["AT", "AP", "AH", "TEY"]),
)
BIAS_PERIOD, BIAS_ROWS, BIAS_STARTS = 1500, 300, (300, 600, 900, 1200)


def driftline(case: Case, **settings: object) -> Alarms:
    return Alarms.of_points(Monitor(fit(case.history, case.names, **settings)).update(case.run))


def pca(case: Case) -> Alarms:
    """T² and Q with 90% of the variance, at the history's 99.9% points, on 3 of the last 5 rows."""
    history = case.history[np.isfinite(case.history).all(axis=1)]
    mean, scale = history.mean(axis=0), history.std(axis=0)
    scale = np.where(scale > 1e-12 * np.abs(mean), scale, 0.01 * np.maximum(np.abs(mean), 1))
    _, singular, axes = np.linalg.svd((history - mean) / scale, full_matrices=False)
    kept = int(np.searchsorted(np.cumsum(singular**2) / (singular**2).sum(), 0.9)) + 1

    def statistics(rows: np.ndarray) -> np.ndarray:
        scores = np.nan_to_num((rows - mean) / scale) @ axes.T
        t2 = ((scores[:, :kept] / singular[:kept]) ** 2).sum(axis=1)
        return np.column_stack([t2, (scores[:, kept:] ** 2).sum(axis=1)])

    over = (statistics(case.run) > np.quantile(statistics(history), 0.999, axis=0)).any(axis=1)
    return Alarms.of_flags(np.convolve(over, np.ones(5))[: len(over)] >= 3)


CHARTS = {"adaptive": partial(driftline, method="adaptive"), "calibrated": driftline, "PCA": pca}


def every_set(sets: dict[str, list[Case]]) -> None:
    columns = [f"{column}: {', '.join(CHARTS)}" for column in COLUMNS]
    heading("The plants", "set", *columns)
    figures, refused = [], 0
    for name, cases in sets.items():
        tallies = [pooled(chart, cases) for chart in CHARTS.values()]
        figures.append([tally.figures() for tally in tallies])
        refused += sum(tally.refused for tally in tallies)
        row(f"`{name}`", *side_by_side(figures[-1]))
    row("mean", *side_by_side(np.nanmean(figures, axis=0)))
    print(f"\n{refused} of {sum(map(len, sets.values()))} cases were refused.")


def side_by_side(figures: list[np.ndarray]) -> list[str]:
    return [" / ".join(filter(None, column)) for column in zip(*map(cells, figures), strict=True)]


def rounded_alike(case: Case) -> None:
    heading("`water_network`, with the history rounded as the run is", "method", *COLUMNS)
    alike = replace(case, history=case.history.round(2))
    row("calibrated", *cells(pooled(driftline, [alike]).figures()))


def biases(sets: dict[str, list[Case]]) -> None:
    heading(
        f"A bias for {BIAS_ROWS} rows in every {BIAS_PERIOD:,}, from each of rows {BIAS_STARTS}",
        "bias", "method", "caught", "other rows in alarm", "caught without `given`",
    )  # fmt: skip
    for name, variable, size, given in BIASES:
        [case] = sets[name]
        j, rows = case.names.index(variable), np.arange(len(case.run))
        given = given or [other for other in case.names if other != variable]
        biased = []
        for start in BIAS_STARTS:
            faulty = (rows >= start) & ((rows - start) % BIAS_PERIOD < BIAS_ROWS)
            run = case.run.copy()
            run[faulty, j] += size * case.history[:, j].std()
            biased.append(replace(case, run=run, faulty=faulty))
        for method in ("adaptive", "calibrated"):
            found = pooled(partial(driftline, method=method, given=given), biased)
            plain = pooled(partial(driftline, method=method), biased)
            caught, without = (f"{t.caught} of {t.faults}" for t in (found, plain))
            row(
                f"`{name}`: {variable} by {size}σ",
                method,
                caught,
                cells(found.figures())[0],
                without,
            )


def main(options: Namespace) -> None:
    if options.data is None:
        print("\nThe plants were not run: give their folder with --data.")
        return
    sets = read_sets(options.data / "plants")
    every_set(sets)
    rounded_alike(sets["water_network"][0])
    biases(sets)
