"""Noticing a sensor that has frozen: it repeats one reading for far longer than it ever did."""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .compiling.decorators import inner

# `repeats`: each sensor's last reading, how often it has come, and how often is too often.
LAST, COUNT, LIMIT = range(3)

FROZEN_SCORE = 2.0  # of the spread chart

_FEWEST = 30  # rows
_TIMES_LONGEST = 10
_RESTS = 0.05  # a sensor that stood still for this share of the history may rest at any time


def frozen_after(readings: Floats) -> tuple[int | None, ...]:
    """For each column, the equal readings in a row that raise an alarm. None is never."""
    limits: list[int | None] = []
    for column in readings.T:
        values = np.concatenate(([np.nan], column[np.isfinite(column)], [np.nan]))
        changes = np.flatnonzero(values[1:] != values[:-1])
        longest = int(np.diff(changes).max())
        rests = longest > max(_RESTS * changes[-1], 1)
        limits.append(None if rests else max(_FEWEST, _TIMES_LONGEST * longest))
    return tuple(limits)


def new_repeats(limits: tuple[int | None, ...], variables: int) -> Floats:
    repeats = np.zeros((3, variables))
    repeats[LIMIT] = [limit or math.inf for limit in limits] or math.inf
    return repeats


def frozen_now(repeats: Floats) -> NDArray[np.bool_]:
    return np.asarray(repeats[COUNT] >= repeats[LIMIT])


def excuse(repeats: Floats) -> None:
    """Take the sensors that are frozen now as normal, until they move again."""
    repeats[COUNT, frozen_now(repeats)] = -math.inf


@inner
def watch_frozen(readings: Floats, repeats: Floats, marks: Floats) -> None:
    """Mark each row with the number of a sensor that is frozen in it, from 1, or else with 0."""
    last, counts, limits = repeats[LAST], repeats[COUNT], repeats[LIMIT]
    for t in range(len(readings)):
        row, mark = readings[t], 0
        for j in range(len(row)):
            present = abs(row[j]) < math.inf
            count = counts[j] + 1 if row[j] == last[j] else 1.0
            count = count if present else counts[j]
            counts[j] = count
            last[j] = row[j] if present else last[j]
            mark = max(mark, (j + 1) * (count >= limits[j]))
        marks[t] = mark
