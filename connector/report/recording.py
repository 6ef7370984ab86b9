"""What a report needs of one stream's run, gathered as the run goes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import get_args

import numpy as np

from driftline import core
from driftline.core import Integers

from ..config.stream import StreamConfig
from ..decode.times import format_time
from ..stream.events import Condition, Kind, StreamEvent, TimedEvent
from ..stream.output import Charted, Output
from .mode_recording import ModeRecording
from .specs import SpecAlarms
from .watched_time import WatchedTime

MOST_LISTED = 300  # in each table; the chart shades every alarm
_MOST_STOPS = 20_000  # that are drawn
_MOST_HELD = 4_000_000  # numbers, for each of low and high, in all the modes together
_UNSEEN = "unseen_conditions"


@dataclass
class Episode:
    """An event with its row among those of its mode, and the event that ended it, if one has."""

    event: StreamEvent
    time: int  # nanoseconds
    row: int
    end: StreamEvent | None = None
    end_time: int | None = None
    end_row: int | None = None


class Episodes:
    """The count of one kind of episode, and the first of them."""

    def __init__(self) -> None:
        self.count = 0
        self.listed: list[Episode] = []
        self._open: dict[str | None, Episode] = {}  # by reason

    def begin(self, timed: TimedEvent, row: int) -> None:
        event = timed.event
        if event.kind == "stale" and event.reason in self._open:  # it is only said again
            return
        self.count += 1
        if self.count <= MOST_LISTED:
            self.listed.append(Episode(event, timed.time, row))
            self._open[event.reason if event.kind == "stale" else None] = self.listed[-1]

    def finish(self, timed: TimedEvent, row: int) -> None:
        event = timed.event
        if episode := self._open.pop(event.reason if event.kind == "resumed" else None, None):
            episode.end = event
            episode.end_time = timed.time
            episode.end_row = row


@dataclass
class Stop:
    """A time for which the machine was not running, in nanoseconds."""

    began: int
    ended: int | None = None


class Recording:
    def __init__(self, name: str, timed: bool, config: StreamConfig | None = None) -> None:
        """Without the stream's `config`, the report has no specs or units."""
        self._config = config
        self._spec_alarms: defaultdict[str | None, SpecAlarms] = defaultdict(SpecAlarms)  # by mode
        self._share = 1.0
        self.name = name
        self.timed = timed
        self.zone: tzinfo = config.zone if config else UTC  # in which its page shows times
        # Those that have a baseline. A stream without `mode` has the one mode None.
        self.modes: dict[str | None, ModeRecording] = {}
        self.alarms = Episodes()
        self.replaced = 0  # alarms that a worse one took the place of
        self.critical = 0  # alarms, listed or not
        self.open_alarm: StreamEvent | None = None
        self.accepted = Episodes()
        self.drifts = Episodes()
        self.unseen = Episodes()
        self.unwatched = Episodes()  # as a mode was new, or for a machine's other reasons
        self.watched_time = WatchedTime()
        self.stops: list[Stop] = []
        self.stop_count = 0

    @property
    def span(self) -> tuple[int, int]:
        """The times of the first and the last row of any mode."""
        spans = [mode.span for mode in self.modes.values() if mode.span]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def add(self, output: Output) -> None:
        events = [_at_its_sample(timed) for timed in output.events]
        for timed in events:
            self._spec_alarms[timed.event.mode].note(timed)
        histories = {}
        for history, baseline, mode in output.learned:
            recorded = self._mode(mode, baseline)
            if recorded.baseline is baseline:  # the history of a later one has been charted
                recorded.add_history(history)
                histories[mode] = history.times
        runs: defaultdict[str | None, list[Charted]] = defaultdict(list)
        for charted in output.points:
            mode = charted.spec.mode
            runs[mode].append(charted)
            self._mode(mode, charted.baseline)
        for timed in events:
            self._note(timed, self._row_of(timed, runs.get(timed.event.mode, ())))
            self.note_running(timed.event.kind, timed.time)
        for mode, times in histories.items():
            self._place_in_history(mode, times)
        for mode, own in runs.items():
            unseen = [
                (one.row, one.end_row) for one in self.unseen.listed if one.event.mode == mode
            ]
            self.modes[mode].add_points(own, unseen)
        self.watched_time.add(events, _span_of([one for own in runs.values() for one in own]))
        self.shrink(self._share)

    def shrink(self, share: float) -> None:
        """From now on, hold only this share of the usual amount of series: one of many streams."""
        self._share = share
        for recorded in self.modes.values():
            recorded.hold_at_most(int(share * _MOST_HELD) // len(self.modes), share)

    def note_running(self, kind: Kind, time: int) -> None:
        """Keep the time of a `stopped` or a `started`. Other kinds are passed over."""
        if kind == "stopped":
            self.stop_count += 1
            if self.stop_count <= _MOST_STOPS:
                self.stops.append(Stop(time))
        elif kind == "started" and 0 < self.stop_count <= _MOST_STOPS:
            self.stops[-1].ended = time

    def _mode(self, mode: str | None, baseline: core.Baseline) -> ModeRecording:
        """The mode's recording, which begins with this baseline if it is new."""
        if mode not in self.modes:
            config = self._config and self._config.modes.get(mode or "", self._config)
            self.modes[mode] = ModeRecording(mode, baseline, config, self._spec_alarms[mode])
            for alarm in self.alarms.listed:  # of its Phase I
                if alarm.event.mode == mode:
                    self.modes[mode].note_alarm(alarm.event)
        return self.modes[mode]

    def _place_in_history(self, mode: str | None, times: Integers) -> None:
        """Give their rows to the alarms of Phase I, which came before those rows were recorded."""
        for alarm in self.alarms.listed:
            if alarm.event.mode == mode and alarm.time <= times[-1]:
                alarm.row = int(np.searchsorted(times, alarm.time))
                if alarm.end_time is not None and alarm.end_time <= times[-1]:
                    alarm.end_row = int(np.searchsorted(times, alarm.end_time))

    def _row_of(self, timed: TimedEvent, runs: Sequence[Charted]) -> int:
        """`runs` are its mode's new points. An event between two rows gets the later one."""
        recorded = self.modes.get(timed.event.mode)
        earlier = recorded.envelope.rows if recorded else 0
        if not runs:
            return earlier
        times = np.concatenate([charted.samples.times for charted in runs])
        exact = np.flatnonzero(times == timed.time)
        return earlier + int(exact[0] if len(exact) else np.searchsorted(times, timed.time))

    def _note(self, timed: TimedEvent, row: int) -> None:
        event = timed.event
        if event.kind == "raised":
            self.critical += event.severity == "critical"
            self.open_alarm = event
            self.replaced += event.alarm_id is not None
            self.alarms.finish(timed, row)
            self.alarms.begin(timed, row)
            if event.mode in self.modes:
                self.modes[event.mode].note_alarm(event)
        elif event.kind == "cleared":
            self.open_alarm = None
            self.alarms.finish(timed, row)
            if event.reason == "accepted":
                self.accepted.begin(timed, row)
        elif event.kind == "drifted":
            self.drifts.begin(timed, row)
        elif event.reason in (_UNSEEN, *get_args(Condition)):
            episodes = self.unseen if event.reason == _UNSEEN else self.unwatched
            if event.kind == "stale":
                episodes.begin(timed, row)
            else:
                episodes.finish(timed, row)


def _at_its_sample(timed: TimedEvent) -> TimedEvent:
    """A sample's second alarm is stored 1 ns later, so that InfluxDB keeps both. Undo that."""
    earlier = timed.time - 1
    if timed.event.kind == "raised" and timed.event.time in (earlier, format_time(earlier)):
        return timed._replace(time=earlier)
    return timed


def _span_of(runs: Sequence[Charted]) -> tuple[int, int] | None:
    times = [charted.samples.times for charted in runs if len(charted.samples.times)]
    if not times:
        return None
    return min(int(own[0]) for own in times), max(int(own[-1]) for own in times)
