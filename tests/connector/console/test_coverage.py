"""Events, metrics, `state show` and the console agree on what is being watched."""

import time
from contextlib import nullcontext

import pytest

from driftline.connector.cli import state
from driftline.connector.console.follower import Progress
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.records import Position
from driftline.connector.state.vitals import read_until
from driftline.connector.worker.status import Status
from tests.connector.console.room import Room
from tests.simulation import LINE, QUICK, FlakySink
from tests.streams import line

KEYS = {"chart": {**QUICK, "width": 20}}


class Plant(Room):
    """One stream, which has learned its baseline."""

    def __init__(self, seconds=1, **keys):
        super().__init__({"one": KEYS | keys})
        self.messages = iter(line(3000, seconds))
        self.send(260)

    def send(self, count, **changes):
        self.world.send("one", [next(self.messages) | changes for _ in range(count)])
        self.settle()

    def wait(self, seconds):
        for _ in range(seconds // 10):
            self.world.now += 10 - 4 * 0.6
            self.world.turn(self.worker, turns=4)
        self.board.refresh()

    def shelve(self, seconds):
        send_command(self.topic(), Order("shelve", "one", "Ann", seconds=seconds), self.now(), 0)
        self.settle()

    def restart(self):
        self.world.kill(self.worker)
        self.worker = self.world.worker()

    @property
    def row(self):
        return self.board.view.entries["one"].row

    def said(self):
        events = self.world.events()
        return [(e["kind"], e["reason"]) for e in events if "reason" in e]

    def metric(self):
        [found] = [m for m in Status(self.worker).collect() if m.name.endswith("not_charted")]
        return [sample.labels["reason"] for sample in found.samples if sample.value]


@pytest.fixture
def show(monkeypatch, capsys):
    def first_line(plant):
        opened = nullcontext((plant.world.catalog.config, plant.topic()))
        with monkeypatch.context() as patch:
            patch.setattr(state, "opened_state", lambda path: opened)
            patch.setattr(time, "time", plant.now)
            capsys.readouterr()
            state.show_state(None, None, None)
        return capsys.readouterr().out.splitlines()[0]

    return first_line


def test_an_unscored_stream_through_kills_and_a_shelf(show):
    plant = Plant()
    assert plant.board.view.entries["one"].asked_per_hour > 0
    plant.send(20, a=None, b=None)
    plant.restart()
    plant.world.send("one", [next(plant.messages) | {"a": None, "b": None} for _ in range(15)])
    while not plant.said():  # so that the event is out, and its snapshot is not
        plant.world.turn(plant.worker)
    plant.restart()
    plant.settle()
    assert plant.said() == [("stale", "unscored")]
    assert (plant.row.state, plant.row.not_charted) == ("not_charted", "unscored")
    assert "no value of a and b" in plant.row.not_charted_cause
    assert plant.metric() == ["unscored"]
    assert plant.board.view.entries["one"].asked_per_hour == 0
    assert f"stale (unscored): {plant.row.not_charted_cause}" in show(plant)

    plant.send(10)
    assert (plant.row.state, plant.metric()) == ("in_control", [])
    plant.shelve(60)
    plant.send(40, a=None, b=None)
    plant.restart()
    plant.settle()
    assert (plant.row.state, plant.row.not_charted) == ("shelved", "unscored")
    assert plant.said() == [("stale", "unscored"), ("resumed", "unscored")]
    plant.wait(60)
    assert plant.said()[2:] == [("stale", "unscored")]
    assert "no value of a and b" in plant.world.events()[-1]["message"]


def test_a_shelf_hides_a_silence_from_the_pager_alone():
    plant = Plant(stale_after="20s")
    plant.shelve(200)
    plant.wait(30)
    assert (plant.row.state, plant.row.not_charted) == ("shelved", "silent")
    assert plant.row.silent_for > 30
    assert plant.metric() == ["silent"]
    plant.send(5)
    assert (plant.row.not_charted, plant.said()) == (None, [])
    plant.wait(40)
    plant.restart()
    plant.wait(160)
    plant.send(5)
    assert plant.said() == [("stale", "silent"), ("resumed", "silent")]


def test_a_missing_sensor_is_named(show):
    plant = Plant(variables={"a": "a", "b": "b", "speed": {"alarm": False}})
    plant.send(40, b=None, speed=None)
    assert (plant.row.not_charted, plant.row.unwatched) == (None, ["b"])
    assert show(plant) == "one: Phase II; not watching b"
    plant.send(5)
    assert plant.row.unwatched == []


def test_a_dead_sensor_is_stale_only_while_no_mode_mutes_it():
    lid = LINE | {"topic": "one", "mode": "recipe", "variables": {"a": "a", "b": {"alarm": False}}}
    plant = Plant(mode="recipe", modes={"lid": lid})
    for changes, kind, unwatched in [
        ({"b": None}, "stale", ["b"]),
        ({"b": None, "recipe": "lid"}, "resumed", []),
        ({"b": None}, "stale", ["b"]),
        ({}, "resumed", []),
    ]:
        before = len(plant.world.events())
        plant.restart()
        plant.send(40, **changes)
        assert [e["kind"] for e in plant.world.events()[before:] if "variable" in e] == [kind]
        assert plant.row.unwatched == unwatched


@pytest.mark.parametrize(("seconds", "usual", "unusual"), [(1, 30, 70), (120, 300, 500)])
def test_silence_is_shown_once_it_is_unusual(show, seconds, usual, unusual):
    plant = Plant(seconds)
    plant.wait(usual)
    assert (plant.row.state, plant.row.silent_for) == ("in_control", None)
    plant.wait(unusual - usual)
    assert (plant.row.state, plant.row.not_charted) == ("not_charted", "silent")
    assert plant.row.silent_for == pytest.approx(plant.now() - plant.row.heard_at)
    assert show(plant) == f"one: Phase II; silent for {plant.row.silent_for:.0f} s"
    plant.send(1)
    assert (plant.row.state, plant.said()) == ("in_control", [])


def test_a_gateway_that_sends_in_bursts_is_not_silent_between_them():
    plant = Plant()
    plant.wait(120)
    plant.send(120)
    plant.restart()
    for _ in range(3):
        plant.wait(120)
        assert plant.row.state == "in_control"
        plant.send(120)
    plant.wait(500)
    assert plant.row.not_charted == "silent"


@pytest.mark.parametrize("keys", [{}, {"reorder": "3s"}], ids=["told", "still held"])
def test_a_stopped_machine_is_not_silent(keys):
    plant = Plant(running="speed > 5", **keys)
    plant.send(1, speed=0)
    plant.wait(100)
    assert (plant.row.not_charted, plant.row.silent_for) == (None, None)


def test_a_worker_that_cannot_save_makes_no_stream_silent():
    plant = Plant()
    down = FlakySink()
    plant.world.sink.write = down.write
    down.down = True
    for _ in range(12):
        plant.world.send("one", [next(plant.messages) for _ in range(10)])
        plant.wait(10)
        assert plant.row.silent_for is None
    assert plant.now() - plant.row.heard_at > 120


def test_a_new_worker_does_not_undo_what_is_known_of_a_silence():
    progress = Progress()
    progress.note(Position("id", 5, saved_at=500.0, read_at=499.0))
    progress.note(Position("id", 5, saved_at=520.0, read_at=0.0))
    assert read_until(progress.position, now=530.0) == 499.0
