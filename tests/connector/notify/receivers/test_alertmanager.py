"""On a real Alertmanager."""

import pytest

from driftline.connector.notify.delivery import Delivered
from tests.connector.notify.receivers.rig import LINK, alertmanager_in, receiver, told


@pytest.fixture
def server(tmp_path):
    with alertmanager_in(tmp_path) as server:
        yield server


def test_alerts_fire_and_resolve_with_their_incidents(server):
    route = receiver(server.url, format="alertmanager")

    def firing_after(notification, label):
        assert route.deliver(notification) == Delivered()
        return sorted(alert["labels"].get(label, "") for alert in server.firing())

    # Any tag becomes a label, and none takes another's place.
    tags = {"a-b": "1", "a_b": "2", "3rd": "3", "severity": "4", "__name__": "5", "größe": "6"}
    alarm = told(tags=tags)
    assert firing_after(alarm, "severity") == ["warning"]
    [alert] = server.firing()
    assert alert["labels"] == {
        "alertname": "DriftlineAlarm",
        "stream": "press/2",
        "severity": "warning",
        "a_b_d44362d6": "1",
        "a_b": "2",
        "tag_3rd": "3",
        "tag_severity": "4",
        "tag___name__": "5",
        "gr__e": "6",
    }
    assert alert["annotations"]["summary"] == "Alarm: press/2, oil_temp (lot L7)"
    assert (alert["startsAt"], alert["generatorURL"]) == (alarm.event.time, LINK)

    # A new severity replaces the alert, and the same severity only renews its words.
    worse = told(earlier=alarm, id="a2", severity="critical")
    assert firing_after(worse, "severity") == ["critical"]
    worst = told(earlier=worse, id="a3", severity="critical")
    assert firing_after(worst, "severity") == ["critical"]
    assert server.firing()[0]["annotations"]["event_id"] == "a3"
    assert firing_after(told("ends", worst, kind="cleared", tags={}), "severity") == []

    # A machine's clock may say anything.
    for time in ("1970-01-01T00:00:00.000Z", "2200-01-01T00:00:00.000000001Z", 17):
        alarm = told(time=time)
        assert firing_after(alarm, "stream") == ["press/2"]
        assert firing_after(told("ends", alarm, kind="cleared", time=time), "stream") == []

    silent = told(kind="stale", reason="silent")
    sensor = told(kind="stale", variable="oil_temp")
    assert firing_after(silent, "reason") == ["silent"]
    assert firing_after(sensor, "variable") == ["", "oil_temp"]
    assert firing_after(told("ends", sensor, kind="resumed"), "reason") == ["silent"]

    # Alertmanager forgets its alerts when it restarts.
    server.kill()
    server.start()
    assert server.firing() == []
    route = receiver(f"{server.url}/api/v2/alerts/", format="alertmanager")
    assert route.keep_firing([silent, worst]) == Delivered()
    names = firing_after(told("informs", how={"is_test": True}), "alertname")
    assert names == ["DriftlineAlarm", "DriftlineNotCharted", "DriftlineTest"]
