"""What the console says when it loses a source of evidence, and the alarm load's edges."""

import socket
from functools import partial

import pytest
from werkzeug.test import Client

from driftline.connector.broker.client import BrokerError
from driftline.connector.broker.memory import MemoryClient
from driftline.connector.config.services import InfluxConfig
from driftline.connector.console import web
from driftline.connector.console.archive import InfluxArchive
from driftline.connector.console.board import Board
from driftline.connector.console.causes import cause_of
from driftline.connector.console.sub_paths import under_sub_paths
from driftline.connector.influx.sink import Unavailable
from driftline.connector.state.commands import send_command
from tests.connector.console.room import Room
from tests.simulation import faulty

GONE = "No worker is running"
UNSURE = "It is not yet known whether a worker is running"


class Watch(Room):
    """A room in which time passes. Its console has its own clock, and can lose InfluxDB."""

    def __init__(self):
        super().__init__({"calm": {}, "hot": {}})
        self.world.send("calm", faulty(0)[:300])
        self.world.send("hot", faulty(0)[:380])
        self.settle()
        self.influxdb_is_up = True
        self.workers_lead = 0
        self.start_console()

    def start_console(self):
        def clock():
            return self.now() - self.workers_lead

        self.board = Board(self.world.catalog, self.topic().client, self, clock)

    def latest(self, *query, **options):
        if not self.influxdb_is_up:
            raise Unavailable("down")
        return self.world.sink.latest(*query, **options)

    def wait(self, seconds, worker=True, heartbeats=True):
        """The banners after each 5 s."""
        banners = []
        for _ in range(seconds // 5):
            self.world.now += 5
            if worker:
                self.world.turn(self.worker)
            if worker and heartbeats and self.influxdb_is_up:
                beat = b"driftline_worker,group=driftline ready=1i %d" % (self.now() * 1e9)
                self.world.sink.write([beat])
            self.board.read_heartbeat()
            self.board.refresh()
            banners.append(" ".join(self.board.warnings()))
        return banners

    def reason(self, name="calm"):
        return self.board.view.entries[name].row.not_charted


@pytest.fixture
def room(monkeypatch):
    room = Watch()
    send = partial(send_command, pause=lambda _: room.world.turn(room.worker))
    monkeypatch.setattr(web, "send_command", send)
    return room


def test_only_a_sign_of_life_brings_a_worker_back(room, monkeypatch):
    room.wait(10)
    assert GONE in room.wait(40, worker=False)[-1]
    room.influxdb_is_up = False
    assert all(GONE in banner for banner in room.wait(20, worker=False))
    assert room.reason() == "no_worker"
    with monkeypatch.context() as outage:
        outage.setattr(MemoryClient, "topics", kafka_is_down)
        assert all(GONE in banner for banner in room.wait(20, worker=False))
    assert GONE not in room.wait(5)[-1]


def kafka_is_down(*_):
    raise BrokerError("down")


def test_a_console_that_starts_without_influxdb_does_not_vouch_for_a_quiet_worker(room):
    room.influxdb_is_up = False
    room.world.now += 40
    assert UNSURE in room.wait(5, worker=False)[-1]
    assert GONE in room.wait(35, worker=False)[-1]


def test_a_running_worker_outlasts_an_outage_of_influxdb(room):
    room.wait(10)
    room.influxdb_is_up = False
    banners = room.wait(160)
    room.influxdb_is_up = True
    banners += room.wait(130, heartbeats=False)  # it has a backlog to write first
    assert not any(GONE in banner for banner in banners)
    assert room.wait(5) == [""]


def test_a_query_that_hangs_is_told_and_not_blamed_on_the_worker(room):
    room.wait(10)
    banners = []

    def hang(*_, **_options):
        for _ in range(12):
            room.world.now += 5
            room.world.turn(room.worker)
            room.board.refresh()
            banners.append(" ".join(room.board.warnings()))
        return []

    room.latest = hang
    room.board.read_heartbeat()
    assert all("InfluxDB cannot be read: it does not answer." in one for one in banners[2:])
    assert not any(GONE in one for one in banners)


def test_an_old_view_keeps_its_alarms_and_has_nothing_in_control(room):
    room.wait(5)
    assert room.states() == [("hot", "alarm"), ("calm", "in_control")]
    room.world.now += 20  # Kafka hangs, so no refresh ends
    assert room.states() == [("hot", "alarm"), ("calm", "not_charted")]
    assert room.reason() == room.reason("hot") == "unknown"


@pytest.mark.parametrize("lead", [3600, -3600])
def test_a_worker_with_a_wrong_clock_is_seen_to_run_and_to_stop(room, lead):
    room.workers_lead = lead
    assert (UNSURE if lead > 0 else GONE) in room.wait(5)[0]
    running = room.wait(130)
    assert not any(GONE in banner or UNSURE in banner for banner in running)
    assert ("clock is at least 60 minutes ahead" in running[-1]) == (lead > 0)
    assert GONE in room.wait(45, worker=False)[-1]


def test_a_dead_workers_stamps_in_the_future_do_not_keep_it_alive(room):
    room.workers_lead = 3600
    banners = room.wait(90, worker=False)
    assert all(UNSURE in banner or GONE in banner for banner in banners)
    assert room.reason() == "no_worker"


def test_real_failures_to_reach_influxdb_are_told_in_plain_words():
    def cause():
        with pytest.raises(Unavailable) as failure:
            archive.latest("driftline_worker", {"group": "g"}, 1)
        return cause_of(failure.value)

    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        archive = InfluxArchive(InfluxConfig(url=url, bucket="spc", timeout="100ms"))
        assert cause() == "it refuses connections, so it may not be running."
        server.listen()
        assert cause() == "it does not answer."


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('HTTP 401: {"error":"authorization failed"}', "it does not accept the console's login."),
        ("HTTP 502: <html>Bad Gateway</html>", "it is overloaded, or a proxy cannot reach it."),
        ("database not found: spc", "it does not have the bucket that the config names."),
        ("Unable to bootstrap. Check `tls` and `sasl`.", "it is out of reach."),
        ("NodeNotReadyError", "the cause is in the console's log."),
        ('{"code": 7}', "the cause is in the console's log."),
    ],
)
def test_a_servers_own_text_stays_off_the_page(text, cause):
    assert cause_of(Unavailable(text)) == cause


def test_alarms_that_are_dated_ahead_are_counted_apart(room):
    room.world.now += 2 * 86_400
    times = [room.now() + lead for lead in (-10, 10, 3600, 3610, 3620)]
    line = b'driftline_event,kind=raised,stream=calm id="x" %d'
    room.world.sink.write([line % (time * 1e9) for time in times])
    room.board.refresh()
    load = room.get("load")
    assert (load["hours"][-1], load["dated_ahead"], load["chattering"]) == (2, 3, [])
    assert [one["raised"] for one in load["worst"]] == [2]


def test_only_streams_that_are_charted_ask_for_false_alarms(room):
    room.wait(5)
    both = room.get("load")["asked_per_hour"]
    for sample in faulty(0)[300:315]:  # while `hot` is silent
        room.world.send("calm", [sample])
        room.wait(10)
        room.settle()
    assert room.get("load")["asked_per_hour"] == pytest.approx(both / 2)
    room.wait(80, worker=False)
    assert both > room.get("load")["asked_per_hour"] == 0


def test_an_alarm_stands_from_its_first_raising_through_worsening_and_a_shelf(room):
    room.world.now += 2 * 86_400
    room.settle()
    (before,) = room.get("load")["standing"]
    room.world.send("hot", [sample | {"b": -200} for sample in faulty(0)[380:420]])
    room.settle()
    (worse,) = room.get("load")["standing"]
    assert worse["raised_at"] > before["raised_at"]
    assert worse["reason"] == "worsened"
    assert room.press(action="shelve", stream="hot", seconds=60) == "done"
    assert room.press(action="unshelve", stream="hot") == "done"
    (after,) = room.get("load")["standing"]
    assert after["alarm_id"] != worse["alarm_id"]
    assert after["standing_since"] == before["standing_since"] <= before["raised_at"]


@pytest.mark.parametrize("path", ["/plant/spc", "/f%C3%A4brik"])
def test_a_proxy_may_keep_the_sub_path_or_take_it_off(room, path):
    room.wait(5)
    urls = [f"https://tools.example{path}/", "https://other.example/api"]
    app = room.browser(urls=urls, password="word").application
    proxy = Client(under_sub_paths(app, urls))
    sent = {"auth": ("Bo", "word"), "headers": {"Origin": "https://tools.example"}}
    assert proxy.get(path).location == f"./{path.rpartition('/')[2]}/"
    for kept in (path, ""):
        page = proxy.get(f"{kept}/", **sent).text
        assert 'src="console.js"' in page
        assert '="/' not in page
        assert proxy.get(f"{kept}/api/streams").status_code == 401
        shelve = {"action": "shelve", "stream": "calm", "seconds": 60}
        answer = proxy.post(f"{kept}/api/commands", json=shelve, **sent).json
        assert answer["results"][0]["status"] == "done"
