"""The console beside a press that stops, changes recipe and works in cycles."""

import pytest

from driftline.connector.console.board import Board
from driftline.connector.state import chunks
from tests import machines
from tests.browser import opened_page
from tests.connector.console.room import Room


class PressRoom(Room):
    def __init__(self, **keys):
        super().__init__({"press": machines.KEYS | keys})
        self.machine = machines.Press()

    def run(self, messages):
        """The stream's row, after these messages."""
        self.world.send("press", messages)
        self.settle()
        return self.get()["streams"][0]

    def restart_console(self):
        self.board = Board(self.world.catalog, self.topic().client, self.world.sink, self.now)
        self.board.refresh()


def test_a_machine_is_stopped_then_settling_then_in_control():
    room = PressRoom(settle=3)
    press = room.machine
    assert room.run(press.shots(11))["learned"] == [10, 30]
    row = room.run(press.shots(24) + press.idle(3))
    assert (row["state"], row["mode"], row["cycles"]) == ("stopped", "cap", True)
    assert room.states(state="stopped", search="CAP") == [("press", "stopped")]
    assert room.get("load")["asked_per_hour"] == 0
    assert room.run(press.shots(2))["state"] == "settling"
    assert room.run(press.shots(4))["state"] == "in_control"


def test_an_open_alarm_stays_one_through_a_stop():
    room = PressRoom()
    press = room.machine
    row = room.run(press.shots(35) + press.shots(1, 8) + press.shots(1, 8) + press.idle(3))
    assert (row["state"], row["stopped"]) == ("alarm", True)
    assert room.get()["alarms"] == 1


def test_a_stopped_machine_without_a_worker_is_not_charted():
    room = PressRoom()
    room.run(room.machine.idle(3))
    room.world.now += 600
    room.board.refresh()
    assert room.states() == [("press", "not_charted")]


def test_a_new_mode_is_not_watched_and_an_old_one_has_its_verdict_again():
    lid = machines.KEYS | {"topic": "press", "time": "timestamp", "phase1": {"samples": 40}}
    room = PressRoom(max_modes=2, modes={"lid": lid})
    press = room.machine
    room.run(press.shots(35))
    verdict = room.get("stream", name="press")["baseline"]
    press.recipe = "lid"
    row = room.run(press.shots(6))
    assert (row["state"], row["not_charted"]) == ("not_charted", "new_mode")
    assert (row["mode"], row["learned"]) == ("lid", [5, 40])
    assert room.get("stream", name="press")["baseline"] is None
    assert room.run(press.idle(2))["state"] == "stopped"
    press.recipe = "tub"
    row = room.run(press.shots(3))
    assert (row["not_charted"], "learned" in row) == ("too_many_modes", False)
    press.recipe = "cap"
    assert room.run(press.shots(3))["state"] == "in_control"
    assert room.get("stream", name="press")["baseline"] == verdict


def test_an_alarm_and_a_mode_that_are_saved_in_chunks_are_read(monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK", 150)
    monkeypatch.setattr("driftline.connector.console.alarms._READ_BACK", 0)
    room = PressRoom()
    press = room.machine
    press.recipe = "lid"
    room.run(press.shots(2))
    press.recipe = "cap"
    room.run(press.shots(35) + press.shots(2, 8))
    room.restart_console()
    detail = room.get("stream", name="press")
    assert (detail["stream"]["mode"], detail["bad_cycle"]["cycle"]) == ("cap", "38")


@pytest.fixture
def served():
    """A room after a shift, and its console's address."""
    room = PressRoom(store_variables=True)
    room.run([m | {"recipe": f"<img src=x>{m['recipe']}"} for m in machines.shift()])
    room.run([room.machine.idle(1)[0] | {"timestamp": room.machine.time + 10**6}])
    room.restart_console()
    with room.served() as address:
        yield room, address


def test_the_page_draws_the_last_bad_cycle_after_its_alarm_has_cleared(served, chromium):
    room, address = served
    detail = room.get("stream", name="press")
    assert [row for row, _ in detail["modes"]] == [0, 12, 17]
    assert detail["variables"][0]["name"] == detail["bad_cycle"]["suspects"][0]["name"]
    assert any(detail["variables"][0]["value"])
    with opened_page(chromium) as page:
        page.goto(address)
        page.wait_for_selector("#rows .stopped")
        assert "Mode: <img src=x>cap" in page.inner_text("#rows")
        page.get_by_role("link", name="press").click()
        caption = page.inner_text("#curves figcaption")
        assert caption == "pressure in cycle 77 of mode <img src=x>lid"
        page.wait_for_selector("#charts canvas")
        assert page.inner_text("#machine-marks") == " ■ Stopped. ▶ A mode begins."
        assert page.locator("img").count() == 0
