"""State that a release has saved opens, whole, in every later one."""

import base64
import json
from pathlib import Path

import msgspec
import pytest

from driftline.connector.broker.client import Message, Partition, TopicInfo
from driftline.connector.errors import Fatal
from driftline.connector.routing.pieces import SavedParts
from driftline.connector.routing.repartition import Forwarded
from driftline.connector.state import records
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.control import CommandKey, Control
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.announced import AnnouncedState
from driftline.connector.stream.orders import Command, Signature
from tests.simulation import World, faulty

# Written by the release that introduced each version. Never edit or regenerate these.
FROZEN = Path(__file__).parent / "frozen"
REPARTITION = "driftline.t.repartition"
SECOND_FAULT = 55  # the place among the next messages of `state-v2-operators.json`
RECORDS = {
    "claim": records.Claim,
    "position": records.Position,
    "forwarded": records.Forwarding,
    "snapshot": records.Snapshot,
    "displaced": records.Displaced,
    "announced": AnnouncedState,
    "command": Command,
    "outcome": records.Outcome,
}


def frozen(name):
    return json.loads((FROZEN / name).read_text())


def write_state(world, saved_records):
    for partition, key, value in saved_records:
        message = Message("driftline.state", key.encode(), base64.b64decode(value), partition)
        world.client.commit([message], {})


def skip_to(world, partition, offset):
    segment = world.broker.segments[partition]
    segment.first = segment.end = offset


def thawed(name):
    saved = frozen(name)
    world = World(saved["streams"])
    StateTopic(world.client, "driftline.state").prepare()
    world.broker.topics["t"] = TopicInfo(saved["topic_id"], 1)
    skip_to(world, Partition("t", 0), saved["offset"])
    write_state(world, saved["records"])
    return world, saved


def assert_scores(world, saved):
    for series, expected in saved.get("next_scores", {}).items():
        assert world.scores(series) == pytest.approx(dict(expected), abs=1e-5)


@pytest.mark.parametrize(
    "name", ["state-v1.json", "state-v1-unsaved.json", "state-v2.json", "state-v3.json"]
)
@pytest.mark.parametrize("restart_after", [0, 80])
def test_a_worker_goes_on_from_it_as_if_it_had_never_stopped(name, restart_after):
    """Each holds an open alarm, a Phase I in chunks, and tags in assembly.

    In the unsaved one, events have gone out since the snapshots, and a stream is stale. Version 2
    has those too, an adaptive chart, samples that `reorder` holds, and a displaced snapshot.
    Version 3 has a press in mid-cycle, with one mode learned and another in Phase I, and a stream
    that is out of spec and ignores a shift.
    """
    world, saved = thawed(name)
    if restart_after:
        world.send("t", saved["next_messages"][:restart_after])
        world.settle(worker := world.worker())
        world.kill(worker)
    world.send("t", saved["next_messages"][restart_after:])
    world.settle(worker := world.worker())
    world.turn(worker, turns=20)  # in which a stream that is stale must not say so again
    events = sorted(world.events(), key=lambda event: event["stream"])
    ids = {e["id"]: "by the clock" for e in events if "source" not in e}
    found = [[e["stream"], e["kind"], e["id"], e.get("alarm_id")] for e in events]
    found = [[ids.get(field, field) for field in event] for event in found]
    assert found == [event[:4] for event in saved["next_events"]]
    scores = [event[4] or 0 for event in saved["next_events"]]
    assert [e.get("score", e.get("ucl", 0)) for e in events] == pytest.approx(scores, rel=1e-6)
    assert_scores(world, saved)


@pytest.mark.parametrize("why", ["aged out", "made again", "never sent"])
def test_a_count_of_version_1_swallows_no_event_when_its_own_do_not_come_again(why):
    world, _ = thawed("state-v1-unsaved.json")
    if why == "aged out":
        world.send("t", [b"gone"])
        world.age_out(Partition("t", 0))
    elif why == "made again":
        del world.broker.topics["t"]
        world.client.create_topic("t", 1)
    worker = world.worker()
    if why == "never sent":
        world.turn(worker, turns=6)
    world.send("t", faulty(1)[500:555])
    world.settle(worker)
    assert [e["kind"] for e in world.events("alarmed") if "source" in e] == ["raised"]


@pytest.mark.parametrize("before", ["nothing", "an upgrade", "no snapshot"])
def test_a_count_of_version_1_swallows_no_event_of_another_config(before):
    world, saved = thawed("state-v1-unsaved.json")
    if before == "no snapshot":
        [(home, key)] = [place for place in world.state() if place[1] == b"snapshot/t/0/alarmed"]
        world.client.commit([Message(home.topic, key, None, home.partition)], {})
    elif before == "an upgrade":
        world.turn(worker := world.worker())
        world.kill(worker)
    other = {"variables": ["b", "a"], "phase1": {"samples": 140}}
    world.configure({"alarmed": saved["streams"]["alarmed"] | other})
    world.send("t", saved["next_messages"])
    world.settle(world.worker())
    assert world.kinds("alarmed")[:2] == ["cleared", "baseline_ready"]


def test_a_chart_that_was_saved_while_it_was_retuned_gets_its_new_limits_on_time():
    world, saved = thawed("state-v3-retuning.json")
    world.send("t", saved["next_messages"])
    world.settle(world.worker())
    [event] = world.events()
    assert (event["reason"], event["source"]["offset"]) == ("retuned", 369)
    assert b"alarm=1i" in world.last_point("one")


def assert_kept(stored, read):
    """A field that has been renamed or dropped is skipped without an error, so look for each."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_kept(value, read[name] if isinstance(read, dict) else getattr(read, name))
    elif isinstance(stored, list):
        for value, own in zip(stored, read, strict=True):
            assert_kept(value, own)
    else:
        assert stored == read


@pytest.mark.parametrize("kind", RECORDS)
def test_every_field_of_each_kind_of_record_is_read(kind):
    samples = [frozen(path.name) for path in FROZEN.iterdir()]
    stored = [
        one for saved in samples for part in ("records", "outcomes") for one in saved.get(part, [])
    ]
    values = [base64.b64decode(value) for _, key, value in stored if key.startswith(f"{kind}/")]
    assert values
    for raw in values:
        version, _, body = msgspec.msgpack.decode(raw)
        struct = records.AnnouncedV1 if (kind, version) == ("announced", 1) else RECORDS[kind]
        fields = msgspec.msgpack.decode(body)
        if (kind, version) == ("snapshot", 1):
            del fields["alarm_id"]  # which is read from `announced` instead
        assert_kept(fields, records.unpack(raw, struct))


def test_every_field_of_a_forwarded_message_is_read():
    for *_, value in frozen("repartition-v1.json")["forwarded"]:
        assert_kept(json.loads(value), msgspec.json.decode(value, type=Forwarded))


@pytest.fixture
def operated():
    """Each stream had an alarm, and is named for what an operator did.

    No snapshot has the acceptance of `accepted-unsaved`. Four commands wait for `waiting`.
    """
    world, saved = thawed("state-v2-operators.json")
    world.now = saved["now"]
    world.send("t", saved["next_messages"][:SECOND_FAULT])
    world.settle(worker := world.worker())
    world.turn(worker, turns=4)
    return world, worker, saved


def test_a_second_fault_worsens_an_alarm_that_a_release_left_open(operated):
    world, worker, saved = operated
    world.send("t", saved["next_messages"][SECOND_FAULT:])
    world.settle(worker)
    [event] = world.events("acknowledged")
    assert (event["reason"], event["suspects"][0]["name"]) == ("worsened", "b")


def test_an_acknowledgement_stands(operated):
    world, worker, _ = operated
    topic = StateTopic(world.client, "driftline.state")
    order = Order("ack", "acknowledged", "another")
    [result] = send_command(topic, order, world.now, pause=lambda _: world.turn(worker))
    assert result.message.endswith("acknowledged already, by operator: seen")
    assert world.kinds("acknowledged") == []


def test_a_shelf_holds_back_its_alarm_until_its_time_is_up(operated):
    world, worker, _ = operated
    world.now += 3500
    world.turn(worker, turns=4)
    assert world.kinds("shelved") == []
    world.now += 100
    world.turn(worker, turns=4)
    assert world.kinds("shelved") == ["unshelved", "raised"]


def test_an_acceptance_stands_whether_or_not_a_snapshot_has_it(operated):
    world, worker, saved = operated
    world.send("t", saved["next_messages"][SECOND_FAULT:])
    world.settle(worker)
    for stream in ("accepted", "accepted-unsaved"):
        [event] = world.events(stream)
        assert (event["kind"], event["suspects"][0]["name"]) == ("raised", "b")
    assert_scores(world, saved)


def test_a_reset_that_has_been_carried_out_is_not_carried_out_again(operated):
    world, _, _ = operated
    assert world.kinds("was-reset") == []
    assert world.last_point("was-reset").endswith(b"alarm=1i")


def test_waiting_commands_are_carried_out_in_their_order(operated):
    world, _, _ = operated
    events = world.events("waiting")
    assert [(event["kind"], event["by"], event["note"]) for event in events] == [
        ("acknowledged", "operator", "ack note"),
        ("cleared", "operator", "accept note"),
        ("shelved", "operator", "shelve note"),
        ("unshelved", "operator", "unshelve note"),
    ]
    assert events[2]["until"].startswith("2001-09-09T01:57:11")
    assert not [key for _, key in world.state() if key.startswith(b"command")]


def test_the_sender_of_a_command_reads_its_outcome():
    world, saved = thawed("state-v2-operators.json")
    keys = [CommandKey(Partition("t", 0), *key.split("/")[3:]) for _, key, _ in saved["outcomes"]]
    control = Control(StateTopic(world.client, "driftline.state"))
    outcomes = control.send(dict.fromkeys(keys, Command("ack", Signature("operator", "", 0))))
    write_state(world, saved["outcomes"])
    control.follow(wait=False)
    assert [outcomes[key].done for key in keys] == [True, True, True, False, True]
    assert outcomes[keys[3]].message == "acknowledged is not shelved"


@pytest.fixture
def forwarded():
    """Twenty samples' tags and one bad message have been forwarded, and no snapshot has them.

    The alarm that they raise has gone out.
    """
    saved = frozen("repartition-v1.json")
    world = World(saved["streams"], partitions=2)
    world.turn(worker := world.worker())  # which makes the other topics
    world.kill(worker)
    for topic, topic_id in saved["topic_ids"].items():
        world.broker.topics[topic] = TopicInfo(topic_id, 2)
    write_state(world, saved["records"])
    for partition, end in enumerate(saved["source_ends"]):
        world.send("t", [b"forwarded already"] * end, partition)
    skip_to(world, Partition(REPARTITION, 0), saved["forwarded"][0][1])
    for partition, _, key, value in saved["forwarded"]:
        world.send(REPARTITION, [value.encode()], partition, key.encode())
    return world, saved


def test_forwarded_messages_are_charted_and_forwarding_goes_on_after_them(forwarded):
    world, saved = forwarded
    for partition, key, message in saved["next_messages"]:
        world.send("t", [message], partition, key.encode())
    world.settle(world.worker())
    assert_scores(world, saved)
    assert world.kinds() == []
    assert world.last_point("t/m1").endswith(b"alarm=1i")
    [letter] = world.letters()
    assert (letter["reason"], letter["detail"][:14]) == ("unreadable", "it is not JSON")


@pytest.mark.parametrize("change", [{}, {"readings": "in another form"}])
def test_a_forwarded_message_of_a_newer_release_stops_the_worker(forwarded, change):
    world, saved = forwarded
    newer = json.loads(saved["forwarded"][0][3]) | {"version": 2} | change
    world.send(REPARTITION, [newer])
    with pytest.raises(Fatal, match="newer release: it has format version 2"):
        world.settle(world.worker())
    assert world.letters() == []


def test_a_move_goes_on_and_an_event_that_influxdb_lacked_is_stored():
    """One stream is unscored and changing its route. An `accept` waits for the shelved other."""
    world, saved = thawed("state-v3-moving.json")
    world.now = saved["now"]
    world.send("t", saved["messages"])
    world.settle(worker := world.worker())
    world.turn(worker, turns=10)
    world.send("t", saved["next_messages"])
    world.turn(worker, turns=10)
    world.settle(worker)
    events = sorted(world.events(), key=lambda event: event["stream"])
    assert [[e["stream"], e["kind"], e.get("reason")] for e in events] == saved["next_events"]
    assert_scores(world, saved)
    assert world.broker.segments[Partition(REPARTITION, 0)].end == len(saved["next_messages"])
    assert any(b'note="longer"' in line for line in world.sink.lines.values())


def test_a_stream_that_was_saved_within_a_message_goes_on_from_there():
    world, saved = thawed("state-v3-slice.json")
    world.send("t", saved["next_messages"])
    world.settle(world.worker())
    assert_scores(world, saved)


def test_a_decoders_part_is_put_together_from_its_pieces():
    pieces = frozen("decoder-pieces-v1.json")
    parts = SavedParts({name: base64.b64decode(value) for name, value in pieces.items()}).parts
    assert parts == {"sparkplug/" + "n" * 500: b"part"}
