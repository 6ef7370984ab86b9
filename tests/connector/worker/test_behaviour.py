"""What a worker does about changes, silence, outages and bad input, on the in-process broker."""

import threading

import pytest
from structlog.testing import capture_logs

from driftline.connector.broker.client import Message, Partition
from driftline.connector.errors import Fatal, UserError
from driftline.connector.state import records
from driftline.connector.worker.process import Watchdog
from tests.simulation import World, faulty

DATA = faulty(1)
IN_ALARM = ["baseline_ready", "raised"]


@pytest.fixture
def alarmed():
    """Two streams that are in alarm, and saved."""
    world = World({"one": {}, "two": {}})
    for topic in ("one", "two"):
        world.send(topic, DATA[:380])
    worker = world.worker()
    world.settle(worker)
    assert world.kinds("one") == world.kinds("two") == IN_ALARM
    return world, worker


def finish(world, worker):
    for topic in ("one", "two"):
        world.send(topic, DATA[380:])
    world.settle(worker)


def overwrite(world, kind, change):
    for (partition, key), value in world.state().items():
        if key.startswith(f"{kind}/one/".encode()):
            world.client.commit(
                [Message(partition.topic, key, change(value), partition.partition)], {}
            )


def test_changed_variables_restart_only_their_stream_and_close_its_alarm(alarmed):
    world, worker = alarmed
    world.configure({"one": {"variables": ["b", "a"]}, "two": {"tags": {"hall": "2"}}})
    worker.reconfigure(world.catalog)
    world.settle(worker)
    assert (world.kinds("one"), world.kinds("two")) == ([*IN_ALARM, "cleared"], IN_ALARM)
    *_, raised, cleared = world.events("one")
    assert cleared["alarm_id"] == raised["id"]
    assert "its variables changed" in cleared["message"]
    finish(world, worker)
    assert world.kinds("one")[3] == "baseline_ready"
    assert (world.kinds("two")[2], world.events("two")[2]["tags"]) == ("cleared", {"hall": "2"})


def test_a_removed_stream_has_its_alarm_closed_once(alarmed):
    world, worker = alarmed
    worker.disconnect()
    world.configure({"renamed": {"topic": "one"}, "two": {}})
    for _ in range(2):
        world.settle(worker := world.worker())
        worker.disconnect()
    assert world.kinds("one") == [*IN_ALARM, "cleared"]


def test_a_reset_makes_a_running_worker_learn_again(alarmed):
    world, worker = alarmed
    world.reset("one")
    world.turn(worker, turns=4)
    finish(world, worker)
    assert world.kinds("one")[2:4] == ["cleared", "baseline_ready"]
    assert world.kinds("two").count("baseline_ready") == 1


@pytest.mark.parametrize("kind", ["snapshot", "chunk"])
def test_damaged_state_restarts_its_stream_with_a_clear_message(alarmed, kind):
    world, worker = alarmed
    worker.disconnect()
    overwrite(world, kind, lambda value: value[:-9] + b"x" + value[-8:])
    finish(world, world.worker())
    assert world.kinds("one")[2:4] == ["cleared", "baseline_ready"]
    assert "saved state is damaged" in world.events("one")[2]["message"]


@pytest.mark.parametrize("kind", ["snapshot", "announced", "position", "claim"])
def test_state_from_a_newer_release_stops_the_worker_and_is_left_alone(alarmed, kind):
    world, worker = alarmed
    worker.disconnect()
    overwrite(world, kind, lambda value: value[:1] + b"\x63" + value[2:])
    before = world.state()
    with pytest.raises(Fatal, match="newer release: it has format version 99"):
        finish(world, world.worker())
    assert world.state() == before


def test_a_state_topic_that_is_not_compacted_is_refused():
    world = World({"one": {}})
    world.client.create_topic("driftline.state", records.PARTITIONS)
    with pytest.raises(UserError, match="must be `compact`"):
        world.turn(world.worker())


def test_phase1_is_saved_in_small_messages_that_are_written_once_and_then_deleted():
    world, data = World({"one": {"phase1": {"samples": 5000}}}), faulty(1, 5100)
    world.send("one", data[:4990])
    world.settle(worker := world.worker())
    starts = {p: 0 for p in world.broker.segments if p.topic == "driftline.state"}
    chunks = [r for _, r in world.client.read(starts) if r.key.startswith(b"chunk")]
    assert len(chunks) == len({chunk.key for chunk in chunks}) == 4990 * 40 // 8192
    worker.disconnect()
    world.send("one", data[4990:])
    world.settle(world.worker())
    assert world.events()[0]["source"]["offset"] == 4999
    assert sum(map(len, world.state().values())) < 5000


def test_a_stream_on_a_second_partition_is_never_charted_as_two():
    world = World({"one": {}}, partitions=2)
    world.send("one", DATA, partition=1)
    workers = world.worker(), world.worker()
    world.settle(*workers)
    before = dict(world.sink.lines)
    world.send("one", faulty(2), partition=0)
    world.settle(*workers)
    assert world.sink.lines == before
    assert len(world.letters()) == 700
    assert "Key its messages" in world.letters()[0]["detail"]


def test_an_outage_delays_no_alarm_until_the_buffer_is_full_and_loses_nothing():
    world, calm = (World({"one": {}}, influxdb={"buffer_mb": 0.05}) for _ in range(2))
    for each in (world, calm):
        each.send("one", faulty(1, 3000))
    calm.settle(calm.worker())
    world.sink.down, worker = True, world.worker()
    with capture_logs() as logs:
        world.turn(worker, turns=100)
    assert world.kinds()[:3] == [*IN_ALARM, "cleared"]
    assert worker.writer.queued_bytes < 100_000
    assert any(entry["event"].startswith("PAUSED") for entry in logs)
    assert worker.problems() == ["InfluxDB: down"]
    world.sink.down = False
    world.settle(worker)
    assert world.scores("driftline,stream=one") == calm.scores("driftline,stream=one")
    assert [event for event in world.events() if "source" in event] == calm.events()


def test_silence_gives_stale_once_and_then_resumed_across_restarts():
    world = World({"one": {"stale_after": "1m"}, "never": {"stale_after": "1m"}})
    world.send("one", DATA[:100])
    world.settle(worker := world.worker())
    world.turn(worker, turns=80)
    assert not world.events()
    for _ in range(2):
        world.turn(worker, turns=120)
        worker.disconnect()
    assert world.kinds("one") == world.kinds("never") == ["stale"]
    world.send("one", DATA[100:110])
    world.settle(worker)
    assert (world.kinds("one"), world.kinds("never")) == (["stale", "resumed"], ["stale"])


def test_lag_is_not_silence():
    world = World({"one": {"stale_after": "10s", "where": {"$key": "key"}}})
    world.send("one", DATA[:10])
    world.settle(worker := world.worker())
    world.send("one", [DATA[5]] * 6000, key=b"another")
    world.send("one", DATA[10:20])
    worker.disconnect()
    world.now += 3600
    world.settle(worker)
    assert world.kinds() == []


def test_a_wrong_config_does_not_drain_the_topic():
    world = World({"one": {"variables": ["x", "y"]}})
    world.send("one", DATA)
    worker = world.worker()
    with capture_logs() as logs:
        world.turn(worker, turns=40)
    assert sum("nearly all" in entry["event"] for entry in logs) == 1
    assert "nearly all messages of one are rejected" in worker.problems()
    assert world.broker.offsets[Partition("one", 0)] < 200
    world.configure({"one": {}})
    worker.reconfigure(world.catalog)
    world.settle(worker)
    assert worker.problems() == []
    assert "raised" in world.kinds()


def test_a_flood_of_junk_that_ends_is_dead_lettered_without_help():
    world = World({"one": {}})
    world.send("one", [*DATA[:300], *[b"junk"] * 1000, *DATA[300:]])
    world.settle(worker := world.worker())
    assert [letter["source"]["offset"] for letter in world.letters()] == list(range(300, 1300))
    assert sum(series.startswith(b"driftline,") for series, _ in world.sink.lines) == 450
    assert worker.problems() == []


def test_start_from_latest_holds_its_place_through_a_crash():
    world = World({"one": {}}, kafka={"start_from": "latest"})
    world.send("one", DATA[:50])
    world.turn(worker := world.worker())
    world.kill(worker)
    world.send("one", DATA[50:])
    world.settle(world.worker())
    assert world.events()[0]["source"]["offset"] == 299


def test_the_watchdog_ends_a_process_whose_loop_stands_still():
    codes = []
    Watchdog(threading.current_thread(), limit=3, tick=0.001).run(codes.append)
    assert codes == [1]
