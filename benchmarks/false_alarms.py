"""Delivered over asked ARL on simulated in-control processes, over repeated fits."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np

from driftline.core import Baseline, Floats, Monitor, fit
from tests import processes

from .tables import heading, row

V = processes.equicorrelated(4)
HISTORY, FITS, ARLS = 5000, 15, (1000, 100_000)
METHODS = ("calibrated", "adaptive", "paper")
PROCESSES: dict[str, Callable[[int, int], Floats]] = {
    "independent": partial(processes.autoregression, rho=0, covariance=V),
    **{
        f"AR(1), {rho}": partial(processes.autoregression, rho=rho, covariance=V)
        for rho in (0.5, 0.9, 0.98)
    },
    "AR(1) with measurement noise": partial(processes.with_measurement_noise, covariance=V),
    "cross-lagged VAR": partial(processes.cross_lagged, covariance=V),
    **{
        f"{kind} noise, AR(1) {rho}": partial(
            processes.non_gaussian, kind=kind, rho=rho, covariance=V
        )
        for kind, rho in (("t5", 0), ("t5", 0.5), ("joint t5", 0.5), ("skewed", 0), ("skewed", 0.5))
    },
}


def delivered(baseline: Baseline, rows: Floats) -> float:
    """Rows for each alarm, over the ARL asked for."""
    rows = rows[: int(200 * baseline.arl)]
    alarms = np.diff(Monitor(baseline).update(rows).alarm.astype(int)).clip(0).sum()
    return float(len(rows) / max(alarms, 0.5) / baseline.arl)


def summary(ratios: list[float]) -> str:
    return f"{np.median(ratios):.2g} ({min(ratios):.2g}-{max(ratios):.2g})"


def main(_: Namespace) -> None:
    columns = [f"{method}, {arl:,}" for method in METHODS for arl in ARLS]
    heading("Delivered over asked ARL: median (lowest-highest fit)", "process", *columns)
    for name, process in PROCESSES.items():
        later = np.ascontiguousarray(process(999, 4_000_000))
        cells = []
        for method in METHODS:
            for arl in ARLS:
                # The paper's limits raise so many alarms that fewer rows and fits are enough.
                rows, count = (later, FITS) if method != "paper" else (later[:200_000], 3)
                fits = (fit(process(s, HISTORY), method=method, arl=arl) for s in range(count))
                cells.append(summary([delivered(b, rows) for b in fits]))
        row(name, *cells)
