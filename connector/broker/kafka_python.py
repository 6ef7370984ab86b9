"""The client of real Kafka, through kafka-python."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import kafka
from kafka import errors
from kafka.admin import ConfigResource, OffsetSpec, OffsetTimestamp
from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from kafka.net.sasl.oauth import AbstractTokenProvider

from ..config.services import KafkaConfig
from . import timing, transactions
from .client import BrokerError, Message, Partition, Record, TopicInfo
from .creation import NewTopic, TopicCreator, not_visible
from .deadline import close_in_background, within
from .kafka_python_errors import forget_cause, translated
from .kafka_python_internals import finish_join, patch_library, request_rejoin
from .oauth import Tokens, tokens_for
from .sizes import SizeLimits

T = TypeVar("T")
_ABSENT_OR_FINE = (errors.NoError, errors.UnknownTopicOrPartitionError)


def _guarded(what: str, call: Callable[[], T]) -> T:
    """Several of the client's calls, such as `commit_transaction`, wait for ever."""
    with translated():
        return within(timing.CALL, what, call)


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """The client asks at each new connection, and before the broker's session ends (KIP-368)."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    def token(self) -> str:
        try:
            return self._tokens.current().value
        except BrokerError as error:  # as one that the client handles, by connecting again
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions


class _Clients:
    """One connection's clients, each made on first use. After a failure, all are replaced."""

    def __init__(self, config: KafkaConfig, transactional_id: str | None) -> None:
        self._config = config
        self._transactional_id = transactional_id
        self.change: list[Partition] | None = None
        self.membership: Any = None
        self._tokens = tokens_for(config.sasl)

    @cached_property
    def admin(self) -> Any:
        return kafka.KafkaAdminClient(**self._common())

    @cached_property
    def offered_apis(self) -> set[int]:
        try:
            return set(map(int, self.admin.api_versions()))
        except ValueError:  # the broker takes a request that kafka-python has no name for
            brokers = self.admin.describe_cluster()["brokers"]
            broker = min(brokers, key=lambda broker: bool(broker.get("is_fenced")))
            return set(self.admin.get_broker_version_data(broker["broker_id"]).api_versions)

    @cached_property
    def producer(self) -> Any:
        idempotent = transactions.INIT_PRODUCER_ID in self.offered_apis
        producer = kafka.KafkaProducer(
            **self._common(),
            allow_auto_create_topics=False,
            acks="all",
            enable_idempotence=idempotent,
            max_in_flight_requests_per_connection=5 if idempotent else 1,  # to keep the order
            transactional_id=self._transactional_id,
            transaction_timeout_ms=timing.TRANSACTION * 1000,
            max_block_ms=timing.CALL * 1000,
            batch_size=256 * 1024,
            linger_ms=20,
            metrics_enabled=False,
        )
        if self._transactional_id:
            vars(self)["producer"] = producer  # so that it is closed even if this fails
            producer.init_transactions()
        return producer

    @cached_property
    def consumer(self) -> Any:
        return self._new_consumer(
            group_id=self._config.group_id,
            session_timeout_ms=timing.SESSION * 1000,
            heartbeat_interval_ms=timing.HEARTBEAT * 1000,
            # Round robin also spreads many topics of one partition each.
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
        )

    @cached_property
    def reader(self) -> Any:
        return self._new_consumer()

    def close(self) -> None:
        patience: dict[str, dict[str, int]] = {
            "consumer": {"timeout_ms": 2000},
            "producer": {"timeout": 1},
            "reader": {"timeout_ms": 500},
            "admin": {},
        }
        for name, limit in patience.items():
            if client := vars(self).pop(name, None):
                with suppress(Exception):  # it is closed because it failed, as often as not
                    client.close(**limit)

    def _new_consumer(self, **settings: Any) -> Any:
        return kafka.KafkaConsumer(
            **self._common(),
            **settings,
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            isolation_level="read_committed",
            fetch_max_wait_ms=50,
            metrics_enabled=False,
            fetch_max_bytes=4 * 2**20,
        )

    def _common(self) -> dict[str, Any]:
        patch_library()
        forget_cause()
        config = self._config
        settings: dict[str, Any] = {
            "bootstrap_servers": config.bootstrap_servers,
            "client_id": "driftline",
            "security_protocol": config.protocol,
            "bootstrap_timeout_ms": 5000,
            "reconnect_backoff_max_ms": 2000,
            "retry_backoff_ms": 20,
        }
        if config.tls:
            settings["ssl_context"] = config.tls.context()
        if config.sasl:
            settings["sasl_mechanism"] = config.sasl.mechanism
        if self._tokens:
            self._tokens.current()  # here, a failure keeps its cause
            settings["sasl_oauth_token_provider"] = _TokenProvider(self._tokens)
        elif config.sasl:
            settings["sasl_plain_username"] = config.sasl.username
            settings["sasl_plain_password"] = config.sasl.secret()
        return settings


class _Listener(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    """This runs on the client's network thread, so it only takes note."""

    def __init__(self, clients: _Clients) -> None:
        self._clients = clients
        self._consumer = clients.consumer

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._clients.change = []
        request_rejoin(self._consumer)

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._consumer.pause(*assigned)
        for partition in assigned:  # any position, or the client would look for a committed one
            self._consumer.seek(partition, 0)
        # Kept now: once a member is expelled, its metadata is blank, and a broker accepts that.
        self._clients.membership = self._consumer.group_metadata()
        self._clients.change = sorted(Partition(*partition) for partition in assigned)


class KafkaPythonClient(TopicCreator):
    def __init__(self, config: KafkaConfig, transactional_id: str | None) -> None:
        self._config = config
        self._transactional_id = transactional_id
        self._clients = _Clients(config, self._transactional_id)
        self._sizes = SizeLimits(self._setting)

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        clients = self._clients
        found = _guarded("looking up topics", lambda: clients.admin.describe_topics(list(names)))
        for topic in found:
            error = errors.for_code(topic["error_code"])
            if error is errors.TopicAuthorizationFailedError:
                raise not_visible(topic["name"])
            if error not in _ABSENT_OR_FINE:
                raise BrokerError(f"topic {topic['name']}: {error.__name__}")
        return {
            topic["name"]: TopicInfo(str(topic.get("topic_id")), len(topic["partitions"]))
            for topic in found
            if not topic["error_code"]
        }

    def topic_names(self) -> list[str]:
        clients = self._clients
        return list(_guarded("listing topics", lambda: clients.admin.list_topics()))

    def check_transactions(self) -> None:
        clients = self._clients
        if self._transactional_id:
            transactions.require_transactions(self.offered_apis())
            with transactions.explained(self._config.group_id):
                _guarded("starting them", lambda: clients.producer)

    def offered_apis(self) -> set[int]:
        """The keys of the requests that the broker takes."""
        clients = self._clients
        return _guarded("connecting", lambda: clients.offered_apis)

    def cleanup_policy(self, topic: str) -> str:
        if (policy := self._setting(topic, "cleanup.policy")) is None:
            raise BrokerError(f"cannot read the settings of {topic}: allow DescribeConfigs")
        return policy

    def size_limit(self, topic: str) -> int:
        return self._sizes.of(topic)

    def subscribe(self, topics: Collection[str]) -> None:
        clients = self._clients

        def subscribe() -> None:
            _ = clients.producer  # this ends any transaction of the last connection
            clients.consumer.subscribe(list(topics), listener=_Listener(clients))
            clients.consumer.topics()  # a leader without the topics' metadata would assign nothing

        self.check_transactions()
        _guarded("connecting", subscribe)

    @translated()
    def poll(self, timeout: float, most: int = 10_000) -> Mapping[Partition, Sequence[Record]]:
        consumer = self._clients.consumer
        batches = consumer.poll(timeout * 1000, max_records=most)
        if not finish_join(consumer, timing.JOIN):
            raise BrokerError(f"could not join the group in {timing.JOIN} s")
        return {Partition(*partition): records for partition, records in batches.items()}

    def reassigned(self) -> list[Partition] | None:
        # One swap, since the network thread writes it.
        change, self._clients.change = self._clients.change, None
        return change

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        clients = self._clients
        group = self._config.group_id
        found = _guarded("fetching offsets", lambda: clients.admin.list_group_offsets(group))[group]
        return {p: found[p].offset for p in partitions if p in found and found[p].offset >= 0}

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        first, end = (
            self._offsets(partitions, s) for s in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        return {partition: (first[partition], end[partition]) for partition in partitions}

    def offset_at(self, partition: Partition, milliseconds: int) -> int:
        offset = self._offsets([partition], OffsetTimestamp(milliseconds))[partition]
        return offset if offset >= 0 else self.bounds([partition])[partition][1]

    @translated()
    def start(self, partition: Partition, offset: int) -> None:
        self._clients.consumer.seek(kafka.TopicPartition(*partition), offset)
        self.pause(partition, False)

    @translated()
    def pause(self, partition: Partition, paused: bool) -> None:
        consumer = self._clients.consumer
        (consumer.pause if paused else consumer.resume)(kafka.TopicPartition(*partition))

    @translated()
    def position(self, partition: Partition) -> int:
        return self._clients.consumer.position(kafka.TopicPartition(*partition), 1000) or 0

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        clients = self._clients
        membership = self._clients.membership
        marks = {
            kafka.TopicPartition(*partition): kafka.OffsetAndMetadata(offset, "", -1)
            for partition, offset in offsets.items()
        }

        batches = list(self._sizes.batches(messages))

        def commit() -> None:
            producer = clients.producer
            if self._transactional_id:
                producer.begin_transaction()
            for batch in batches:
                sent = [producer.send(m.topic, m.value, m.key, None, m.partition) for m in batch]
                producer.flush()
                for future in sent:
                    future.get()
            if not self._transactional_id:
                if marks:
                    clients.consumer.commit(marks)
                return
            if marks:
                producer.send_offsets_to_transaction(marks, membership)
            producer.commit_transaction()

        with self._sizes.learning():
            _guarded("committing", commit)

    def read(
        self,
        starts: Mapping[Partition, int],
        wait: bool = True,
        ends: Mapping[Partition, int] | None = None,
    ) -> Iterator[tuple[Partition, Record]]:
        clients = self._clients
        ends = ends or self._offsets(starts, OffsetSpec.LATEST, committed=not wait)
        left = {kafka.TopicPartition(*p): end for p, end in ends.items() if starts[p] < end}
        if not left:
            return
        reader = _guarded("connecting", lambda: clients.reader)
        with translated():
            reader.assign(list(left))
            for key in left:
                reader.seek(key, starts[Partition(*key)])
            deadline = time.monotonic() + timing.READ
            while left := {
                k: end for k, end in left.items() if (reader.position(k, 1000) or 0) < end
            }:
                for key, records in reader.poll(20, max_records=10_000).items():
                    partition = Partition(*key)
                    yield from ((partition, r) for r in records if r.offset < ends[partition])
                    deadline = time.monotonic() + timing.READ
                if time.monotonic() > deadline:
                    raise BrokerError(f"reading {Partition(*min(left))} makes no progress")
            reader.assign([])

    def close(self) -> None:
        old = self._clients
        self._clients = _Clients(self._config, self._transactional_id)
        close_in_background(old.close)

    def _setting(self, topic: str, name: str) -> str | None:
        """None if this principal may not read the topic's settings, or the broker has none."""
        clients = self._clients
        resource = ConfigResource("topic", topic, [name])
        found = _guarded(
            f"describing {topic}",
            lambda: clients.admin.describe_configs([resource], config_filter="all"),
        )
        try:
            return str(found["topic"][topic][name]["value"])
        except KeyError:
            return None

    def _wait_for_topic(self, name: str) -> None:
        clients = self._clients
        _guarded(f"creating {name}", lambda: clients.admin.wait_for_topics([name]))

    def _request_topic(self, topic: NewTopic, validate_only: bool) -> None:
        clients = self._clients
        spec = {
            "num_partitions": topic.partitions,
            "replication_factor": topic.replication_factor,
            "configs": topic.settings,
        }
        [answer] = _guarded(
            f"creating {topic.name}",
            lambda: clients.admin.create_topics(
                {topic.name: spec}, validate_only=validate_only, raise_errors=False
            ),
        )["topics"]
        if code := answer["error_code"]:
            raise BrokerError(answer.get("error_message") or errors.for_code(code).__name__, code)

    def _offsets(
        self, partitions: Collection[Partition], spec: Any, committed: bool = True
    ) -> dict[Partition, int]:
        clients = self._clients
        isolation = "read_committed" if committed else "read_uncommitted"
        specs = {kafka.TopicPartition(*partition): spec for partition in partitions}
        found = _guarded(
            "listing offsets", lambda: clients.admin.list_partition_offsets(specs, isolation)
        )
        return {Partition(*key): entry.offset for key, entry in found.items()}
