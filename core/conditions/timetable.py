"""The effect of the time of day or of the week, which repeats, and may jump at a change of shift.

The day or week is cut into equal slots, and in each the effect is a level or a straight line.
Neighbouring slots are not joined, so a jump is as sharp as a slot's edge. Each watched variable
gets the slots that best predict stretches of the history that were held out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..errors import InputError

# A given variable of one of these names is in hours, and starts again from 0 after so many.
PERIODS = {"$time_of_week": 168.0, "$time_of_day": 24.0}

_WIDTHS = (24, 6, 2, 1, 1 / 2, 1 / 4, 1 / 12)  # of a slot in hours. Each divides those before it.
_MOST_LEVELS = 20_000  # slots times variables, which bounds a baseline file
_FOLDS = 10
_WORTH_MORE = 0.98  # a more detailed table must cut the held-out error to this share
_UNUSUAL = 8  # median absolute deviations from its slot's median, as on a holiday
_SHORTEST_GAP = 1.0  # hours


@dataclass(frozen=True, eq=False, kw_only=True)
class Timetable:
    column: int  # the time's place among the given variables
    period: float  # hours
    levels: Floats  # a row for each slot, with each watched variable's effect at its middle
    slopes: Floats  # the rise across each slot
    gaps: Floats  # the start and the end of each time that the history never saw, one after another

    def effects(self, hours: Floats) -> Floats:
        """A time that is missing counts as 0."""
        slots, positions = _slots(hours, self.period, len(self.levels))
        return np.asarray(self.levels[slots] + self.slopes[slots] * positions[:, None])

    def unseen(self, hours: Floats) -> NDArray[np.bool_]:
        unseen = np.zeros(len(hours), np.bool_)
        hours = np.where(np.isfinite(hours), hours, np.nan)
        for start, end in self.gaps.reshape(-1, 2):
            unseen |= (hours - start) % self.period < end - start
        return unseen

    def nearest(self, hour: float) -> float:
        """The closest time that the history saw."""
        for start, end in self.gaps.reshape(-1, 2).tolist():
            if (into := (hour - start) % self.period) < end - start:
                return float(start if 2 * into < end - start else end) % self.period
        return hour

    def check(self, given: int, watched: int) -> None:
        shape = self.levels.shape
        suits = shape[1:] == (watched,) and self.slopes.shape == shape and len(self.levels)
        if not (suits and 0 <= self.column < given and self.gaps.size % 2 == 0):
            raise InputError(f"timetable does not suit {given} given and {watched} watched ones.")
        arrays = (self.levels, self.slopes, self.gaps)
        if not (all(np.isfinite(a).all() for a in arrays) and self.period in PERIODS.values()):
            raise InputError("timetable must be finite, and of a day or a week.")


def fit_timetable(
    hours: Floats, watched: Floats, column: int, period: float
) -> tuple[Timetable, Floats]:
    """The timetable, and each row's effects as they were predicted without its own stretch."""
    outcome = watched - watched.mean(axis=0)
    counts = [1, *(round(period / width) for width in _WIDTHS if width < period)]
    counts = [n for n in counts if n <= period or n * outcome.shape[1] <= _MOST_LEVELS]
    fits = [_best_fit(hours, values, period, counts) for values in outcome.T]
    count = max(len(fit.levels) for fit in fits)
    middles = (np.arange(count) + 0.5) * period / count
    levels = np.column_stack([fit.at(middles) for fit in fits])
    slopes = np.column_stack([fit.slopes_of(count) for fit in fits])
    levels -= [fit.at(hours).mean() for fit in fits]
    timetable = Timetable(
        column=column, period=period, levels=levels, slopes=slopes, gaps=_gaps(hours, period)
    )
    held_out = np.column_stack([fit.held_out for fit in fits])
    return timetable, held_out - held_out.mean(axis=0)


@dataclass(frozen=True)
class _Fit:
    """One variable's table."""

    period: float
    levels: Floats
    slopes: Floats
    held_out: Floats

    def at(self, hours: Floats) -> Floats:
        slots, positions = _slots(hours, self.period, len(self.levels))
        return np.asarray(self.levels[slots] + self.slopes[slots] * positions)

    def slopes_of(self, count: int) -> Floats:
        """Its slopes, were it cut into this many slots."""
        parts = count // len(self.slopes)
        return np.repeat(self.slopes / parts, parts)


def _best_fit(hours: Floats, values: Floats, period: float, counts: list[int]) -> _Fit:
    rows = np.arange(len(values))
    stretches = rows * _FOLDS // len(values)
    best = None
    least = np.inf
    for count in counts:
        slots, positions = _slots(hours, period, count)
        weights = _usual(values, slots, count).astype(np.float64)
        terms = weights * np.array(
            [positions**0, positions, positions**2, values, positions * values]
        )
        sums = np.array([np.bincount(slots, term, count) for term in terms], np.float64)
        apart = _without_own_fold(terms, slots, stretches, count)
        # A slot that only one stretch has, as in a history of a single week, can only be tested
        # on rows from that same stretch.
        if (alone := apart[0] < 0.5).any():
            apart[:, alone] = _without_own_fold(terms, slots, rows % _FOLDS, count)[:, alone]
        for sloped in (False, True):
            levels, slopes = _lines(apart, sloped)
            held_out = levels + slopes * positions
            error = np.abs(values - held_out).mean()
            if best is None or error < _WORTH_MORE * least:
                least = error
                levels, slopes = _lines(sums, sloped)
                best = _Fit(period, _filled(levels, sums[0] > 0), slopes, held_out)
    assert best
    return best


def _slots(hours: Floats, period: float, count: int) -> tuple[Integers, Floats]:
    """Each time's slot, and its position there, from -0.5 to 0.5."""
    places = np.where(np.isfinite(hours), hours, 0) % period * count / period
    slots = (places + 1e-9).astype(np.int64)  # so that rounding leaves 06:00 in its own slot
    return slots % count, places - slots - 0.5


def _usual(values: Floats, slots: Integers, count: int) -> NDArray[np.bool_]:
    """Which rows are like most others of their slot, so that a holiday does not bend Mondays."""
    sizes = np.bincount(slots, minlength=count)
    ordered = values[np.lexsort((values, slots))]
    medians = ordered[(sizes.cumsum() - sizes + (sizes - 1) // 2)[slots]]
    distances = np.abs(values - medians)
    scale = np.median(distances[distances > 0]) if distances.any() else 0.0
    usual = distances <= _UNUSUAL * scale
    is_majority = 2 * np.bincount(slots, usual, count) > sizes
    return np.asarray(usual | ~is_majority[slots])


def _without_own_fold(terms: Floats, slots: Integers, folds: Integers, count: int) -> Floats:
    """For each row, the sums of the terms over the rows of its slot that are in other folds."""
    cells = slots * _FOLDS + folds
    sums = np.array([np.bincount(cells, term, count * _FOLDS) for term in terms])
    return np.asarray(sums.reshape(-1, count, _FOLDS).sum(axis=2)[:, slots] - sums[:, cells])


def _lines(sums: Floats, sloped: bool) -> tuple[Floats, Floats]:
    """Least squares from the sums of 1, x, x², y and xy. Without rows, a line is 0."""
    n = np.maximum(sums[0], 1)
    x, xx, y, xy = sums[1:] / n
    # An even spread over the slot has a variance of 1/12. Far less says little about a slope.
    slopes = (xy - x * y) / np.maximum(xx - x * x, 1 / 24) if sloped else np.zeros_like(x)
    return y - slopes * x, slopes


def _filled(levels: Floats, known: NDArray[np.bool_]) -> Floats:
    """A slot without rows takes the level of the last one that has some."""
    (places,) = np.nonzero(known)
    return levels[places[places.searchsorted(np.arange(len(levels)), "right") - 1]]


def _gaps(hours: Floats, period: float) -> Floats:
    """The times with no sample for an hour, or for three usual steps if that is longer."""
    step = float(np.median(np.diff(hours) % period))
    seen = np.unique(hours % period)
    following = np.append(seen[1:], seen[0] + period)
    wide = following - seen > max(3 * step, _SHORTEST_GAP)
    margin = max(step / 2, 1 / 60)
    return np.column_stack([seen[wide] + margin, following[wide] - margin]).ravel()
