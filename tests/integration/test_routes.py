"""Changes of route, and topics that take only small messages, on the real servers."""

import json
import signal
from uuid import uuid4

import pytest

from driftline.connector.broker.client import BrokerError, Message, Partition
from driftline.connector.broker.connect import connect
from driftline.connector.config.services import KafkaConfig
from tests.servers import KAFKA, eventually
from tests.simulation import LINE, faulty

DATA = faulty(1)
SMALL = {"max.message.bytes": "16384"}


def test_a_stream_goes_on_through_changes_of_route_and_past_huge_messages(plant):
    """One worker of each client. Both changes come while an alarm is open."""
    plant.create("in", partitions=2)
    topics = [plant.topic("dead"), f"{plant.name}.{plant.topic('in')}.repartition"]
    plant.admin.create_topics(
        {topic: {"num_partitions": 2, "configs": SMALL} for topic in topics}, wait_for_metadata=True
    )

    def chart(first, end):
        plant.send("in", DATA[first:end], partition=1)
        eventually(lambda: plant.count() == end - 250)

    def reroute(repartition):
        plant.configure({"one": {**LINE, "topic": "in", "repartition": repartition}})
        for worker in workers:
            worker.send_signal(signal.SIGHUP)

    def moves():
        return sum(worker.log.read_text().count("the stream moves") for worker in workers)

    plant.configure({"one": {**LINE, "topic": "in"}})
    workers = [plant.start_worker(client) for client in ("kafka-python", "confluent")]
    chart(0, 360)
    eventually(lambda: all('"restored"' in worker.log.read_text() for worker in workers))
    reroute(True)
    eventually(moves)
    plant.send("in", [b"\x01" * 500_000, {**DATA[360], "b": int("9" * 4000)}], partition=1)
    chart(360, 555)
    reroute(False)
    eventually(lambda: moves() >= 2)
    plant.send("in", [b"\x01" * 500_000], partition=1)
    chart(555, 700)

    plant.assert_matches_replay("one", DATA)
    assert all("source" in event for event in plant.read("alarms"))
    eventually(lambda: len(plant.read("dead")) == 3)
    assert max(len(json.dumps(letter)) for letter in plant.read("dead")) < 16_500


@pytest.mark.parametrize("name", ["kafka-python", "confluent"])
@pytest.mark.parametrize("described", [True, False], ids=["a known limit", "an unknown one"])
def test_a_commit_keeps_within_a_topics_limit(stack, name, described):
    topic = f"sizes-{uuid4().hex}"
    client = connect(KafkaConfig(bootstrap_servers=KAFKA, group_id=topic, client=name))
    client.create_topic(topic, 1, {"max.message.bytes": "300000"})
    if not described:  # as for a principal without DescribeConfigs
        client._sizes._describe = lambda topic, setting: None

    def commit():
        largest = Message(topic, None, b"x" * (client.size_limit(topic) - 32))
        try:
            client.commit([*[Message(topic, b"k", b"v" * 1000)] * 700, largest], {})
        except BrokerError:
            client.close()
            return False
        return True

    attempts = 1 if described else 3
    assert [commit() for _ in range(attempts)] == [False] * (attempts - 1) + [True]
    assert len(list(client.read({Partition(topic, 0): 0}))) == 701
    client.close()
