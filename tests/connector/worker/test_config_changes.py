"""A config mistake can be taken back, and what is displaced is in the end deleted."""

import pytest

from driftline.connector.cli.restarts import print_restarts
from driftline.connector.state.topic import StateTopic
from tests.simulation import World, faulty

DATA = faulty(1)
IN_ALARM = ["baseline_ready", "raised"]
GOOD = {"one": {}, "other": {"topic": "one", "where": {"z": "1"}}}
MISTAKES = {
    "a typo": {**GOOD, "one": {"variables": ["a", "bb"]}},
    "an order": {**GOOD, "one": {"variables": ["b", "a"]}},
    "removed": {"other": GOOD["other"]},
    "its topic removed": {"elsewhere": {}},
}
WEEK = 7 * 86_400


@pytest.fixture
def alarmed():
    world = World(GOOD)
    world.client.create_topic("elsewhere")
    world.send("one", DATA[:350])
    world.settle(worker := world.worker())
    assert world.kinds() == IN_ALARM
    return world, worker


def reload(world, worker, streams):
    world.configure(streams)
    worker.reconfigure(world.catalog)
    world.settle(worker)


def keys(world):
    return [key.decode() for _, key in world.state() if b"/one/0/" in key]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_taking_it_back_restores_the_baseline_and_the_open_alarm(alarmed, mistake):
    world, worker = alarmed
    reload(world, worker, MISTAKES[mistake])
    assert world.kinds() == [*IN_ALARM, "cleared"]
    world.now += WEEK - 3600
    reload(world, worker, GOOD)
    _, first, _, again = world.events()
    assert (again["kind"], again["suspects"]) == ("raised", first["suspects"])
    assert again["id"] != first["id"]
    assert again["message"].startswith(
        f"one is still out of control, as it was at {first['time']}: a"
    )

    world.send("one", DATA[350:])
    world.settle(worker)
    calm = World(GOOD)
    calm.send("one", DATA)
    calm.settle(calm.worker())
    assert world.scores("driftline,stream=one") == calm.scores("driftline,stream=one")
    assert world.kinds()[4:] == calm.kinds()[2:]
    assert world.events()[4]["alarm_id"] == again["id"]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_displaced_state_is_deleted_after_its_time_with_no_restart(alarmed, mistake):
    world, worker = alarmed
    reload(world, worker, MISTAKES[mistake])
    assert any(key.startswith("displaced") for key in keys(world))
    for _ in range(3):
        world.now += WEEK
        world.turn(worker, turns=8)
    assert {key.partition("/")[0] for key in keys(world)} <= {"position", "claim"}
    assert keys(world) == [] or mistake != "its topic removed"


def test_a_topic_that_is_dropped_between_two_workers_has_its_alarm_closed(alarmed):
    world, worker = alarmed
    world.kill(worker)
    world.configure(MISTAKES["its topic removed"])
    world.turn(world.worker(), turns=500)
    assert world.kinds() == [*IN_ALARM, "cleared"]


def test_a_topic_that_only_another_worker_reads_is_left_to_it(alarmed):
    world, worker = alarmed
    world.configure(MISTAKES["its topic removed"])
    world.turn(worker, world.worker(), turns=1500)
    assert world.kinds() == IN_ALARM


def test_two_configs_that_take_turns_each_keep_what_they_learned():
    world = World(GOOD)
    data = faulty(1, 1200)
    for turn in range(8):
        world.configure(MISTAKES["an order"] if turn % 2 else GOOD)
        world.send("one", data[150 * turn : 150 * turn + 150])
        world.settle(worker := world.worker())
        world.kill(worker)
    ready = [e["source"]["offset"] for e in world.events() if e["kind"] == "baseline_ready"]
    assert ready == [399, 549]


def test_many_mistakes_in_a_row_keep_the_baseline_and_bounded_state(alarmed):
    world, worker = alarmed
    for number in range(9):
        reload(world, worker, {"one": {"variables": {"a": "a", f"b{number}": "b"}}})
        world.send("one", [DATA[350 + number]])
        world.settle(worker)
    assert sum(key.startswith("displaced") for key in keys(world)) == 5
    reload(world, worker, GOOD)
    assert world.kinds() == [*IN_ALARM, "cleared", "raised"]


def test_a_reset_also_forgets_what_was_displaced(alarmed):
    world, worker = alarmed
    reload(world, worker, MISTAKES["an order"])
    world.reset("one")
    reload(world, worker, GOOD)
    assert world.kinds() == [*IN_ALARM, "cleared"]
    assert keys(world) == ["position/one/0/"]


def test_reset_streams_leave_no_state_and_make_room_for_others():
    world = World({"t": {"split_by": ["lot"], "max_streams": 3}})
    worker = world.worker()
    for week in range(3):
        world.send("t", [{**m, "lot": f"{week}-{lot}"} for m in DATA[:5] for lot in range(3)])
        world.settle(worker)
        assert sum(len(task.streams) for task in worker.assignment.tasks.values()) == 3
        world.reset("t")
        world.turn(worker, turns=8)
    assert (len(world.state()), world.letters()) == (3, [])  # position, reset and route


def test_a_check_says_what_a_config_would_restart(alarmed, capsys):
    world, worker = alarmed

    def said(streams):
        world.configure(streams)
        capsys.readouterr()
        print_restarts(world.catalog, StateTopic(world.client, "driftline.state"), world.now)
        return capsys.readouterr().out.splitlines()[0]

    before = world.state()
    assert said(GOOD) == "1 stream with saved state would go on."
    assert said(MISTAKES["a typo"]) == "Would restart, as its variables changed: one."
    assert said(MISTAKES["removed"]) == "Would be removed: one."
    assert said({"one": {"topic": "elsewhere"}}) == "Would move to elsewhere: one."
    assert world.state() == before
    reload(world, worker, MISTAKES["removed"])
    assert said(GOOD) == "Would go back to the state that it had with this config: one."
