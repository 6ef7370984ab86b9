"""A history's rows in their order, with its breaks, which is what it takes to fit a lag."""

from collections.abc import Iterable

import numpy as np
import scipy  # it loads `scipy.signal`, which is slow to import, at its first use

from ..arrays import Flags, Floats
from .lag import SHORT_OUTAGE, decay


class HistoryTimeline:
    """Arrays that it takes and gives have a row for each usable row of the history.

    A *stretch* is the rows between two breaks, which are gaps or long spells without conditions.
    What a lag held at its start is not known.
    """

    def __init__(self, given: Floats, usable: Flags, after_gap: Flags) -> None:
        """`given` is of the whole history, as the conditions act on rows that are unusable too."""
        (present,) = np.nonzero(np.isfinite(given).all(axis=1))
        rows = np.arange(len(given))
        self.given = np.column_stack([np.interp(rows, present, own[present]) for own in given.T])
        (self.rows,) = np.nonzero(usable)
        breaks = after_gap.copy() if after_gap.any() else np.zeros(len(given), np.bool_)
        breaks[present[1:][np.diff(present) > SHORT_OUTAGE + 1]] = True
        breaks[present[0]] = True
        began = np.maximum.accumulate(np.where(breaks, rows, 0))[self.rows]
        self.ages = self.rows - began  # the rows since the start of the stretch
        _, self._stretches = np.unique(began, return_inverse=True)
        self._firsts = np.flatnonzero(np.diff(began, prepend=-1))

    def lagged(self, inputs: Floats, dead_time: float, time_constant: float) -> Floats:
        """`inputs` is of the whole history. The result still depends on each stretch's start."""
        whole, part = divmod(dead_time, 1)
        outputs = first_order(inputs, time_constant)
        later = np.maximum(self.rows - int(whole), 0)
        if not part:
            return outputs.take(later, axis=0)
        return np.asarray((1 - part) * outputs[later] + part * outputs[np.maximum(later - 1, 0)])

    def without_starts(
        self, table: Floats, time_constants: Iterable[float], known: Flags
    ) -> Floats:
        """Each column, less what the lags' unknown starts could explain, and 0 where not `known`.

        A wrong start dies away with the lag's time constant. The best multiple of that curve is
        taken out of each stretch.
        """
        curves = [decay(time) ** self.ages for time in set(time_constants) if time > 0]
        table = np.column_stack([*curves, table]) * known[:, None]
        for _ in curves:
            curve, table = table[:, :1], table[:, 1:]
            shared = np.add.reduceat(curve * table, self._firsts)
            own = np.add.reduceat(curve**2, self._firsts)
            table = table - curve * (shared / (own + 1e-200))[self._stretches]
        return table


def first_order(inputs: Floats, time_constant: float) -> Floats:
    """Each column through a first-order lag, which starts at rest."""
    if not time_constant:
        return inputs
    a = decay(time_constant)
    response = scipy.signal.lfilter([1 - a], [1, -a], inputs - inputs[0], axis=0)
    return np.asarray(inputs[0] + response)
