"""An in-process broker, for the demo and for simulations, with Kafka's transactions and fencing."""

import time
import zlib
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from uuid import uuid4

from .client import BrokerError, Message, Partition, Record, TopicInfo
from .sizes import SizeLimits


@dataclass
class _Transaction:
    state: str = "open"  # then committed or aborted


@dataclass
class _Segment:
    entries: list[tuple[Record, _Transaction]] = field(default_factory=list)
    first: int = 0
    end: int = 0

    def visible(self, start: int, most: int) -> tuple[list[Record], int]:
        """The committed records up to the first open transaction, and the offset to go on from."""
        records: list[Record] = []
        at = bisect_left(self.entries, start, key=lambda entry: entry[0].offset)
        for record, transaction in self.entries[at : at + most]:
            if transaction.state == "open":
                return records, record.offset
            if transaction.state == "committed":
                records.append(record)
            start = record.offset + 1
        return records, start


@dataclass
class MemoryBroker:
    """Topics, and one consumer group."""

    topics: dict[str, TopicInfo] = field(default_factory=dict)
    policies: dict[str, str] = field(default_factory=dict)
    size_limits: dict[str, str] = field(default_factory=dict)  # max.message.bytes, by topic
    segments: dict[Partition, _Segment] = field(default_factory=dict)
    offsets: dict[Partition, int] = field(default_factory=dict)
    members: dict["MemoryClient", list[Partition]] = field(default_factory=dict)
    generation: int = 0
    clock: Callable[[], float] = time.time  # for the records' timestamps

    def append(self, message: Message, transaction: _Transaction) -> None:
        if message.topic not in self.topics:
            raise BrokerError(f"there is no topic {message.topic}")
        number = message.partition
        if number is None:
            number = zlib.crc32(message.key or b"") % self.topics[message.topic].partitions
        segment = self.segments[Partition(message.topic, number)]
        record = Record(segment.end, int(self.clock() * 1000), message.key, message.value)
        segment.entries.append((record, transaction))
        segment.end += 1

    def expel(self, member: "MemoryClient") -> None:
        if self.members.pop(member, None) is not None:
            self.rebalance()

    def rebalance(self) -> None:
        self.generation += 1
        self.members = {member: [] for member in self.members}
        for index, partition in enumerate(sorted(self.segments)):
            if takers := [m for m in self.members if partition.topic in m.subscription]:
                self.members[takers[index % len(takers)]].append(partition)


class MemoryClient:
    """`step` is called at each point where a real client's process could stop."""

    def __init__(
        self,
        broker: MemoryBroker,
        batch: int = 2000,
        transactions: bool = True,
        step: Callable[[], None] = lambda: None,
    ) -> None:
        self.subscription: Collection[str] = ()
        self._broker = broker
        self._batch = batch
        self._transactions = transactions
        self._step = step
        self._generation = broker.generation
        self._positions: dict[Partition, int] = {}
        self._paused: set[Partition] = set()
        self._sizes = SizeLimits(lambda topic, _: broker.size_limits.get(topic))

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        return {name: info for name, info in self._broker.topics.items() if name in names}

    def topic_names(self) -> list[str]:
        return list(self._broker.topics)

    def create_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        broker = self._broker
        if name not in broker.topics:
            broker.topics[name] = TopicInfo(uuid4().hex, partitions or 1)
            broker.policies[name] = (settings or {}).get("cleanup.policy", "delete")
            broker.segments.update({Partition(name, n): _Segment() for n in range(partitions or 1)})

    def check_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        """This broker refuses no topic."""

    def check_transactions(self) -> None:
        """This broker has them."""

    def cleanup_policy(self, topic: str) -> str:
        return self._broker.policies[topic]

    def size_limit(self, topic: str) -> int:
        return self._sizes.of(topic)

    def subscribe(self, topics: Collection[str]) -> None:
        self.subscription = topics
        self._broker.members[self] = []
        self._broker.rebalance()

    def poll(self, timeout: float, most: int = 10_000) -> Mapping[Partition, Sequence[Record]]:
        self._step()
        if self not in self._broker.members:
            self.subscribe(self.subscription)
        batches = {}
        for partition, position in self._positions.items():
            if self._generation == self._broker.generation and partition not in self._paused:
                segment = self._broker.segments[partition]
                if not segment.first <= position <= segment.end:
                    raise BrokerError(f"offset {position} is out of range in {partition}")
                records, self._positions[partition] = segment.visible(
                    position, min(most, self._batch)
                )
                if records:
                    batches[partition] = records
        return batches

    def reassigned(self) -> list[Partition] | None:
        if self._generation == self._broker.generation:
            return None
        self._generation = self._broker.generation
        self._positions = {}
        return self._broker.members.get(self, [])

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        self._step()
        return {p: offset for p, offset in self._broker.offsets.items() if p in partitions}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        segments = self._broker.segments
        return {p: (segments[p].first, segments[p].end) for p in partitions}

    def offset_at(self, partition: Partition, milliseconds: int) -> int:
        segment = self._broker.segments[partition]
        later = (r.offset for r, _ in segment.entries if r.timestamp >= milliseconds)
        return next(later, segment.end)

    def start(self, partition: Partition, offset: int) -> None:
        self._positions[partition] = offset
        self._paused.discard(partition)

    def pause(self, partition: Partition, paused: bool) -> None:
        (self._paused.add if paused else self._paused.discard)(partition)

    def position(self, partition: Partition) -> int:
        return self._positions[partition]

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        transaction = _Transaction("open" if self._transactions else "committed")
        # A client outside the group stands for the plant's producers, whose limits are their own.
        batches = self._sizes.batches(messages) if self.subscription else [messages]
        for message in chain.from_iterable(batches):
            self._step()
            self._broker.append(message, transaction)
        self._step()
        if offsets and self._generation != self._broker.generation:
            transaction.state = "aborted" if self._transactions else "committed"
            raise BrokerError("the group has moved on")
        self._step()
        if transaction.state == "aborted":
            raise BrokerError("the transaction timed out")
        transaction.state = "committed"
        self._broker.offsets.update(offsets)
        self._step()

    def read(
        self,
        starts: Mapping[Partition, int],
        wait: bool = True,
        ends: Mapping[Partition, int] | None = None,
    ) -> Iterator[tuple[Partition, Record]]:
        for partition, start in starts.items():
            segment = self._broker.segments[partition]
            for _, transaction in segment.entries if wait and ends is None else ():
                if transaction.state == "open":  # here, waiting means that it times out
                    transaction.state = "aborted"
            records = segment.visible(start, len(segment.entries))[0]
            if ends is not None:
                records = [record for record in records if record.offset < ends[partition]]
            if records:
                self._step()
            yield from ((partition, record) for record in records)

    def close(self) -> None:
        self._positions = {}
        self._broker.expel(self)
