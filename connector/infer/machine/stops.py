"""Finds when a machine is stopped, and how long it takes to settle after a start."""

import math
from dataclasses import dataclass

import numpy as np

from driftline.core import Floats

from . import names
from .conditions import has_value, is_above, on_code
from .trace import Column, Trace, separation, spells_of, spread, usual_length

_MOST_STATES = 12
_LEAST_STATE = 5  # rows, for which a numbered state usually lasts
_LEAST_ROWS = 10  # that are stopped, in all
_LEAST_SPELL = 10  # rows, of a usual run between two stops
_LEAST_RUNNING = 0.2  # of the rows
_LEAST_STOPS = 2  # without a name to go by; a single one may be a fault
_AT_REST = 0.1  # of a measurement's running level
_SHIFTED = 4  # standard deviations
_MOST_SHIFT = 2 / 3  # of the measurements: the whole machine stops, and not one of its pumps
_IN_BETWEEN = 0.02  # of the rows, which are neither at rest nor near the running level
_MARGIN = 1.5  # on the settling time, for the tail that the noise hides
_ROUND_SECONDS = (1, 2, 5, 10, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 2700, 3600)


@dataclass(frozen=True)
class Stops:
    condition: str
    column: Column
    is_state: bool  # whether that column is a state, and not a measurement
    running: np.ndarray  # for each row
    why: str


def find_stops(trace: Trace) -> Stops | None:
    """By a state column if there is one, and otherwise by a measurement that falls to zero."""
    columns = [column for column in trace.columns.values() if not names.is_verdict(column)]
    states = list(filter(_could_be_state, columns))
    states.sort(key=lambda column: not names.suggests(column.name, names.RUNNING))
    for column in states:
        if stops := _by_state(column, trace.without(column.name)):
            return stops
    for column in columns:
        if column.name in trace.measured and (stops := _by_level(column, trace)):
            return stops
    return None


def settling_rows(trace: Trace, spells: list[slice]) -> tuple[int, str] | None:
    """How many rows the slowest measurement needs to settle in these spells, and its name.

    Each spell's start is compared with its own second half, and the median spell is judged.
    """
    if not spells:
        return None
    window = int(usual_length(spells)) // 2
    spells = [spell for spell in spells if spell.stop - spell.start >= 1.5 * window]
    if len(spells) < _LEAST_STOPS or window < _LEAST_SPELL:
        return None
    slowest = (0, "")
    for name, values in trace.measured.items():
        late = [values[(spell.start + spell.stop) // 2 : spell.stop] for spell in spells]
        noise = spread(np.concatenate([own - np.median(own) for own in late]))
        early = np.array([values[spell][:window] for spell in spells])
        offset = abs(np.median(early - np.array([[np.median(own)] for own in late]), axis=0))
        if noise and offset[0] > _SHIFTED * noise and (offset < noise).any():
            slowest = max(slowest, (int(np.argmax(offset < noise)), name))
    rows, name = slowest
    return (min(math.ceil(_MARGIN * rows), window), name) if rows else None


def settle_key(rows: int, seconds: Floats | None) -> int | str:
    """So many rows as a round duration, or as their number if they have no times."""
    needed = 0.0 if seconds is None else rows * float(np.median(np.diff(seconds)))
    if needed < _ROUND_SECONDS[0]:
        return rows
    length = next((s for s in _ROUND_SECONDS if s >= needed), math.ceil(needed / 3600) * 3600)
    return f"{length}s" if length % 60 else f"{length // 60}m"


def _could_be_state(column: Column) -> bool:
    """A coarse measurement has few values too, but flickers between them."""
    if not column.could_be_label or len(column.present) > _MOST_STATES:
        return False
    lasts = usual_length(column.spells) >= _LEAST_STATE
    return lasts or not column.is_numeric or len(column.present) == 2


def _by_state(column: Column, others: Trace) -> Stops | None:
    worded = [c for c in column.present if column.labels[c].lower() in names.RUNNING_WORDS]
    on = on_code(column)
    codes = worded or ([on] if on is not None else _busiest(column, others))
    running = np.isin(column.codes, codes)
    if not _has_stops(running) or not (condition := has_value(column, codes)):
        return None
    shifted = _shifted(others, running)
    resting = [name for name in others.measured if _rests(others.measured[name], running)]
    says_so = bool(worded) and any(word.lower() in names.STOPPED_WORDS for word in column.words)
    if says_so or ((worded or on is not None) and _is_named_for_running(column)):
        convincing = bool(resting or shifted)
    else:
        convincing = bool(resting) and _whole_machine_stops(shifted, others, running)
    if not convincing:
        return None
    effect = f"{resting[0]} falls to about zero" if resting else f"{shifted[0]} is far from usual"
    why = f"{_how_often(running)}, in which {column.name} changes and {effect}."
    return Stops(condition, column, True, running, why)


def _is_named_for_running(column: Column) -> bool:
    """`running` and `machine_state` are of the machine, but `pump2_running` is of one part."""
    return names.suggests(column.name, names.RUNNING) and not names.names_a_part(column.name)


def _busiest(column: Column, others: Trace) -> list[int]:
    """The states in which no measurement is at rest, beside the state where it is highest."""
    groups = {code: column.codes == code for code in column.present}
    at_rest: set[int] = set()
    for values in others.measured.values():
        top = max(groups.values(), key=lambda rows: abs(float(np.median(values[rows]))))
        for code, rows in groups.items():
            if rows is not top and _rests(values[rows | top], top[rows | top]):
                at_rest.add(code)
    return [code for code in column.present if code not in at_rest]


def _by_level(column: Column, trace: Trace) -> Stops | None:
    values = trace.measured[column.name]
    high = float(np.quantile(values, 1 - _LEAST_RUNNING / 2))
    running = values > 2 * _AT_REST * high
    if high <= 0 or not _has_stops(running) or not _rests(values, running):
        return None
    level = float(np.median(values[running]))
    in_between = (abs(values) > _AT_REST * level) & (values < level / 2)
    others = trace.without(column.name)
    shifted = _shifted(others, running)
    if in_between.mean() > _IN_BETWEEN or not _whole_machine_stops(shifted, others, running):
        return None
    threshold = float(f"{level / 4:.1g}")
    if not (condition := is_above(column, threshold)):
        return None
    why = (
        f"{_how_often(running)}, in which {column.name} falls from {level:.3g} to about zero, and "
        f"{shifted[0]} is far from usual."
    )
    return Stops(condition, column, False, values > threshold, why)


def _has_stops(running: np.ndarray) -> bool:
    if running.mean() < _LEAST_RUNNING or (~running).sum() < _LEAST_ROWS:
        return False
    runs = [spell for spell in spells_of(running) if running[spell.start]]
    return int(running.sum()) >= _LEAST_SPELL * len(runs)


def _whole_machine_stops(shifted: list[str], others: Trace, running: np.ndarray) -> bool:
    """Whether it stops repeatedly, and most measurements then fall."""
    falling = [
        name
        for name in shifted
        if abs(np.median(others.measured[name][~running]))
        < abs(np.median(others.measured[name][running]))
    ]
    enough = max(2, _MOST_SHIFT * len(others.measured))
    return _count_stops(running) >= _LEAST_STOPS and len(falling) >= enough


def _shifted(trace: Trace, running: np.ndarray) -> list[str]:
    return [
        name
        for name, values in trace.measured.items()
        if abs(np.median(values[running]) - np.median(values[~running]))
        > _SHIFTED * spread(values[running])
        and separation(values[running], values[~running]) > _SHIFTED
    ]


def _rests(values: Floats, running: np.ndarray) -> bool:
    level = abs(float(np.median(values[running])))
    return bool(np.median(abs(values[~running])) < _AT_REST * level)


def _count_stops(running: np.ndarray) -> int:
    return sum(not running[spell.start] for spell in spells_of(running))


def _how_often(running: np.ndarray) -> str:
    count = _count_stops(running)
    stops = "1 stop takes" if count == 1 else f"{count:,} stops take"
    return f"{stops} {1 - running.mean():.0%} of the rows"
