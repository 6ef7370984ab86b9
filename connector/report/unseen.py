"""The true extent of each stretch of conditions that the history never saw.

The events of a stretch do not give it. So that they do not chatter, `stale` comes some rows after
the first unseen one, and `resumed` only after many seen ones in a row. Meanwhile each row whose
conditions were seen is charted.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from driftline.core import Integers

from ..stream.machine.items import runs_of


@dataclass
class UnseenRows:
    """Some rows with unseen conditions, which need not be consecutive."""

    count: int
    first_row: int
    first_time: int
    last_row: int
    last_time: int

    @property
    def span(self) -> int:
        """The rows from the first to the last, seen ones included."""
        return self.last_row - self.first_row + 1

    def extend(self, later: "UnseenRows") -> None:
        self.count += later.count
        self.last_row = later.last_row
        self.last_time = later.last_time


class UnseenStretches:
    """Gives one mode's unseen rows to the stretches that its events have announced."""

    def __init__(self) -> None:
        self.by_row: dict[int, UnseenRows] = {}  # by the row of the stretch's `stale`
        self._unannounced: UnseenRows | None = None  # the present run, if it has had no `stale`

    @property
    def count(self) -> int:
        """Of the unseen rows in all the stretches."""
        return sum(rows.count for rows in self.by_row.values())

    def add(
        self,
        first_row: int,
        times: Integers,
        unseen: NDArray[np.bool_],
        known: NDArray[np.bool_],
        announced: list[tuple[int, int | None]],
    ) -> None:
        """Take the next rows. `known` are those whose given variables all have a value.

        `announced` has the rows of each stretch's `stale` and, if it has come, its `resumed`.
        """
        places = np.flatnonzero(known | unseen)
        for begin, end in runs_of(unseen[places]) if len(places) else ():
            first, last = int(places[begin]), int(places[end - 1])
            if not unseen[first]:
                self._unannounced = None
                continue
            run = UnseenRows(
                end - begin,
                first_row + first,
                int(times[first]),
                first_row + last,
                int(times[last]),
            )
            if self._unannounced:
                self._unannounced.extend(run)
                run = self._unannounced
            stale_row = _stretch_at(run.last_row, announced)
            self._unannounced = run if stale_row is None else None
            if stale_row in self.by_row:
                self.by_row[stale_row].extend(run)
            elif stale_row is not None:
                self.by_row[stale_row] = run


def _stretch_at(row: int, announced: list[tuple[int, int | None]]) -> int | None:
    for stale_row, resumed_row in reversed(announced):
        if stale_row <= row:
            return stale_row if resumed_row is None or row < resumed_row else None
    return None
