"""Reads past samples from an InfluxDB measurement."""

from collections.abc import Iterator, Sequence
from itertools import chain, count
from typing import Any

from driftline.core import listed

from ...config.services import InfluxConfig
from ...config.stream import StreamConfig
from ...decode.readings import KEY, Arrival, Reading
from ...errors import Fatal, UserError
from ...influx.influxql import identifier, literal
from ...influx.reading import Reader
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
    reader = Reader(influx)
    try:
        keys = reader.tables(f"SHOW TAG KEYS FROM {table}", influx.timeout)
        tags = {row[0] for _, rows in keys for row in rows}
        conditions = [
            "(" + " OR ".join(f"{identifier(tag)} = {literal(t)}" for t in wanted[tag]) + ")"
            for tag in sorted(tags & wanted.keys())
        ]
        pieces = reader.pieces(
            lambda times: f"SELECT * FROM {table} WHERE {' AND '.join([times, *conditions])}",
            span,
            influx.timeout,
        )
        for header, rows in chain.from_iterable(pieces):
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
