"""What the notifier learns from real workers' state, on the in-process broker."""

from driftline.connector.broker.client import Partition
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from tests.connector.notify.simulated_site import ALARMS, Site
from tests.simulation import faulty

DATA = faulty(0)


def alarmed(names=("one",), **routes):
    site = Site({name: {"tags": {"hall": "B"}} for name in names}, **routes)
    for name in names:
        site.send(name, DATA[:390])
    site.settle(worker := site.worker())
    assert site.kinds(names[0])[-1] == "raised"
    return site, worker


def test_open_alarms_are_found_and_ended_where_their_events_have_aged_out():
    late = {"unacknowledged_for": "1s"}
    site, worker = alarmed(("one", "seen", "shelved"), hook={"tags": {"hall": "B"}}, late=late)
    topic = StateTopic(site.client, "driftline.state")
    for order in (Order("ack", "seen", "me"), Order("shelve", "shelved", "me", seconds=3600)):
        send_command(topic, order, site.now, 5, lambda _: site.turn(worker))
    one, seen = site.events("one")[-1], site.events("seen")[-2]
    site.age_out(Partition(ALARMS, 0))
    notifier = site.started()
    assert sorted(site["hook"].ids) == sorted([one["id"], seen["id"]])
    assert site["late"].ids == [one["id"]]

    site.kill(notifier)
    site.send("one", DATA[390:530])
    for _ in range(2):
        site.turn(worker, turns=20)
    assert site.kinds("one")[-1] == "cleared"
    site.age_out(Partition(ALARMS, 0))
    site.started()
    assert site["late"].reasons[1:] == [("one", "cleared", None)]
    assert site["late"].messages[-1].event.alarm_id == one["id"]


def test_a_group_with_no_worker_is_told_once_with_its_end_but_a_restart_is_not():
    site, worker = alarmed(oncall={"severity": "critical", "streams": "other"})
    notifier = site.started()
    site.run(notifier, workers=[worker], seconds=110, turns=22)
    site.kill(worker)
    site.run(notifier, seconds=25)
    site.run(notifier, workers=[worker := site.worker()], seconds=200, turns=50)
    assert site["oncall"].ids == []

    site.kill(worker)
    site.run(notifier, seconds=170, turns=34)
    site.run(notifier := site.restart(notifier), seconds=400, turns=40)
    assert site["oncall"].reasons == [("driftline", "stale", "no_worker")]
    site.run(notifier, workers=[site.worker()], seconds=400, turns=80)
    assert site["oncall"].reasons[1:] == [("driftline", "resumed", "no_worker")]


def test_a_stream_whose_partition_nobody_reads_is_told_with_its_end():
    site, worker = alarmed(("one", "two"), hook={"tags": {"hall": "B"}})
    notifier = site.started()
    site["hook"].messages.clear()
    site.run(notifier, workers=[worker], seconds=20)
    stuck = worker.assignment.tasks.pop(Partition("two", 0))
    site.run(notifier, workers=[worker], seconds=320, turns=64)
    assert site["hook"].reasons == [("two", "stale", "not_charted")]
    worker.assignment.tasks[stuck.source] = stuck
    site.run(notifier, workers=[worker], seconds=30)
    assert site["hook"].reasons[1:] == [("two", "resumed", "not_charted")]
