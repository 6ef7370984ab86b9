"""What an engine gives back, in plain forms and as line protocol."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from ..influx.lines import event_lines, point_lines
from ..stream.output import Charted, Output
from ..stream.stretch import CYCLE
from .messages import Message


@dataclass(frozen=True, slots=True)
class Point:
    """One charted sample or cycle.

    `fields` are those of the measurement `driftline`, such as `score` and `alarm`. One that has
    no value is left out.
    """

    stream: str
    time_ns: int
    tags: dict[str, str]
    fields: dict[str, float | int | str]


@dataclass(frozen=True, slots=True)
class Rejection:
    """A reading that could not be used, for which the worker would write a dead letter.

    `reason` is one word, fit for counting, and `detail` is a sentence. `message` is None if it
    came in an earlier call, and was held until now.
    """

    message: Message | None
    stream: str | None
    reason: str
    detail: str


class Results:
    """All that one call gave. The points and events of each stream are in order."""

    def __init__(self, output: Output, messages: Sequence[Message], first_offset: int) -> None:
        """Only an `Engine` makes these."""
        self._messages = messages
        self._first_offset = first_offset
        self._output = output

    @cached_property
    def points(self) -> list[Point]:
        return [point for charted in self._output.points for point in _points(charted)]

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """As on the alarm topic, but without `source`, which is a place in Kafka."""
        events = [msgspec.json.decode(msgspec.json.encode(one)) for one, _ in self._output.events]
        for event in events:
            event.pop("source", None)
        return events

    @cached_property
    def rejected(self) -> list[Rejection]:
        rejected = sorted(self._output.rejected, key=lambda one: one.offset)
        messages = dict(enumerate(self._messages, self._first_offset)) if rejected else {}
        return [
            Rejection(messages.get(offset), stream, error.reason, str(error))
            for offset, stream, error in rejected
        ]

    def line_protocol(self, *, points: bool = True, events: bool = True) -> bytes:
        """The lines that the worker would write to InfluxDB, each with its newline."""
        lines = list(point_lines(self._output.charted)) if points else []
        if events:
            lines += event_lines(self._output.events)
        return b"\n".join([*lines, b""])


def _points(charted: Charted) -> Iterator[Point]:
    spec = charted.spec
    columns = {name: column.tolist() for name, column in charted.columns().items()}
    alarms = charted.points.alarm.tolist()
    for row, time in enumerate(charted.samples.times.tolist()):
        fields = {name: own[row] for name, own in columns.items() if math.isfinite(own[row])}
        fields["alarm"] = int(alarms[row])
        if spec.mode:
            fields["mode"] = spec.mode
        if charted.stretch and charted.stretch.cycles:
            fields["cycle"] = charted.stretch.labels[CYCLE][row]
        yield Point(spec.name, time, dict(spec.tags), fields)
