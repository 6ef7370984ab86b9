"""Reading what the workers have written to InfluxDB."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from ..config.services import InfluxConfig
from ..influx.influxql import identifier, literal
from ..influx.reading import ALL_TIME, OutOfTime, Reader, points_of
from ..influx.reading import Point as Point

# Seconds that InfluxDB may stay silent. Thinning reads every point of a period before it answers.
_PATIENCE = 5.0
_PATIENCE_TO_THIN = 45.0
# Seconds after which no further piece of a period is asked for. Only InfluxDB 3 Core needs pieces.
_LONGEST_SEARCH = 45.0
_LONGEST_QUICK_SEARCH = 1.0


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
        quick: bool = False,
    ) -> list[Point]:
        """The last points with these tags or text fields, newest first. Both ends are included.

        A `quick` search may leave out old points, if the server is slow to reach them.
        """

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
        self._reader = Reader(config)
        self._timeout = config.timeout

    def latest(
        self,
        measurement: str,
        tags: Mapping[str, str],
        most: int,
        since: int | None = None,
        until: int | None = None,
        quick: bool = False,
    ) -> list[Point]:
        found: list[Point] = []

        def query(times: str) -> str:
            source = _source(measurement, tags, times)
            return f"SELECT * {source} ORDER BY time DESC LIMIT {most - len(found):d}"

        period = since or ALL_TIME[0], ALL_TIME[1] if until is None else until + 1
        deadline = time.monotonic() + (_LONGEST_QUICK_SEARCH if quick else _LONGEST_SEARCH)
        timeout = min(self._timeout, _PATIENCE)
        pieces = self._reader.pieces(query, period, timeout, newest_first=True, deadline=deadline)
        try:
            for piece in pieces:
                found += points_of(piece)
                if len(found) >= most:
                    break
        except OutOfTime:
            if not quick:
                raise
        return found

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
        groups = f'GROUP BY time({steps.length:d}ns), "variable" fill(none)'
        pieces = self._reader.pieces(
            lambda times: (
                f"SELECT {', '.join(columns)} {_source(measurement, tags, times)} {groups}"
            ),
            (steps.since, steps.until + 1),
            min(self._timeout, _PATIENCE_TO_THIN),
            deadline=time.monotonic() + _LONGEST_SEARCH,
        )
        return _whole_steps((point for piece in pieces for point in points_of(piece)), numbers)


def _whole_steps(parts: Iterable[Point], numbers: Sequence[str]) -> list[Point]:
    """Combines the parts, oldest first, of each step that was read in several pieces."""
    choices = dict.fromkeys(numbers, max) | dict.fromkeys(map(lowest, numbers), min)
    steps: dict[tuple[str | None, int], Point] = {}
    for part in parts:
        step = steps.setdefault((part.get("variable"), part["time"]), {})
        for name, value in part.items():
            is_compared = name in choices and name in step
            step[name] = choices[name](step[name], value) if is_compared else value
    return list(steps.values())


def _source(measurement: str, tags: Mapping[str, str], times: str) -> str:
    conditions = [f"{identifier(name)} = {literal(value)}" for name, value in tags.items()]
    return f"FROM {identifier(measurement)} WHERE {' AND '.join([*conditions, times])}"
