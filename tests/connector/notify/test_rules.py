"""What each route is told, and when."""

import pytest

from driftline.connector.broker.client import Message
from driftline.connector.notify import workers
from driftline.connector.notify.delivery import Digest
from tests.connector.notify.simulated_site import ALARMS, Site

PEOPLE = {"format": "apprise"}
LATE = {"unacknowledged_for": "15m"}


@pytest.fixture(autouse=True)
def no_worker_is_missed(monkeypatch):
    monkeypatch.setattr(workers, "NO_WORKER", float("inf"))


def test_routes_choose_by_stream_tag_and_severity():
    site = Site(
        all={},
        people=PEOPLE,
        presses={"streams": "press/*"},
        entry={"streams": ["press", "other"]},
        hall={"tags": {"hall": ["A", "B*"]}},
        warning={"severity": "warning"},
        critical={"severity": "critical"},
    )
    notifier = site.started()
    first = site.publish("a", "raised", "press/1 &", severity="critical", later_field=[1])
    site.publish("b", "raised", "pressure", severity="notice", tags={"hall": "B2"})
    site.publish("c", "stale", reason="silent", tags={"hall": "C"})
    site.publish("d", "stale", variable="a")
    site.publish("e", "baseline_ready")
    site.publish("f", "drifted")
    site.publish("g", "baseline_failed")
    site.publish("h", "resumed", variable="a")
    site.publish("i", "resumed", reason="late")
    site.run(notifier)
    assert {name: "".join(inbox.ids) for name, inbox in site.inboxes.items()} == {
        "all": "abcdefghi",
        "people": "abcgi",
        "presses": "a",
        "entry": "a",
        "hall": "b",
        "warning": "acdfghi",
        "critical": "a",
    }
    told = site["all"].messages[0]
    assert told.document == first
    assert told.link == f"https://spc.test/#stream=press/1%20%26&event=a&at={first['time']}"


def test_an_end_goes_to_just_the_routes_that_were_told():
    site = Site(critical={"severity": "critical"}, people=PEOPLE, late=LATE)
    notifier = site.started()
    site.publish("a", "raised", severity="critical")
    site.publish("b", "raised", severity="warning", reason="worsened", alarm_id="a")
    site.shelve("s", 3600)
    site.publish("x", "stale", reason="silent")
    site.run(notifier)
    notifier = site.restart(notifier)
    site.publish("c", "cleared", severity="warning", alarm_id="b")
    site.publish("y", "resumed", reason="silent")
    site.run(notifier)
    assert site["critical"].ids == ["a", "s", "c"]
    assert site["critical"].messages[-1].earlier.id == "a"
    roles = [(one.event.id, one.role) for one in site["people"].messages]
    assert roles == [("a", "begins"), ("b", "begins"), ("s", "follows"), ("c", "ends")]
    assert site["late"].ids == []


def test_escalation_waits_through_restarts_and_only_for_what_nobody_has_seen():
    site = Site(late=LATE)
    notifier = site.started()
    for stream in ("open", "worse", "seen", "over", "shelved"):
        site.publish(stream, "raised", stream)
    site.run(notifier, seconds=600)
    site.publish("worsened", "raised", "worse", reason="worsened", alarm_id="worse")
    site.kill(notifier)
    site.publish("k", "acknowledged", "seen", alarm_id="seen")
    site.publish("c", "cleared", "over", alarm_id="over")
    site.shelve("s", 3600, "shelved")
    site.run(notifier := site.notifier(), seconds=290)
    assert site["late"].ids == []
    site.run(notifier, seconds=20)
    assert site["late"].ids == ["open", "worsened"]
    assert site["late"].messages[0].unacknowledged_for == 900

    # An acknowledged alarm that worsens, and a shelf's end, each begin a new wait.
    site.publish("again", "raised", "seen", reason="worsened", alarm_id="seen")
    site.publish("u", "unshelved", "shelved")
    site.publish("still", "raised", "shelved", alarm_id="shelved")
    site.publish("ack", "acknowledged", "open", alarm_id="open")
    site.run(notifier := site.restart(notifier), seconds=880)
    assert site["late"].ids[2:] == ["ack"]
    site.run(notifier, seconds=30)
    assert sorted(site["late"].ids[3:]) == ["again", "still"]


def test_a_first_start_tells_of_what_is_open_and_a_restart_of_nothing_long_over():
    site = Site(hook={}, people=PEOPLE)
    site.publish("old", "raised")
    site.publish("end", "cleared", alarm_id="old")
    site.publish("open", "raised")
    site.publish("quiet", "raised", "two")
    site.shelve("s", 10**6, "two")
    notifier = site.started()
    assert site["hook"].ids == site["people"].ids == ["open"]

    site.kill(notifier)
    site.publish("closed", "cleared", alarm_id="open")
    site.publish("brief", "raised")
    site.publish("gone", "cleared", alarm_id="brief")
    site.publish("lasting", "raised")
    site.now += 7200
    site.set_routes(hook={}, people=PEOPLE, added={})
    site.started()
    assert site["hook"].ids == ["open", "closed", "brief", "gone", "lasting"]
    assert site["people"].ids == ["open", "closed", "lasting"]
    assert site["added"].ids == ["lasting"]


def test_a_flood_is_a_digest_for_people_and_critical_alarms_go_ahead():
    site = Site(hook={}, people=PEOPLE)
    notifier = site.started()
    for number in range(700):
        site.publish(f"w{number}", "raised", f"press/{number}")
    site.run(notifier)
    assert [len(digest.notifications) for digest in site["people"].messages] == [500]
    site.publish("fire", "raised", "oven", severity="critical")
    site.publish("worse", "raised", "press/699", severity="critical", reason="out_of_spec")
    site.run(notifier)
    fire, worse = sorted(site["people"].messages[1:], key=lambda one: isinstance(one, Digest))
    assert fire.event.id == "fire"
    assert [one.event.id for one in worse.notifications] == ["w699", "worse"]
    site.run(notifier, seconds=70)
    assert len(site["people"].messages) == 4
    assert sorted(site["people"].ids) == sorted(site["hook"].ids)
    assert len(site["hook"].messages) == 702

    site.run(notifier, seconds=70)
    site.publish("calm", "raised", "mill")
    site.run(notifier)
    assert site["people"].messages[-1].event.id == "calm"


def test_alertmanager_is_reminded_of_what_is_open_and_of_nothing_else():
    site = Site(manager={"format": "alertmanager"})
    notifier = site.started()
    site.publish("a", "raised")
    site.publish("b", "raised", "two")
    site.publish("k", "acknowledged", alarm_id="a")
    site.run(notifier, seconds=100, turns=50)
    assert site["manager"].firing == [["a", "b"]] * 4
    site.kill(notifier)
    site.publish("c", "cleared", alarm_id="a")
    site.run(site.notifier(), seconds=40)
    assert site["manager"].ids == ["a", "b", "c"]
    assert set(map(tuple, site["manager"].firing[4:])) == {("b",)}


def test_junk_is_passed_over_and_events_of_other_releases_are_not():
    site = Site(hook={}, warning={"severity": "warning"})
    notifier = site.started()
    junk = [None, b"", b"\xff", b"[]", b'{"id": 1}', b"[" * 10**5]
    site.client.commit([Message(ALARMS, None, value) for value in junk], {})
    site.publish("first", "raised")  # the first release gave no severity
    site.publish("later", "melted", reason="heat", suspects="new")
    site.publish("huge", "raised", "two", note="x" * 900_000)
    site.run(notifier)
    assert site["hook"].ids == ["first", "later", "huge"]
    assert site["warning"].ids == ["first", "huge"]
    assert notifier.alarms.skipped == len(junk)
