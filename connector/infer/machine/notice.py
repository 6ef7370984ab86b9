"""Turns what is noticed about a machine into keys of its config, each with its reason."""

import numpy as np

from ...config.source import MOST_VARIABLES
from ..guesses import Survey
from ..measurements import METER
from . import names
from .cycles import find_cycles, why_rows_are_parts
from .recipes import find_recipes
from .signals import is_worded_switch, moved_by, why_counter
from .stops import find_stops, settle_key, settling_rows
from .trace import Trace, spells_of

_LEAST_ROWS = 30
_PAUSE = 10  # usual intervals


def notice_machine(found: Survey, least: int = 0) -> None:
    """Add what the survey's trace shows.

    A key that would leave fewer than `least` points to learn from is only mentioned.
    """
    trace = found.trace
    if trace is None or len(trace) < _LEAST_ROWS:
        return
    cycles = find_cycles(trace)
    if cycles and len(cycles.spells) < least:
        found.doubts.append(
            f"{cycles.why} But `cycle` needs at least {least} of them, so each row is "
            "charted. Export a longer time."
        )
        cycles = None
    if cycles:
        found.machine["cycle"] = cycles.keys, cycles.why
        found.why_individuals = "Each cycle is judged alone."
        found.unit = "cycle"
        for name in cycles.columns:
            found.use_as_label(name, "cycle")
        trace = trace.without(*cycles.columns)
    elif why := why_rows_are_parts(trace):
        found.unit = "part"
        found.why_individuals = why

    running = _notice_stops(trace, len(cycles.spells) if cycles else None, found)
    _notice_signals(trace.at(np.flatnonzero(running)), found)
    trace = trace.without(*found.labels, *found.counters)
    if cycles:
        running = np.array([running[cycle].all() for cycle in cycles.spells])
        trace = trace.by_cycle(cycles.spells)
    if running.sum() >= _LEAST_ROWS:
        modes = _notice_recipes(trace, running, found, least)
        _notice_settling(trace.without(*found.labels), running, modes, found)


def _notice_stops(trace: Trace, cycles: int | None, found: Survey) -> np.ndarray:
    """Returns whether the machine is running, for each row."""
    stops = find_stops(trace)
    # What comes to rest in many of the cycles is a part of the cycle.
    if stops is None or (cycles and len(spells_of(stops.running)) > cycles / 2):
        return np.ones(len(trace), bool)
    found.machine["running"] = stops.condition, stops.why
    if stops.is_state:
        found.use_as_label(stops.column.name, "running")
    return stops.running


def _notice_signals(trace: Trace, found: Survey) -> None:
    for name, column in trace.columns.items():
        if name in (*found.labels, *found.difference) or len(found.variables) >= MOST_VARIABLES:
            continue
        is_candidate = name in found.variables or found.left_out.get(name) == METER
        why = why_counter(column) if is_candidate else None
        # A column that only rises, and was kept, has been judged a slow measurement.
        if why and (name not in found.variables or (np.diff(column.values) < 0).any()):
            found.take_up(name, why)
            found.counters.append(name)
        elif is_worded_switch(column) and not names.suggests(name, names.MODE):
            why = f"{name} is {' or '.join(column.words)}, which are read as numbers."
            if found.unit == "sample" and (moved := moved_by(column, trace.without(name))):
                found.given.append(name)
                why += f" It moves {moved}, so it is `given`."
            found.take_up(name, why)


def _notice_recipes(trace: Trace, running: np.ndarray, found: Survey, least: int) -> np.ndarray:
    """Returns a number for the mode of each row."""
    recipes = find_recipes(trace.at(np.flatnonzero(running)))
    if recipes is None:
        return np.zeros(len(trace), int)
    name = recipes.column.name
    if np.bincount(recipes.column.codes).max() < least:
        found.doubts.append(
            f"{name} looks like a recipe, but none of its values has the {least} {found.unit}s "
            f"that a baseline needs. Export a longer time, to get `mode: {name}`."
        )
        return np.zeros(len(trace), int)
    found.machine["mode"] = name, recipes.why
    found.use_as_label(name, "mode")
    return trace.columns[name].codes


def _notice_settling(trace: Trace, running: np.ndarray, modes: np.ndarray, found: Survey) -> None:
    """`settle` applies after a start, a change of mode or a pause, so the slowest decides."""
    if not found.machine and found.unit == "sample":
        return
    paused = np.zeros(len(trace), bool)
    if trace.seconds is not None:
        intervals = np.diff(trace.seconds)
        paused[1:] = intervals > _PAUSE * np.median(intervals)
    by_cause: dict[str, list[slice]] = {"start": [], "change of mode": [], "pause": []}
    breaks = np.diff(running, prepend=running[0]) | (np.diff(modes, prepend=modes[0]) != 0) | paused
    for spell in spells_of(breaks.cumsum())[1:]:
        if running[first := spell.start]:
            started = not running[first - 1]
            cause = "start" if started else "pause" if paused[first] else "change of mode"
            by_cause[cause].append(spell)
    needs = [(*n, cause) for cause, own in by_cause.items() if (n := settling_rows(trace, own))]
    if needs:
        rows, variable, cause = max(needs)
        why = f"After a {cause}, {variable} needs up to {rows:,} {found.unit}s to reach its level."
        in_time = found.unit == "sample"  # a machine that waits between parts does not warm up
        found.machine["settle"] = settle_key(rows, trace.seconds if in_time else None), why
