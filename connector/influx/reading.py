"""Reading points back from InfluxDB, over periods of any length."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ..config.services import InfluxConfig
from .client import InfluxSink

Point = dict[str, Any]  # its tags, its fields, and `time` in nanoseconds

# InfluxDB 3 Core refuses a query that reaches more than 432 files, which is about 3 days.
LONGEST_QUERY = 2 * 86_400 * 10**9


def read_points(config: InfluxConfig, query: str, timeout: float) -> Iterator[Point]:
    """The rows of an InfluxQL query, without their nulls. Raises `Unavailable` or `Refused`."""
    with closing(InfluxSink(config.model_copy(update={"timeout": timeout}))) as influx:
        for columns, rows in influx.query(query):
            for row in rows:
                cells = zip(columns, row, strict=True)
                yield {name: value for name, value in cells if value is not None}


def time_conditions(since: int, until: int) -> Iterator[str]:
    """Conditions for WHERE that cut a period into pieces, oldest first. `until` is left out.

    The cuts are at midnight UTC, so no step of `GROUP BY time` that divides a day is split.
    """
    while since < until:
        end = min((since // LONGEST_QUERY + 1) * LONGEST_QUERY, until)
        yield f"time >= {since:d} AND time < {end:d}"
        since = end
