"""Finding an evident lasting change in a history: an abrupt step in a variable's level.

A history with such a step would teach the chart that both levels are normal. The rows are averaged
over windows, and a step is the distance between the two windows before a row and the two after it.
It is evident only if it dwarfs the variable's other moves. So a spike, a drift, a random walk and a
switch that keeps recurring are not changes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats
from .screening import filled

_WINDOWS = (25, 100, 400)  # rows; a longer window sees a smaller or slower step
_FEWEST_WINDOWS = 8  # in the history, so that some are left to say what is usual
_OVER_USUAL = 6.0  # times the root mean square of the moves from one window to the next
_RISK = 1e-5  # of Student's t, which asks for more where few windows say what is usual
_OVER_OTHERS = 2.0  # times the largest other step, except one that goes back
_OVER_RESOLUTION = 1.5  # so that a coarse sensor's next digit, or an on/off signal, is no step


class LastingChange(NamedTuple):
    """A step in the level of one variable."""

    row: int  # about the first at the new level, from 0
    column: int
    size: float  # the new level less the old
    end: int | None  # about the first row back at the old level, if it stepped back


def lasting_changes(rows: Floats) -> list[LastingChange]:
    """The evident change of each variable that has one, with the earliest first.

    Args:
        rows: A row for each sample. Values may be missing.

    >>> rows = np.random.default_rng(0).normal(size=(1000, 2))
    >>> rows[600:, 1] += 8
    >>> [(change.row, change.column) for change in lasting_changes(rows)]
    [(600, 1)]
    """
    windows = [window for window in _WINDOWS if len(rows) >= _FEWEST_WINDOWS * window]
    changes = []
    for column in np.flatnonzero(np.isfinite(rows).any(axis=0)):
        values = filled(rows[:, [column]])[:, 0]
        found = (_change(values, int(column), window) for window in windows)
        if change := next(filter(None, found), None):
            changes.append(change)
    return sorted(changes)


def _change(values: Floats, column: int, window: int) -> LastingChange | None:
    moves, steps = _moves_and_steps(values, window)
    places = np.arange(len(steps))
    largest = int(np.abs(steps).argmax())
    size = abs(steps[largest])
    if size == 0:
        return None
    elsewhere = np.abs(places - largest) > 2 * window
    edges = [largest]
    backwards = np.where(elsewhere, -np.sign(steps[largest]) * steps, 0)
    if backwards.max() > size / _OVER_OTHERS:
        edges.append(int(backwards.argmax()))
        elsewhere &= np.abs(places - edges[-1]) > 2 * window
    if elsewhere.sum() < 2 * window:
        return None
    usual = np.sqrt(np.mean(moves[elsewhere] ** 2))
    over_usual = max(_OVER_USUAL, -special.stdtrit(elsewhere.sum() / window, _RISK))
    if size <= max(over_usual * usual, _OVER_OTHERS * np.abs(steps[elsewhere]).max()):
        return None
    if size <= _OVER_RESOLUTION * np.diff(np.unique(values)).min(initial=np.ptp(values)):
        return None
    first, *back = sorted(edges)
    return LastingChange(first, column, float(moves[first]), back[0] if back else None)


def _moves_and_steps(values: Floats, window: int) -> tuple[Floats, Floats]:
    """For each row, how the level differs before and after it.

    A move is between the means of the two windows that meet there. A step is the part of that move
    that also holds for the next window on each side. It is 0 where those do not fit.
    """
    sums = np.concatenate([[0], np.cumsum(values - np.median(values))])
    means = (sums[window:] - sums[:-window]) / window
    moves = np.pad(means[window:] - means[:-window], (window, 0))
    count = len(means) - 3 * window
    windows = np.array([means[k * window :][:count] for k in range(4)])
    before, after = windows[:2], windows[2:]
    rises = (after.min(axis=0) - before.max(axis=0)).clip(0)
    falls = (before.min(axis=0) - after.max(axis=0)).clip(0)
    # The first rows have no move. They count as usual ones, and not as 0.
    moves[:window] = np.median(np.abs(moves[window:]))
    return moves, np.pad(rises - falls, (2 * window, window))
