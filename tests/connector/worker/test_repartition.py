"""Tags on many partitions, and streams on many topics."""

import itertools
from dataclasses import dataclass
from functools import partial

import msgspec
import pytest

from driftline.connector.broker.client import Partition, Record
from driftline.connector.broker.memory import MemoryBroker
from driftline.connector.history.sources.kafka import entry_partitions, routed_batches
from driftline.connector.routing import merge
from driftline.connector.routing.repartition import Forwarded, ForwardedRouter
from driftline.connector.stream.output import Output
from tests import simulation
from tests.connector.worker.test_crashes import run_until_crash
from tests.simulation import World, faulty

DATA = faulty(1)
TAGS = {"format": "single_tag", "time": [], "assemble": {"interval": "1s"}}
SCATTERED = {"t": {**TAGS, "repartition": True}}
YEAR = 365 * 86_400_000


@dataclass
class KafkaClock:
    milliseconds: int = 0

    def seconds(self):
        return self.milliseconds / 1000


@pytest.fixture(autouse=True)
def kafka_clock(monkeypatch):
    """Buffers are small here, so that a backlog is many times their size."""
    monkeypatch.setattr(merge, "_MOST_BUFFERED", 1000)
    clock = KafkaClock()
    monkeypatch.setattr(simulation, "MemoryBroker", partial(MemoryBroker, clock=clock.seconds))
    return clock


def send(world, name, message, partition, topic="t"):
    tag = {"timestamp_ms": message["timestamp"], "value": message.get(name, 0)}
    world.send(topic, [tag], partition, key=name.encode())


def on_one_partition(data):
    world = World({"t": TAGS})
    for message, name in itertools.product(data, "ab"):
        send(world, name, message, 0)
    world.settle(world.worker())
    assert "raised" in world.kinds()
    return seen(world)


def seen(world):
    reasons = sorted(letter["reason"] for letter in world.letters())
    return world.sink.lines, [event["id"] for event in world.events()], reasons


def loaded_in_bulk(data=DATA):
    """One tag after the other. Partition 0 is idle, and 2 is busy with other tags."""
    world = World(SCATTERED, partitions=3)
    for message in data:
        send(world, "a", message, 1)
    for message, name in itertools.product(data, "bxy"):
        send(world, name, message, 2)
    return world


def shifted(first, end, by):
    return [
        {**m, "timestamp": m["timestamp"] + by * (first <= n < end)} for n, m in enumerate(DATA)
    ]


@pytest.mark.parametrize("data", [DATA, shifted(450, 451, YEAR)], ids=["tidy", "a stray"])
def test_a_bulk_load_gives_the_samples_of_one_partition_in_bounded_memory(data):
    world = loaded_in_bulk(data)
    workers = world.worker(), world.worker()
    for _ in range(40):
        world.turn(*workers)
        for worker in workers:
            for forwarder in worker.assignment.forwarders if worker.assignment else ():
                assert all(len(q.buffered) <= 150 for q in forwarder._reader.merge._queues.values())
    world.settle(*workers)
    assert seen(world) == on_one_partition(data)


@pytest.mark.parametrize("live", [True, False], ids=["live", "a backlog"])
@pytest.mark.parametrize("data", [DATA, shifted(450, 700, -3_600_000)], ids=["tidy", "set back"])
def test_a_backlog_gives_what_live_data_does_whatever_the_clock(kafka_clock, data, live):
    world = World(SCATTERED, partitions=3)
    worker = world.worker()
    for message in data:
        kafka_clock.milliseconds += 1000
        for name, partition in zip("abxy", (1, 2, 2, 2), strict=True):
            send(world, name, message, partition)
        world.turn(worker, turns=live)
    world.settle(worker)
    assert seen(world) == on_one_partition(data)


def test_a_crash_at_any_step_forwards_each_reading_once():
    calm = loaded_in_bulk()
    calm.send("t", [b"junk"], 0)
    calm.settle(calm.worker())
    assert '"message":"junk"' in calm.letters()[0]["value"]
    for number in range(0, 1700, 97):
        world = loaded_in_bulk()
        world.send("t", [b"junk"], 0)
        run_until_crash(world, number)
        world.settle(world.worker())
        assert seen(world) == seen(calm), f"after a crash at step {number}"
        starts = {Partition("driftline.t.repartition", n): 0 for n in range(3)}
        assert len(list(world.client.read(starts))) == 2 * len(DATA) + 1


def test_messages_that_age_out_before_they_are_forwarded_are_counted():
    world = loaded_in_bulk(DATA[:100])
    world.settle(worker := world.worker())
    send(world, "a", DATA[100], 1)
    world.age_out(Partition("t", 1))
    world.settle(worker)
    assert [(letter["reason"], letter["count"]) for letter in world.letters()] == [("lost", 1)]


def test_commands_read_the_partitions_as_one():
    world = loaded_in_bulk()
    starts = dict.fromkeys(entry_partitions(world.client, world.catalog, "t"), 0)
    batches = routed_batches(world.client, world.catalog, "t", starts, Output())
    times = [one["$time"] for b in batches for own in b.routed.values() for _, _, one in own]
    assert times == sorted(2 * [message["timestamp"] for message in DATA])


def test_without_it_the_dead_letter_points_to_it():
    world = World({"t": TAGS}, partitions=2)
    send(world, "a", DATA[0], 0)
    send(world, "b", DATA[0], 1)
    world.settle(world.worker())
    assert "`repartition: true`" in world.letters()[0]["detail"]


def patterned(pattern=r"m\..*", kafka=None, **keys):
    return World({"m": {"topic": None, "topic_pattern": pattern, **keys}}, kafka=kafka)


@pytest.mark.parametrize("start_from", ["earliest", "latest"])
def test_a_pattern_picks_up_a_new_topic_from_its_first_message(start_from):
    keys = {"split_by": "$topic", "where": {"$topic": ["m.1", "m.2"]}}
    world = patterned(kafka={"start_from": start_from}, **keys)
    world.turn(worker := world.worker())
    assert r"waiting for topics: m\..*" in worker.problems()
    for topic in ("m.1", "m.2", "m.3", "am.1"):
        world.client.create_topic(topic)
        world.send(topic, DATA[:300])
        world.settle(worker)
    found = [(e["stream"], e["tags"], e["source"]["offset"]) for e in world.events()]
    assert found == [(f"m/{topic}", {"topic": topic}, 249) for topic in ("m.1", "m.2")]


def test_a_pattern_never_reads_what_the_worker_writes():
    world = patterned(".*")
    world.client.create_topic("in")
    world.send("in", [*DATA[:300], b"junk"])
    world.settle(worker := world.worker())
    assert (list(worker.assignment.tasks), len(world.letters())) == ([Partition("in", 0)], 1)


def test_one_stream_on_two_topics_is_never_charted_as_two():
    world = patterned()
    for topic in ("m.1", "m.2"):
        world.client.create_topic(topic)
        world.send(topic, DATA[:300])
    world.settle(world.worker())
    assert world.kinds().count("baseline_ready") == 1
    assert {letter["reason"] for letter in world.letters()} == {"wrong_partition"}


def test_a_topic_for_each_tag_is_repartitioned_too():
    world = World({"t": {**SCATTERED["t"], "topic": None, "topic_pattern": "tag-.*"}})
    for name in "ab":
        world.client.create_topic(f"tag-{name}")
        for message in DATA:
            send(world, name, message, 0, f"tag-{name}")
    world.settle(world.worker())
    assert seen(world) == on_one_partition(DATA)


def test_a_flood_of_other_streams_does_not_part_the_readings_of_one():
    world = World({"t": {"repartition": True, "split_by": "machine", "max_streams": 1}})
    [topic] = world.catalog.repartitions
    machines = ["m0", "m1", "m2", "m3", "m4", "m0"]
    forwarded = [Forwarded(1, ("t", 0, 0), 0, "t", (m,), [{"a": 1}]) for m in machines]
    batch = [Record(n, 0, None, msgspec.json.encode(one)) for n, one in enumerate(forwarded)]
    routed = ForwardedRouter(world.catalog, topic).route(batch, Output())
    assert [len(arrivals) for arrivals in routed.values()] == [2, 1, 1, 1, 1]
