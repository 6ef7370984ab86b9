"""Acknowledging, shelving and accepting, whatever happens to the workers."""

import itertools
from contextlib import suppress

import pytest

from driftline.connector.errors import UserError
from driftline.connector.state.commands import Order, outcome_of, send_command
from driftline.connector.state.topic import StateTopic
from tests.processes import autoregression, equicorrelated
from tests.servers import samples
from tests.simulation import Crash, World, crash_at

ROWS = autoregression(0, 900, 0.3, equicorrelated(2))
ROWS[300:, 0] += 8
ROWS[800:, 1] -= 8
DATA = samples(ROWS)
CHART = {"chart": {"method": "adaptive", "arl": 1e6}}
IN_ALARM = ["baseline_ready", "raised"]


def alarmed(until=400, **keys):
    world = World({"one": CHART | keys})
    world.send("one", DATA[:until])
    world.settle(worker := world.worker())
    return world, worker


def order(world, worker, action, stream="one", **keys):
    """Without a worker, it is left waiting."""
    topic = StateTopic(world.client, "driftline.state")
    given = Order(action, stream, "operator", **keys)
    return send_command(topic, given, world.now, 5 * bool(worker), lambda _: world.turn(worker))


def stored(world):
    """The kinds in InfluxDB, each of which Kapacitor would have seen."""
    events = [series for series, _ in world.sink.lines if series.startswith(b"driftline_event")]
    return [series.split(b"kind=")[1].partition(b",")[0].decode() for series in events]


def test_an_acknowledgement_says_who_and_why_once():
    world, worker = alarmed()
    [result] = order(world, worker, "ack", note='seen,\n"ok"')
    assert result[1:3] == ("done", 'one has its alarm acknowledged by operator: seen, "ok"')
    _, raised, event = world.events()
    assert (event["kind"], event["alarm_id"]) == ("acknowledged", raised["id"])
    assert (event["by"], event["note"]) == ("operator", 'seen, "ok"')
    world.kill(worker)
    [again] = order(world, world.worker(), "ack")
    assert (again.status, "already, by operator" in again.message) == ("refused", True)
    assert len(world.events()) == 3
    assert not [key for _, key in world.state() if key.startswith((b"command", b"outcome"))]


@pytest.mark.parametrize(
    ("until", "keys", "action", "why"),
    [
        (280, {}, "ack", "has no open alarm"),
        (280, {}, "accept", "has no open alarm"),
        (100, {}, "accept", "has no open alarm"),
        (400, {}, "unshelve", "is not shelved"),
        (400, {"target": {"mean": [0, 0]}}, "accept", "its config sets a target"),
        (400, {"chart": {"method": "paper"}}, "accept", "`method: paper`"),
    ],
)
def test_a_command_that_makes_no_sense_says_so(until, keys, action, why):
    world, worker = alarmed(until, **keys)
    before = world.kinds()
    [result] = order(world, worker, action)
    assert (result.status, why in result.message, world.kinds()) == ("refused", True, before)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"stream": "onne", "seconds": 60}, "Did you mean `one`"),
        ({"stream": "o*", "seconds": 60, "exact": True}, "No stream"),
        ({"seconds": 0}, "up to 90 days"),
        ({"seconds": 1e9}, "up to 90 days"),
        ({"seconds": 60, "note": "x" * 1001}, "1,000 characters"),
    ],
)
def test_an_order_that_cannot_be_sent_says_why(keys, why):
    with pytest.raises(UserError, match=why):
        order(*alarmed(100), "shelve", **keys)


def test_a_pattern_or_an_entry_shelves_a_whole_line():
    world = World({"t": {"split_by": "m"}})
    world.send("t", [{**DATA[0], "m": m} for m in ("a1", "a2", "b[1]")])
    world.settle(worker := world.worker())
    for pattern, names in (
        ("t/a*", ["a1", "a2"]),
        ("t/b[1]", ["b[1]"]),
        ("t", ["a1", "a2", "b[1]"]),
    ):
        results = order(world, worker, "shelve", pattern, seconds=60)
        assert [r[:2] for r in results] == [(f"t/{name}", "done") for name in names]


def test_a_shelf_pages_nobody_even_after_a_crash_and_its_end_raises_what_stands():
    world, worker = alarmed(280, stale_after="20s")
    order(world, worker, "shelve", seconds=100)
    world.settle(worker)
    world.sink.down = True
    world.send("one", DATA[280:400])
    world.turn(worker, turns=6)
    world.kill(worker)
    world.sink.down = False
    world.settle(worker := world.worker())
    world.turn(worker, turns=60)
    assert world.kinds() == stored(world) == ["baseline_ready", "shelved"]
    assert world.last_point("one").endswith(b"alarm=1i")
    world.now += 100
    world.turn(worker, turns=4)
    assert sorted(world.kinds()[2:]) == ["raised", "stale", "unshelved"]
    assert world.events()[3]["suspects"][0]["name"] == "a"


def test_an_alarm_that_came_and_went_on_the_shelf_is_never_told():
    world, worker = alarmed(280)
    order(world, worker, "shelve", seconds=3600)
    calm = samples(autoregression(1, 200, 0.3, equicorrelated(2)), first=320)
    world.send("one", DATA[280:320] + calm)
    world.settle(worker)
    order(world, worker, "unshelve")
    assert world.kinds() == ["baseline_ready", "shelved", "unshelved"]


def test_an_alarm_that_was_open_is_raised_anew_and_needs_a_new_acknowledgement():
    world, worker = alarmed()
    for action in ("ack", "shelve", "unshelve", "ack"):
        assert order(world, worker, action, seconds=60)[0].status == "done"
    assert world.kinds()[2:] == ["acknowledged", "shelved", "unshelved", "raised", "acknowledged"]
    assert world.events()[5]["alarm_id"] == world.events()[1]["id"]


def test_a_stream_that_has_never_sent_can_be_shelved():
    world = World({"one": {"stale_after": "5s"}})
    world.turn(worker := world.worker(), turns=20)
    assert order(world, worker, "shelve", seconds=60)[0].status == "done"
    assert world.kinds() == ["stale", "shelved"]


@pytest.mark.parametrize("method", ["adaptive", "calibrated"])
def test_accepting_clears_the_alarm_and_a_further_fault_is_raised(method):
    world, worker = alarmed(chart={"method": method, "arl": 1e5})
    assert order(world, worker, "accept", note="new resin")[0].status == "done"
    cleared = world.events()[2]
    assert (cleared["reason"], cleared["note"]) == ("accepted", "new resin")
    assert cleared["suspects"][0]["name"] == "a"
    world.send("one", DATA[400:])
    world.settle(worker)
    assert world.kinds() == [*IN_ALARM, "cleared", "raised"]
    assert 800 <= world.events()[3]["source"]["offset"] < 810


@pytest.mark.parametrize("saved", [100, 280, 350])
@pytest.mark.parametrize("more", [400, 600])
def test_an_acceptance_that_no_snapshot_has_is_made_again_at_the_same_sample(saved, more):
    calm, worker = alarmed()
    order(calm, worker, "accept")
    calm.send("one", DATA[400:])
    calm.settle(worker)

    world, worker = alarmed(saved)
    world.sink.down = True
    world.send("one", DATA[saved:400])
    world.turn(worker, turns=12)
    order(world, worker, "accept")
    world.send("one", DATA[400:more])
    world.turn(worker, turns=6)
    world.kill(worker)
    world.sink.down = False
    world.settle(worker := world.worker())
    world.send("one", DATA[more:])
    world.settle(worker)
    assert world.kinds() == calm.kinds()
    assert world.scores("driftline,stream=one") == calm.scores("driftline,stream=one")


def test_commands_wait_for_a_worker_and_a_crash_at_any_step_repeats_none():
    for number in itertools.count():
        world, worker = alarmed()
        world.kill(worker)
        for action in ("ack", "accept", "shelve"):
            assert order(world, None, action, seconds=3600)[0].status == "waiting"
        doomed = world.worker(crash_at(number))
        try:
            world.turn(doomed, turns=8)
            break
        except Crash:
            world.kill(doomed)
        world.turn(world.worker(), turns=8)
        assert world.kinds() == [*IN_ALARM, "acknowledged", "cleared", "shelved"], number
    assert number > 25


def test_an_accept_with_no_alarm_open_is_refused_at_once_and_leaves_nothing_waiting():
    world, worker = alarmed(280)
    world.kill(worker)
    [result] = order(world, None, "accept")
    assert (result.status, result.message) == ("refused", "one has no open alarm to accept")
    world.send("one", DATA[280:400])
    world.settle(world.worker())
    assert world.kinds() == IN_ALARM


def shifted(first, last, by):
    rows = ROWS[first:last].copy()
    rows[:, 0] += by
    return samples(rows, first=first)


@pytest.mark.parametrize("shelved", [False, True])
@pytest.mark.parametrize("worker_is", ["running", "behind", "down", "down_and_unsaved"])
def test_an_accept_takes_in_nothing_that_was_sent_after_it(worker_is, shelved):
    """The next fault is too small to replace the alarm, so the alarm's id cannot tell."""
    world, worker = alarmed(280)
    if shelved:
        order(world, worker, "shelve", seconds=3600)
    world.sink.down = worker_is == "down_and_unsaved"
    world.send("one", DATA[280:380])
    world.turn(worker, turns=12)
    world.send("one", DATA[380:400])
    if worker_is == "running":
        world.turn(worker, turns=2)
    [waiting] = order(world, None, "accept")
    world.send("one", shifted(400, 700, by=6))
    if worker_is.startswith("down"):
        world.kill(worker)
        world.sink.down = False
        worker = world.worker(batch=1000)
    world.settle(worker)
    [accepted] = [event for event in world.events() if event.get("reason") == "accepted"]
    assert accepted["suspects"][0]["value"] == pytest.approx(8, abs=0.6)
    assert world.last_point("one").endswith(b"alarm=1i")
    topic = StateTopic(world.client, "driftline.state")
    assert outcome_of(topic, waiting.id, "one").status == "done"


def test_a_command_for_an_alarm_that_is_over_says_so():
    world, worker = alarmed(310)
    world.kill(worker)
    calm = samples(autoregression(1, 100, 0.3, equicorrelated(2)), first=310)
    world.send("one", calm + DATA[410:420])
    [waiting] = order(world, None, "accept")
    topic = StateTopic(world.client, "driftline.state")
    assert outcome_of(topic, waiting.id, "one") == waiting
    world.turn(worker := world.worker(batch=1000), turns=8)
    assert world.kinds() == [*IN_ALARM, "cleared", "raised"]
    refused = outcome_of(topic, waiting.id, "one")
    assert (refused.status, "another has taken its place" in refused.message) == ("refused", True)
    assert outcome_of(topic, "unknown", "one") is None
    for action in ("ack", "accept", "shelve"):
        [result] = order(world, worker, action, alarm_id=world.events()[1]["id"], seconds=60)
        assert result.status == "refused"


@pytest.mark.parametrize("saved", [True, False])
def test_a_shelf_that_waited_comes_before_the_backlog(saved):
    world, worker = alarmed(100)
    world.sink.down = not saved
    world.send("one", DATA[100:280])
    world.turn(worker, turns=12)
    world.kill(worker)
    world.sink.down = False
    world.send("one", DATA[280:330])
    order(world, None, "shelve", seconds=3600)
    world.send("one", DATA[330:400])
    world.settle(world.worker(batch=1000))
    assert world.kinds() == ["baseline_ready", "shelved"]


def test_influxdb_gets_each_operators_event_once_whatever_step_the_worker_dies_at():
    for number in itertools.count():
        world, worker = alarmed()
        world.kill(worker)
        world.sink.down = True
        for action in ("ack", "shelve", "unshelve"):
            order(world, None, action, seconds=3600)
        doomed = world.worker(crash_at(number))
        survived = False
        with suppress(Crash):
            world.turn(doomed, turns=4)
            world.sink.down = number % 2 == 0
            world.turn(doomed, turns=4)
            survived = True
        world.kill(doomed)
        world.sink.down = False
        world.turn(world.worker(), turns=10)
        told = ["acknowledged", "shelved", "unshelved", "raised"]
        assert stored(world) == world.kinds() == IN_ALARM + told, number
        assert not [key for _, key in world.state() if key.startswith(b"unstored")]
        if survived:
            break
    assert number > 25
