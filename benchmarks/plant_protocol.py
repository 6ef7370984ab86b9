"""The 13 plants: reading their cases, and judging a chart's alarms on them.

A case is a gzipped CSV in time order. `part` is `history` or `run`, `fault` is 1 in a fault, and
the other columns are the variables.
"""

import csv
import gzip
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from driftline.connector.evaluation.scoring import Rule, Trace, score
from driftline.core import InputError, Points
from driftline.core.arrays import Floats
from driftline.core.fitting.screening import runs

RULE = Rule(lead=0)  # as `driftline evaluate --lead 0`: an alarm before a fault is false
COLUMNS = (
    "normal rows in alarm",
    "false alarms in 10,000",
    "faults caught",
    "faulty rows in alarm",
)


@dataclass(frozen=True)
class Case:
    names: list[str]
    history: Floats
    run: Floats
    faulty: np.ndarray


@dataclass(frozen=True)
class Alarms:
    """For each row of a run: whether it is in alarm, and whether an alarm was raised at it."""

    standing: np.ndarray
    raised: np.ndarray

    @classmethod
    def of_points(cls, points: Points) -> "Alarms":
        """Every `raised` event counts, including those of an open alarm that has worsened."""
        raised = np.zeros(len(points.alarm), np.bool_)
        raised[[event.index for event in points.events if event.kind == "raised"]] = True
        return cls(points.alarm, raised)

    @classmethod
    def of_flags(cls, standing: np.ndarray) -> "Alarms":
        """For a chart that has no events: an alarm is raised where a run of flags begins."""
        return cls(standing, np.diff(standing.astype(int), prepend=0) > 0)


Chart = Callable[[Case], Alarms]


@dataclass(frozen=True)
class Tally:
    normal: int = 0
    normal_in_alarm: int = 0
    false_alarms: int = 0
    faults: int = 0
    caught: int = 0
    faulty: int = 0
    faulty_in_alarm: int = 0
    refused: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*np.add(astuple(self), astuple(other)).tolist())

    def figures(self) -> Floats:
        """One for each of `COLUMNS`, or NaN where the set has no such rows."""
        counts = [self.normal_in_alarm, 1e4 * self.false_alarms, self.caught, self.faulty_in_alarm]
        totals = np.array([self.normal, self.normal, self.faults, self.faulty])
        return counts / np.where(totals > 0, totals, np.nan)


def read_case(path: Path) -> Case:
    with gzip.open(path, "rt", newline="") as file:
        header, *lines = csv.reader(file)
    part = header.index("part")
    in_run = np.array([line.pop(part) == "run" for line in lines])
    del header[part]
    table = np.array([[float(cell or "nan") for cell in line] for line in lines])
    fault = header.index("fault")
    del header[fault]
    values = np.delete(table, fault, axis=1)
    return Case(header, values[~in_run], values[in_run], table[in_run, fault] > 0)


def read_sets(folder: Path) -> dict[str, list[Case]]:
    sets = sorted(path for path in folder.iterdir() if path.is_dir())
    return {s.name: [read_case(path) for path in sorted(s.glob("*.csv.gz"))] for s in sets}


def tally(alarms: Alarms, faulty: np.ndarray) -> Tally:
    found = score(Trace.of_flags(alarms.standing, alarms.raised), runs(faulty), RULE)
    return Tally(
        normal=found.tally.normal,
        normal_in_alarm=found.tally.normal_in_alarm,
        false_alarms=found.tally.false_alarms,
        faults=len(found.outcomes),
        caught=found.caught,
        faulty=found.tally.faulty,
        faulty_in_alarm=found.tally.faulty_in_alarm,
    )


def pooled(chart: Chart, cases: Iterable[Case]) -> Tally:
    total = Tally()
    for case in cases:
        try:
            total += tally(chart(case), case.faulty)
        except InputError:
            total += Tally(refused=1)
    return total


def cells(figures: Floats) -> list[str]:
    styles = (".1%", ".1f", ".0%", ".0%")
    return ["" if np.isnan(x) else format(x, s) for x, s in zip(figures, styles, strict=True)]
