"""The queries of a summary. Each is bounded in time, and sent in pieces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..config.services import InfluxConfig
from ..influx.influxql import identifier, literal
from ..influx.reading import Point, read_points, time_conditions
from .spans import Span

_PATIENCE = 120.0  # seconds; the server reads every point of a piece before it answers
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


class Store:
    """Each method raises `Unavailable` or `Refused`."""

    def __init__(self, config: InfluxConfig) -> None:
        self._config = config

    def heartbeats(self, group: str, period: Span, step: int) -> list[int]:
        """The start of each step in which a worker of this group was running."""
        queries = (
            f'SELECT count("streams") FROM "driftline_worker" WHERE "group" = {literal(group)} '
            f"AND {times} GROUP BY time({step:d}ns) fill(none)"
            for times in time_conditions(*period)
        )
        # These are few, so a server that is away is noticed within its usual timeout.
        return sorted(row["time"] for row in self._rows(queries, self._config.timeout))

    def events(self, period: Span) -> Iterator[Event]:
        return self._events('"message"', period)

    def last_events(self, period: Span) -> Iterator[Event]:
        """In each piece, a stream's last event of each kind: enough to tell what was still open."""
        return self._events('last("message") AS "message"', period)

    def steps(self, period: Span, step: int) -> Iterator[tuple[str, Step]]:
        """Each stream's steps that have points, with its name."""
        queries = (
            'SELECT count("score") AS "scored", max("alarm") AS "high", min("alarm") AS "low" '
            f'FROM "driftline" WHERE {times} GROUP BY time({step:d}ns), "stream" fill(none)'
            for times in time_conditions(*period)
        )
        for row in self._rows(queries):
            alarms = bool(row.get("high")), bool(row.get("low"))
            yield row["stream"], Step(row["time"], row.get("scored", 0), *alarms)

    def modes(self, period: Span, step: int) -> dict[str, dict[int, set[str]]]:
        """By stream and by the start of a step, the modes that its points were in."""
        queries = (
            'SELECT distinct("mode"::field) AS "name" FROM "driftline" '
            f'WHERE {times} GROUP BY time({step:d}ns), "stream" fill(none)'
            for times in time_conditions(*period)
        )
        found: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
        for row in self._rows(queries):
            if "name" in row:
                found[row["stream"]][row["time"]].add(row["name"])
        return found

    def readings(self, variable: str, period: Span, step: int) -> dict[str, list[Readings]]:
        """By stream, in the order of time. `variable` is the tag."""
        found = defaultdict(list)
        groups = f'GROUP BY time({step:d}ns), "stream" fill(none)'
        for times in time_conditions(*period):
            source = f'FROM "driftline_variable" WHERE "variable" = {literal(variable)} AND {times}'
            differences = f'SELECT abs(difference("value")) AS "range" {source} GROUP BY "stream"'
            of_ranges = f'SELECT count("range"), sum("range") FROM ({differences}) WHERE {times}'
            ranges = {
                (row["stream"], row["time"]): (row["count"], row.get("sum", 0.0))
                for row in self._rows([f"{of_ranges} {groups}"])
            }
            figures = (f'{name}("value")' for name in ("count", "mean", "stddev", "min", "max"))
            for row in self._rows([f"SELECT {', '.join(figures)} {source} {groups}"]):
                if "mean" in row:
                    spread = row.get("stddev", 0.0), row["min"], row["max"]
                    moving = ranges.get((row["stream"], row["time"]), (0, 0.0))
                    readings = Readings(row["time"], row["count"], row["mean"], *spread, *moving)
                    found[row["stream"]].append(readings)
        return found

    def _events(self, message: str, period: Span) -> Iterator[Event]:
        # A stream may have a tag with the name of one of these fields.
        fields = ", ".join(f"{identifier(name)}::field" for name in _EVENT_FIELDS)
        queries = (
            f'SELECT {message}, {fields} FROM "driftline_event" WHERE {times} '
            f"GROUP BY {_EVENT_TAGS}"
            for times in time_conditions(*period)
        )
        return (Event(**row) for row in self._rows(queries))

    def _rows(self, queries: Iterable[str], timeout: float | None = None) -> Iterator[Point]:
        timeout = timeout or max(self._config.timeout, _PATIENCE)
        for query in queries:
            yield from read_points(self._config, query, timeout)
