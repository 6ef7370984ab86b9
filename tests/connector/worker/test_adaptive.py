"""An adaptive stream with a given variable, through a worker that keeps crashing."""

import msgspec
import pytest

from tests import weather
from tests.connector.worker.test_crashes import run_until_crash
from tests.simulation import World

MESSAGES = weather.messages()


@pytest.fixture(scope="module")
def undisturbed():
    world = World({"line": weather.LINE})
    world.send("line", MESSAGES)
    world.settle(world.worker())
    found = {(event["kind"], event.get("reason")) for event in world.events()}
    assert {("cleared", "accepted"), ("drifted", None), ("stale", "unseen_conditions")} <= found
    return world


@pytest.mark.parametrize("batch", [345, 670])
def test_a_restore_in_any_state_changes_nothing(undisturbed, batch):
    """One or other stops in Phase I, in unseen conditions, in a lasting alarm and in a drift."""
    world = World({"line": weather.LINE})
    for start in range(0, len(MESSAGES), batch):
        world.send("line", MESSAGES[start : start + batch])
        world.settle(worker := world.worker())
        world.kill(worker)
    assert world.outcome() == undisturbed.outcome()


@pytest.mark.parametrize("step", [23, 31, 44])
def test_crashes_between_checkpoints_change_nothing(undisturbed, step):
    world = World({"line": weather.LINE})
    world.send("line", MESSAGES)
    for _ in range(3):
        assert run_until_crash(world, step)
    world.settle(world.worker())
    assert world.outcome() == undisturbed.outcome()


def test_records_that_an_older_worker_would_misread_are_version_3(undisturbed):
    versions = {
        kind.decode(): msgspec.msgpack.decode(value)[0]
        for (_, key), value in undisturbed.state().items()
        if (kind := key.partition(b"/")[0]) in (b"snapshot", b"announced", b"position")
    }
    assert versions == {"snapshot": 3, "announced": 3, "position": 1}
