"""Finds the column that names a machine's recipe."""

from dataclasses import dataclass

import numpy as np

from ...config.machine import USUAL_MODES
from . import names
from .conditions import on_code
from .trace import Column, Trace, spread, usual_length

_LEAST_SPELL = 5  # rows or cycles
_LEAST_ROWS = 10  # of a value that is compared with the others
_APART = 4  # standard deviations
_APART_IF_NAMED = 2
_SHOWN = 4


@dataclass(frozen=True)
class Recipes:
    column: Column
    why: str


def find_recipes(trace: Trace) -> Recipes | None:
    """A recipe lasts a while, and sets some measurement to a level of its own.

    Unless the name says so, a value must also return to the same level. That tells a recipe from a
    lot number or a date, beside which the measurements merely drift.
    """
    candidates = []
    for column in trace.columns.values():
        named = names.suggests(column.name, names.MODE)
        if not _could_name_recipes(column, named, trace):
            continue
        distance, variable = _furthest_apart(column, trace.without(column.name))
        if distance >= (_APART_IF_NAMED if named else _APART):
            candidates.append((named, -len(column.present), distance, column.name, variable))
    if not candidates:
        return None
    *_, name, variable = max(candidates)
    column = trace.columns[name]
    values = ", ".join(column.words[:_SHOWN]) + (", …" if len(column.words) > _SHOWN else "")
    why = (
        f"{name} has {len(column.words)} values ({values}), and {variable} differs between them, "
        "so each gets a baseline of its own."
    )
    return Recipes(column, why)


def _could_name_recipes(column: Column, named: bool, trace: Trace) -> bool:
    if not column.could_be_label or len(column.present) > USUAL_MODES or names.is_verdict(column):
        return False
    if usual_length(column.spells) < _LEAST_SPELL or names.suggests(column.name, names.CALENDAR):
        return False
    if on_code(column) is not None:  # a switch, unless it is plainly called a recipe
        return column.name.rpartition(".")[2].lower() in names.MODE
    if column.is_numeric and column.name in trace.measured:  # such as a set point, or `tool_temp`
        return names.is_only(column.name, names.MODE)
    return named or len(column.spells) >= len(column.present) + 2


def _furthest_apart(column: Column, trace: Trace) -> tuple[float, str]:
    """The largest distance between two values' levels, in standard deviations, and in what."""
    groups = [column.codes == code for code in column.present]
    groups = [rows for rows in groups if rows.sum() >= _LEAST_ROWS]
    furthest = (0.0, "")
    if len(groups) < 2:
        return furthest
    for name, values in trace.measured.items():
        levels = [float(np.median(values[rows])) for rows in groups]
        within = [values[rows] - level for rows, level in zip(groups, levels, strict=True)]
        steps = np.diff(np.unique(values))
        if len(steps):
            noise = max(spread(np.concatenate(within)), float(steps.min()) / 2)
            furthest = max(furthest, (float(np.ptp(levels)) / noise, name))
    return furthest
