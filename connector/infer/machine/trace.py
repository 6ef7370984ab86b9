"""Consecutive rows of one stream with all of their columns, words as well as numbers."""

import math
from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from driftline.core import Floats, Integers

from ...decode.readings import label

MOST_ROWS = 100_000
_MOST_CELLS = 1_500_000
_LARGEST = 1e75  # a greater number is no reading, and its square would overflow
_NUMERIC = 0.9  # of the cells of a column of numbers; the rest may be damaged

Row = tuple[int | None, Mapping[str, Any]]  # a time in nanoseconds, and the cells by column


@dataclass(frozen=True)
class Column:
    """Each row's value, as an index into `labels` and `numbers`."""

    name: str
    codes: Integers
    labels: list[str]
    numbers: Floats  # NaN for a label that is not a number

    @cached_property
    def values(self) -> Floats:
        return self.numbers[self.codes]

    @cached_property
    def spells(self) -> list[slice]:
        return spells_of(self.codes)

    @cached_property
    def present(self) -> list[int]:
        """The codes that occur, the commonest first."""
        counts = np.bincount(self.codes)
        return [int(code) for code in np.argsort(-counts, kind="stable") if counts[code]]

    @property
    def words(self) -> list[str]:
        return [self.labels[code] for code in self.present]

    @cached_property
    def is_numeric(self) -> bool:
        return bool(np.isfinite(self.values).mean() >= _NUMERIC)

    @property
    def could_be_label(self) -> bool:
        """Whether it holds text or whole numbers, and changes."""
        known = self.numbers[np.isfinite(self.numbers)]
        return len(self.present) > 1 and not (self.is_numeric and (known % 1).any())

    def at(self, rows: Integers) -> "Column":
        return replace(self, codes=self.codes[rows])


@dataclass(frozen=True)
class Trace:
    """`measured` has the values of the columns that would be charted, if they vary."""

    seconds: Floats | None
    columns: dict[str, Column]
    measured: dict[str, Floats]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).codes) if self.columns else 0

    def at(self, rows: Integers) -> "Trace":
        return Trace(
            None if self.seconds is None else self.seconds[rows],
            {name: column.at(rows) for name, column in self.columns.items()},
            {name: values[rows] for name, values in self.measured.items()},
        )

    def without(self, *names: str) -> "Trace":
        return Trace(
            self.seconds,
            {name: column for name, column in self.columns.items() if name not in names},
            {name: values for name, values in self.measured.items() if name not in names},
        )

    def sampled(self, interval: float | None) -> "Trace":
        """The last row in each interval, as `assemble` makes samples of tags."""
        if not interval or self.seconds is None:
            return self
        return self.at(np.array([s.stop - 1 for s in spells_of(self.seconds // interval)]))

    def by_cycle(self, cycles: list[slice]) -> "Trace":
        """A row for each cycle, with its last labels and each measurement's mean and range."""
        last_rows = np.array([cycle.stop - 1 for cycle in cycles])
        summaries = {}
        for name, values in self.measured.items():
            summaries[name] = np.array([values[cycle].mean() for cycle in cycles])
            summaries[f"the range of {name}"] = np.array([np.ptp(values[c]) for c in cycles])
        return replace(self.at(last_rows), measured=summaries)


def trace_of(
    rows: Iterable[Row],
    variables: Iterable[str],
    to_number: Callable[[Any], float],
    missing: Iterable[object] = (),
) -> Trace:
    """The first rows, in time order. An empty cell, or one in `missing`, repeats the last value."""
    times: list[int | None] = []
    cells_of: dict[str, _Cells] = {}
    for time, cells in rows:
        for name, cell in cells.items():
            if name not in cells_of:
                cells_of[name] = _Cells()
            cells_of[name].add(len(times), cell)
        times.append(time)
        if len(times) >= MOST_ROWS or len(times) * len(cells_of) >= _MOST_CELLS:
            break
    stamps = np.array([math.nan if time is None else time / 1e9 for time in times])
    timed = bool(times) and bool(np.isfinite(stamps).mean() > 0.5)
    order = np.argsort(stamps, kind="stable") if timed else np.arange(len(times))
    order = order[np.isfinite(stamps[order])] if timed else order
    absent = set(missing)
    built = (cells.column(name, order, to_number, absent) for name, cells in cells_of.items())
    columns = {column.name: column for column in built if column}
    measured = {
        name: np.nan_to_num(column.values, nan=float(np.nanmedian(column.values)))
        for name in variables
        if (column := columns.get(name)) and column.is_numeric and len(column.present) > 1
    }
    return Trace(stamps[order] if timed else None, columns, measured)


def spells_of(values: np.ndarray) -> list[slice]:
    """The stretches of rows in which the value does not change."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return [slice(*ends) for ends in pairwise([0, *edges.tolist(), len(values)])]


def usual_length(spells: list[slice]) -> float:
    return float(np.median([spell.stop - spell.start for spell in spells]))


def spread(values: Floats) -> float:
    """A standard deviation that a few wild values do not inflate."""
    low, high = np.quantile(values, [0.1, 0.9])
    return float(high - low) / 2.56  # the distance between these quantiles of a normal variable


def separation(first: Floats, second: Floats) -> float:
    """The distance between two groups' medians, in standard deviations of the steadier group."""
    distance = abs(float(np.median(first) - np.median(second)))
    steps = np.diff(np.unique(np.concatenate([first, second])))
    resolution = float(steps.min()) if len(steps) > 1 else 0.0
    noise = max(min(spread(first), spread(second)), resolution)
    return distance / noise if noise else (math.inf if distance else 0.0)


class _Cells:
    """One column while it is read. Each different cell is kept once."""

    def __init__(self) -> None:
        self._codes: dict[Any, int] = {}
        self._rows = array("i")
        self._row_codes = array("i")

    def add(self, row: int, cell: Any) -> None:
        if isinstance(cell, str | int | float) and cell != "":
            self._rows.append(row)
            self._row_codes.append(self._codes.setdefault(cell, len(self._codes)))

    def column(
        self, name: str, order: Integers, to_number: Callable[[Any], float], missing: set[object]
    ) -> Column | None:
        numbers = np.array([to_number(cell) for cell in self._codes], np.float64)
        numbers[~(abs(numbers) < _LARGEST)] = math.nan
        labels = [label(cell) or "" for cell in self._codes]
        absent = [n in missing or text in missing for n, text in zip(numbers, labels, strict=True)]
        codes = np.full(max(order.max(initial=0), *self._rows[-1:], 0) + 1, -1)
        codes[self._rows] = self._row_codes
        codes = codes[order]
        known = np.flatnonzero(~np.array([*absent, True])[codes])
        if not len(known):
            return None
        latest = np.searchsorted(known, np.arange(len(codes)), side="right") - 1
        return Column(name, codes[known[latest.clip(0)]], labels, numbers)
