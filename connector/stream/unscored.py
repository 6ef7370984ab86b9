"""Noticing that a stream's samples reach its chart, or its Phase I, and are of no use there.

It looks at the outcome, a sample without a score, so it needs no list of the ways to get none.
"""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from driftline import core
from driftline.core import Floats

from ..config.stream import StreamConfig
from .coverage import NOT_CHARTED
from .events import EventsByRun, TimedEvent
from .machine.items import runs_of
from .mode import Mode
from .runs import Runs
from .samples import Samples
from .sections import Sections
from .spell import Patience, Spell

_USED, _UNUSED, _TOLD = range(3)  # what became of a sample; `_TOLD` has a `stale` of its own
_RESUMED_AFTER = 3  # samples that are used, so that a flickering sensor does not chatter

Events = list[tuple[int, TimedEvent]]  # with their rows


class _State(msgspec.Struct):
    spell: Spell | None = None
    said: bool = False  # whether a `stale` stands
    used: int = 0  # samples since then


class Unscored:
    """One for each stream, whichever mode it is in."""

    __slots__ = ("_state",)

    def __init__(self) -> None:
        self._state: _State | None = None  # None while all is well

    @property
    def stale(self) -> bool:
        return bool(self._state and self._state.said)

    @staticmethod
    def watch_learned(
        watchers: Sequence["Unscored"], modes: Sequence[Mode], runs: Runs, events: EventsByRun
    ) -> None:
        """Of samples that have joined Phase I. Its events are added to `events`."""
        holed = _runs_with(np.isnan(runs.samples.rows), runs)
        for n, (watcher, mode) in enumerate(zip(watchers, modes, strict=True)):
            if n in holed or watcher._state:
                samples = runs.run(n)
                unused = ~_has_values(samples.rows, mode.spec.config)
                unused |= watcher.stale and mode.cannot_learn
                if found := watcher._watch(mode, samples, unused.astype(np.int64)):
                    events.setdefault(n, []).extend(found)

    @staticmethod
    def watch_charted(
        watchers: Sequence["Unscored"],
        modes: Sequence[Mode],
        runs: Runs,
        scores: Floats,
        events: EventsByRun,
    ) -> None:
        """Of samples that have been charted. `events` has their charts', and gets its own."""
        unscored = np.isnan(scores)
        doubtful = _runs_with(unscored, runs)
        holed = _runs_with(np.isnan(runs.samples.rows), runs)
        for n, (watcher, mode) in enumerate(zip(watchers, modes, strict=True)):
            # A cycle is scored for its duration alone, and so may a sensor be that is muted.
            hollow = n in holed and (mode.spec.config.cycle or mode.spec.config.unwatched)
            if n in doubtful or hollow or watcher._state:
                samples = runs.run(n)
                unused = unscored[runs.bounds[n] : runs.bounds[n + 1]]
                if hollow:
                    unused = unused | ~_has_values(samples.rows, mode.spec.config)
                told = _in_unseen_conditions(mode, len(unused), events.get(n, []))
                outcomes = np.where(unused, np.where(told, _TOLD, _UNUSED), _USED)
                if found := watcher._watch(mode, samples, outcomes):
                    events.setdefault(n, []).extend(found)

    def note_failed_fit(self, mode: Mode, failure: TimedEvent) -> list[TimedEvent]:
        """For a mode that `cannot_learn`. `failure` is its `baseline_failed` event."""
        if self.stale:
            return []
        self._state = _State(said=True)
        source = failure.event.source
        cause = failure.event.message.removeprefix(f"{mode.spec.name} ")
        text = f"{NOT_CHARTED}its Phase I keeps failing. It {cause}"
        offset = source.offset if source else -1
        return [mode.events.at("stale", failure.time, offset, text, reason="unscored")]

    def snapshot(self) -> Sections:
        return {"unscored": msgspec.msgpack.encode(self._state)} if self._state else {}

    def restore(self, sections: Sections) -> None:
        if "unscored" in sections:
            self._state = msgspec.msgpack.decode(sections["unscored"], type=_State)

    def _watch(self, mode: Mode, samples: Samples, outcomes: core.Integers) -> Events:
        state = self._state or _State()
        events = []
        for begin, end in runs_of(outcomes) if len(outcomes) else ():
            part = samples.part(slice(begin, end))
            if outcomes[begin] == _UNUSED:
                found = _take_unused(state, mode, part)
            else:
                state.spell = None
                found = _take_used(state, mode, part) if outcomes[begin] == _USED else []
            events += [(begin + row, event) for row, event in found]
        self._state = state if state.spell or state.said else None
        return events


def _take_unused(state: _State, mode: Mode, samples: Samples) -> Events:
    config = mode.spec.config
    spell = state.spell = state.spell or Spell()
    count_before = spell.count
    # After a gap, a variable that lags its conditions is not scored until it has settled.
    grace = _lag_memory(mode) * _has_values(samples.rows, config)
    row = spell.extend(samples, Patience.of(config), grace)
    if row is None:
        return []
    state.used = 0
    if state.said:
        return []
    state.said = True
    units = "cycles" if config.cycle else "samples"
    text = (
        f"{NOT_CHARTED}its last {count_before + row + 1:,} {units} could not be "
        f"{'scored' if mode.chart else 'learned from'}. {_cause(samples.rows[row], mode)}"
    )
    return [(row, mode.events.at_sample("stale", samples, row, text, reason="unscored"))]


def _take_used(state: _State, mode: Mode, samples: Samples) -> Events:
    if not state.said:
        return []
    row = _RESUMED_AFTER - state.used - 1
    if row >= len(samples.times):
        state.used += len(samples.times)
        return []
    state.said = False
    state.used = 0
    text = "is charted again" if mode.chart else "has samples to learn from again"
    return [(row, mode.events.at_sample("resumed", samples, row, text, reason="unscored"))]


def _cause(row: Floats, mode: Mode) -> str:
    config = mode.spec.config
    missing = [name for name, value in zip(config.columns, row, strict=True) if np.isnan(value)]
    given = [name for name in missing if name in config.chart.given]
    watched = watched_names(config)
    if set(watched) <= set(missing):
        return f"The last has no value of {core.listed(watched)}: check the source"
    if given:
        return f"The last has no value of {core.listed(given)}, and `given` needs one"
    if _lag_memory(mode):
        return "The delayed effect of its `given` variables is not known: check the interval"
    return "Each follows a gap, or a sample without the same variables: check the source"


def watched_names(config: StreamConfig) -> list[str]:
    """The variables that can raise an alarm."""
    return [n for n in config.variables if n not in (*config.chart.given, *config.unwatched)]


def _has_values(rows: Floats, config: StreamConfig) -> NDArray[np.bool_]:
    """Which rows have every given variable, and at least one that is watched."""
    present = ~np.isnan(rows)
    watched = np.isin(config.columns, watched_names(config))
    given = np.isin(config.columns, config.chart.given)
    return np.asarray(present[:, watched].any(axis=1) & present[:, given].all(axis=1))


def _lag_memory(mode: Mode) -> int:
    conditions = mode.chart.baseline.conditions if mode.chart else None
    return max((lag.memory for lag in conditions.lags), default=0) if conditions else 0


def _in_unseen_conditions(mode: Mode, count: int, events: Events) -> NDArray[np.bool_]:
    """For each of the rows that its chart has just taken, which gave these events."""
    unseen = np.full(count, bool(mode.chart and mode.chart.in_unseen_conditions))
    for row, (event, _) in reversed(events):
        if event.reason == "unseen_conditions":
            unseen[:row] = event.kind == "resumed"
    return unseen


def _runs_with(flags: NDArray[np.bool_], runs: Runs) -> set[int]:
    """The numbers of the runs that have a flag in any of their rows."""
    if not flags.any():
        return set()
    return set(runs.run_of(np.flatnonzero(flags.reshape(len(flags), -1).any(axis=1))))
