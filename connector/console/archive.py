"""Reading what the workers have written to InfluxDB."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from ..config.services import InfluxConfig
from ..influx.influxql import identifier, literal
from ..influx.reading import Point as Point
from ..influx.reading import read_points

# Seconds that InfluxDB may stay silent. Thinning reads every point of a period before it answers.
_PATIENCE = 5.0
_PATIENCE_TO_THIN = 45.0


class Steps(NamedTuple):
    """A period, cut into steps of one length that count from 1970. All are in nanoseconds."""

    since: int
    until: int
    length: int


class Archive(Protocol):
    """Any thread may ask. Each method raises `Unavailable` or `Refused`."""

    def latest(
        self,
        measurement: str,
        tags: Mapping[str, str],
        most: int,
        since: int | None = None,
        until: int | None = None,
    ) -> list[Point]:
        """The last points with these tags or text fields, newest first. Both ends are included."""

    def extremes(
        self,
        measurement: str,
        tags: Mapping[str, str],
        steps: Steps,
        numbers: Sequence[str],
        texts: Sequence[str] = (),
    ) -> list[Point]:
        """A point for each step that has data, and for each `variable` tag, at the step's start.

        It has the highest value of each of `numbers` under that name, and the lowest under
        `lowest(name)`. Of each of `texts` it has the last value.
        """


def lowest(field: str) -> str:
    return f"lowest_{field}"


class InfluxArchive:
    def __init__(self, config: InfluxConfig) -> None:
        self._config = config

    def latest(
        self,
        measurement: str,
        tags: Mapping[str, str],
        most: int,
        since: int | None = None,
        until: int | None = None,
    ) -> list[Point]:
        source = _source(measurement, tags, since, until)
        return self._read(f"SELECT * {source} ORDER BY time DESC LIMIT {most:d}", _PATIENCE)

    def extremes(
        self,
        measurement: str,
        tags: Mapping[str, str],
        steps: Steps,
        numbers: Sequence[str],
        texts: Sequence[str] = (),
    ) -> list[Point]:
        columns = [
            *(f"max({identifier(name)}) AS {identifier(name)}" for name in numbers),
            *(f"min({identifier(name)}) AS {identifier(lowest(name))}" for name in numbers),
            *(f"last({identifier(name)}) AS {identifier(name)}" for name in texts),
        ]
        source = _source(measurement, tags, steps.since, steps.until)
        groups = f'GROUP BY time({steps.length:d}ns), "variable" fill(none)'
        return self._read(f"SELECT {', '.join(columns)} {source} {groups}", _PATIENCE_TO_THIN)

    def _read(self, query: str, patience: float) -> list[Point]:
        return list(read_points(self._config, query, min(self._config.timeout, patience)))


def _source(measurement: str, tags: Mapping[str, str], since: int | None, until: int | None) -> str:
    conditions = [f"{identifier(name)} = {literal(value)}" for name, value in tags.items()]
    if since is not None:
        conditions.append(f"time >= {since:d}")
    if until is not None:
        conditions.append(f"time <= {until:d}")
    return f"FROM {identifier(measurement)} WHERE {' AND '.join(conditions)}"
