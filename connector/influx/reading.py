"""Reading points back from InfluxDB, over periods of any length.

InfluxDB 3 Core refuses a query that reaches too many files: 432 unless it is set otherwise. It
writes a file for each 10 minutes, and more for data that comes late, so the limit is 3 days at
best. A period is therefore asked for whole, and is divided only if the server refuses it. Other
servers get one query, however long the period is.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from ..config.services import InfluxConfig
from ..decode.times import LATEST, format_time
from .client import InfluxSink
from .mapping import check_mapping
from .sink import Refused, Unavailable

Point = dict[str, Any]  # its tags, its fields, and `time` in nanoseconds
Table = tuple[list[str], list[list[Any]]]  # columns and rows
Query = Callable[[str], str]  # makes InfluxQL from a condition on time, which is for its WHERE

ALL_TIME = (0, LATEST)
_MINUTE = 60 * 10**9  # the least time that one of InfluxDB 3's files can be set to cover
_DAY = 1440 * _MINUTE
_FILE_LIMIT = "file limit"  # in the refusals of 3.0 and of 3.10, which are worded differently
_CHECK_MAPPING_EVERY = 60.0  # seconds


class OutOfTime(Unavailable):
    """The deadline passed before all the pieces of a period were read."""


class Reader:
    """Any thread may read. Reading raises `Unavailable` or `Refused`.

    A period is two times in nanoseconds, without its end. It may be cut within a step of
    `GROUP BY time`. That step then comes once for each piece, and the caller must combine them.
    """

    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        self._mapping_checked_at = -math.inf

    def tables(self, query: str, timeout: float) -> Iterator[Table]:
        """The answer to one query, as it is. For one that reads points, use `pieces`."""
        with closing(self._client(timeout)) as client:
            yield from client.query(query)

    def points(self, query: Query, period: tuple[int, int], timeout: float) -> Iterator[Point]:
        """The rows of all the pieces, the oldest piece first."""
        for piece in self.pieces(query, period, timeout):
            yield from points_of(piece)

    def pieces(
        self,
        query: Query,
        period: tuple[int, int],
        timeout: float,
        newest_first: bool = False,
        deadline: float = math.inf,
    ) -> Iterator[Iterator[Table]]:
        """The answer for each piece of the period. Read each before taking the next.

        Once a piece has been read, no other is asked for after `deadline`, by `time.monotonic`.
        """
        now = time.time_ns()
        waiting = [period]  # the last is asked for next
        with closing(self._client(timeout)) as client:
            while waiting:
                since, until = waiting.pop()
                tables = client.query(query(f"time >= {since:d} AND time < {until:d}"))
                try:
                    first = list(islice(tables, 1))  # the refusal comes before any row
                except (Unavailable, Refused) as error:
                    if _FILE_LIMIT not in str(error):
                        raise
                    cut = _cut(since, until, now)
                    parts = [(since, cut), (cut, until)]
                    waiting += parts if newest_first else reversed(parts)
                else:
                    yield chain(first, tables)
                    if waiting and time.monotonic() > deadline:
                        raise OutOfTime("its file limit makes so long a period too slow to read.")

    def _client(self, timeout: float) -> InfluxSink:
        config = self._config.model_copy(update={"timeout": timeout})
        if time.monotonic() - self._mapping_checked_at > _CHECK_MAPPING_EVERY:
            check_mapping(config)
            self._mapping_checked_at = time.monotonic()
        return InfluxSink(config)


def points_of(tables: Iterable[Table]) -> Iterator[Point]:
    """The rows, without their nulls."""
    for columns, rows in tables:
        for row in rows:
            cells = zip(columns, row, strict=True)
            yield {name: value for name, value in cells if value is not None}


def _cut(since: int, until: int, now: int) -> int:
    """Where to divide a period that reaches too many files."""
    if until - since <= _MINUTE:
        raise Unavailable(
            f"even the minute from {format_time(since)} is over the server's file limit. "
            "Raise its --query-file-limit."
        )
    # Most searches are for the newest points, so a period with no end is cut near the present.
    if until > now + _DAY and since < now:
        return now - _DAY if since < now - _DAY else now
    return (since + until) // 2
