"""Worsened and critical alarms in the worker: with operators, crashes and changes of the config."""

from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from tests.simulation import World
from tests.streams import CONTINUOUS, line

SPECIFIED = CONTINUOUS | {"variables": {"a": {"spec": {"high": 8}}, "b": "b"}}


def command(world, worker, action):
    topic = StateTopic(world.client, "driftline.state")
    send_command(topic, Order(action, "one", "operator"), world.now, 0)
    world.turn(worker, turns=6)


def feed(world, worker, messages):
    world.send("one", messages)
    world.settle(worker)


def test_a_worsened_alarm_must_be_acknowledged_anew_and_comes_once_through_a_crash():
    world = World({"one": CONTINUOUS})
    messages = line(500, a=[(250, 500, 8)], b=[(400, 500, -50)])
    feed(world, worker := world.worker(), messages[:390])
    command(world, worker, "ack")
    world.sink.down = True  # so that the event goes out, and no snapshot follows
    world.send("one", messages[390:])
    world.turn(worker, turns=6)
    world.kill(worker)
    world.sink.down = False
    world.settle(worker := world.worker())
    command(world, worker, "ack")
    _, first, _, second, acknowledged = world.events()
    assert (second["reason"], second["alarm_id"]) == ("worsened", first["id"])
    assert (acknowledged["kind"], acknowledged["alarm_id"]) == ("acknowledged", second["id"])


def test_nobody_can_accept_a_state_that_is_out_of_spec():
    world = World({"one": SPECIFIED})
    feed(world, worker := world.worker(), line(300, a=[(250, 300, 15)]))
    command(world, worker, "accept")
    assert world.kinds() == ["baseline_ready", "raised"]


def test_a_spec_can_be_added_and_dropped_and_the_stream_keeps_its_phase1():
    world = World({"one": CONTINUOUS})
    messages = line(150, a=[(100, 150, 15)])
    worker = world.worker()
    for keys, part in (
        (CONTINUOUS, messages[:90]),
        (SPECIFIED, messages[90:120]),
        (CONTINUOUS, messages[120:]),
    ):
        world.configure({"one": keys})
        worker.reconfigure(world.catalog)
        feed(world, worker, part)
    assert [(e["kind"], e["severity"]) for e in world.events()] == [
        ("raised", "critical"),
        ("cleared", "critical"),
    ]
    [task] = worker.assignment.tasks.values()
    assert task.streams["one"].history_length == 150
