"""One contract, kept by the in-process log and by real Kafka."""

from uuid import uuid4

import pytest

from driftline.connector.config.services import KafkaConfig
from driftline.connector.log.base import Message, Partition
from driftline.connector.log.kafka_python import KafkaPythonLog
from driftline.connector.log.memory import MemoryBroker, MemoryLog
from tests.servers import KAFKA, eventually


@pytest.fixture
def topic():
    return f"contract-{uuid4().hex}"


@pytest.fixture(params=["memory", "kafka-python"])
def connect(request, topic):
    broker, opened = MemoryBroker(), []

    def connect():
        if request.param == "memory":
            opened.append(MemoryLog(broker))
        else:
            request.getfixturevalue("stack")
            opened.append(KafkaPythonLog(KafkaConfig(bootstrap_servers=KAFKA, group_id=topic)))
        return opened[-1]

    yield connect
    for log in opened:
        log.close()


def join(log, topic):
    log.subscribe([topic])
    return eventually(lambda: log.poll(0.2) is not None and log.reassigned())


def test_only_topics_that_exist_are_found(connect, topic):
    log = connect()
    assert log.topics([topic]) == {}
    log.create_topic(topic, 3)
    log.create_topic(topic, 5)
    assert log.topics([topic, "no-such-topic"])[topic].partitions == 3


def test_records_come_in_order_from_where_a_partition_is_started(connect, topic):
    log, partition = connect(), Partition(topic, 0)
    log.create_topic(topic, 1)
    log.commit([Message(topic, b"k", value) for value in (b"0", b"1", None)], {})
    assert join(log, topic) == [partition]
    assert not log.poll(0.3)
    log.start(partition, 1)
    records = eventually(lambda: log.poll(0.2))[partition]
    assert [(r.offset, r.key, r.value) for r in records] == [(1, b"k", b"1"), (2, b"k", None)]
    assert [record.value for _, record in log.read({partition: 0})] == [b"0", b"1", None]


def test_committed_offsets_pass_to_the_next_member(connect, topic):
    first, second, partition = connect(), connect(), Partition(topic, 0)
    first.create_topic(topic, 1)
    join(first, topic)
    assert first.committed([partition]) == {}
    first.commit([Message(topic, b"k", b"v")], {partition: 1})
    first.close()
    join(second, topic)
    assert second.committed([partition]) == {partition: 1}
    assert second.bounds([partition])[partition][0] == 0
