"""Finds a machine's cycles and their steps, or that each row is already one part."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from driftline.core import Floats

from . import names
from .conditions import has_value, on_code
from .trace import Column, Trace, spells_of, usual_length

_LEAST_CYCLES = 8
_LEAST_ROWS = 5  # of a usual cycle
_MOST_COMPARED = 300  # cycles
_POINTS = 20  # to which each cycle's curve is stretched
# The share of a measurement's variance that its mean curve must explain.
_REPEATS = 0.5
_REPEATS_IF_NAMED = 0.25
_CALENDAR_PERIODS = (86_400, 7 * 86_400)  # seconds; the weather and the working week repeat too
_MOST_STEPS = 30
_MOST = 0.7  # of the cycles, or of the rows


@dataclass(frozen=True)
class Cycles:
    keys: dict[str, str]  # of the section `cycle`
    columns: list[str]  # that those keys use
    spells: list[slice]
    why: str


def find_cycles(trace: Trace) -> Cycles | None:
    """Cycles are stretches of rows in each of which some measurement draws the same curve."""
    labels = [c for c in trace.columns.values() if c.could_be_label and not names.is_verdict(c)]
    found = _by_id(trace, labels) or _by_switch(trace, labels)
    if found is None:
        return None
    others = [column for column in labels if column.name not in found.columns]
    keys = dict(found.keys)
    columns = list(found.columns)
    why = found.why
    if "id" in keys and (busy := _busy_flag(others, found.spells)):
        keys["while"] = busy[1]
        columns.append(busy[0].name)
        why += f" {busy[0].name} is off while the machine waits for the next one."
    steps = [c for c in others if c.name not in columns and _is_step(c, found.spells, trace)]
    if steps:
        step = max(steps, key=lambda c: (names.suggests(c.name, names.STEP), len(c.present)))
        keys["step"] = step.name
        columns.append(step.name)
        why += f" {step.name} goes through its {len(step.present)} steps in a regular order."
    return Cycles(keys, columns, found.spells, why)


def why_rows_are_parts(trace: Trace) -> str | None:
    """The evidence that each row describes one part, or None if the rows are readings in time."""
    for name, column in trace.columns.items():
        is_new = column.could_be_label and len(column.present) > 0.95 * len(trace)
        if is_new and names.suggests(name, names.PART) and _is_serial(column):
            return f"Each row is one part, as {name} is new in every row."
    if trace.seconds is not None:
        intervals = np.diff(trace.seconds)
        for name, values in trace.measured.items():
            agrees = np.mean(abs(values[1:] - intervals) < 0.1 * intervals) > _MOST
            if agrees and names.suggests(name, names.CYCLE_TIME):
                return f"Each row is one part, as the time from row to row is its {name}."
    return None


def _is_serial(column: Column) -> bool:
    return not column.is_numeric or bool(np.mean(np.diff(column.values) > 0) > 0.9)


def _by_id(trace: Trace, labels: list[Column]) -> Cycles | None:
    candidates = []
    for column in filter(_counts_spells, labels):
        if names.suggests(column.name, names.CALENDAR):
            continue
        named = names.suggests(column.name, names.CYCLE | names.PART)
        share, variable = _best_repeat(trace.without(column.name), column.spells)
        if share >= (_REPEATS_IF_NAMED if named else _REPEATS):
            candidates.append((named, share, column.name, variable))
    if not candidates:
        return None
    _, _, name, variable = max(candidates)
    spells = trace.columns[name].spells
    why = (
        f"{name} names {len(spells):,} cycles of about {usual_length(spells):,.0f} rows, and "
        f"{variable} draws much the same curve in each."
    )
    return Cycles({"id": name}, [name], spells, why)


def _by_switch(trace: Trace, labels: list[Column]) -> Cycles | None:
    """A pump under a thermostat also repeats a curve, so here the name must agree."""
    for column in labels:
        if names.suggests(column.name, names.IN_CYCLE) and (on := on_code(column)) is not None:
            spells = [spell for spell in column.spells if column.codes[spell.start] == on]
            share, variable = _best_repeat(trace.without(column.name), spells)
            if share >= _REPEATS and (condition := has_value(column, [on])):
                why = (
                    f"{column.name} is on {len(spells):,} times, and {variable} draws much the "
                    "same curve each time."
                )
                return Cycles({"while": condition}, [column.name], spells, why)
    return None


def _counts_spells(column: Column) -> bool:
    """Whether each spell has a value of its own, or the next number, as a count that wraps has."""
    spells = column.spells
    if len(spells) < _LEAST_CYCLES or usual_length(spells) < _LEAST_ROWS:
        return False
    rises = np.diff(column.values[[spell.start for spell in spells]])
    if column.is_numeric and np.mean(rises == 1) > 0.95:
        return True
    return len(column.present) > 0.9 * len(spells)


def _best_repeat(trace: Trace, spells: list[slice]) -> tuple[float, str]:
    """The measurement whose mean curve explains the largest share of its variance, and that."""
    whole = [s for s in spells[1:-1] if s.stop - s.start >= _LEAST_ROWS][:_MOST_COMPARED]
    if len(whole) < _LEAST_CYCLES - 2 or _follows_calendar(trace.seconds, whole):
        return 0.0, ""
    rows = np.array([np.linspace(s.start, s.stop - 1, _POINTS).round() for s in whole], int)
    shares = [(_explained(values[rows]), name) for name, values in trace.measured.items()]
    return max(shares, default=(0.0, ""))


def _explained(curves: Floats) -> float:
    """The share of the variance that is in the mean curve, less what chance would put there."""
    total = float(curves.var())
    return float(curves.mean(axis=0).var()) / total - 1 / len(curves) if total else 0.0


def _follows_calendar(seconds: Floats | None, spells: list[slice]) -> bool:
    if seconds is None:
        return False
    period = np.median(np.diff(seconds[[spell.start for spell in spells]]))
    return any(abs(period - usual) < 0.01 * usual for usual in _CALENDAR_PERIODS)


def _busy_flag(labels: list[Column], cycles: list[slice]) -> tuple[Column, str] | None:
    """A running flag that goes off in most cycles. As `running`, it would cut each of them."""
    for column in labels:
        on = on_code(column)
        if on is None or not names.suggests(column.name, names.RUNNING):
            continue
        once = [
            sum(own[spell.start] for spell in spells_of(own)) == 1 and not own.all()
            for own in (column.codes[cycle] == on for cycle in cycles)
        ]
        if np.mean(once) > _MOST and (condition := has_value(column, [on])):
            return column, condition
    return None


def _is_step(column: Column, cycles: list[slice], trace: Trace) -> bool:
    """Whether most cycles go through its values in one of a few orders, with few repeats."""
    if len(column.present) > _MOST_STEPS:
        return False
    orders: Counter[tuple[int, ...]] = Counter()
    for cycle in cycles[:_MOST_COMPARED]:
        codes = column.codes[cycle]
        orders[tuple(codes[[spell.start for spell in spells_of(codes)]].tolist())] += 1
    usual = [(o, n) for o, n in orders.most_common(3) if 1 < len(o) <= 1.5 * len(set(o))]
    if sum(count for _, count in usual) < _MOST * orders.total():
        return False
    if not column.is_numeric or names.suggests(column.name, names.STEP):
        return True
    # A valve or a coarse sensor also repeats. Step numbers count up, and stay for a while.
    numbers = column.numbers[list(usual[0][0])]
    lasts = len(trace) >= 2 * len(column.spells)
    return len(numbers) > 2 and bool((np.diff(numbers) > 0).all()) and lasts
