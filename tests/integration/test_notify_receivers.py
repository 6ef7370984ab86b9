"""A fault on real Kafka reaches a real Alertmanager and a mailbox, and so does its end."""

import subprocess

import pytest

from tests.connector.notify.receivers.rig import alertmanager_in, mail_server
from tests.servers import DRIFTLINE, START, eventually

PRESS = {
    "topic": "press",
    "variables": {"oil": {"spec": {"high": 60}}, "ram": {}},
    "time": "timestamp",
    "time_zone": "Europe/Berlin",
    "context": ["lot"],
}


@pytest.fixture
def alertmanager(tmp_path):
    with alertmanager_in(tmp_path) as server:
        yield server


def readings(oil, seconds):
    return [{"timestamp": START + 1000 * n, "oil": oil, "ram": n, "lot": "L7"} for n in seconds]


def test_an_alarm_and_its_end_reach_alertmanager_and_mail(plant, alertmanager, tmp_path):
    with mail_server() as mailbox:
        routes = {
            "oncall": {"url": f"{alertmanager.url}?key=s3cret", "format": "alertmanager"},
            "shift": {"url": mailbox.url("s3cret@plant.test"), "format": "apprise"},
        }
        plant.create("press")
        plant.configure({"press": PRESS}, notify=routes, console={"urls": ["http://spc.test"]})
        plant.start_worker()
        log = tmp_path / "notifier.log"
        with log.open("w") as file:
            notifier = subprocess.Popen([DRIFTLINE, "notify", plant.config], stderr=file)
        notifier.log = log
        plant.workers.append(notifier)  # so that it is ended with them

        def alarms():
            return [
                a for a in alertmanager.firing() if a["labels"]["alertname"] == "DriftlineAlarm"
            ]

        def mails(title):
            return [mail for mail in mailbox.mails if mail["Subject"].startswith(title)]

        plant.send("press", readings(50, range(5)) + readings(61, range(5, 10)))
        [alert] = eventually(alarms)
        assert alert["labels"]["severity"] == "critical"
        [mail] = eventually(lambda: mails("CRITICAL alarm"))
        assert mail["Subject"] == "CRITICAL alarm: press, oil (lot L7)"
        assert "oil is 61, above its upper limit of 60" in mail.get_content()
        assert "Since: 2026-01-01 01:00:05 CET" in mail.get_content()
        assert alert["generatorURL"].startswith("http://spc.test/#stream=press&event=")
        assert alert["generatorURL"] in mail.get_content()

        plant.send("press", readings(50, range(10, 100)))
        eventually(lambda: not alarms())
        eventually(lambda: mails("Alarm over: press"))
    assert "s3cret" not in log.read_text()
