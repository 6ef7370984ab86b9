"""One monitored stream: Phase I from its first samples or a file, then Phase II."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from driftline import core
from driftline.core.arrays import Floats

from ..config.stream import StreamConfig
from ..decode.flat import numbers
from ..decode.times import format_time, parse_time
from ..log.base import Partition
from .events import Event, Kind, Source, Suspect, event_id


@dataclass(frozen=True)
class Charted:
    """A run of one stream's Phase II points."""

    stream: str
    tags: Mapping[str, str]
    times: list[int]
    baseline: core.Baseline
    points: core.Points

    def columns(self) -> dict[str, Floats]:
        """The float fields, by their public names."""
        points, baseline = self.points, self.baseline
        limits = {"center": baseline.center, "lcl": baseline.lcl, "ucl": baseline.ucl}
        fixed = {name: np.full(len(self.times), value) for name, value in limits.items()}
        return {"lbf": points.lbf, "ewma": points.ewma, **fixed, "score": points.score}


@dataclass
class Output:
    points: list[Charted] = field(default_factory=list)
    events: list[tuple[Event, int]] = field(default_factory=list)  # each with its time


class Stream:
    def __init__(
        self,
        name: str,
        config: StreamConfig,
        baseline: core.Baseline | None,
        partition: Partition | None = None,
    ) -> None:
        self.name, self.config, self._partition = name, config, partition
        self.monitor = core.Monitor(baseline) if baseline else None
        self.rows: list[list[float]] = []
        self._times: list[int] = []
        self._offsets: list[int] = []
        self._alarm_id: str | None = None
        self._last = (-1, -1)  # the last sample's time, and the time it is stored at

    def add(self, fields: Mapping[str, Any], default_time: int, offset: int) -> None:
        row = numbers(fields, self.config.variables)
        time = parse_time(fields.get(self.config.time)) if self.config.time else default_time
        # InfluxDB keeps one point for each time, so samples that share one go 1 ns apart.
        self._last = (time, self._last[1] + 1 if time == self._last[0] else time)
        self.rows.append(row)
        self._times.append(self._last[1])
        self._offsets.append(offset)

    def advance(self, output: Output) -> None:
        """Chart what was added."""
        needed = self.config.phase1.samples
        while self.monitor is None and len(self.rows) >= needed:
            try:
                baseline = core.fit(self.rows[:needed], **self.config.fit_arguments())
            except core.InputError as error:
                self._emit(output, "baseline_failed", needed - 1, f"Phase I failed: {error}")
            else:
                self.monitor = core.Monitor(baseline, follows_history=True)
                self._emit(output, "baseline_ready", needed - 1, f"learned from {needed} samples")
            del self.rows[:needed], self._times[:needed], self._offsets[:needed]
        if self.monitor is None or not self.rows:
            return
        points, baseline = self.monitor.update(self.rows), self.monitor.baseline
        output.points.append(Charted(self.name, self.config.tags, self._times, baseline, points))
        for change in points.events:
            row, raised = change.index - points.start, change.kind == "raised"
            text = "back in control"
            if raised:
                first = change.suspects[0]
                side = "above" if first.value > first.target else "below"
                gap = abs(first.value - first.target)
                text = f"out of control: {first.name} is {gap:.3g} {side} target"
            event = self._emit(output, "raised" if raised else "cleared", row, text)
            event.charts, event.lcl, event.ucl = list(change.charts), baseline.lcl, baseline.ucl
            event.ewma, event.score = float(points.ewma[row]), float(points.score[row])
            event.suspects = [Suspect(s.name, s.share, s.value, s.target) for s in change.suspects]
            event.alarm_id, self._alarm_id = self._alarm_id, event.id if raised else None
        self.rows, self._times, self._offsets = [], [], []

    def _emit(self, output: Output, kind: Kind, row: int, text: str) -> Event:
        time = self._times[row]
        event = Event(
            schema=1,
            id=event_id(self.name, kind, time),
            kind=kind,
            stream=self.name,
            time=format_time(time) if self.config.time or self._partition else time,
            tags=self.config.tags,
            message=f"{self.name} {text}",
            source=Source(*self._partition, self._offsets[row]) if self._partition else None,
        )
        output.events.append((event, time))
        return event
