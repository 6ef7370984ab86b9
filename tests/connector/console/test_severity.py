"""The console with alarms of several severities and sizes, and with alarms that worsen."""

from functools import partial

import numpy as np
import pytest

from driftline.connector.console import web
from driftline.connector.state.commands import send_command
from tests.browser import opened_page
from tests.connector.console.room import Room
from tests.servers import samples

KEYS = {"variables": {"a": {"unit": "°C"}, "b": {"spec": {"high": 8}}}, "context": ["lot"]}


def messages(*faults):
    """Each fault is a first row, a column and a shift."""
    rows = np.random.default_rng(0).normal(size=(500, 2))
    for first, column, shift in faults:
        rows[first:, column] += shift
    return [message | {"lot": "<img>L1"} for message in samples(rows)]


@pytest.fixture
def room(monkeypatch):
    """The newest alarm is the smallest, and the largest is not critical."""
    faults = {"small": (340, 0, 30), "large": (320, 0, 300), "outside": (300, 1, 12)}
    room = Room(dict.fromkeys(faults, KEYS | {"store_variables": True}))
    for name, fault in faults.items():
        room.world.send(name, messages(fault)[:400])
    room.settle()
    send = partial(send_command, pause=lambda _: room.world.turn(room.worker))
    monkeypatch.setattr(web, "send_command", send)
    return room


def test_alarms_are_ordered_by_severity_and_then_by_size(room):
    rows = room.get()["streams"]
    assert [row["name"] for row in rows] == ["outside", "large", "small"]
    assert [row["severity"] for row in rows] == ["critical", "warning", "warning"]
    assert rows[1]["size"] > 5 * rows[2]["size"]
    assert rows[0]["context"] == {"lot": "<img>L1"}
    assert len(room.states(search="critical l1")) == 1


def test_a_worse_alarm_must_be_acknowledged_again_and_has_its_present_suspects(room):
    assert room.press(action="ack", stream="small", by="ed") == "done"
    assert ("small", "acknowledged") in room.states()
    room.world.send("small", messages((340, 0, 30), (410, 1, -200))[400:])
    room.settle()
    detail = room.get("stream", name="small")
    assert (detail["stream"]["state"], detail["stream"]["reason"]) == ("alarm", "worsened")
    assert detail["suspects"][0]["name"] == "b"
    assert detail["suspects"][0]["value"] == pytest.approx(-200, abs=2)
    assert detail["suspects_at"] > detail["stream"]["raised_at"]
    assert len(room.board._alarms.raised) == 3  # the replaced ones are forgotten
    assert room.get("load")["chattering_count"] == 0


def test_the_pages_show_severity_context_and_units(room, chromium):
    with room.served() as address, opened_page(chromium) as page:
        page.goto(address)
        page.wait_for_selector("#rows .critical")
        assert "lot <img>L1" in page.inner_text("#rows")
        page.get_by_role("link", name="large").click()
        page.wait_for_selector("#suspects td")
        assert "°C" in page.inner_text("#suspects")
        assert page.inner_text("#suspects-when").startswith("Now")
        page.wait_for_selector("#events td:text-is('warning')")
        assert page.locator("img").count() == 0
        page.wait_for_selector("#charts figcaption")
        captions = page.locator("#charts figcaption").all_inner_texts()
        assert captions[:2] == ["Score", "Suspect: a"]
        assert "EWMA of the log Bayes factor" in captions[2:]
        assert "whatever the score is" in page.inner_text("#score-note")
