"""Taking the records of streams from the partitions of an old route to those of a new one."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import structlog

from ..broker.client import Message, Partition, Record
from ..decode.readings import Postponed
from ..routing.catalog import Catalog, Route
from ..routing.repartition import partition_for
from ..routing.router import Router
from ..state import records, snapshots
from ..state.control import Control
from ..state.routes import Overlap, Routes
from ..state.topic import StateTopic, Stored, StoredStream, StreamKeys
from ..stream.output import Output
from .topics import Topics, find_topics

log = structlog.get_logger()

_LOOK_BACK = 2000  # messages of each new partition, in which to find where the streams are sent


class Handover:
    """`catalog` and `topics` are those of the old routes."""

    def __init__(
        self,
        state: StateTopic,
        control: Control,
        routes: Routes,
        catalog: Catalog,
        topics: Topics,
        targets: Mapping[str, Route],
    ) -> None:
        self.new_catalog = catalog.rerouted(targets)
        self.new_topics = find_topics(state.client, self.new_catalog, topics)
        self._state = state
        self._control = control
        self._routes = routes
        self._catalog = catalog
        self._topics = topics
        self._targets = targets

    def moves(self, source: Partition, stored: Stored) -> Iterator[list[Message]]:
        """For each stream that leaves this partition, the messages that take it to its new one."""
        claims: dict[str, list[Partition]] = {}
        for partition, name in self._control.claimed():
            claims.setdefault(name, []).append(partition)
        claimed = {name for name, partitions in claims.items() if source in partitions}
        for name in sorted(claimed | stored.streams.keys()):
            if not (entry := self.leaving_entry(name, source)):
                continue
            if self.lives_on(source, name, entry):
                withdrawals = [self._control.withdrawal(p, name) for p in claims.get(name, ())]
                yield self._move(source, name, entry, stored.streams[name], withdrawals)
            else:
                traces = deletions(self._state.keys(source, name), stored.streams[name])
                yield [*traces, self._control.withdrawal(source, name)]

    def leaving_entry(self, name: str, source: Partition) -> str | None:
        """The stream's entry, if its old route has this partition and its new one does not."""
        entry, _ = self._catalog.config.entry_of(name) or (None, ())
        if entry is None or entry not in self._targets:
            return None
        if self._routes.parked.get(name) == source and source.topic not in self._topics.charted:
            return entry
        stays = self.new_catalog.named(name, source.topic)
        return entry if self._catalog.named(name, source.topic) and not stays else None

    def lives_on(self, source: Partition, name: str, entry: str) -> bool:
        """False for the traces of a stream on a partition where its messages were turned away."""
        if parked := self._routes.parked.get(name):
            return parked == source
        for topics in (self._topics, self.new_topics):
            if owner := self._control.owner(name, topics.entry_ids.get(entry, frozenset())):
                return owner == source
        return True

    def _move(
        self,
        source: Partition,
        name: str,
        entry: str,
        stored: StoredStream,
        withdrawals: list[Message],
    ) -> list[Message]:
        known = self._destination(name, entry)
        home = known or self._first_partition(entry)
        log.info("the stream moves", stream=name, old=str(source), new=str(home))
        messages = copies(self._state.keys(home, name), stored)
        if overlap := self._overlap(entry, stored):
            messages.append(self._routes.overlap(name, overlap))
        messages += withdrawals
        if name in self._routes.parked:
            messages.append(self._routes.parking(source, name, parked=False))
        if known:
            claim = records.Claim(self.new_topics.charted[home.topic].id, entry)
            messages.append(self._routes.claim(home, name, claim))
        else:
            messages.append(self._routes.parking(home, name, parked=True))
        if home != source:
            messages += deletions(self._state.keys(source, name), stored)
        return messages

    def _overlap(self, entry: str, stored: StoredStream) -> Overlap | None:
        """None unless the stream has samples, and goes to a topic that has messages."""
        times = [
            max(record.timestamp for record in tail)
            for (topic, _), tail in self._tails.items()
            if tail
            and entry in self.new_catalog.entries_on(topic)
            and entry not in self._catalog.entries_on(topic)
        ]
        if times and stored.snapshot:
            with suppress(records.Damaged):  # its restore reports that
                snapshot = records.unpack(stored.snapshot, records.Snapshot)
                return Overlap(snapshots.last_time(snapshot, stored.chunks), max(times) * 10**6)
        return None

    def _destination(self, name: str, entry: str) -> Partition | None:
        """None if that will be known only when the stream next sends."""
        route = self._targets[entry]
        partitions = self._partitions(entry)
        if partitions and route.repartition:
            return partitions[partition_for(name, len(partitions))]
        if route.topic and len(partitions) == 1:
            return partitions[0]
        return self._last_seen.get(name)

    def _first_partition(self, entry: str) -> Partition:
        """Where a stream that has not claimed a partition is watched for silence."""
        charted = self.new_topics.charted
        if partitions := self._partitions(entry):
            return min(partitions, key=lambda one: (charted[one.topic].id, one.partition))
        return Partition(self._targets[entry].topic or "-", 0)

    def _partitions(self, entry: str) -> list[Partition]:
        return [
            Partition(topic, number)
            for topic, info in self.new_topics.charted.items()
            if entry in self.new_catalog.charted_from(topic)
            for number in range(info.partitions)
        ]

    @cached_property
    def _tails(self) -> dict[Partition, list[Record]]:
        """The latest messages of each source partition of the new routes."""
        client = self._state.client
        partitions = [
            Partition(topic, number)
            for topic, info in self.new_topics.all.items()
            if self._targets.keys() & self.new_catalog.entries_on(topic)
            for number in range(info.partitions)
        ]
        tails = {}
        for partition, (first, end) in client.bounds(partitions).items():
            starts = {partition: max(first, end - _LOOK_BACK)}
            tails[partition] = [record for _, record in client.read(starts, wait=False)]
        return tails

    @cached_property
    def _last_seen(self) -> dict[str, Partition]:
        """The new partition with the latest message of each stream, of those that have sent."""
        catalog = self.new_catalog
        sightings = []
        for partition, tail in self._tails.items():
            entries = [e for e in catalog.charted_from(partition.topic) if e in self._targets]
            if not entries:
                continue
            with suppress(Postponed):
                routed = Router(catalog, partition.topic, entries).route(tail, Output())
                sightings += [(own[-1][1], spec.name, partition) for spec, own in routed.items()]
        return {name: partition for _, name, partition in sorted(sightings)}


def copies(keys: StreamKeys, stored: StoredStream) -> list[Message]:
    """What writes all of a stream's records under these keys."""
    return [
        *(keys.chunk(*chunk) for chunk in stored.chunks.items()),
        *(keys.displaced(*displaced) for displaced in stored.displaced.items()),
        keys.snapshot(stored.snapshot),
        keys.announced(stored.announced),
    ]


def deletions(keys: StreamKeys, stored: StoredStream) -> list[Message]:
    return [message._replace(value=None) for message in reversed(copies(keys, stored))]
