"""Noticing a sensor that has frozen: it repeats one reading for far longer than it ever did."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.decorators import inner
from ..compiling.records import Record, Records

_FEWEST = 30  # equal readings in a row that can count as frozen
_TIMES_LONGEST = 10  # and how many times the longest such run in the history
_RESTS = 0.05  # a sensor that stood still for this share of the history may rest at any time


def frozen_after(readings: Floats) -> tuple[int | None, ...]:
    """For each column of a history, the equal readings in a row that raise an alarm, or None."""
    limits: list[int | None] = []
    for column in readings.T:
        values = np.concatenate(([np.nan], column[np.isfinite(column)], [np.nan]))
        changes = np.flatnonzero(values[1:] != values[:-1])
        longest = int(np.diff(changes).max())
        rests = longest > max(_RESTS * changes[-1], 1)
        limits.append(None if rests else max(_FEWEST, _TIMES_LONGEST * longest))
    return tuple(limits)


class Repeats(Record):
    """One sensor's run of equal readings."""

    reading: float
    count: float  # -∞ once the run has been accepted as normal
    limit: float  # ∞ if the sensor may rest


def no_repeats(baseline: Baseline) -> Records[Repeats]:
    limits = [limit or math.inf for limit in baseline.frozen_after]
    return Repeats.many(len(baseline.watched), limit=limits or math.inf)


def frozen_now(sensors: Records[Repeats]) -> Flags:
    return np.asarray(sensors["count"] >= sensors["limit"])


def accept_frozen(sensors: Records[Repeats]) -> None:
    """Take the sensors that are frozen now as normal, until they move again."""
    sensors["count"][frozen_now(sensors)] = -math.inf


@inner
def count_repeats(sensors: Records[Repeats], readings: Floats) -> int:
    """Take the next readings. Returns the index of the last sensor that is frozen, or -1."""
    frozen = -1
    for j in range(len(readings)):
        sensor = sensors[j]
        if math.isfinite(readings[j]):
            sensor.count = sensor.count + 1 if readings[j] == sensor.reading else 1.0
            sensor.reading = readings[j]
        if sensor.count >= sensor.limit:
            frozen = j
    return frozen
