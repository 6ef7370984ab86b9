"""SKAB and Tennessee Eastman, each by its usual protocol, judged by `alarm`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from driftline.core import Monitor, fit

from .tables import heading, row


def skab(folder: Path) -> None:
    files = sorted(path for path in folder.glob("*/*.csv") if "anomaly-free" not in path.name)
    tables = [np.loadtxt(path, delimiter=";", skiprows=1, usecols=range(1, 10)) for path in files]
    faulty = np.concatenate([table[400:, 8] for table in tables]) > 0
    heading(f"SKAB, {len(files)} files", "settings", "F1", "FAR", "MAR")
    for name, settings in (
        ("`difference: auto`", {"difference": "auto"}),
        ("defaults", {}),
        ("`method: paper`", {"method": "paper"}),
    ):
        alarm = np.concatenate(
            [Monitor(fit(t[:400, :8], **settings), True).update(t[400:, :8]).alarm for t in tables]
        )
        f1 = 2 * (alarm & faulty).sum() / (alarm.sum() + faulty.sum())
        row(name, f"{f1:.3f}", f"{alarm[~faulty].mean():.1%}", f"{1 - alarm[faulty].mean():.1%}")


def tennessee_eastman(folder: Path) -> None:
    history = np.loadtxt(folder / "d00.dat").T
    normal, *faults = sorted(folder.glob("d??_te.dat"))
    numbers = [path.name[1:3].lstrip("0") for path in faults]
    heading("Tennessee Eastman", "method", "`d00_te` in alarm", "mean missed", *numbers)
    for method in ("calibrated", "paper"):
        baseline = fit(history, method=method)
        false, *found = (Monitor(baseline).update(np.loadtxt(f)).alarm for f in (normal, *faults))
        missed = [1 - alarm[160:].mean() for alarm in found]
        row(method, f"{false.mean():.1%}", f"{np.mean(missed):.3f}", *(f"{m:.2f}" for m in missed))


def main(options: Namespace) -> None:
    if options.data is None:
        print("\nSKAB and Tennessee Eastman were not run: give their folder with --data.")
        return
    skab(options.data / "skab")
    tennessee_eastman(options.data / "tep")
