"""At least once and in order, whatever happens to the notifier, its receivers and Kafka."""

import itertools
import json
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from driftline.connector.broker.client import Message, Partition
from driftline.connector.errors import Fatal
from driftline.connector.notify import outbox
from driftline.connector.notify.delivery import Delivered, Refused, TryAgain
from tests.connector.notify.simulated_site import ALARMS, Site
from tests.simulation import Crash, crash_at

LEDGER = "driftline.notify"
FROZEN = Path(__file__).with_name("frozen") / "ledger-1.jsonl"


def pairs(site, count, stream="one"):
    """Publishes so many alarms with their ends, and returns the ids."""
    ids = [f"{stream}{number}" for number in range(2 * count)]
    for raised, cleared in zip(ids[::2], ids[1::2], strict=True):
        site.publish(raised, "raised", stream)
        site.publish(cleared, "cleared", stream, alarm_id=raised)
    return ids


@pytest.mark.parametrize("delivery", ["exactly_once", "at_least_once"])
def test_a_kill_at_any_step_loses_nothing_and_keeps_the_order(delivery):
    for number in itertools.count():
        routes = {"hook": {}, "late": {"unacknowledged_for": "1s"}}
        site = Site(kafka={"delivery": delivery}, **routes)
        site.kill(site.started())
        ids = pairs(site, 2)
        site.publish("open", "raised")
        notifier = site.notifier(crash_at(number))
        with suppress(Crash):
            site.run(notifier, turns=5)
            break
        notifier = site.restart(notifier)
        site.publish("end", "cleared", alarm_id="open")
        site.run(notifier)
        assert list(dict.fromkeys(site["hook"].ids)) == [*ids, "open", "end"]
        assert site["hook"].ids[-2:] == ["open", "end"]
        assert list(dict.fromkeys(site["late"].ids)) == ["open", "end"]
    assert number > 30


def test_an_alarm_that_ends_after_a_kill_has_its_end_told_wherever_it_was():
    for number in itertools.count():
        routes = {"hook": {}, "late": {"unacknowledged_for": "2s"}}
        site = Site(kafka={"delivery": "at_least_once"}, **routes)
        pairs(site, 1)
        site.publish("open", "raised")
        notifier = site.notifier(crash_at(number))
        with suppress(Crash):
            site.run(notifier, turns=6)
            break
        site.publish("end", "cleared", alarm_id="open")
        site.restart(notifier)
        for name in routes:
            assert list(dict.fromkeys(site[name].ids)) in ([], ["open", "end"]), (name, number)
    assert site["late"].ids == ["open"]


def test_a_dead_route_holds_up_no_other_in_bounded_memory_and_through_a_restart(monkeypatch):
    monkeypatch.setattr(outbox, "_MOST_LETTERS", 100)
    site = Site(dead={}, live={})
    notifier = site.started()
    site["dead"].outcome = TryAgain("down")
    ids = pairs(site, 600)
    site.run(notifier, seconds=20, turns=40)
    assert site["live"].ids == ids
    assert len(notifier.routes[0].outbox.letters) == 500
    assert site["dead"].tries == 5
    assert site.broker.offsets[Partition(ALARMS, 0)] == 500
    site["dead"].outcome = Delivered()
    site.restart(notifier)
    assert site["dead"].ids == site["live"].ids == ids


def test_a_receiver_that_hangs_holds_up_neither_another_nor_the_end():
    site = Site(slow={}, live={})
    notifier = site.started()
    called = threading.Event()
    released = threading.Event()
    site["slow"].outcome = lambda _: (called.set(), released.wait(), Delivered())[-1]
    slow, live = (route.dispatcher.courier for route in notifier.routes)
    threading.Thread(target=slow.run, daemon=True).start()
    for id in "ab":
        site.publish(id, "raised", id)
        notifier.step()
        live.do_errands()
    assert called.wait(10)
    notifier.stop(0.01)
    assert (site["slow"].ids, site["live"].ids) == ([], ["a", "b"])
    site["slow"].outcome = Delivered()
    site.started()
    assert (site["slow"].ids, site["live"].ids) == (["a", "b"], ["a", "b"])
    released.set()


def test_a_refusal_is_said_and_passed_and_a_wait_is_kept(capsys):
    def answer(message):
        if message.event.id == "one1":
            raise ValueError("http://s3cret")
        return Refused("HTTP 400") if message.event.id == "one0" else Delivered()

    site = Site(hook={})
    notifier = site.started()
    site["hook"].outcome = TryAgain("HTTP 429", wait=50)
    ids = pairs(site, 2)
    site.run(notifier, seconds=45, turns=45)
    assert site["hook"].tries == 1
    site["hook"].outcome = answer
    site.run(notifier, seconds=10)
    assert site["hook"].ids == ids[2:]
    log = capsys.readouterr().out
    assert "ids=['one0'] reason='hook: HTTP 400'" in log
    assert "s3cret" not in log


def test_two_notifiers_tell_each_event_once_and_one_takes_over():
    site = Site(hook={})
    first = site.started()
    ids = pairs(site, 2)
    site.run(first, turns=1)  # they are delivered, and that is not yet saved
    second = site.notifier()
    second.client.subscribe([LEDGER])  # in Kafka, both hear of the rebalance together
    site.run(first, second)
    ids += pairs(site, 2, "two")
    site.run(first, second)
    standby, active = sorted([first, second], key=lambda notifier: notifier.is_active)
    assert (active.is_active, standby.is_active, standby.problems()) == (True, False, [])
    site.kill(active)
    ids += pairs(site, 1, "three")
    site.run(standby)
    assert site["hook"].ids == ids


def test_the_loss_of_kafka_is_told_with_its_end_and_nothing_is_repeated():
    site = Site(hook={"severity": "critical", "streams": "one"})
    notifier = site.started()
    site.publish("a", "raised", severity="critical")
    site.run(notifier, turns=1)
    site.has_kafka = False
    site.run(notifier, seconds=100)
    assert (site["hook"].ids, notifier.problems()) == (["a"], ["Kafka: no answer"])
    site.run(notifier, seconds=500)
    site.has_kafka = True
    site.run(notifier, seconds=30)
    assert site["hook"].reasons[1:] == [
        ("driftline", "stale", "no_kafka"),
        ("driftline", "resumed", "no_kafka"),
    ]
    assert notifier.problems() == []


def test_a_route_that_left_the_config_makes_a_first_start_when_it_returns():
    site = Site(hook={}, other={})
    notifier = site.started()
    site.set_routes(hook={})
    notifier = site.restart(notifier)
    pairs(site, 2)
    site.set_routes(hook={}, other={})
    site.restart(notifier)
    assert (len(site["hook"].ids), site["other"].ids) == (4, [])


def with_ledger(lines):
    site = Site(hook={}, late={"unacknowledged_for": "1m"})
    site.client.create_topic(LEDGER, 1, {"cleanup.policy": "compact"})
    records = [[part.encode() for part in json.loads(line)] for line in lines]
    site.client.commit([Message(LEDGER, key, value, 0) for key, value in records], {})
    return site


def test_the_frozen_ledger_opens():
    """It has an alarm on `one` that `hook` is yet to get, and an acknowledged one on `two`."""
    site = with_ledger([*FROZEN.read_text().splitlines(), '["damaged", "{"]'])
    site.run(notifier := site.notifier(), seconds=100)
    site.publish("end", "cleared", "two", alarm_id="seen")
    site.run(notifier)
    assert site["hook"].ids == ["waiting", "end"]
    assert site["late"].ids == ["waiting"]


def test_a_ledger_of_a_newer_release_is_left_alone():
    site = with_ledger(FROZEN.read_text().replace('version\\":1', 'version\\":2').splitlines())
    with pytest.raises(Fatal, match="newer release"):
        site.started()
