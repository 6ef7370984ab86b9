"""Finds the columns that can be charted once their kind is known: counters, and on/off words."""

import numpy as np

from ..measurements import LEAST_JUDGED, names_a_level
from . import names
from .conditions import on_code
from .trace import Column, Trace, separation

_RISING = 0.9  # of the steps; the rate of a counter that mostly stands still is too coarse
_MOST_FALLS = 0.02  # of the steps
_STEEP = 10  # usual rises, for a fall to be a rollover or a reset
_LOW = 0.1  # of the reading before it, where such a fall ends
_MOVES = 3  # standard deviations


def why_counter(column: Column) -> str | None:
    """The evidence that a column is a running total whose rate is worth charting."""
    if not column.is_numeric or names_a_level(column.name) or len(column.codes) <= LEAST_JUDGED:
        return None
    values = column.values[np.isfinite(column.values)]
    steps = np.diff(values)
    rises = steps[steps > 0]
    if len(rises) < _RISING * len(steps):
        return None
    usual = np.median(rises)
    if np.mean(np.isclose(rises, usual)) > _RISING:  # it counts rows, or tells the time
        return None
    falls = np.flatnonzero(steps < 0)
    restarts = (steps[falls] < -_STEEP * usual) & (abs(values[falls + 1]) < _LOW * values[falls])
    if len(falls) > _MOST_FALLS * len(steps) or not restarts.all():
        return None
    again = {0: "", 1: ", and once starts again"}.get(
        len(falls), f", and starts again {len(falls)} times"
    )
    return f"{column.name} only counts up{again}, so its rate is charted."


def is_worded_switch(column: Column) -> bool:
    return not column.is_numeric and on_code(column) is not None and not names.is_verdict(column)


def moved_by(switch: Column, trace: Trace) -> str | None:
    """A measurement whose level depends on the switch."""
    on = switch.codes == on_code(switch)
    if min(on.sum(), (~on).sum()) < LEAST_JUDGED:
        return None
    effects = [(separation(v[on], v[~on]), name) for name, v in trace.measured.items()]
    distance, name = max(effects, default=(0.0, ""))
    return name if distance > _MOVES else None
