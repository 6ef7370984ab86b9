"""A press in the worker: through crashes, silence, commands and changes of its config."""

import itertools

import pytest

from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from tests import machines
from tests.simulation import Crash, World, crash_at


def new_world(**keys):
    return World({"press": machines.KEYS | keys})


def feed(world, worker, messages):
    world.send("press", messages)
    world.settle(worker)


def restarted(world, worker, **keys):
    world.kill(worker)
    world.configure({"press": machines.KEYS | keys})
    world.settle(worker := world.worker())
    return worker


@pytest.fixture(scope="module")
def undisturbed():
    world = new_world()
    steps = itertools.count()
    feed(world, world.worker(lambda: next(steps), batch=70), machines.shift())
    return world.outcome(), next(steps)


@pytest.mark.parametrize("tenth", range(1, 10))
def test_a_crash_in_mid_cycle_changes_nothing(undisturbed, tenth):
    outcome, steps = undisturbed
    world = new_world()
    world.send("press", machines.shift())
    doomed = world.worker(crash_at(steps * tenth // 12), batch=70)
    with pytest.raises(Crash):
        world.settle(doomed)
    world.kill(doomed)
    world.settle(world.worker(batch=33))
    assert world.outcome() == outcome


def test_a_stopped_machine_may_be_silent_but_a_running_one_may_not():
    world = new_world(stale_after="5s")
    press = machines.Press()
    feed(world, worker := world.worker(), press.shots(2) + press.idle(1))
    world.turn(worker := restarted(world, worker, stale_after="5s"), turns=40)
    assert world.kinds() == ["stopped"]
    feed(world, worker, press.shots(1))
    world.turn(worker, turns=40)
    assert world.kinds() == ["stopped", "started", "stale"]


def test_what_was_accepted_in_one_mode_is_not_accepted_in_another_after_a_crash():
    world = new_world()
    press = machines.Press()
    feed(world, worker := world.worker(), press.shots(31))
    press.recipe = "lid"
    feed(world, worker, press.shots(31) + press.shots(8, low_in_hold=8))
    world.sink.down = True  # so that no snapshot is taken from here on
    send_command(
        StateTopic(world.client, "driftline.state"),
        Order("accept", "press", "operator"),
        world.now,
        0,
    )
    world.turn(worker, turns=6)
    assert world.events()[-1]["reason"] == "accepted"
    world.send("press", press.shots(2, low_in_hold=8))
    press.recipe = "cap"
    world.send("press", press.shots(3, low_in_hold=8))
    world.turn(worker, turns=6)
    told = world.events()
    assert (told[-1]["kind"], told[-1]["mode"]) == ("raised", "cap")
    world.sink.down = False
    worker = restarted(world, worker)
    feed(world, worker, press.shots(2, low_in_hold=8))
    assert world.events() == told
    assert b"alarm=1i" in world.last_point("press")


def test_new_rules_for_running_and_settling_keep_every_baseline():
    world = new_world()
    feed(world, worker := world.worker(), machines.shift())
    before = world.events()
    worker = restarted(world, worker, running="state != 'MANUAL' and position > -50", settle=2)
    assert world.events() == before
    [task] = worker.assignment.tasks.values()
    assert len(task.streams["press"].learned_baselines()) == 2


def test_a_reset_ends_what_the_stages_had_said():
    world = new_world()
    press = machines.Press()
    messages = press.shots(31)
    press.recipe = "lid"
    feed(world, worker := world.worker(), messages + press.shots(3))
    world.reset("press")
    world.turn(worker, turns=12)
    assert [(e["kind"], e["reason"]) for e in world.events()[1:]] == [
        ("stale", "new_mode"),
        ("resumed", "new_mode"),
    ]


def test_the_modes_that_wait_are_stored_once_and_leave_the_snapshot_small():
    world = new_world()
    press = machines.Press()
    messages = press.shots(40 * 12)
    for message in messages:
        message["recipe"] = f"r{(message['shot'] - 1) // 12}"
    feed(world, worker := world.worker(batch=3000), messages)
    before = world.state()
    [snapshot] = [value for (_, key), value in before.items() if key.startswith(b"snapshot/")]
    assert len(snapshot) < 30_000
    feed(world, worker, press.idle(1))
    assert len(world.state().keys() - before.keys()) < 4
    [task] = restarted(world, worker).assignment.tasks.values()
    assert (
        task.streams["press"].snapshot()
        == worker.assignment.tasks[task.source].streams["press"].snapshot()
    )
