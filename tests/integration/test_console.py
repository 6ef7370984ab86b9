"""An operator's work in real Chromium, on the real servers."""

import time

from tests import machines
from tests.browser import opened_page, running_console
from tests.processes import PAPER_V, autoregression
from tests.servers import eventually, samples

NAME = '<img src=x> o\'clock & "line" #1'
NOTE = "<img src=y> it's the new resin"
LINE = {
    "topic": "in",
    "variables": ["a", "b"],
    "time": "timestamp",
    "tags": {"hall": "<img src=z>"},
    "phase1": {"samples": 2000},
    "chart": {"method": "adaptive", "arl": 100_000},
    "store_variables": True,
}


def test_an_alarm_is_acknowledged_and_accepted_across_a_crash(plant, chromium):
    rows = autoregression(0, 2400, 0.3, PAPER_V)
    rows[2100:, 0] += 3
    rows[2350:, 1] += 8
    began = 1000 * (int(time.time()) - len(rows))
    messages = [m | {"timestamp": began + 1000 * n} for n, m in enumerate(samples(rows))]
    plant.configure({NAME: LINE})
    plant.create("in")
    plant.send("in", messages[:2100])
    worker = plant.start_worker()
    with running_console("console", plant.config) as console, opened_page(chromium) as page:
        page.goto(console.url)
        page.wait_for_selector("#rows .in_control")
        plant.send("in", messages[2100:2160])
        page.wait_for_selector("#rows .alarm")
        assert "hall=<img src=z>" in page.inner_text("#rows")

        page.get_by_role("link", name=NAME).press("Enter")
        page.wait_for_selector("#suspects td:text-is('a')")
        page.fill("#by", "operator")
        page.fill("#note", NOTE)
        page.press("#ack", "Enter")
        page.wait_for_selector("#state .acknowledged")

        worker.kill()
        page.click("#accept")
        plant.start_worker()
        page.wait_for_selector("#state .in_control")
        plant.send("in", messages[2160:])
        page.wait_for_selector("#state .alarm")
        page.wait_for_selector("#suspects td:text-is('b')")

        eventually(lambda: page.inner_text("#events").count("raised") == 2)
        assert f"operator\t{NOTE}" in page.inner_text("#events")
        assert "sound baseline" in page.inner_text("#verdict")
        assert page.locator("#variables figcaption").all_inner_texts() == ["a", "b"]
        detail = page.request.get(f"{console.url}api/stream", params={"name": NAME}).json()
        assert detail["variables"][0]["value"][0] == messages[2000]["a"]
        page.click("#to-load")
        page.wait_for_selector("#worst td:text-is('2')")
        assert page.locator("img").count() == 0

        console.terminate()
        console.wait(30)
        page.click("#to-overview")
        page.wait_for_selector("#warnings:has-text('does not answer')")

    events = [(e["kind"], e.get("reason"), e.get("by")) for e in plant.read("alarms")]
    assert events == [
        ("baseline_ready", None, None),
        ("raised", None, None),
        ("acknowledged", None, "operator"),
        ("cleared", "accepted", "operator"),
        ("raised", None, None),
    ]


def test_a_stopped_press_keeps_its_alarm_and_shows_the_bad_cycle(plant, chromium):
    press = machines.Press()
    keys = {"topic": "in", "time": "timestamp", "store_variables": True}
    plant.configure({"press": machines.KEYS | keys})
    plant.create("in")
    messages = press.shots(35) + press.shots(2, 8) + press.idle(3)
    plant.send("in", [message | {"recipe": NAME} for message in messages])
    plant.start_worker()
    with running_console("console", plant.config) as console, opened_page(chromium) as page:
        page.goto(f"{console.url}#stream=press")
        page.wait_for_selector("#happening:has-text('is stopped. The alarm stays open')")
        assert page.inner_text("#state") == "▲ In alarm" + "! Warning"
        assert page.inner_text("#curves figcaption") == f"pressure in cycle 36 of mode {NAME}"
        page.wait_for_selector("#variables figcaption")
        address = f"{console.url}api/stream?name=press"
        eventually(lambda: page.request.get(address).json()["variables"][0]["value"][0])
        assert page.request.get(address).json()["modes"] == [[0, NAME]]
