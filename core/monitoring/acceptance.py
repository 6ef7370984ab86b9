"""The arithmetic of `accept`: estimating a process's new state, and how much wider it scatters."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..diagnosis.suspects import Normal
from .saved_state import is_count

_MOST_KEPT = 128  # rows of an alarm
_FEWEST_KEPT = 20
_WILD = 10.0  # times a variable's usual distance from its median; a value beyond counts as that
_BEYOND_CHANCE = 1.3  # times the largest or smallest variance ratio that chance would give
_MOVING = 0.25  # a variable is moving if its running median leaves less of its variance than this
_CALMEST = 0.02  # the smallest variance ratio, since a frozen sensor has none
_WIDEST = 1e16
_NEW_UNIT_MOVE = 10.0  # standard deviations that a level must move, for its unit to have changed
_LEAST_UNIT = 1.4  # the smallest factor between two units that is looked for
_LARGEST_OFFSET_UNIT = 2.5  # and the largest, if their zeros differ as those of °C and °F do


class ProcessState(NamedTuple):
    """A process's level and scatter, as estimated from some of its rows."""

    rows: float
    calmer: bool  # whether it may be taken to scatter less than before
    mean: Floats
    covariance: Floats
    steps: Floats  # the covariance of y[t] - y[t-1]
    new_units: bool = False  # whether some variable is taken to have changed its unit

    @classmethod
    def of(
        cls, pairs: Floats, normal: Floats, sigma: Floats, stepwise: np.ndarray
    ) -> "ProcessState":
        """From pairs of a row and its step. A variable without values stays at `normal`.

        A differenced variable's mean stays zero.
        """
        absent = ~np.isfinite(pairs)
        unknown = np.where(absent.all(axis=0), [normal, 0 * normal], np.nan)
        pairs = np.where(absent, unknown, pairs.clip(-1e100, 1e100))
        middle = np.nanmedian(pairs, axis=0)
        usual = np.maximum(np.nanquantile(np.abs(pairs - middle), 0.9, axis=0), sigma)
        tame = np.nan_to_num(pairs - middle).clip(-_WILD * usual, _WILD * usual) + middle
        values, steps = tame[:, 0], tame[:, 1]
        course = _course(values)
        mean = np.where(stepwise, 0, course[-1])
        centred = np.where(stepwise, values, values - course)
        count = len(pairs)
        return cls(count, False, mean, centred.T @ centred / count, steps.T @ steps / count)

    @classmethod
    def from_flat(cls, flat: Floats, p: int) -> "ProcessState":
        """Raises `ValueError` if `flat` could not have given these numbers for p variables."""
        if len(flat) != 2 + p + 2 * p * p or not np.isfinite(flat).all() or flat[0] <= 0:
            raise ValueError("the state that was accepted is incomplete")
        covariance, steps = flat[2 + p :].reshape(2, p, p).copy()
        new_units, calmer = map(bool, divmod(flat[1], 2))
        return cls(float(flat[0]), calmer, flat[2 : 2 + p].copy(), covariance, steps, new_units)

    def flat(self) -> Floats:
        flags = self.calmer + 2 * self.new_units
        parts = [np.array([self.rows, flags]), self.mean, self.covariance, self.steps]
        return np.concatenate(parts, axis=None)

    def joined(self, other: "ProcessState") -> "ProcessState":
        share = other.rows / (self.rows + other.rows)
        return self._replace(
            rows=self.rows + other.rows,
            mean=self.mean + share * (other.mean - self.mean),
            covariance=self.covariance + share * (other.covariance - self.covariance),
            steps=self.steps + share * (other.steps - self.steps),
        )


def _course(values: Floats) -> Floats:
    """Each variable's level at each row: its mean or, if it is still moving, its running median.

    A move is not taken for scatter, so that it raises another alarm if it goes on.
    """
    course = np.tile(values.mean(axis=0), (len(values), 1))
    if len(values) >= _FEWEST_KEPT:
        running = ndimage.median_filter(values, (len(values) // 4 | 1, 1), mode="nearest")
        moving = (values - running).var(axis=0) < _MOVING * values.var(axis=0)
        course[:, moving] = running[:, moving]
    return np.asarray(course)


class AlarmRows:
    """A sample of the later half of an alarm: evenly spaced rows, each paired with its step.

    Which rows it keeps depends only on the alarm's age, and so not on the batching.
    """

    __slots__ = ("age", "pairs")

    def __init__(self, variables: int) -> None:
        self.age = 0  # scored rows so far
        self.pairs = np.zeros((0, 2, variables))

    @classmethod
    def from_flat(cls, flat: Floats, variables: int) -> "AlarmRows":
        """Raises `ValueError` if `flat` could not have given these numbers."""
        if not is_count(flat[:1]) or len(flat) != 1 + 2 * variables * len(_kept(int(flat[0]))):
            raise ValueError("the rows of the open alarm do not match its age")
        rows = cls(variables)
        rows.age = int(flat[0])
        rows.pairs = flat[1:].reshape(-1, 2, variables).copy()
        return rows

    def flat(self) -> Floats:
        return np.concatenate([[self.age], self.pairs], axis=None)

    def wanted(self, count: int) -> np.ndarray:
        """Which of the next rows `add` needs, counted from the first of them."""
        kept = _kept(self.age + count)
        return np.asarray(kept[kept >= self.age] - self.age)

    def add(self, count: int, pairs: Floats) -> None:
        """Grow older by `count` rows, of which `pairs` are those that were wanted."""
        before, after = _kept(self.age), _kept(self.age + count)
        if len(after):
            still = (before >= after[0]) & (before % _stride(self.age + count) == 0)
            self.pairs = np.concatenate([self.pairs[still], pairs])
        self.age += count


def _stride(age: int) -> int:
    return 1 << (age // (2 * _MOST_KEPT)).bit_length()


def _kept(age: int) -> np.ndarray:
    first, stride = max(min(age // 2, age - _FEWEST_KEPT), 0), _stride(age)
    return np.arange(math.ceil(first / stride) * stride, age, stride)


def unit_changes(before: Normal, present: ProcessState) -> Floats:
    """The factor by which each variable's unit has changed, or 1 if it seems not to have.

    The sign of a new unit is that the level has moved far, and the noise has changed as well. If
    both have changed by the same factor, the levels give it, as they are known much better.
    """
    chance = 3.2 / math.sqrt(present.rows)  # the most that it does to the noise's logarithm
    variances = np.minimum(before.covariance.diagonal(), present.covariance.diagonal())
    moved = np.abs(present.mean - before.mean) > _NEW_UNIT_MOVE * np.sqrt(variances)
    with np.errstate(all="ignore"):
        of_noise = np.log(present.steps.diagonal() / before.steps.diagonal()) / 2
        of_level = np.log(np.abs(present.mean / before.mean))
        alike = np.abs(of_level - of_noise) < chance
        logs = np.where(alike, of_level, of_noise)
        has_offset = (chance < np.abs(logs)) & (np.abs(logs) < math.log(_LARGEST_OFFSET_UNIT))
        noise_changed = np.abs(of_noise) > math.log(_LEAST_UNIT)
        return np.where(moved & noise_changed & (alike | has_offset), np.exp(logs), 1.0)


def excess(factor: Floats, sample: Floats, rows: float) -> Floats:
    """What a sample covariance has, beyond chance, over the one with this Cholesky factor."""
    ratios, directions = _ratios(factor, sample, rows, calmer=False)
    loadings = factor @ directions
    return np.asarray(loadings * (ratios - 1) @ loadings.T)


def stretch(usual_steps: Floats, present: ProcessState) -> Floats:
    """The linear map from the usual scatter to the present one, where they differ beyond chance."""
    factor = np.asarray(np.linalg.cholesky(usual_steps), dtype=float)
    ratios, directions = _ratios(factor, present.steps, present.rows, present.calmer)
    change = factor @ directions * (np.sqrt(ratios) - 1) @ np.linalg.solve(factor.T, directions).T
    return np.asarray(np.eye(len(factor)) + change)


def _ratios(factor: Floats, sample: Floats, rows: float, calmer: bool) -> tuple[Floats, Floats]:
    """The sample's variance over the usual one in each whitened direction, or 1 if it is chance."""
    whitened = np.linalg.solve(factor, np.linalg.solve(factor, sample).T)
    ratios, directions = np.linalg.eigh(whitened)
    # Chance spreads the ratios over (1 ± √(p / n))² (Marchenko and Pastur, 1967).
    spread = math.sqrt(len(factor) / rows)
    # A change in most directions is better known from all of them than from each.
    common = float(np.median(ratios))
    if not common > _BEYOND_CHANCE * (1 + 2 * spread / len(factor)) ** 2:
        common = 1.0
    ratios = ratios / common
    wider = ratios > _BEYOND_CHANCE * (1 + spread) ** 2
    narrower = calmer & (ratios < max(1 - spread, 0) ** 2 / _BEYOND_CHANCE) & (spread < 1)
    return (common * np.where(wider | narrower, ratios, 1)).clip(_CALMEST, _WIDEST), directions
