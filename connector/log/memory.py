"""An in-process log, for the demo and for tests."""

import time
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from uuid import uuid4

from .base import LogError, Message, Partition, Record, TopicInfo


@dataclass
class MemoryBroker:
    """Topics, and one consumer group."""

    topics: dict[str, TopicInfo] = field(default_factory=dict)
    records: dict[Partition, list[Record]] = field(default_factory=dict)
    offsets: dict[Partition, int] = field(default_factory=dict)
    members: dict["MemoryLog", list[Partition]] = field(default_factory=dict)
    generation: int = 0

    def append(self, message: Message) -> None:
        if message.topic not in self.topics:
            raise LogError(f"there is no topic {message.topic}")
        number = message.partition
        if number is None:
            number = zlib.crc32(message.key or b"") % self.topics[message.topic].partitions
        records = self.records[Partition(message.topic, number)]
        records.append(Record(len(records), time.time_ns() // 10**6, message.key, message.value))

    def rebalance(self) -> None:
        self.generation += 1
        self.members = {member: [] for member in self.members}
        for index, partition in enumerate(sorted(self.records)):
            if takers := [m for m in self.members if partition.topic in m.subscription]:
                self.members[takers[index % len(takers)]].append(partition)


class MemoryLog:
    def __init__(self, broker: MemoryBroker, batch: int = 2000) -> None:
        self.subscription: Collection[str] = ()
        self._broker, self._batch = broker, batch
        self._generation = broker.generation
        self._positions: dict[Partition, int] = {}

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        return {name: info for name, info in self._broker.topics.items() if name in names}

    def create_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        if name not in self._broker.topics:
            self._broker.topics[name] = TopicInfo(uuid4().hex, partitions or 1)
            self._broker.records.update({Partition(name, n): [] for n in range(partitions or 1)})

    def subscribe(self, topics: Collection[str]) -> None:
        self.subscription = topics
        self._broker.members[self] = []
        self._broker.rebalance()

    def poll(self, timeout: float) -> Mapping[Partition, Sequence[Record]]:
        batches = {}
        if self._generation == self._broker.generation:
            for partition, position in self._positions.items():
                if records := self._broker.records[partition][position : position + self._batch]:
                    batches[partition] = records
                    self._positions[partition] += len(records)
        return batches

    def reassigned(self) -> list[Partition] | None:
        if self._generation == self._broker.generation:
            return None
        self._generation, self._positions = self._broker.generation, {}
        return self._broker.members.get(self, [])

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return {p: offset for p, offset in self._broker.offsets.items() if p in partitions}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        return {partition: (0, len(self._broker.records[partition])) for partition in partitions}

    def start(self, partition: Partition, offset: int) -> None:
        self._positions[partition] = offset

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        if offsets and self._generation != self._broker.generation:
            raise LogError("the group has moved on")
        for message in messages:
            self._broker.append(message)
        self._broker.offsets.update(offsets)

    def read(self, starts: Mapping[Partition, int]) -> Iterator[tuple[Partition, Record]]:
        for partition, start in starts.items():
            for record in self._broker.records[partition][start:]:
                yield partition, record

    def close(self) -> None:
        if self._broker.members.pop(self, None) is not None:
            self._broker.rebalance()
