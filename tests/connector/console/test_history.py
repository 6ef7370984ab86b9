"""Past events and chosen periods in the console's JSON, and an InfluxDB that hangs."""

import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import pytest

from driftline.connector.config.services import InfluxConfig
from driftline.connector.console import points, turns
from driftline.connector.console.archive import InfluxArchive
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.lines import SUSPECT_DETAILS
from tests.connector.console.room import Room
from tests.servers import START
from tests.simulation import faulty

BEGIN = START / 1000
WHOLE = {"name": "hot", "from": BEGIN, "to": BEGIN + 700}


@pytest.fixture(scope="module")
def shift():
    """A room six hours after its alarms have cleared, and the lines that its worker wrote."""
    room = Room({"hot": {"store_variables": True}})
    written = []
    write = room.world.sink.write
    room.world.sink.write = lambda lines: (written.extend(lines), write(lines))
    room.world.send("hot", faulty(0))
    room.settle()
    room.world.now += 6 * 3600
    return room, written


@pytest.fixture(params=["memory", "influxdb"])
def room(request, shift, monkeypatch):
    room, written = shift
    if request.param == "influxdb":
        plant = request.getfixturevalue("plant")
        config = InfluxConfig(url=plant.influx, bucket=plant.name)
        InfluxSink(config).write(written)
        monkeypatch.setattr(room.board, "archive", InfluxArchive(config))
    return room


def test_a_past_event_has_its_suspects_and_the_period_around_it(room):
    raised, cleared = room.world.events("hot")[1:3]
    for hint in ({}, {"at": raised["time"]}, {"at": "2001-01-01"}, {"at": "no time"}):
        detail = room.get("stream", name="hot", event=raised["id"], **hint)
        assert detail["event"]["suspects"] == raised["suspects"]
    assert detail["times"][0] < detail["event"]["time"] < detail["times"][-1] < BEGIN + 699
    ending = room.get("stream", name="hot", event=cleared["id"])
    assert ending["event"]["suspects"] == raised["suspects"]
    assert ending["period"][0] == detail["period"][0]
    assert room.get("stream", name="hot", event="it's \\ none")["event"] is None

    listed = [(one["id"], one["status"]) for one in room.get("alarms")["raised"]]
    assert listed[-1] == (raised["id"], "ended")
    assert len(listed) == room.world.kinds("hot").count("raised")
    assert (
        room.get("alarms", hours=5)["raised"] == room.get("alarms", search="cold")["raised"] == []
    )


def test_thinning_keeps_the_extremes_of_each_step(room, monkeypatch):
    whole = room.get("stream", **WHOLE)
    monkeypatch.setattr(points, "_MOST_UNTHINNED", 20)
    thinned = room.get("stream", **WHOLE)
    assert ("step" in whole, len(whole["times"])) == (False, 450)
    assert 10 < len(thinned["times"]) <= 21

    def by_step(values, pick):
        pairs = list(zip(whole["times"], values, strict=True))
        return [
            pick(value for time, value in pairs if 0 <= time - start < thinned["step"])
            for start in thinned["times"]
        ]

    for name in ("ewma", "alarm"):
        assert thinned["series"][name] == by_step(whole["series"][name], max)
        assert thinned["lows"][name] == by_step(whole["series"][name], min)
    for variable, own in zip(whole["variables"], thinned["variables"], strict=True):
        assert own["value"] == by_step(variable["value"], max)
        assert own["lowest_value"] == by_step(variable["value"], min)


def test_an_event_of_an_earlier_release_has_its_suspects_names(shift):
    room, written = shift
    assert any(SUSPECT_DETAILS.encode() in line for line in written)
    room.world.sink.write([b'driftline_event,kind=drifted,stream=hot id="old",suspects="b, a" 1'])
    event = room.get("stream", name="hot", event="old")["event"]
    assert event["suspects"] == [{"name": "b"}, {"name": "a"}]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"from": "yesterday"}, "`from` must be a time"),
        ({"from": "nan"}, "`from` must be a time"),
        ({"to": "9999-01-01"}, "`to` must be a time"),
        ({"to": BEGIN - 1}, "must end after it begins"),
    ],
)
def test_a_period_that_cannot_be_is_explained(shift, change, cause):
    room, _ = shift
    assert cause in room.get("stream", **WHOLE | change)["error"]


def test_only_a_few_requests_wait_for_an_influxdb_that_does_not_answer(shift, monkeypatch):
    room, _ = shift
    monkeypatch.setattr(turns, "_STUCK", 0.05)
    monkeypatch.setattr("driftline.connector.console.archive._PATIENCE", 60)
    app = room.browser().application
    with ThreadPoolExecutor(16) as threads, socket.create_server(("127.0.0.1", 0)) as silent:
        config = InfluxConfig(url=f"http://127.0.0.1:{silent.getsockname()[1]}", bucket="b")
        monkeypatch.setattr(room.board, "archive", InfluxArchive(config))
        asked = [threads.submit(app.test_client().get, "/api/stream?name=hot") for _ in range(30)]
        for answered in islice(as_completed(asked, timeout=20), 30 - turns._AT_ONCE):
            assert "has not yet answered" in answered.result().json["failure"]
        state = threads.submit(app.test_client().get, "/api/state?name=hot").result(20)
        assert state.json["baseline"]["verdict"]
        assert sum(not one.done() for one in asked) == turns._AT_ONCE
