"""A broker that begins or ceases to give topics' ids has no new topics."""

import itertools
from uuid import UUID

import pytest

from tests.connector.worker.test_routes import (
    DIRECT,
    ELSEWHERE,
    REPARTITIONED,
    change,
    plant,
    seen,
    send,
    undisturbed,
)
from tests.simulation import Crash, crash_at

NONE, ZERO = "None", str(UUID(int=0))  # what the two clients give for no id
KNOWN = object()
LAST_SECOND = 1_767_225_600 + 699


class Cluster:
    """Each worker's broker answers with the id that `answers` gives next."""

    def __init__(self, streams, *answers):
        self.world = plant(streams)
        self.answer(*answers)

    def answer(self, *answers):
        self._answers = itertools.cycle(answers)

    def worker(self, **keys):
        worker = self.world.worker(**keys)
        true_topics = worker.client.topics

        def topics(names):
            given = next(self._answers)
            found = true_topics(names)
            return found if given is KNOWN else {n: t._replace(id=given) for n, t in found.items()}

        worker.client.topics = topics
        return worker


def assert_undisturbed(world, junk):
    assert seen(world) == undisturbed({"s": DIRECT})
    assert len(world.letters()) == junk


def make_again(world):
    """Whereupon the machines swap partitions, as they do on the topic `new`."""
    del world.broker.topics["in"]
    world.client.create_topic("in", 2)
    world.broker.offsets.clear()


def send_swapped(world, first, end):
    send(world, first, end, "new")
    for number in range(2):
        messages = world.broker.segments["new", number].entries
        world.send("in", [record.value for record, _ in messages], number)


@pytest.mark.parametrize("route", [DIRECT, REPARTITIONED], ids=["direct", "repartitioned"])
@pytest.mark.parametrize("killed", [False, True], ids=["running", "restarted"])
def test_an_upgrade_and_its_undoing_repeat_nothing(route, killed):
    cluster = Cluster({"s": route}, NONE)
    world, workers = cluster.world, [cluster.worker(), cluster.worker()]
    phases = [NONE], [ZERO], [NONE, KNOWN, ZERO], [KNOWN], [NONE], [KNOWN]
    spans = itertools.pairwise((0, 100, 330, 360, 450, 550, 700))
    for answers, (first, end) in zip(phases, spans, strict=True):
        cluster.answer(*answers)
        if killed:
            world.kill(workers.pop(0))
            workers.append(cluster.worker())
        send(world, first, end)
        world.settle(*workers)
    assert_undisturbed(world, junk=6)


def test_a_kill_at_any_step_of_taking_up_the_ids_repeats_nothing():
    expected = undisturbed({"s": DIRECT}, 420)
    for number in itertools.count(0, 3):
        cluster = Cluster({"s": DIRECT}, NONE)
        world = cluster.world
        send(world, 0, 350)
        world.settle(worker := cluster.worker())
        world.kill(worker)
        cluster.answer(KNOWN)
        worker = cluster.worker(step=crash_at(number))
        try:
            world.turn(worker)
            break
        except Crash:
            world.kill(worker)
        send(world, 350, 420)
        world.settle(cluster.worker())
        assert (seen(world), len(world.letters())) == (expected, 2)
    assert number > 9


@pytest.mark.parametrize(
    ("phases", "saved"),
    [([NONE, KNOWN], 100), ([KNOWN, NONE], 100), ([NONE], 400)],
    ids=["after an upgrade", "after a time without ids", "with the upgrade, and shorter"],
)
def test_a_topic_that_is_made_again_is_still_noticed(phases, saved):
    cluster = Cluster({"s": DIRECT}, phases[0])
    world = cluster.world
    send(world, 0, saved)
    for answer in phases:
        cluster.answer(answer)
        world.settle(worker := cluster.worker())
        world.kill(worker)
    make_again(world)
    cluster.answer(KNOWN)
    send_swapped(world, saved, 700)
    world.settle(cluster.worker())
    calm = plant({"s": DIRECT})
    send(calm, 0, saved)
    calm.settle(worker := calm.worker())
    calm.kill(worker)
    make_again(calm)
    send_swapped(calm, saved, 700)
    calm.settle(calm.worker())
    assert max(world.scores("driftline,machine=m0,stream=s/m0")) == LAST_SECOND
    assert (seen(world), len(world.letters())) == (seen(calm), 2)


@pytest.mark.parametrize("answers", [[NONE], [NONE, KNOWN, KNOWN]], ids=["no ids", "flapping"])
@pytest.mark.parametrize("route", [REPARTITIONED, ELSEWHERE], ids=["repartition", "another topic"])
def test_streams_change_their_route_without_ids(answers, route):
    cluster = Cluster({"s": DIRECT}, NONE)
    world, workers = cluster.world, [cluster.worker(), cluster.worker()]
    send(world, 0, 100)
    world.settle(*workers)
    cluster.answer(*answers)
    change(world, {"s": route}, *workers)
    world.turn(*workers, turns=30)
    send(world, 100, 700, route["topic"])
    world.settle(*workers)
    assert_undisturbed(world, junk=2)
