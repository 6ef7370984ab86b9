"""The client of real Kafka, through confluent-kafka (the `fast` extra)."""

import logging
import time
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cached_property, partial
from typing import Any

import confluent_kafka as ck
from confluent_kafka import KafkaError, KafkaException, TopicPartition, admin

from ..config.security import secret
from ..config.services import KafkaConfig
from . import codes, timing, transactions
from .client import BrokerError, Message, Partition, Record, TopicInfo
from .creation import NewTopic, TopicCreator, not_visible
from .deadline import close_in_background, within
from .kafka_python import KafkaPythonClient
from .oauth import Tokens, tokens_for
from .sizes import SizeLimits

# librdkafka's own time limits may not hold when the broker dies in the middle of a call.
_LAST_RESORT = 2 * timing.CALL  # seconds


def _token(tokens: Tokens, _: str | None) -> tuple[str, float, str, dict[str, str]]:
    """librdkafka asks from a thread of its own, before the last token expires."""
    token = tokens.current()
    # It asks at 80% of the life that it is told, up to a second late, and logs in again at 90% of
    # the true one. Told half, it has the next token by then even if tokens last only seconds.
    halfway = (time.time() + token.expires) / 2
    return token.value, halfway, "", tokens.extensions


class _Reading:
    """A consumer, and where it is in each partition.

    Starting and pausing both work by assigning the wanted partitions again, at known offsets:
    librdkafka refuses a seek in a partition that it has not yet begun to fetch.
    """

    def __init__(self, consumer: Any) -> None:
        self.consumer = consumer
        self.positions: dict[Partition, int] = {}
        self.paused: set[Partition] = set()
        self.changed = False

    def restart(self, positions: Mapping[Partition, int]) -> None:
        self.positions = dict(positions)
        self.paused = set()
        self.changed = bool(positions)

    def poll(self, timeout: float, most: int) -> dict[Partition, list[Record]]:
        if self.changed:
            wanted = [(*p, at) for p, at in self.positions.items() if p not in self.paused]
            self.consumer.assign([TopicPartition(*entry) for entry in wanted])
            self.changed = False
        # `consume` waits until it has them all, so it only takes what is there.
        messages = self.consumer.consume(most, 0)
        if not messages and (first := self.consumer.poll(timeout)) is not None:
            messages = [first, *self.consumer.consume(most, 0)]
        found: dict[tuple[str, int], list[Record]] = {}
        ends = {}
        for m in messages:
            if (error := m.error()) is None:
                record = Record(m.offset(), m.timestamp()[1], m.key(), m.value(), m)
                found.setdefault((m.topic(), m.partition()), []).append(record)
            elif error.code() == KafkaError._PARTITION_EOF:  # it is past any transaction markers
                ends[Partition(m.topic(), m.partition())] = m.offset()
            else:
                raise KafkaException(error)
        batches = {Partition(*place): records for place, records in found.items()}
        for partition, end in (*((p, r[-1].offset + 1) for p, r in batches.items()), *ends.items()):
            if partition in self.positions:
                self.positions[partition] = max(self.positions[partition], end)
        return batches


class _Clients:
    """One connection's clients, each made on first use. After a failure, all are replaced."""

    def __init__(self, config: KafkaConfig, transactional_id: str | None) -> None:
        self._config = config
        self._transactional_id = transactional_id
        self.change: list[Partition] | None = None
        self.membership: Any = None
        self.cause = ""  # of the last failure to connect
        self._tokens = tokens_for(config.sasl)

    @cached_property
    def admin(self) -> Any:
        return admin.AdminClient(self._common())

    @cached_property
    def offered_apis(self) -> set[int]:
        """librdkafka keeps the broker's list to itself, so the other client asks for it."""
        config = self._config
        if config.tls:  # so that it connects wherever librdkafka does, which is never strict
            tls = config.tls.model_copy(update={"lenient_x509": True})
            config = config.model_copy(update={"tls": tls})
        with closing(KafkaPythonClient(config, None)) as other, suppress(BrokerError):
            return other.offered_apis()
        return set(transactions.TRANSACTION_APIS)  # the producer finds out for itself

    @cached_property
    def producer(self) -> Any:
        idempotent = transactions.INIT_PRODUCER_ID in self.offered_apis
        settings = {
            "enable.idempotence": idempotent,
            "max.in.flight": 5 if idempotent else 1,  # to keep the order
            "partitioner": "murmur2_random",  # as kafka-python's, so a key keeps its partition
            "queue.buffering.max.messages": 0,
            "linger.ms": 2,
        }
        if not self._transactional_id:
            return ck.Producer(self._common() | settings)
        settings["transactional.id"] = self._transactional_id
        settings["transaction.timeout.ms"] = timing.TRANSACTION * 1000
        producer = ck.Producer(self._common() | settings)
        producer.init_transactions(timing.CALL)
        return producer

    @cached_property
    def group(self) -> _Reading:
        return self._reading()

    @cached_property
    def reader(self) -> _Reading:
        return self._reading()  # it never subscribes, so it is no member

    def end_transaction(self, offsets: list[Any]) -> None:
        producer = self.producer
        if offsets:
            producer.send_offsets_to_transaction(offsets, self.membership, timing.CALL)
        producer.commit_transaction(timing.CALL)

    def commit_offsets(self, offsets: list[Any]) -> None:
        done = self.group.consumer.commit(offsets=offsets, asynchronous=False)
        if errors := [entry.error for entry in done if entry.error]:
            raise KafkaException(errors[0])

    def close(self) -> None:
        for name in ("group", "reader"):
            if reading := vars(self).pop(name, None):
                with suppress(KafkaException, RuntimeError):
                    reading.consumer.close()
        for name in ("producer", "admin"):  # these close when they are dropped
            vars(self).pop(name, None)

    def _reading(self) -> _Reading:
        settings = {
            "group.id": self._config.group_id,
            "session.timeout.ms": timing.SESSION * 1000,
            "heartbeat.interval.ms": timing.HEARTBEAT * 1000,
            "partition.assignment.strategy": "roundrobin",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
            "fetch.wait.max.ms": 50,
            "fetch.queue.backoff.ms": 10,
            "queued.min.messages": 50_000,
            "queued.max.messages.kbytes": 16 * 1024,
            "fetch.max.bytes": 4 * 2**20,
        }
        return _Reading(ck.Consumer(self._common() | settings))

    def _common(self) -> dict[str, Any]:
        config = self._config

        def note(error: Any) -> None:
            if error.code() != KafkaError._ALL_BROKERS_DOWN:
                self.cause = error.str()

        settings: dict[str, Any] = {
            "bootstrap.servers": ",".join(config.bootstrap_servers),
            "client.id": "driftline",
            "security.protocol": config.protocol,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            "reconnect.backoff.max.ms": 2000,
            "retry.backoff.ms": 10,
            "socket.nagle.disable": True,
            "logger": logging.getLogger("librdkafka"),
            "error_cb": note,
        }
        if tls := config.tls:
            settings["ssl.ca.location"] = tls.ca_file and str(tls.ca_file)
            settings["ssl.certificate.location"] = tls.cert_file and str(tls.cert_file)
            settings["ssl.key.location"] = tls.cert_file and str(tls.key_file or tls.cert_file)
            settings["ssl.key.password"] = secret(tls.key_password, None)
        if self._tokens:
            self._tokens.current()  # here, a failure keeps its cause
            settings["sasl.mechanism"] = "OAUTHBEARER"
            settings["oauth_cb"] = partial(_token, self._tokens)
        elif sasl := config.sasl:
            settings["sasl.mechanism"] = sasl.mechanism
            settings["sasl.username"] = sasl.username
            settings["sasl.password"] = sasl.secret()
        return {key: value for key, value in settings.items() if value is not None}


class ConfluentClient(TopicCreator):
    def __init__(self, config: KafkaConfig, transactional_id: str | None) -> None:
        self._config = config
        self._transactional_id = transactional_id
        self._clients = _Clients(config, transactional_id)
        self._sizes = SizeLimits(self._setting)

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        found = {}
        with self._translated():
            wanted = ck.TopicCollection(list(names))
            for name, future in self._clients.admin.describe_topics(
                wanted, request_timeout=5
            ).items():
                error = future.exception(_LAST_RESORT)
                if error and error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    continue
                if error and error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise not_visible(name)
                bits = future.result().topic_id
                high = bits.get_most_significant_bits()
                low = bits.get_least_significant_bits()
                topic_id = uuid.UUID(int=(high % 2**64) << 64 | low % 2**64)
                found[name] = TopicInfo(str(topic_id), len(future.result().partitions))
        return found

    def topic_names(self) -> list[str]:
        with self._translated():
            return list(self._clients.admin.list_topics(timeout=timing.CALL).topics)

    def check_transactions(self) -> None:
        if self._transactional_id:
            transactions.require_transactions(self._clients.offered_apis)
            with transactions.explained(self._config.group_id), self._translated():
                _ = self._clients.producer

    def cleanup_policy(self, topic: str) -> str:
        if (policy := self._setting(topic, "cleanup.policy")) is None:
            raise BrokerError(f"cannot read the settings of {topic}: allow DescribeConfigs")
        return policy

    def size_limit(self, topic: str) -> int:
        return self._sizes.of(topic)

    def subscribe(self, topics: Collection[str]) -> None:
        clients = self._clients

        def revoked(consumer: Any, _: Any) -> None:
            clients.change = []
            group.restart({})

        def assigned(consumer: Any, partitions: Any) -> None:
            consumer.assign([])  # each waits for `start`
            group.restart({})
            clients.membership = consumer.consumer_group_metadata()
            clients.change = sorted(Partition(p.topic, p.partition) for p in partitions)

        self.check_transactions()
        with self._translated():
            _ = clients.producer  # this ends any transaction of the last connection
            group = clients.group
            group.consumer.subscribe(list(topics), on_assign=assigned, on_revoke=revoked)

    def poll(self, timeout: float, most: int = 10_000) -> Mapping[Partition, Sequence[Record]]:
        with self._translated():
            return self._clients.group.poll(timeout, most)

    def reassigned(self) -> list[Partition] | None:
        change = self._clients.change
        self._clients.change = None
        return change

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        if not partitions:
            return {}
        with self._translated():
            keys = [TopicPartition(*partition) for partition in partitions]
            found = self._clients.group.consumer.committed(keys, timing.CALL)
            if errors := [entry.error for entry in found if entry.error]:
                raise KafkaException(errors[0])
        return {Partition(p.topic, p.partition): p.offset for p in found if p.offset >= 0}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        first = self._offsets(partitions, admin.OffsetSpec.earliest())
        end = self._offsets(partitions, admin.OffsetSpec.latest())
        return {partition: (first[partition], end[partition]) for partition in partitions}

    def offset_at(self, partition: Partition, milliseconds: int) -> int:
        offset = self._offsets([partition], admin.OffsetSpec.for_timestamp(milliseconds))[partition]
        return offset if offset >= 0 else self.bounds([partition])[partition][1]

    def start(self, partition: Partition, offset: int) -> None:
        self._clients.group.positions[partition] = offset
        self.pause(partition, False)

    def pause(self, partition: Partition, paused: bool) -> None:
        group = self._clients.group
        (group.paused.add if paused else group.paused.discard)(partition)
        group.changed = True

    def position(self, partition: Partition) -> int:
        return self._clients.group.positions[partition]

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        clients = self._clients
        failures: list[Any] = []
        marks = [TopicPartition(*partition, offset) for partition, offset in offsets.items()]

        def delivered(error: Any, _: Any) -> None:
            if error:
                failures.append(error)

        batches = list(self._sizes.batches(messages))
        with self._sizes.learning(), self._translated():
            producer = clients.producer
            if self._transactional_id:
                producer.begin_transaction()
            for batch in batches:
                for topic, key, value, partition in batch:
                    number = -1 if partition is None else partition
                    producer.produce(topic, value, key, number, on_delivery=delivered)
                if producer.flush(timing.CALL):
                    raise BrokerError(f"no answer in {timing.CALL} s while committing")
                if failures:
                    raise KafkaException(failures[0])
            if self._transactional_id:
                within(_LAST_RESORT, "committing", partial(clients.end_transaction, marks))
            elif marks:
                within(_LAST_RESORT, "committing", partial(clients.commit_offsets, marks))

    def read(
        self,
        starts: Mapping[Partition, int],
        wait: bool = True,
        ends: Mapping[Partition, int] | None = None,
    ) -> Iterator[tuple[Partition, Record]]:
        ends = ends or self._offsets(starts, admin.OffsetSpec.latest(), committed=not wait)
        if not (left := {p: start for p, start in starts.items() if start < ends[p]}):
            return
        with self._translated():
            reader = self._clients.reader
            deadline = time.monotonic() + timing.READ
            reader.restart(left)
            while any(position < ends[p] for p, position in reader.positions.items()):
                for partition, records in reader.poll(0.02, 10_000).items():
                    yield from ((partition, r) for r in records if r.offset < ends[partition])
                    deadline = time.monotonic() + timing.READ
                if time.monotonic() > deadline:
                    raise BrokerError(f"reading {min(left).topic} makes no progress")
            reader.consumer.unassign()

    def close(self) -> None:
        old = self._clients
        self._clients = _Clients(self._config, self._transactional_id)
        close_in_background(old.close)

    def _setting(self, topic: str, name: str) -> str | None:
        """None if this principal may not read the topic's settings, or the broker has none."""
        with self._translated():
            resource = admin.ConfigResource("topic", topic)
            futures = self._clients.admin.describe_configs([resource], request_timeout=timing.CALL)
            error = futures[resource].exception(_LAST_RESORT)
            if error and error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                return None
            entry = futures[resource].result().get(name)
            return entry.value if entry else None

    def _wait_for_topic(self, name: str) -> None:
        for _ in range(100):
            if self.topics([name]):
                return
            time.sleep(0.1)

    def _request_topic(self, topic: NewTopic, validate_only: bool) -> None:
        new = admin.NewTopic(
            topic.name, topic.partitions, topic.replication_factor, config=dict(topic.settings)
        )
        with self._translated():
            futures = self._clients.admin.create_topics(
                [new], request_timeout=timing.CALL, validate_only=validate_only
            )
            futures[topic.name].result(_LAST_RESORT)

    def _offsets(
        self, partitions: Collection[Partition], spec: Any, committed: bool = True
    ) -> dict[Partition, int]:
        if not partitions:
            return {}
        levels = ck.IsolationLevel
        with self._translated():
            futures = self._clients.admin.list_offsets(
                {TopicPartition(*partition): spec for partition in partitions},
                isolation_level=levels.READ_COMMITTED if committed else levels.READ_UNCOMMITTED,
                request_timeout=timing.CALL,
            )
            return {
                Partition(p.topic, p.partition): f.result(_LAST_RESORT).offset
                for p, f in futures.items()
            }

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise BrokerError(f"no answer in {_LAST_RESORT} s") from None
        except KafkaException as error:
            text = error.args[0].str()
            clients = self._clients
            code = error.args[0].code()
            if code == KafkaError._UNSUPPORTED_FEATURE:
                code = codes.UNSUPPORTED_VERSION
            elif code == KafkaError._TIMED_OUT:
                clients.admin.poll(0)  # which reports why it could not connect
                text += f" ({clients.cause})" * bool(clients.cause)
            raise BrokerError(text, code) from error
