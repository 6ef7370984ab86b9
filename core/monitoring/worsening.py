"""Noticing, while an alarm is open, that it has a new cause or a much larger one.

The charts cannot tell, as they are at their bounds by then. So three *signs* of each variable are
followed: its level, how far that is from what the other variables imply, and its noise. Each sign
is in units of the size at which it is clearly a fault. An alarm worsens when a sign has grown by 1
since people were last told of it, and to several times the size that it had then.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiling.decorators import compiled, inner
from ..compiling.records import Record, Records
from ..diagnosis.suspects import Normal
from ..stats.arl import ewma_deviation
from .saved_state import is_count

LEVEL, RESIDUAL, NOISE = range(3)  # the signs

_GROWTH = 3.0  # times its known size, from which a sign is news
_SMOOTHING = 0.2
_CLEAR_LEVEL = 7.0  # standard deviations of the smoothed level,
_LEAST_LEVEL = 3.0  # and at least this many of one sample
_MEDIAN_ERROR = 0.25  # the noise that a median of three adds to a relation, in usual steps
_NOISE_SMOOTHING = 0.1
_CLEAR_NOISE = 3.0  # times the usual step from one sample to the next
_STEP_REACH = 4.0  # times the present noise; a larger step is a change of level, and counts as this
_MEAN_STEP = math.sqrt(2 / math.pi)  # of Gaussian steps, in their standard deviation
_ONSET = 10  # rows after an alarm in which a level is still finding its size
_NOISE_ONSET = 40
_FORGOTTEN_AFTER = 100  # rows in which a sign is back to normal; if it returns, that is news again
_PART_SHARE = 0.2  # of the largest known sign; a part's many summaries all move with a gross fault
_REACH = 1e6  # standard deviations


class Yardstick(NamedTuple):
    """What a method's samples are measured by, with an entry for each watched variable."""

    mean: Floats
    sigma: Floats
    steps: Floats  # the standard deviation of y[t] - y[t-1], in `sigma`
    thresholds: Floats  # in `sigma`: the level that is clearly a fault
    residuals: Floats  # maps y - μ, in `sigma`, to what the others do not imply of each variable
    alone: bool  # whether each sample is judged by itself

    @classmethod
    def of_process(cls, normal: Normal) -> "Yardstick":
        sigma = np.sqrt(normal.covariance.diagonal())
        rho = np.clip(normal.lag_covariance.diagonal() / sigma**2, 0, 0.999)
        smoothed = np.array([ewma_deviation(_SMOOTHING, r) for r in rho])
        steps = np.sqrt(2 * (1 - rho))
        # Each variable's level has its own running median, and those do not keep a close tie.
        slack = np.diag((_MEDIAN_ERROR * steps) ** 2)
        precision = np.linalg.pinv(
            normal.covariance / sigma / sigma[:, None] + slack, hermitian=True
        )
        residuals = precision / np.sqrt(precision.diagonal())[:, None]
        # What the others do not imply may be as slow as the slowest of them.
        residuals /= _CLEAR_LEVEL * smoothed.max()
        thresholds = np.maximum(_CLEAR_LEVEL * smoothed, _LEAST_LEVEL)
        return cls(normal.mean.copy(), sigma, steps, thresholds, residuals, False)

    @classmethod
    def of_parts(cls, mean: Floats, tolerance: Floats) -> "Yardstick":
        ones = np.ones(len(mean))
        return cls(mean.copy(), tolerance.copy(), ones, ones, np.zeros((0, len(mean))), True)


class Course(Record):
    """One variable since the alarm was raised, in `sigma`. The fields' order is a stored format."""

    last: float
    before_last: float
    level: float  # smoothed
    noise: float  # the smoothed size of its steps, over the usual one


class Sign(Record):
    size: float
    known: float  # the size that people were told of
    onset_limit: float  # the size up to which that may still grow
    above: float  # rows in a row in which it was news
    normal: float  # and those in which it was back to normal


class Worsening:
    """The state of one open alarm."""

    __slots__ = ("_age", "_courses", "_rows", "_rows_needed", "_signs", "_told_at", "yardstick")

    def __init__(self, yardstick: Yardstick, row: Floats, min_duration: int) -> None:
        """`row` is the one that raised the alarm, as it was charted."""
        self.yardstick = yardstick
        self._rows_needed = min_duration
        self._age = 0
        first = np.nan_to_num(self._standard(row))
        self._courses = Course.many(len(row), last=first, before_last=first, level=first, noise=1)
        self._signs = Sign.many(3 * len(row))
        self._rows = 1  # with values, since the alarm was first raised
        self._told_at = np.zeros(len(self._signs))  # that count when each sign was last news
        _take_as_known(self._courses, self._signs, yardstick)

    @property
    def levels(self) -> Floats:
        """Each variable's level of late."""
        return np.asarray(self.yardstick.mean + self.yardstick.sigma * self._courses["level"])

    @property
    def noises(self) -> Floats:
        """Each variable's noise of late, over its usual noise."""
        return self._courses["noise"].copy()

    @property
    def sizes(self) -> Floats:
        """A row for each sign, and a column for each variable."""
        return self._signs["size"].reshape(3, -1).copy()

    @property
    def lasted(self) -> int:
        """In an alarm that has worsened: the rows since its newest cause that is still there.

        A cause that came and went, as a burst does, leaves the alarm as old as it was.
        """
        if not self._told_at.any():
            return 0
        standing = self._signs["size"] > np.maximum(self._signs["known"] / _GROWTH, 1)
        return self._rows - int(self._told_at[standing].max(initial=0))

    def scan(self, rows: Floats) -> tuple[int, int] | None:
        """Take charted rows, up to the first that is news. Returns it, and its variable."""
        values = self._standard(rows)
        row, place = _scan(
            values, self._age, self._rows_needed, self._courses, self._signs, self.yardstick
        )
        taken = values if row < 0 else values[: row + 1]
        self._rows += int((~np.isnan(taken)).any(axis=1).sum())
        if row < 0:
            self._age += len(rows)
            return None
        self._age = 0
        self._told_at[place] = self._rows
        return row, place % values.shape[1]

    def flat(self) -> Floats:
        parts = (np.asarray(records).view(np.float64) for records in (self._courses, self._signs))
        return np.concatenate([[self._age, self._rows], self._told_at, *parts])

    def resume(self, flat: Floats) -> None:
        """Raises `ValueError` if `flat` could not have given these numbers."""
        if (
            flat.shape != self.flat().shape
            or not np.isfinite(flat).all()
            or not is_count(flat[: 2 + len(self._told_at)])
        ):
            raise ValueError("what is known of the open alarm is incomplete")
        courses = np.asarray(self._courses).view(np.float64)
        signs = np.asarray(self._signs).view(np.float64)
        ends = np.cumsum([2, len(self._told_at), len(courses)])
        counts, self._told_at[:], courses[:], signs[:] = np.split(flat, ends)
        self._age, self._rows = map(int, counts)

    def _standard(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(
                ((rows - self.yardstick.mean) / self.yardstick.sigma).clip(-_REACH, _REACH)
            )


@compiled
def _scan(
    values: Floats,
    age: int,
    rows_needed: int,
    courses: Records[Course],
    signs: Records[Sign],
    yardstick: Yardstick,
) -> tuple[int, int]:
    """The first row that is news, and the place of its sign; or else -1."""
    count = len(courses)
    for t in range(len(values)):
        for j in range(count):
            _follow(courses[j], values[t, j], yardstick.steps[j], yardstick.alone)
        _measure(courses, signs, yardstick)
        least = 1.0
        for place in range(count if yardstick.alone else 0):
            least = max(least, _PART_SHARE * signs[place].known)
        mover = _furthest_moved(signs[RESIDUAL * count : (RESIDUAL + 1) * count])
        news, largest = -1, 0.0
        for place in range(len(signs)):
            sign = signs[place]
            onset = 0 if yardstick.alone else _NOISE_ONSET if place // count == NOISE else _ONSET
            excess = _judge(sign, least, age + t < onset)
            if place // count == RESIDUAL and place % count != mover:
                continue  # a fault moves the residuals of its neighbours too, but less than its own
            if sign.above >= rows_needed and excess > largest:
                news, largest = place, excess
        if news >= 0:
            _take_as_known(courses, signs, yardstick)
            return t, news
    return -1, -1


@inner
def _follow(course: Course, value: float, usual_step: float, alone: bool) -> None:
    if math.isnan(value):
        value = course.level
    if alone:
        course.level = value
        return
    step = min(abs(value - course.last) / (_MEAN_STEP * usual_step), _STEP_REACH * course.noise)
    course.noise = max(course.noise + _NOISE_SMOOTHING * (step - course.noise), 1.0)
    course.level += _SMOOTHING * (_middle(value, course.last, course.before_last) - course.level)
    course.before_last = course.last
    course.last = value


@inner
def _middle(first: float, second: float, third: float) -> float:
    """Their median, which one wild sample does not move."""
    return max(min(first, second), min(max(first, second), third))


@inner
def _measure(courses: Records[Course], signs: Records[Sign], yardstick: Yardstick) -> None:
    """A level counts for less in a variable that is noisy now, as the noise moves it."""
    count = len(courses)
    noisiest = 1.0
    for j in range(count):
        noisiest = max(noisiest, courses[j].noise)
    for j in range(count):
        course = courses[j]
        signs[LEVEL * count + j].size = (
            abs(course.level) / yardstick.thresholds[j] / _doubt(course.noise)
        )
        signs[NOISE * count + j].size = course.noise / _CLEAR_NOISE
    for j in range(len(yardstick.residuals)):
        residual = 0.0
        for other in range(count):
            residual += yardstick.residuals[j, other] * courses[other].level
        signs[RESIDUAL * count + j].size = abs(residual) / _doubt(noisiest)


@inner
def _furthest_moved(signs: Records[Sign]) -> int:
    furthest = 0
    for j in range(len(signs)):
        if signs[j].size - signs[j].known > signs[furthest].size - signs[furthest].known:
            furthest = j
    return furthest


@inner
def _doubt(noise: float) -> float:
    """Chance, or the step that began a fault, can make the noise seem twice what it is."""
    return max(noise - 1, 1.0)


@inner
def _judge(sign: Sign, least: float, in_onset: bool) -> float:
    """Returns the sign's size over that which would be news."""
    if in_onset:
        sign.known = max(sign.known, min(sign.size, sign.onset_limit))
    sign.normal = sign.normal + 1 if sign.size < 0.5 else 0
    if sign.normal >= _FORGOTTEN_AFTER:
        sign.known = 0.0
    excess = sign.size / max(least + sign.known, _GROWTH * sign.known)
    sign.above = sign.above + 1 if excess > 1 else 0
    return excess


@compiled
def _take_as_known(courses: Records[Course], signs: Records[Sign], yardstick: Yardstick) -> None:
    """The smoothed levels lag behind a step, so they go on from the last values."""
    for j in range(0 if yardstick.alone else len(courses)):
        courses[j].level = courses[j].last
    _measure(courses, signs, yardstick)
    for place in range(len(signs)):
        sign = signs[place]
        sign.known = max(sign.known, sign.size)
        sign.onset_limit = max(2.0, _GROWTH * sign.known)
        if place // len(courses) == NOISE:  # it takes many rows to show its size
            sign.onset_limit = _REACH
        sign.above = 0
