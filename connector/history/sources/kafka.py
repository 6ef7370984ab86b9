"""Reads past messages from a stream's Kafka topics, without joining a consumer group."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from ...broker.client import BrokerClient, Partition
from ...routing.catalog import Catalog
from ...routing.decoders import Decoders
from ...routing.entry import Routed
from ...routing.repartition import MergedReader
from ...routing.router import Router
from ...stream.output import Output
from ..file import BATCH

_SKEW = 3600 * 10**9  # by which a message may reach Kafka before its own time


class RoutedBatch(NamedTuple):
    """The readings of a number of messages, grouped by the stream that they belong to."""

    source: Partition | None  # None for messages of several partitions, merged
    messages: int
    routed: Routed


def partitions_of(client: BrokerClient, topics: Collection[str]) -> list[Partition]:
    found = client.topics(topics) if topics else {}
    return [Partition(topic, n) for topic in sorted(found) for n in range(found[topic].partitions)]


def entry_partitions(client: BrokerClient, catalog: Catalog, entry: str) -> list[Partition]:
    """All the partitions of the topics that one entry under `streams` reads."""
    topic = catalog.config.streams[entry].topic
    names = [topic] if topic else client.topic_names()
    return partitions_of(client, [name for name in names if entry in catalog.entries_on(name)])


def latest_starts(
    client: BrokerClient, partitions: Collection[Partition], messages: int
) -> dict[Partition, int]:
    """For each partition, the offset of about its last `messages` messages."""
    bounds = client.bounds(partitions) if partitions else {}
    return {partition: max(first, end - messages) for partition, (first, end) in bounds.items()}


def starts_since(
    client: BrokerClient, partitions: Collection[Partition], since: int
) -> dict[Partition, int]:
    """For each partition, an offset early enough to cover all samples from the time `since`."""
    return {p: client.offset_at(p, max(since - _SKEW, 0) // 10**6) for p in partitions}


def routed_batches(
    client: BrokerClient,
    catalog: Catalog,
    entry: str,
    starts: Mapping[Partition, int],
    output: Output,
) -> Iterator[RoutedBatch]:
    """An entry's readings from the offsets in `starts` to the partitions' present ends."""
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
