"""The queries of a summary. Each is bounded in time, and sent in pieces."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..config.services import InfluxConfig
from ..influx.influxql import identifier, literal
from ..influx.reading import Point, Query, Reader
from .spans import DAY, Span

_PATIENCE = 120.0  # seconds; the server reads every point of a piece before it answers
_LONGEST_QUERY = 2 * DAY  # so that any server answers within that patience
_EVENT_FIELDS = ("id", "alarm_id", "reason", "suspects", "severity", "by", "note")
_EVENT_TAGS = '"stream", "kind", "variable"'


class Event(NamedTuple):
    """An event as InfluxDB has it. A field that it lacks is empty."""

    time: int
    stream: str
    kind: str
    variable: str = ""
    message: str = ""
    id: str = ""
    alarm_id: str = ""
    reason: str = ""
    suspects: str = ""  # their names, likeliest first, with commas between
    severity: str = ""
    by: str = ""
    note: str = ""


class Step(NamedTuple):
    """A stream's points in one step of time."""

    start: int
    scored: int  # how many have a score
    any_in_alarm: bool
    all_in_alarm: bool

    def joined(self, rest: "Step") -> "Step":
        """With more points of the same step."""
        return Step(
            self.start,
            self.scored + rest.scored,
            self.any_in_alarm or rest.any_in_alarm,
            self.all_in_alarm and rest.all_in_alarm,
        )


class Readings(NamedTuple):
    """A variable's values in one step of time."""

    start: int
    samples: int
    mean: float
    deviation: float  # the sample standard deviation, or 0 for one sample
    lowest: float
    highest: float
    ranges: int  # how many differences between consecutive values there are
    range_sum: float

    def joined(self, rest: "Readings") -> "Readings":
        """With more values of the same step."""
        samples = self.samples + rest.samples
        mean = (self.samples * self.mean + rest.samples * rest.mean) / samples
        squares = sum(
            (part.samples - 1) * part.deviation**2 + part.samples * (part.mean - mean) ** 2
            for part in (self, rest)
        )
        return Readings(
            self.start,
            samples,
            mean,
            math.sqrt(squares / (samples - 1)),
            min(self.lowest, rest.lowest),
            max(self.highest, rest.highest),
            self.ranges + rest.ranges,
            self.range_sum + rest.range_sum,
        )


class Store:
    """Each method raises `Unavailable` or `Refused`."""

    def __init__(self, config: InfluxConfig) -> None:
        self._reader = Reader(config)
        self._timeout = config.timeout

    def heartbeats(self, group: str, period: Span, step: int) -> list[int]:
        """The start of each step in which a worker of this group was running."""

        def query(times: str) -> str:
            return (
                f'SELECT count("streams") FROM "driftline_worker" WHERE "group" = {literal(group)} '
                f"AND {times} GROUP BY time({step:d}ns) fill(none)"
            )

        # These are few, so a server that is away is noticed within its usual timeout.
        return sorted({row["time"] for row in self._rows(query, period, self._timeout)})

    def events(self, period: Span) -> Iterator[Event]:
        return self._events('"message"', period)

    def last_events(self, period: Span) -> Iterator[Event]:
        """In each piece, a stream's last event of each kind: enough to tell what was still open."""
        return self._events('last("message") AS "message"', period)

    def steps(self, period: Span, step: int) -> Iterator[tuple[str, Step]]:
        """Each stream's steps that have points, with its name."""

        def query(times: str) -> str:
            return (
                'SELECT count("score") AS "scored", max("alarm") AS "high", min("alarm") AS "low" '
                f'FROM "driftline" WHERE {times} {_by_step_and_stream(step)}'
            )

        last: dict[str, Step] = {}  # each stream's, which the next piece may add to
        for row in self._rows(query, period):
            stream = row["stream"]
            alarms = bool(row.get("high")), bool(row.get("low"))
            part = Step(row["time"], row.get("scored", 0), *alarms)
            before = last.get(stream)
            if before and before.start == part.start:
                part = before.joined(part)
            elif before:
                yield stream, before
            last[stream] = part
        yield from last.items()

    def modes(self, period: Span, step: int) -> dict[str, dict[int, set[str]]]:
        """By stream and by the start of a step, the modes that its points were in."""

        def query(times: str) -> str:
            return (
                'SELECT distinct("mode"::field) AS "name" FROM "driftline" '
                f"WHERE {times} {_by_step_and_stream(step)}"
            )

        found: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
        for row in self._rows(query, period):
            if "name" in row:
                found[row["stream"]][row["time"]].add(row["name"])
        return found

    def readings(self, variable: str, period: Span, step: int) -> dict[str, list[Readings]]:
        """By stream, in the order of time. `variable` is the tag."""
        groups = _by_step_and_stream(step)
        source = f'FROM "driftline_variable" WHERE "variable" = {literal(variable)}'
        figures = ", ".join(
            f'{name}("value")' for name in ("count", "mean", "stddev", "min", "max")
        )

        def of_values(times: str) -> str:
            return f"SELECT {figures} {source} AND {times} {groups}"

        def of_ranges(times: str) -> str:
            ranges = (
                f'SELECT abs(difference("value")) AS "range" {source} AND {times} GROUP BY "stream"'
            )
            return f'SELECT count("range"), sum("range") FROM ({ranges}) WHERE {times} {groups}'

        found: dict[str, dict[int, Readings]] = defaultdict(dict)
        for row in self._rows(of_values, period):
            if "mean" in row:
                spread = row.get("stddev", 0.0), row["min"], row["max"]
                part = Readings(row["time"], row["count"], row["mean"], *spread, 0, 0.0)
                own = found[row["stream"]]
                own[part.start] = own[part.start].joined(part) if part.start in own else part
        for row in self._rows(of_ranges, period):
            if readings := found.get(row["stream"], {}).get(row["time"]):
                found[row["stream"]][row["time"]] = readings._replace(
                    ranges=readings.ranges + row["count"],
                    range_sum=readings.range_sum + row.get("sum", 0.0),
                )
        return {stream: list(own.values()) for stream, own in found.items()}

    def _events(self, message: str, period: Span) -> Iterator[Event]:
        # A stream may have a tag with the name of one of these fields.
        fields = ", ".join(f"{identifier(name)}::field" for name in _EVENT_FIELDS)

        def query(times: str) -> str:
            return (
                f'SELECT {message}, {fields} FROM "driftline_event" WHERE {times} '
                f"GROUP BY {_EVENT_TAGS}"
            )

        return (Event(**row) for row in self._rows(query, period))

    def _rows(self, query: Query, period: Span, timeout: float | None = None) -> Iterator[Point]:
        """The period is cut at midnight UTC. The reader cuts it further if the server insists."""
        timeout = timeout or max(self._timeout, _PATIENCE)
        since = period.start
        while since < period.end:
            until = min((since // _LONGEST_QUERY + 1) * _LONGEST_QUERY, period.end)
            yield from self._reader.points(query, (since, until), timeout)
            since = until


def _by_step_and_stream(step: int) -> str:
    return f'GROUP BY time({step:d}ns), "stream" fill(none)'
