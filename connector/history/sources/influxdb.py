"""Reads past samples from an InfluxDB measurement."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import count
from typing import Any

from driftline.core import listed

from ...config.services import InfluxConfig
from ...config.stream import StreamConfig
from ...decode.readings import KEY, Arrival, Reading
from ...errors import Fatal, UserError
from ...influx.client import InfluxSink
from ...influx.influxql import identifier, literal
from ...influx.sink import Refused, Unavailable
from ..tables.columns import Columns, match_columns
from ..tables.table import row_reading


def influx_readings(
    influx: InfluxConfig,
    config: StreamConfig,
    values: tuple[str, ...],
    measurement: str,
    span: tuple[int, int],
) -> Iterator[list[Arrival]]:
    """A stream's readings within `span`, in batches. `values` are those of its `split_by`.

    The query is InfluxQL, which every version of InfluxDB answers. `config.time` must be `time`.
    """
    wanted = {"key" if path == KEY else path: texts for path, texts in config.where.items()}
    for (name, path), value in zip(config.split_by.items(), values, strict=False):
        wanted[name] = wanted[path] = [value]
    table = identifier(measurement)
    numbers = count(1)
    with closing(InfluxSink(influx)) as client:
        try:
            tags = {
                row[0] for _, rows in client.query(f"SHOW TAG KEYS FROM {table}") for row in rows
            }
            conditions = [f"time >= {span[0]} AND time < {span[1]}"] + [
                "(" + " OR ".join(f"{identifier(tag)} = {literal(t)}" for t in wanted[tag]) + ")"
                for tag in sorted(tags & wanted.keys())
            ]
            for header, rows in client.query(
                f"SELECT * FROM {table} WHERE {' AND '.join(conditions)}"
            ):
                if (columns := match_columns(header, config)).lacking:
                    raise UserError(
                        f"The measurement {measurement} has no field {listed(columns.lacking)}. "
                        f"It has {listed(header, 20)}."
                    )
                yield [(next(numbers), 0, _reading(row, columns, config)) for row in rows]
        except (Unavailable, Refused) as error:
            raise Fatal(f"InfluxDB: {error}") from None


def _reading(row: Sequence[Any], columns: Columns, config: StreamConfig) -> Reading:
    cells = {at: "" if cell is None else cell for at, cell in enumerate(row)}
    times = {path: cells[at] for path, at in columns.times.items()}
    return row_reading(cells, columns, "point", sparse=bool(config.assemble)) | times
