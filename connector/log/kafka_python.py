"""The log on real Kafka, through kafka-python."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

import kafka
from kafka import errors

from ..config.services import KafkaConfig
from .base import LogError, Message, Partition, Record, TopicInfo


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        raise LogError(str(error)) from error


class KafkaPythonLog:
    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._common = {"bootstrap_servers": config.bootstrap_servers, "client_id": "driftline"}
        self._change: list[Partition] | None = None

    @cached_property
    def _admin(self) -> Any:
        return kafka.KafkaAdminClient(**self._common)

    @cached_property
    def _producer(self) -> Any:
        return kafka.KafkaProducer(**self._common, allow_auto_create_topics=False)

    @cached_property
    def _consumer(self) -> Any:
        return self._new_consumer(group_id=self._config.group_id)

    @cached_property
    def _reader(self) -> Any:
        return self._new_consumer()

    def _new_consumer(self, **settings: Any) -> Any:
        return kafka.KafkaConsumer(
            **self._common,
            **settings,
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            isolation_level="read_committed",
            fetch_max_wait_ms=100,
        )

    @_translated()
    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        return {
            topic["name"]: TopicInfo(str(topic.get("topic_id")), len(topic["partitions"]))
            for topic in self._admin.describe_topics(list(names))
            if not topic["error_code"]
        }

    @_translated()
    def create_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        if not self.topics([name]):
            spec = {"num_partitions": partitions or -1, "configs": settings or {}}
            try:
                self._admin.create_topics({name: spec}, wait_for_metadata=True)
            except errors.TopicAlreadyExistsError:
                self._admin.wait_for_topics([name])

    @_translated()
    def subscribe(self, topics: Collection[str]) -> None:
        outer = self

        class Listener(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
            # These run on the client's network thread, so they only take note.
            def on_partitions_revoked(self, revoked: Any) -> None:
                outer._change = []
                outer._consumer._coordinator.request_rejoin()  # see `poll`

            def on_partitions_assigned(self, assigned: Any) -> None:
                outer._consumer.pause(*assigned)
                outer._change = sorted(Partition(*partition) for partition in assigned)

        self._consumer.subscribe(list(topics), listener=Listener())
        self._consumer.topics()  # a leader without the topics' metadata would assign nothing

    @_translated()
    def poll(self, timeout: float) -> Mapping[Partition, Sequence[Record]]:
        batches = self._consumer.poll(timeout * 1000, max_records=5000)
        # kafka-python 3.0 throws away a join that ends between two polls, and never finishes one
        # that only its metadata asked for. So each join is requested outright, and waited for.
        while self._consumer._coordinator.rejoining:
            self._consumer._coordinator.ensure_active_group(timeout_ms=30_000)
        return {Partition(*partition): records for partition, records in batches.items()}

    def reassigned(self) -> list[Partition] | None:
        change, self._change = self._change, None
        return change

    @_translated()
    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        found = {p: self._consumer.committed(kafka.TopicPartition(*p)) for p in partitions}
        return {partition: offset for partition, offset in found.items() if offset is not None}

    @_translated()
    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        keys = [kafka.TopicPartition(*partition) for partition in partitions]
        first, end = self._reader.beginning_offsets(keys), self._reader.end_offsets(keys)
        return {Partition(*key): (first[key], end[key]) for key in keys}

    @_translated()
    def start(self, partition: Partition, offset: int) -> None:
        self._consumer.seek(kafka.TopicPartition(*partition), offset)
        self._consumer.resume(kafka.TopicPartition(*partition))

    @_translated()
    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        sent = [self._producer.send(m.topic, m.value, m.key, None, m.partition) for m in messages]
        for future in sent:
            future.get()
        if offsets:
            self._consumer.commit(
                {
                    kafka.TopicPartition(*partition): kafka.OffsetAndMetadata(offset, "", -1)
                    for partition, offset in offsets.items()
                }
            )

    def read(self, starts: Mapping[Partition, int]) -> Iterator[tuple[Partition, Record]]:
        ends = {kafka.TopicPartition(*p): end for p, (_, end) in self.bounds(starts).items()}
        with _translated():
            self._reader.assign(list(ends))
            for key in ends:
                self._reader.seek(key, starts[Partition(*key)])
            while any(self._reader.position(key) < end for key, end in ends.items()):
                for key, records in self._reader.poll(100, max_records=5000).items():
                    yield from ((Partition(*key), cast(Record, record)) for record in records)

    def close(self) -> None:
        for name in ("_consumer", "_reader", "_producer", "_admin"):
            if client := vars(self).pop(name, None):
                client.close()
