"""The console's JSON, beside a worker on the in-process broker."""

import socket
from functools import partial

import pytest

from driftline.connector.broker.client import BrokerError
from driftline.connector.broker.memory import MemoryClient
from driftline.connector.config.console import ConsoleConfig
from driftline.connector.config.load import load_config
from driftline.connector.console import web
from driftline.connector.console.access import Access
from driftline.connector.console.server import listen
from driftline.connector.errors import UserError
from driftline.connector.influx.sink import Unavailable
from driftline.connector.state.commands import send_command
from tests.connector.console.room import Room
from tests.servers import START
from tests.simulation import faulty

STREAMS = {
    "calm": {},
    "hot": {"tags": {"hall": "north"}},
    "new": {},
    "unheard": {},
}
SHELVE = {"action": "shelve", "stream": "calm", "seconds": 3600, "by": "operator"}


@pytest.fixture
def room(monkeypatch):
    room = Room(STREAMS)
    for name, count in (("calm", 300), ("hot", 380), ("new", 100)):
        room.world.send(name, faulty(0)[:count])
    room.settle()
    send = partial(send_command, pause=lambda _: room.world.turn(room.worker))
    monkeypatch.setattr(web, "send_command", send)
    return room


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


def test_every_stream_is_listed_worst_first(room):
    hot, unheard, new, calm = room.get()["streams"]
    raised = room.world.events("hot")[-1]
    assert (hot["state"], f"hot {hot['message']}") == ("alarm", raised["message"])
    assert (unheard["state"], unheard["not_charted"]) == ("not_charted", "no_data")
    assert (new["state"], new["learned"]) == ("learning", [100, 250])
    assert calm["state"] == "in_control"
    assert room.get()["warnings"] == []


@pytest.mark.parametrize(
    "query", [{"search": "NORTH ho"}, {"tag": "hall=north"}, {"state": "alarm"}, {"limit": 1}]
)
def test_the_list_can_be_narrowed(room, query):
    assert room.states(**query) == [("hot", "alarm")]


def test_the_buttons_move_a_stream_through_its_states(room):
    assert room.press(action="ack", stream="hot", alarm_id="an earlier one") == "refused"
    assert room.press(action="ack", stream="hot", by="operator", note="seen") == "done"
    assert room.press(**SHELVE) == "done"
    assert room.states()[1:3] == [("hot", "acknowledged"), ("calm", "shelved")]
    last = room.get("stream", name="hot")["events"][0]
    assert (last["kind"], last["by"], last["note"]) == ("acknowledged", "operator", "seen")
    assert room.press(action="unshelve", stream="calm") == "done"
    assert room.states()[-1] == ("calm", "in_control")


def test_a_stream_has_its_chart_suspects_and_verdict(room):
    detail = room.get("stream", name="hot", samples=100)
    assert detail["times"] == [START / 1000 + row for row in range(280, 380)]
    assert (detail["series"]["alarm"][0], detail["series"]["alarm"][-1]) == (0, 1)
    assert detail["raised_suspects"] == room.world.events("hot")[-1]["suspects"]
    assert detail["suspects"][0]["name"] == "a"  # the true cause, which took a while to show
    ready = next(e for e in room.world.events("hot") if e["kind"] == "baseline_ready")
    assert detail["baseline"]["verdict"] == ready["verdict"]


def test_a_new_alarm_has_its_suspects_before_its_snapshot_is_saved(room):
    room.world.sink.write = fail_with(Unavailable("down"))  # which holds up the checkpoint
    room.world.send("calm", faulty(0)[300:380])
    room.world.turn(room.worker, turns=3)
    room.board.refresh()
    assert room.get("stream", name="calm")["suspects"] == room.world.events("calm")[-1]["suspects"]


def test_a_reset_stream_loses_its_alarm_and_verdict(room):
    room.world.reset("hot")
    room.settle()
    detail = room.get("stream", name="hot")
    assert ("alarm_id" in detail["stream"], detail["baseline"]) == (False, None)


def test_nothing_is_in_control_without_a_worker(room):
    room.world.now += 600
    room.board.refresh()
    assert room.get()["warnings"][0].startswith("No worker is running")
    assert dict(room.states()) == dict.fromkeys(STREAMS, "not_charted") | {"hot": "alarm"}


def test_missed_heartbeats_tell_sooner_that_no_worker_runs(room):
    room.world.sink.write([b"driftline_worker,group=driftline ready=1i %d" % (room.now() * 1e9)])
    room.board.read_heartbeat()
    room.world.now += 40
    room.board.refresh()
    assert "The last was heard 40 s ago" in room.get()["warnings"][0]


def test_without_kafka_the_last_state_is_shown_as_old(room, monkeypatch):
    with monkeypatch.context() as outage:
        outage.setattr(MemoryClient, "bounds", fail_with(BrokerError("down")))
        room.world.now += 30
        room.board.refresh()
    assert room.get()["warnings"] == ["This is old: it was read 30 s ago. Kafka: down"]
    assert room.states()[0] == ("hot", "alarm")
    room.settle()
    assert room.get()["warnings"] == []


def test_without_influxdb_a_stream_still_has_its_state(room):
    room.world.sink.latest = fail_with(Unavailable("down"))
    room.board.read_heartbeat()
    detail = room.get("stream", name="hot")
    assert detail["stream"]["state"] == "alarm"
    assert detail["warnings"] == [detail["failure"]] == ["InfluxDB cannot be read: down"]
    assert room.get("load") == {"error": "InfluxDB: down"}


def test_before_any_worker_has_run_it_says_so():
    room = Room(STREAMS)
    room.board.refresh()
    assert "no worker of this group has run" in room.get()["warnings"][0]


def test_the_alarm_load(room):
    room.world.now += 2 * 86_400
    ages = {"calm": [10, 30, 65], "new": [100, 140, 180, 7300, 90_000], "elsewhere": [5]}
    room.world.sink.write(
        [
            b'driftline_event,kind=raised,stream=%b id="x" %d' % (name.encode(), time * 1e9)
            for name in ages
            for time in (room.now() - age for age in ages[name])
        ]
    )
    load = room.get("load")
    assert load["hours"] == [0] * 21 + [1, 0, 6]
    assert [(one["name"], one["raised"]) for one in load["worst"]] == [("new", 4), ("calm", 3)]
    assert [one["name"] for one in load["chattering"]] == ["calm"]
    assert [row["name"] for row in load["standing"]] == ["hot"]
    arl = room.get("stream", name="calm")["baseline"]["arl"]
    assert load["asked_per_hour"] == pytest.approx(2 * 3600 / arl)  # two charts, at 1 a second


def test_bad_requests_get_the_cause(room):
    assert room.get("stream", name="hott")["error"].endswith("Did you mean `hot`?")
    assert "`limit` must be" in room.get(limit="-1")["error"]
    assert "`state` must be" in room.get(state="red")["error"]
    for change, cause in (
        ({"action": "reset"}, "action"),
        ({"seconds": 0}, "can be shelved for"),
        ({"stream": "*"}, "There is no stream"),
    ):
        assert cause in room.browser().post("/api/commands", json=SHELVE | change).json["error"]
    assert "shelved" not in room.world.kinds()


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:8780"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_can_neither_read_nor_press(room, headers):
    browser = room.browser()
    assert browser.get("/api/streams", headers=headers).status_code == 403
    assert browser.post("/api/commands", json=SHELVE, headers=headers).status_code == 403


def test_a_form_is_no_command_and_the_page_cannot_be_framed(room):
    assert room.browser().post("/api/commands", data=SHELVE).status_code == 415
    assert "frame-ancestors 'none'" in room.browser().get("/").headers["Content-Security-Policy"]


@pytest.mark.parametrize("config", [{"host": "0.0.0.0"}, {"urls": ["https://spc.example"]}])
def test_beyond_loopback_it_is_read_only(room, config):
    browser = room.browser(**config)
    assert browser.get("/api/streams").json["read_only"]
    assert browser.post("/api/commands", json=SHELVE).status_code == 403


def test_a_password_guards_everything_and_its_user_signs(room):
    browser = room.browser("0.0.0.0", password="sésame", urls=["https://spc.example:443/plant"])
    assert browser.get("/").headers["WWW-Authenticate"].startswith("Basic")
    assert browser.get("/api/streams", auth=("Bo", "wrong")).status_code == 401
    headers = {"Origin": "https://spc.example"}
    browser.post("/api/commands", json=SHELVE, auth=("Bo", "sésame"), headers=headers)
    assert room.world.events("calm")[-1]["by"] == "Bo"


def test_only_a_trusted_proxy_may_name_the_user(room):
    headers = {"X-User": "Bo"}
    other = room.browser(user_header="X-User", trusted_proxies=["127.0.0.2"])
    assert other.get("/api/streams", headers=headers).status_code == 403
    browser = room.browser("0.0.0.0", user_header="X-User", trusted_proxies=["127.0.0.0/8"])
    assert browser.get("/api/streams").status_code == 403
    browser.post("/api/commands", json=SHELVE, headers=headers)
    assert room.world.events("calm")[-1]["by"] == "Bo"


def test_an_empty_password_is_refused():
    with pytest.raises(UserError, match="password is empty"):
        Access(ConsoleConfig(password=""), "0.0.0.0")


def test_check_reads_the_console_section_and_a_worker_needs_none_of_it(cli, tmp_path):
    config = tmp_path / "c.yaml"
    streams = "streams: {s: {topic: t, variables: [a, b]}}\n"
    config.write_text(streams + "console:\n  password: ${NO_SUCH_SECRET}\n")
    assert load_config(config).console.password is None
    config.write_text(streams + "console: {user_header: X-User}\n")
    assert "console.user_header: needs `trusted_proxies`" in cli("check", config).err


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UserError, match="--port"):
        listen(*taken.getsockname())
