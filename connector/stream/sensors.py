"""Noticing that one sensor has died while the stream goes on."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from driftline.core import Fleet, Floats, Integers, compiled, stacked

from .events import EventFactory, EventsByRun, TimedEvent
from .runs import Runs
from .samples import Samples
from .sections import Sections, array_bytes, integers

_DEAD_AFTER = 30  # samples in a row without a value
_ALIVE_AFTER = 3  # samples in a row with one, so that a flickering sensor does not chatter


class Streaks(NamedTuple):
    lengths: Integers  # each variable's missing rows so far; if it is dead, -1 less its good rows


class Sensors:
    __slots__ = ("_events", "_names", "_slot", "_unwatched")

    def __init__(self, names: Collection[str], events: EventFactory, fleet: Fleet) -> None:
        self._names = names
        self._events = events
        self._unwatched: Collection[str] = ()
        self._slot = fleet.add(Streaks(np.zeros(len(names), np.int64)))

    def use(self, events: EventFactory, unwatched: Collection[str]) -> None:
        """Make its events with this from now on, and none about the `unwatched` variables."""
        self._unwatched = unwatched
        self._events = events

    @staticmethod
    def watch_all(watchers: Sequence["Sensors"], runs: Runs) -> EventsByRun:
        slots = [sensors._slot for sensors in watchers]
        with slots[0].stack.lock:
            changes = _changes(*stacked(slots), runs.samples.rows, runs.bounds)
        events: EventsByRun = {}
        for n, row, column, died in changes:
            if event := watchers[n]._event(runs.run(n), row, column, died):
                events.setdefault(n, []).append((row, event))
        return events

    def snapshot(self) -> Sections:
        return {"missing": array_bytes(self._slot.stack.states.lengths[self._slot.index])}

    def restore(self, sections: Sections) -> None:
        with self._slot.stack.lock:
            self._slot.state.lengths[:] = integers(sections["missing"])

    def _event(self, samples: Samples, row: int, column: int, died: bool) -> TimedEvent | None:
        name = list(self._names)[column]
        if name in self._unwatched:
            return None
        if not died:
            text = f"has values of {name} again"
            return self._events.at_sample("resumed", samples, row, text, name)
        text = f"has had no value of {name} for {_DEAD_AFTER} samples: check that sensor"
        return self._events.at_sample("stale", samples, row, text, name)


@compiled
def _changes(
    watchers: Streaks, indices: Integers, rows: Floats, bounds: Integers
) -> list[tuple[int, int, int, bool]]:
    """For each: the run, the row in it, the variable, and whether it died or is back."""
    changes = []
    for n in range(len(indices)):
        streaks = watchers.lengths[indices[n]]
        for t in range(bounds[n], bounds[n + 1]):
            for j in range(len(streaks)):
                missing = np.isnan(rows[t, j])
                if streaks[j] >= 0:
                    streaks[j] = streaks[j] + 1 if missing else 0
                else:
                    streaks[j] = -1 if missing else streaks[j] - 1
                if streaks[j] == _DEAD_AFTER or streaks[j] == -1 - _ALIVE_AFTER:
                    changes.append((n, t - bounds[n], j, missing))
                    streaks[j] = -1 if missing else 0
    return changes
