"""A history from a time range of the stream's topic, or of InfluxDB."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import count, islice
from typing import Any, NamedTuple

from driftline.core.errors import listed

from ..broker.client import BrokerClient, Partition
from ..config.services import InfluxConfig
from ..config.stream import StreamConfig
from ..decode.readings import KEY, Arrival, Reading
from ..errors import Fatal, UserError
from ..influx.client import InfluxSink
from ..influx.influxql import identifier, literal
from ..influx.sink import Refused, Unavailable
from ..routing.catalog import Catalog
from ..routing.decoders import Decoders
from ..routing.entry import Routed
from ..routing.repartition import MergedReader
from ..routing.router import Router
from ..stream.output import Output
from .columns import Columns, match_columns
from .file import BATCH
from .tables import row_reading

_SKEW = 3600 * 10**9  # by which a message may reach Kafka before its own time


class RoutedBatch(NamedTuple):
    source: Partition | None  # None for messages of several partitions, merged
    messages: int
    routed: Routed


def partitions_of(client: BrokerClient, topics: Collection[str]) -> list[Partition]:
    found = client.topics(topics) if topics else {}
    return [Partition(topic, n) for topic in sorted(found) for n in range(found[topic].partitions)]


def entry_partitions(client: BrokerClient, catalog: Catalog, entry: str) -> list[Partition]:
    """Those that the entry's messages are sent to."""
    topic = catalog.config.streams[entry].topic
    names = [topic] if topic else client.topic_names()
    return partitions_of(client, [name for name in names if entry in catalog.entries_on(name)])


def latest_starts(
    client: BrokerClient, partitions: Collection[Partition], messages: int
) -> dict[Partition, int]:
    """The offsets from which each partition has about so many messages."""
    bounds = client.bounds(partitions) if partitions else {}
    return {partition: max(first, end - messages) for partition, (first, end) in bounds.items()}


def starts_since(
    client: BrokerClient, partitions: Collection[Partition], since: int
) -> dict[Partition, int]:
    return {p: client.offset_at(p, max(since - _SKEW, 0) // 10**6) for p in partitions}


def routed_batches(
    client: BrokerClient,
    catalog: Catalog,
    entry: str,
    starts: Mapping[Partition, int],
    output: Output,
) -> Iterator[RoutedBatch]:
    """The entry's readings from these offsets to the present ends, as a worker would have them."""
    if catalog.config.streams[entry].repartition:
        reader = MergedReader(client, catalog, [entry], starts, Decoders(catalog))
        while (runs := reader.take()) or any(reader.merge.lag.values()):
            for run in runs:
                for rejected in run.rejected:
                    offset = run.messages[rejected.offset][1].offset
                    output.rejected.append(rejected._replace(offset=offset))
                yield RoutedBatch(None, len(run.messages), run.routed)
        return
    for partition, start in starts.items():
        router = Router(catalog, partition.topic, [entry])
        records = (record for _, record in client.read({partition: start}, wait=False))
        while batch := list(islice(records, BATCH)):
            yield RoutedBatch(partition, len(batch), router.route(batch, output))


def influx_readings(
    influx: InfluxConfig,
    config: StreamConfig,
    values: tuple[str, ...],
    measurement: str,
    span: tuple[int, int],
) -> Iterator[list[Arrival]]:
    """Through InfluxQL, which every version answers. `config.time` must be `time`."""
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
    cells = ["" if cell is None else cell for cell in row]
    times = {path: cells[at] for path, at in columns.times.items()}
    return row_reading(cells, columns, "point", sparse=bool(config.assemble)) | times
