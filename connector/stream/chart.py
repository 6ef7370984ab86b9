"""Phase II of one stream: its monitor, and the monitor's events with times and words."""

import math
from collections.abc import Sequence
from typing import cast

import msgspec
import numpy as np

from driftline import core
from driftline.core import Integers, Recent, group_of, update_together

from ..decode.times import format_time
from .centring import with_real_angles
from .events import (
    EventFactory,
    EventsByRun,
    EventSuspect,
    Kind,
    Moved,
    PresentSuspects,
    Reason,
    StreamEvent,
    TimedEvent,
)
from .onsets import Onsets
from .output import Charted, ChartedRuns, Output
from .runs import Runs
from .samples import Samples
from .sections import Sections, array_bytes, integers
from .spec import Spec
from .stretch import Stretch
from .wording import event_text, moment_text, moved_text, present_text


class StreamChart:
    __slots__ = (
        "_events",
        "_monitor",
        "_onsets",
        "_raised",
        "_spec",
        "_times",
        "group",
    )

    def __init__(self, spec: Spec, monitor: core.Monitor, events: EventFactory) -> None:
        monitor.ignore(spec.config.bands, spec.config.unwatched)
        self.group = group_of(monitor)
        self._spec = spec
        self._monitor = monitor
        self._events = events
        self._times = self._ring(np.zeros(0, np.int64))
        self._onsets = Onsets()
        self._raised: StreamEvent | None = None

    @property
    def baseline(self) -> core.Baseline:
        return self._monitor.baseline

    @property
    def in_alarm(self) -> bool:
        return self._monitor.alarm

    @property
    def raised(self) -> StreamEvent | None:
        """The event that began the present alarm. A version 1 snapshot has none."""
        return self._raised

    @property
    def in_unseen_conditions(self) -> bool:
        return self._monitor.in_unseen_conditions

    @property
    def off_target(self) -> str | None:
        """The open alarm's first suspect, if that has left the target that the config gives it."""
        model = self.baseline.cycles
        targets = self._spec.config.targets
        targeted = model.of_levels(targets) if model else targets
        first = self._monitor.suspects()[:1]
        return next((s.name for s in first if s.change == "level" and s.name in targeted), None)

    def accept(self) -> Moved:
        """Take the state of the present alarm as normal."""
        change = self._monitor.accept()
        if change is None:
            return Moved([], "")
        change = with_real_angles(change, self._spec.config, self.baseline)
        times = self.recent_times()
        suspects = self._suspects(change, times)
        self._onsets.note(change, int(times[-1]))
        self._raised = None
        return Moved(suspects, moved_text(change.suspects, self.baseline, self._units()))

    def accept_again(self) -> None:
        """After a restore, do what an operator had done."""
        if self.in_alarm and self.baseline.traits.can_accept:  # it may be another chart by now
            self.accept()

    def allow_for_interval(self, ratio: float) -> bool:
        """As `Monitor.allow_for_interval`."""
        return self._monitor.allow_for_interval(ratio)

    def allow_accepting(self, allowed: bool) -> None:
        """As `Monitor.allow_accepting`."""
        self._monitor.allow_accepting(allowed)

    def put_aside(self) -> None:
        """Its mode has ended, and so does any alarm, until the mode returns."""
        if self.in_alarm or self.in_unseen_conditions:
            self._monitor.restart()
            self._onsets.alarm = None
            self._raised = None

    @staticmethod
    def add_all(
        charts: Sequence["StreamChart"], runs: Runs, stretches: Sequence[Stretch], output: Output
    ) -> EventsByRun:
        """Chart a run for each into `output`. They must be of one `group`, and no run empty."""
        samples = runs.samples
        monitors = [chart._monitor for chart in charts]
        points = update_together(monitors, samples.rows, samples.after_gap, runs.bounds)
        unscored = points.unscored
        output.counts["charted"] += len(samples.times) - unscored
        output.counts["unscored"] += unscored
        charted = ChartedRuns([chart._spec for chart in charts], runs, points, stretches)
        output.charted.append(charted)
        for n in [n for n, chart in enumerate(charts) if chart._onsets.normal is None]:
            charts[n]._begin(int(samples.times[runs.bounds[n]]))
        events = {n: charts[n]._described(charted.of(n)) for n in points.events}
        rings = [chart._times for chart in charts]
        Recent.add_all(rings, samples.times.reshape(-1, 1), runs.bounds[:-1], runs.bounds[1:])
        return events

    def snapshot(self) -> Sections:
        offsets = self._monitor.ignored_offsets()
        return ({"offsets": msgspec.msgpack.encode(offsets)} if offsets else {}) | {
            "monitor": array_bytes(self._monitor.state()),
            "times": array_bytes(self.recent_times()),
            "onsets": msgspec.msgpack.encode(self._onsets),
            "raised": msgspec.msgpack.encode(self._raised) if self._raised else b"",
            "suspects": self._present_suspects() if self._raised else b"",
        }

    def restore(self, sections: Sections) -> None:
        self._monitor.restore(np.frombuffer(sections["monitor"], "<f8"))
        self._restore_own(sections)

    def take_over(self, old: "StreamChart | Sections") -> None:
        """As `Monitor.take_over`, from a chart with another baseline, or from its snapshot."""
        if isinstance(old, StreamChart):
            self._monitor.restore_ignored_offsets(old._monitor.ignored_offsets())
            self._monitor.take_over(old._monitor)
            self._times = self._ring(old.recent_times())
            self._onsets = old._onsets
            self._raised = old._raised
        else:
            self._monitor.take_over(np.frombuffer(old["monitor"], "<f8"))
            self._restore_own(old)

    def _restore_own(self, sections: Sections) -> None:
        if "offsets" in sections:
            offsets = msgspec.msgpack.decode(sections["offsets"], type=dict[str, list[float]])
            self._monitor.restore_ignored_offsets(offsets)
        self._times = self._ring(integers(sections.get("times", b"")))
        if "onsets" in sections:  # a version 1 snapshot has none
            self._onsets = msgspec.msgpack.decode(sections["onsets"], type=Onsets)
        if "raised" in sections:
            self._raised = msgspec.msgpack.decode(sections["raised"], type=StreamEvent)

    def _present_suspects(self) -> bytes:
        """For the console, which shows an open alarm's suspects as they are now."""
        change = core.Event("raised", 0, suspects=self._monitor.suspects())
        change = with_real_angles(change, self._spec.config, self.baseline)
        times = self.recent_times()
        suspects = self._suspects(change, times)
        for suspect in suspects:
            suspect.since = self._events.shown(self._onsets.alarm or int(times[-1]))
        text = present_text(change.suspects, self.baseline, self._units())
        return msgspec.msgpack.encode(PresentSuspects(int(times[-1]), suspects, text))

    def _units(self) -> dict[str, str]:
        """By the name of what is charted."""
        return self._spec.config.units

    def _ring(self, times: Integers) -> Recent:
        length = self._monitor.window
        times = times[-length:]
        rows = np.zeros((length, 1), np.int64)
        rows[length - len(times) :, 0] = times
        return Recent(self._spec.settings.fleet, rows, len(times))

    def recent_times(self) -> Integers:
        """Of the last rows before this call."""
        times = self._times.rows()[:, 0]
        return times[max(0, len(times) - self._times.count) :]

    def _begin(self, time: int) -> None:
        earlier = self.recent_times()  # a version 1 snapshot has these, but no onsets
        self._onsets.begin(int(earlier[0]) if len(earlier) else time)

    def _described(self, charted: Charted) -> list[tuple[int, TimedEvent]]:
        earlier = self.recent_times()
        times = np.concatenate((earlier, charted.samples.times))
        columns = charted.columns()
        events = []
        for change in charted.points.events:
            row = change.index - charted.points.start
            until_now = times[: len(earlier) + row + 1]
            timed = self._event(change, charted.samples, row, until_now)
            event = timed.event
            event.ewma = _known(columns["ewma"][row])
            event.score = _known(columns["score"][row])
            event.lcl = float(columns["lcl"][row])
            event.ucl = float(columns["ucl"][row])
            self._add_details(event, change, charted, row)
            self._onsets.note(change, timed.time)
            if event.kind == "raised":
                self._raised = event
            elif event.kind == "cleared":
                self._raised = None
            events.append((row, timed))
        return events

    def _add_details(
        self, event: StreamEvent, change: core.Event, charted: Charted, row: int
    ) -> None:
        """For a subclass that knows more of a row than its numbers."""

    def _event(self, change: core.Event, samples: Samples, row: int, times: Integers) -> TimedEvent:
        """`times` are those of the last rows, up to the event's own."""
        change = with_real_angles(change, self._spec.config, self.baseline)
        began = self._onsets.of_event(change, times)
        since = None
        if began is not None and self._spec.config.has_time:
            since = moment_text(format_time(began), format_time(int(times[-1])))
        text = event_text(change, self.baseline, since, self._units())
        reason = cast(Reason | None, change.reason)
        timed = self._events.at_sample(cast(Kind, change.kind), samples, row, text, reason=reason)
        event = timed.event
        event.charts = list(change.charts)
        event.since = None if began is None else self._events.shown(began)
        event.suspects = self._suspects(change, times)
        if change.kind == "raised" and all(map(_is_steadier, change.suspects)):
            event.severity = "notice"
        return timed

    def _suspects(self, change: core.Event, times: Integers) -> list[EventSuspect]:
        suspects = []
        for suspect in change.suspects:
            onset = self._events.shown(self._onsets.of_suspect(suspect, change, times))
            fields = {**vars(suspect), "since": onset, "unit": self._units().get(suspect.name)}
            suspects.append(msgspec.convert(fields, EventSuspect))
        return suspects


def _is_steadier(suspect: core.Suspect) -> bool:
    return suspect.change == "spread" and suspect.scatter < suspect.usual_scatter


def _known(value: float) -> float | None:
    """None for the NaN of a row that was not scored."""
    return None if math.isnan(value) else float(value)
