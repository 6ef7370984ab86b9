"""Keeps what scoring needs of a candidate's output: nine bytes a point, and each alarm."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..decode.times import LATEST
from ..stream.events import StreamEvent
from ..stream.output import Output
from .scoring import Flags, Trace

_MOST_SUSPECTS = 3


class Alarm(NamedTuple):
    time: int
    stream: str
    suspects: tuple[str, ...]


@dataclass
class ModeRecord:
    """The points and alarms of one mode of one stream."""

    times: "array[int]" = field(default_factory=lambda: array("q"))
    standing: bytearray = field(default_factory=bytearray)
    alarms: list[Alarm] = field(default_factory=list)
    # When each alarm for a spec was raised and cleared. The chart's points do not show these.
    out_of_spec: list[tuple[int, int]] = field(default_factory=list)

    def note(self, event: StreamEvent, time: int) -> None:
        is_open = bool(self.out_of_spec) and self.out_of_spec[-1][1] == LATEST
        if event.kind == "raised":
            names = tuple(suspect.name for suspect in event.suspects or ())
            self.alarms.append(Alarm(time, event.stream, names[:_MOST_SUSPECTS]))
            if event.reason == "out_of_spec" and not is_open:
                self.out_of_spec.append((time, LATEST))
        elif is_open:
            self.out_of_spec[-1] = (self.out_of_spec[-1][0], time)

    def in_alarm(self) -> Flags:
        times = np.frombuffer(self.times, np.int64)
        standing = np.frombuffer(self.standing, np.bool_)
        for span in self.out_of_spec:
            first, after = np.searchsorted(times, span)
            standing[first:after] = True
        return standing


class Record:
    """Of one candidate. `problems` has, by stream, the last thing that went wrong in Phase I."""

    def __init__(self) -> None:
        self._modes: defaultdict[str, defaultdict[str | None, ModeRecord]] = defaultdict(
            lambda: defaultdict(ModeRecord)
        )
        self.problems: dict[str, str] = {}
        self.doubts: list[str] = []  # of each Phase I that may not have been normal running
        self.has_learned = False

    def take(self, output: Output) -> None:
        """Note the points and events, and remove them from the output."""
        for charted in output.points:
            mode = self._modes[charted.spec.name][charted.spec.mode]
            mode.times.frombytes(charted.samples.times.astype(np.int64).tobytes())
            mode.standing += charted.points.alarm.astype(np.bool_).tobytes()
        for event, time in output.events:
            if event.kind in ("raised", "cleared"):
                self._modes[event.stream][event.mode].note(event, time)
            elif event.kind == "baseline_failed":
                self.problems[event.stream] = event.message.partition(" Trying again")[0]
        for learned in output.learned:
            self.has_learned = True
            if learned.baseline.doubt:
                self.doubts.append(learned.baseline.doubt)
        output.charted.clear()
        output.events.clear()
        output.learned.clear()

    def starts(self) -> dict[str, dict[str | None, int]]:
        """For each stream and mode that was charted, the time of its first point."""
        starts = {
            stream: {name: mode.times[0] for name, mode in modes.items() if mode.times}
            for stream, modes in self._modes.items()
        }
        return {stream: own for stream, own in starts.items() if own}

    def points(self, stream: str) -> int:
        return sum(len(mode.times) for mode in self._modes[stream].values())

    def trace(self, stream: str, starts: Mapping[str | None, int]) -> tuple[Trace, list[Alarm]]:
        """A stream's points in these modes, each from its start on, and the alarms among them."""
        time_parts = []
        standing_parts = []
        alarms = []
        for name, start in starts.items():
            mode = self._modes[stream][name]
            times = np.frombuffer(mode.times, np.int64)
            first = np.searchsorted(times, start)
            time_parts.append(times[first:])
            standing_parts.append(mode.in_alarm()[first:])
            alarms += [alarm for alarm in mode.alarms if alarm.time >= start]
        times, standing = time_parts[0], standing_parts[0]
        if len(starts) > 1:
            times = np.concatenate(time_parts)
            order = np.argsort(times, kind="stable")
            times, standing = times[order], np.concatenate(standing_parts)[order]
        alarms.sort()
        raised = np.searchsorted(times, [alarm.time for alarm in alarms], side="right") - 1
        return Trace(times, standing, np.maximum(raised, 0)), alarms
