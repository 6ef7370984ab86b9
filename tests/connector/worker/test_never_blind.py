"""Every sample is charted or dead-lettered, and a stream that is not being charted says so."""

import pytest

from driftline.connector.broker.client import Partition
from driftline.connector.state import chunks
from driftline.connector.worker import assignment
from driftline.connector.worker.status import Status
from tests.simulation import World, faulty

DATA = faulty(1, 1000)
ONE = Partition("one", 0)
ASSEMBLE = {"assemble": {"interval": "1s"}}


def monitored(streams=None, **sections):
    world = World(streams or {"one": {}}, **sections)
    world.send("one", DATA[:300])
    world.settle(worker := world.worker())
    return world, worker


def trickle(world, worker, messages, partition=0):
    """One each 0.6 s."""
    for message in messages:
        world.send("one", [message], partition)
        world.turn(worker)


def said(world):
    return [(e["kind"], e["reason"]) for e in world.events() if e["kind"] in ("stale", "resumed")]


def metric(worker, reason):
    [family] = [m for m in Status(worker).collect() if m.name == "driftline_streams_not_charted"]
    return next(sample.value for sample in family.samples if sample.labels["reason"] == reason)


@pytest.mark.parametrize("keys", [{}, ASSEMBLE], ids=["whole", "assembled"])
@pytest.mark.parametrize(
    ("spoil", "reason", "ready"),
    [
        (lambda n: b"junk", "rejected", False),
        (lambda n: {**DATA[300 + n], "a": "hot"}, "rejected", False),
        (lambda n: {**DATA[300 + n], "timestamp": DATA[9]["timestamp"]}, "late", True),
        (lambda n: DATA[299], "late", True),
    ],
    ids=["junk", "a bad value", "an old time", "one sample for ever"],
)
def test_messages_that_give_no_sample_are_announced_once(keys, spoil, reason, ready):
    world, worker = monitored({"one": keys})
    trickle(world, worker, map(spoil, range(8)))
    assert said(world) == []
    trickle(world, worker, map(spoil, range(8, 32)))
    assert said(world) == [("stale", reason)]
    trickle(world, worker, map(spoil, range(32, 70)))
    assert (metric(worker, reason), not worker.problems()) == (1, ready)
    world.kill(worker)
    world.turn(worker := world.worker(), turns=30)
    assert said(world) == [("stale", reason)]
    trickle(world, worker, DATA[370:375])
    assert said(world) == [("stale", reason), ("resumed", reason)]
    assert metric(worker, reason) == 0


def test_a_few_bad_messages_among_good_ones_are_no_event():
    world, worker = monitored()
    trickle(world, worker, [m for good in DATA[300:320] for m in (good, *[b"junk"] * 4)])
    world.send("one", [DATA[320], {**DATA[321], "a": "hot"}])
    world.turn(worker, turns=100)
    assert said(world) == []


def test_a_stream_that_has_moved_to_another_partition_says_so():
    world, worker = monitored(partitions=2)
    trickle(world, worker, DATA[300:325], partition=1)
    assert said(world) == [("stale", "rejected")]
    assert "state reset" in world.events()[-1]["message"]
    world.reset("one")
    trickle(world, worker, DATA[325:335], partition=1)
    assert said(world) == [("stale", "rejected"), ("resumed", "rejected")]


def test_points_that_influxdb_refuses_are_announced_and_fail_readiness():
    name = "o n,e="
    world, worker = monitored({name: {"topic": "one", "tags": {"hall": "a,stream=b"}}})
    world.sink.refused = {name}
    trickle(world, worker, DATA[420:460])
    assert said(world) == [("stale", "refused")]
    assert worker.problems() == [f"InfluxDB refuses every point of {name}: beyond retention"]
    world.sink.refused = set()
    trickle(world, worker, DATA[460:470])
    assert (said(world)[1:], worker.problems()) == ([("resumed", "refused")], [])


def test_a_worker_that_pauses_for_influxdb_says_so_for_idle_streams_too():
    streams = {"one": {}, "idle": {}}
    world, worker = monitored(streams, influxdb={"buffer_mb": 0.01})
    world.send("idle", DATA[:5])
    world.settle(worker)
    world.sink.down = True
    world.send("one", DATA[300:])
    world.turn(worker, turns=30)
    assert said(world) == [("stale", "refused")] * 2
    world.sink.down = False
    world.settle(worker)
    assert said(world)[2:] == [("resumed", "refused")] * 2


@pytest.mark.parametrize("loss", ["aged out", "made again", "cut short"])
@pytest.mark.parametrize("unsaved", [350, 500], ids=["in alarm", "after it"])
def test_an_alarm_after_a_hole_is_not_taken_for_a_repeat(loss, unsaved):
    world, worker = monitored()
    world.sink.down = True
    world.send("one", DATA[300:unsaved])
    world.turn(worker, turns=8)
    world.sink.down = False
    world.kill(worker)
    if loss == "aged out":
        world.age_out(ONE)
    elif loss == "made again":
        del world.broker.topics["one"]
        world.client.create_topic("one", 1)
    else:
        segment = world.broker.segments[ONE]
        segment.end = 100
        del segment.entries[100:]
    for part in ([], DATA[500:555]):  # the first worker dies before it has a message
        world.send("one", part)
        world.turn(worker := world.worker(), turns=12)
        world.kill(worker)
    alarms = [kind for kind in world.kinds() if kind in ("raised", "cleared")]
    assert alarms == ["raised", "cleared", "raised"]
    assert len(world.scores("driftline,stream=one")) == 50 + 55
    if loss == "aged out":
        assert said(world) == [("stale", "lost"), ("resumed", "lost")]
        [letter] = world.letters()
        assert (letter["reason"], letter["source"]["offset"]) == ("lost", 300)
        assert letter["count"] == unsaved - 300


def test_a_flood_of_refused_points_and_a_rebalance_stop_nothing(monkeypatch):
    monkeypatch.setattr(assignment, "_MOST_LETTERS", 100)
    world, first = monitored({"one": {}, "two": {}})
    world.sink.refused = {"two"}
    world.send("two", DATA)
    for _ in range(12):  # with no write
        first.step()
    world.turn(first)
    second = world.worker()
    world.turn(second)
    world.send("one", DATA[300:])
    world.settle(first, second)
    assert "raised" in world.kinds("one")
    assert len({letter["point"] for letter in world.letters()}) == 750


@pytest.mark.parametrize("most_letters", [10_000, 100])
def test_bursts_of_junk_on_one_topic_cost_the_others_nothing(monkeypatch, most_letters):
    monkeypatch.setattr(assignment, "_MOST_LETTERS", most_letters)
    world = World({"one": {}, "junky": {}})
    worker = world.worker(batch=1000)
    for burst in range(5):
        for messages in ([b"junk"] * 300, DATA[30 * burst : 30 * burst + 30]):
            world.send("junky", messages)
            world.turn(worker, turns=2)
        world.send("one", DATA[40 * burst : 40 * burst + 40])
    world.settle(worker)
    offsets = [letter["source"]["offset"] for letter in world.letters()]
    assert sorted(offsets) == [offset for offset in range(1650) if offset % 330 < 300]
    assert worker.meters.samples["learned"] <= 200 + 2 * 150


@pytest.mark.parametrize("delay", range(4))
def test_a_reset_that_is_met_during_a_claim_rejects_nothing(delay):
    world = World({"one": {"split_by": ["m"]}})
    world.send("one", [{**message, "m": "old"} for message in DATA[:100]])
    world.settle(worker := world.worker())
    world.turn(worker, turns=delay)
    world.reset("one/old")
    world.send("one", [*({**m, "m": "old"} for m in DATA[100:150]), {**DATA[0], "m": "new"}])
    world.settle(worker)
    assert world.letters() == []
    assert worker.assignment.tasks[ONE].streams["one/old"].history_length == 50


@pytest.mark.parametrize("variables", [["a"], ["a", "b"]])
@pytest.mark.parametrize("odd", [{"a": [1.0], "b": [2.0]}, {"timestamp": True}])
@pytest.mark.parametrize("batch", [1, 90])
def test_an_odd_value_is_rejected_in_a_batch_of_any_size(variables, odd, batch):
    world = World({"one": {"variables": variables}})
    world.send("one", [DATA[0], {**DATA[1], **odd}, DATA[2]])
    world.settle(world.worker(batch=batch))
    assert [letter["source"]["offset"] for letter in world.letters()] == [1]


def test_no_transaction_grows_with_the_number_of_streams():
    world = World({"one": {"split_by": ["m"]}})
    worker = world.worker(batch=10_000)
    sizes = []
    commit = worker.client.commit

    def measured(messages, offsets):
        sizes.append(sum(200 + len(message.value or b"") for message in messages))
        commit(messages, offsets)

    worker.client.commit = measured
    world.send("one", [{**DATA[0], "m": number} for number in range(2500)])
    world.settle(worker)
    world.configure({"one": {"split_by": ["m"], "variables": ["b", "a"]}})
    worker.reconfigure(world.catalog)
    world.settle(worker)
    world.reset("one")
    world.turn(worker, turns=6)
    assert sum(sizes) > 8e6
    assert max(sizes) < 1.1e6


def test_a_growing_phase1_is_hashed_once(monkeypatch):
    hashed = []
    digest = chunks._digest
    monkeypatch.setattr(chunks, "_digest", lambda chunk: hashed.append(chunk) or digest(chunk))
    world = World({"one": {"phase1": {"samples": 5000}}})
    world.send("one", faulty(1, 4000))
    world.settle(world.worker())
    assert len(hashed) == 4000 * 40 // 8192
