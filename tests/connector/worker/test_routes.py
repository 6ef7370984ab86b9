"""A stream goes on from where it was when `repartition` or its topic changes."""

import itertools

import pytest

from driftline.connector.state.control import CommandKey, Control
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.orders import Command, Signature
from tests.connector.worker.test_crashes import run_until_crash
from tests.simulation import World, faulty

DATA = faulty(1)
DIRECT = {"topic": "in", "split_by": "machine"}
REPARTITIONED = {**DIRECT, "repartition": True}
ELSEWHERE = {**DIRECT, "topic": "new"}
BYSTANDER = {"topic": "in", "where": {"machine": "m0"}}


def plant(streams):
    world = World(streams, partitions=2)
    world.client.create_topic("new", 2)
    return world


def send(world, first, end, topic="in"):
    """Two machines and one piece of junk. On the new topic, the machines swap partitions."""
    for number in range(2):
        messages = [{**message, "machine": f"m{number}"} for message in DATA[first:end]]
        world.send(topic, messages, number if topic == "in" else 1 - number)
    world.send(topic, [b"junk"])


def seen(world):
    events = sorted(world.events(), key=lambda event: event["stream"])
    return world.sink.lines, [(event["id"], event.get("alarm_id")) for event in events]


def undisturbed(streams, end=700):
    world = plant(streams)
    send(world, 0, end)
    world.settle(world.worker())
    assert "raised" in world.kinds("s/m1")
    return seen(world)


def change(world, streams, *workers):
    world.configure(streams)
    for worker in workers:
        worker.reconfigure(world.catalog)


def order(world, action, **keys):
    control = Control(StateTopic(world.client, "driftline.state"))
    control.follow(wait=True)
    [source] = [source for source, name in control.claimed() if name == "s/m0"]
    command = Command(action, Signature(by="operator", note="", at=world.now), **keys)
    control.send({CommandKey(source, action, "s/m0"): command})


@pytest.mark.parametrize(
    "others",
    [{}, {"other": BYSTANDER}, {"other": {**BYSTANDER, "repartition": True}}],
    ids=["alone", "beside a direct stream", "beside a repartitioned one"],
)
def test_on_off_and_on_again_changes_no_point_and_no_event(others):
    """The changes fall in Phase I, at its end, in an alarm and after it, each with a backlog."""
    world = plant({"s": DIRECT, **others})
    workers = world.worker(), world.worker()
    world.settle(*workers)
    routes = itertools.cycle([REPARTITIONED, DIRECT])
    for first, end in itertools.pairwise((0, 100, 255, 360, 500, 700)):
        send(world, first, end - 3)
        world.turn(*workers)
        change(world, {"s": next(routes), **others}, *workers)
        world.turn(*workers, turns=7)
        send(world, end - 3, end)
        world.settle(*workers)
        world.turn(*workers, turns=8)  # `settle` cannot see a forwarder beside a direct stream
        world.settle(*workers)
    assert seen(world) == undisturbed({"s": DIRECT, **others})
    assert others or len(world.letters()) == 10  # or else two routes can each reject the junk


@pytest.mark.parametrize(
    ("old", "new"),
    [(DIRECT, REPARTITIONED), (REPARTITIONED, DIRECT), (DIRECT, ELSEWHERE)],
    ids=["on", "off", "another topic"],
)
def test_a_crash_during_a_move_changes_nothing(old, new):
    """The old worker is killed with events out that its snapshots lack."""
    expected = undisturbed({"s": DIRECT}, 420)
    for number in itertools.count(step=11):
        world = plant({"s": old})
        send(world, 0, 300)
        world.settle(worker := world.worker())
        send(world, 300, 370)
        while world.kinds().count("raised") < 2:
            world.turn(worker)
        world.kill(worker)
        change(world, {"s": new})
        crashed = run_until_crash(world, number)
        world.broker.members.clear()
        send(world, 370, 420, new["topic"])
        world.settle(world.worker())
        assert seen(world) == expected, f"after a crash at step {number}"
        assert len(world.letters()) == 3
        if not crashed:
            break
    assert number > 50


@pytest.mark.parametrize("new", [REPARTITIONED, ELSEWHERE], ids=["on", "another topic"])
def test_an_acknowledgement_and_a_shelf_move_too(new):
    world = plant({"s": DIRECT})
    workers = world.worker(), world.worker()
    send(world, 0, 370)
    world.settle(*workers)
    order(world, "ack")
    order(world, "shelve", until=world.now + 3600)
    world.settle(*workers)
    change(world, {"s": new}, *workers)
    world.settle(*workers)
    send(world, 370, 380, new["topic"])
    world.settle(*workers)
    order(world, "ack")
    world.settle(*workers)
    send(world, 380, 700, new["topic"])
    world.settle(*workers)
    assert world.kinds("s/m0") == ["baseline_ready", "raised", "acknowledged", "shelved", "cleared"]
    assert world.kinds("s/m1").count("raised") == 2


def test_in_a_rolling_deploy_the_worker_with_the_old_config_follows():
    world = plant({"s": DIRECT})
    send(world, 0, 300)
    world.settle(old := world.worker())
    change(world, {"s": REPARTITIONED})
    new = world.worker()
    for first in range(300, 700, 20):
        send(world, first, first + 20)
        world.turn(old, new, turns=2)
    world.settle(old, new)
    assert seen(world) == undisturbed({"s": DIRECT})
    assert {source.topic for source in old.assignment.tasks} == {"driftline.in.repartition"}


def test_a_mistyped_topic_can_be_taken_back():
    world = plant({"s": DIRECT})
    send(world, 0, 370)
    world.settle(worker := world.worker())
    change(world, {"s": {**DIRECT, "topic": "typo"}}, worker)
    world.turn(worker, turns=20)
    assert "waiting for topics: typo" in worker.problems()
    send(world, 370, 700)
    change(world, {"s": DIRECT}, worker)
    world.settle(worker)
    assert seen(world) == undisturbed({"s": DIRECT})


def test_turning_it_on_ends_the_complaint_about_the_wrong_partition():
    world = plant({"s": {"topic": "in"}})
    world.send("in", DATA[:10], 0)
    world.settle(worker := world.worker())
    world.send("in", DATA[10:20], 1)
    world.turn(worker, turns=40)
    change(world, {"s": {"topic": "in", "repartition": True}}, worker)
    world.settle(worker)
    assert world.kinds() == ["stale", "resumed"]
    assert not [key for _, key in world.state() if b"/in/" in key and key.endswith(b"/s")]


@pytest.mark.parametrize("forwarded", [False, True])
def test_copies_of_old_messages_on_a_new_topic_are_not_charted_again(forwarded):
    world = plant({"s": DIRECT})
    send(world, 0, 450)
    send(world, 0, 500, "new")
    world.settle(worker := world.worker())
    change(world, {"s": {**ELSEWHERE, "repartition": forwarded}}, worker)
    world.settle(worker)
    send(world, 500, 700, "new")
    world.settle(worker)
    assert seen(world) == undisturbed({"s": DIRECT})
    assert worker.meters.samples["repeated"] == 900
