"""A worker stops at every step of its checkpoints and restores, and the outside cannot tell."""

import itertools
import random

import pytest

from driftline.connector.worker import transactions
from tests.simulation import Crash, World, at_step, crash_at, faulty

ONE, TWO = faulty(1), faulty(2)


def plant(**kafka):
    world = World({"one": {}, "two": {}}, kafka=kafka)
    world.send("one", [*ONE[:100], b"junk", *ONE[100:450], ONE[3], *ONE[450:], b"more junk"])
    world.send("two", TWO)
    return world


def run_until_crash(world, number):
    """Whether the worker got as far as that step."""
    worker = world.worker(crash_at(number))
    try:
        world.settle(worker)
    except Crash:
        world.kill(worker)
        return True
    return False


@pytest.fixture(scope="module")
def undisturbed():
    world = plant()
    world.settle(world.worker())
    assert world.kinds("one").count("raised") >= 2 <= world.kinds("two").count("cleared")
    assert len(world.letters()) == 3
    return world.outcome()


@pytest.mark.parametrize("slice_bytes", [2**20, 1], ids=["whole", "in slices"])
def test_a_crash_at_any_step_changes_nothing(undisturbed, monkeypatch, slice_bytes):
    monkeypatch.setattr(transactions, "_SLICE_BYTES", slice_bytes)
    for number in itertools.count():
        if not run_until_crash(world := plant(), number):
            break
        world.settle(world.worker())
        assert world.outcome() == undisturbed, f"after a crash at step {number}"
    assert number > 60


def test_a_second_crash_at_any_step_of_the_restore_changes_nothing(undisturbed):
    for first, second in itertools.product((35, 55), range(25)):
        world = plant()
        assert run_until_crash(world, first)
        run_until_crash(world, second)
        world.settle(world.worker())
        assert world.outcome() == undisturbed, f"after crashes at steps {first} and {second}"


def test_a_worker_frozen_at_any_step_is_fenced_when_it_wakes(undisturbed):
    for number in itertools.count():
        world, workers = plant(), []

        def take_over(world=world, workers=workers):
            world.broker.expel(workers[0].client)
            workers.append(world.worker())
            world.turn(workers[1], turns=7)

        workers.append(world.worker(at_step(number, take_over)))
        while len(workers) == 1 and workers[0].turns < 24:
            world.turn(workers[0])
        if len(workers) == 1:
            break
        world.settle(*workers)
        assert world.outcome() == undisturbed, f"after a freeze at step {number}"
    assert number > 60


def test_without_transactions_nothing_is_lost_and_repeats_share_an_id(undisturbed):
    for number in itertools.count():
        if not run_until_crash(world := plant(delivery="at_least_once"), number):
            break
        world.settle(world.worker())
        points, events, letters = world.outcome()
        once = list({event["id"]: event for event in events}.values())
        assert (points, once, sorted(set(letters))) == undisturbed, f"at step {number}"
    assert number > 60


@pytest.mark.parametrize("seed", range(10))
def test_random_crashes_joins_and_outages(undisturbed, seed):
    world, chance = plant(), random.Random(seed)
    workers = []
    for _ in range(40):
        world.sink.down = chance.random() < 0.3
        if len(workers) < 3 and chance.random() < 0.3:
            workers.append(world.worker(crash_at(chance.randrange(120))))
        for worker in list(workers):
            try:
                world.turn(worker)
            except Crash:
                world.kill(worker)
                workers.remove(worker)
    for worker in workers:
        world.kill(worker)
    world.sink.down = False
    world.settle(world.worker())
    assert world.outcome() == undisturbed
