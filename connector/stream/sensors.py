"""Noticing that one sensor has died while the stream goes on."""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

import msgspec
import numpy as np

from driftline.core import Fleet, Floats, Integers, compiled, stacked

from .events import EventFactory, EventsByRun, TimedEvent
from .runs import Runs
from .samples import Samples
from .sections import Sections, array_bytes, integers

_DEAD_AFTER = 30  # samples in a row without a value
_ALIVE_AFTER = 3  # samples in a row with one, so that a flickering sensor does not chatter
# On a slow stream, a sensor is shown as missing before it is called dead.
_MISSING_AFTER = 3  # samples,
_MISSING_FOR = 60.0  # if they span this many seconds


class Streaks(NamedTuple):
    lengths: Integers  # each variable's missing rows so far; if it is dead, -1 less its good rows


class Sensors:
    """A sensor has a `stale` standing while it is dead and not muted."""

    __slots__ = ("_events", "_names", "_slot", "_stale", "_unsure", "_unwatched")

    def __init__(self, names: Sequence[str], events: EventFactory, fleet: Fleet) -> None:
        self._names = names
        self._events = events
        self._unwatched: Collection[str] = ()
        self._stale: frozenset[str] = frozenset()
        self._unsure = False  # whether other sensors may be muted than at the last sample
        self._slot = fleet.add(Streaks(np.zeros(len(names), np.int64)))

    def use(self, events: EventFactory, unwatched: Collection[str]) -> None:
        """Make its events with this from now on, and none about the `unwatched` variables."""
        self._unsure |= unwatched != self._unwatched
        self._unwatched = unwatched
        self._events = events

    @staticmethod
    def watch_all(watchers: Sequence["Sensors"], runs: Runs) -> EventsByRun:
        events: EventsByRun = {}
        for n in [n for n, sensors in enumerate(watchers) if sensors._unsure]:
            if found := watchers[n]._allow_for_muting(runs.run(n)):
                events[n] = [(0, event) for event in found]
        slots = [sensors._slot for sensors in watchers]
        with slots[0].stack.lock:
            changes = _changes(*stacked(slots), runs.samples.rows, runs.bounds)
        for n, row, column, died in changes:
            sensors = watchers[n]
            if (name := sensors._names[column]) not in sensors._unwatched:
                event = sensors._event(runs.run(n), row, name, died)
                events.setdefault(n, []).append((row, event))
        return events

    def snapshot(self) -> Sections:
        sections = {"missing": array_bytes(self._streaks)}
        if self._stale or self._streaks.min() < 0:
            sections["stale_sensors"] = msgspec.msgpack.encode(sorted(self._stale))
        return sections

    def restore(self, sections: Sections) -> None:
        with self._slot.stack.lock:
            self._slot.state.lengths[:] = integers(sections["missing"])
        self._stale = self._dead()  # an earlier release did not list them
        if "stale_sensors" in sections:
            self._stale = msgspec.msgpack.decode(sections["stale_sensors"], type=frozenset[str])
        self._unsure = True

    @property
    def _streaks(self) -> Integers:
        return np.asarray(self._slot.stack.states.lengths[self._slot.index])

    def _dead(self) -> frozenset[str]:
        """Those that are not muted."""
        dead = compress(self._names, (self._streaks < 0).tolist())
        return frozenset(dead).difference(self._unwatched)

    def _allow_for_muting(self, samples: Samples) -> list[TimedEvent]:
        """The events, at the first of these samples, of dead sensors that were muted or unmuted."""
        if not len(samples.times):
            return []
        self._unsure = False
        dead = self._dead()
        changed = sorted(dead ^ self._stale)
        return [self._event(samples, 0, name, name in dead) for name in changed]

    def _event(self, samples: Samples, row: int, name: str, died: bool) -> TimedEvent:
        if died:
            self._stale |= {name}
            text = f"has had no value of {name} for {_DEAD_AFTER} samples: check that sensor"
            return self._events.at_sample("stale", samples, row, text, name)
        self._stale -= {name}
        text = f"has values of {name} again"
        if name in self._unwatched:
            text = f"no longer waits for values of {name}, which has `alarm: false` now"
        return self._events.at_sample("resumed", samples, row, text, name)


def saved_missing(sections: Sections, interval: float) -> list[int]:
    """From a snapshot: the columns that have no values now. Samples are `interval` s apart."""
    streaks = integers(sections.get("missing", b""))
    overdue = (streaks >= _MISSING_AFTER) & (streaks * interval >= _MISSING_FOR)
    return np.flatnonzero((streaks < 0) | overdue).tolist()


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
