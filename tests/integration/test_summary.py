"""The summary of a simulated day, which a real worker charted and real InfluxDB stores."""

import re
import socket
from datetime import UTC, datetime
from types import SimpleNamespace
from urllib.request import urlopen
from uuid import uuid4

import numpy as np
import pytest
import yaml

from driftline.connector.config.load import load_config
from driftline.connector.influx.client import InfluxSink
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from driftline.connector.summary.spans import DAY, MINUTE, Span
from driftline.connector.summary.summary import read_summary
from driftline.connector.worker.status import Status
from tests.browser import opened_page, printed_text
from tests.servers import INFLUX, query
from tests.simulation import LINE, World

# Two queries meet at the midnight that is minute 720.
START = int(datetime(2024, 3, 7, 12, tzinfo=UTC).timestamp())
ODD = 'o\'ven <b>"1"'
PRESS = "press/m1"
SPECS = {"a": {"spec": {"low": -10, "high": 30}}, "b": {"spec": {"high": 1}}}
SHARED = {"phase1": {"samples": 100}, "time_zone": "Asia/Tokyo"}
CHART = {"chart": {"method": "adaptive", "arl": 1e6}}
STREAMS = {
    "press": CHART | {"split_by": ["machine"], "tags": {"line": "north"}},
    ODD: CHART | {"topic": "oven", "running": "speed > 0", "tags": {"line": "north"}},
    "mixer": {
        "mode": "recipe",
        "store_variables": True,
        "variables": {"a": SPECS["a"], "b": "b"},
        "chart": LINE["chart"] | {"width": 50},
    },
    "unplugged": {"variables": SPECS},
}
STREAMS = {name: {"topic": name, **LINE, **SHARED, **own} for name, own in STREAMS.items()}
MIXED = np.random.default_rng(1).standard_normal((1200, 2))
IN_B = (np.arange(1200) >= 600) & (np.arange(1200) < 900)
MIXED[IN_B, 0] += 20


def at(minute):
    return (START + 60 * minute) * 10**9


def messages():
    """By topic, a message for each of 1,200 minutes, or None."""
    oven = np.random.default_rng(0).standard_normal((2400, 2))[1200:]
    press = oven.copy()
    press[280:330, 0] += 15  # open when the period begins
    press[500:620, 1] += 15  # acknowledged, shelved and unshelved
    press[1150:, 0] += 15  # open at its end
    oven[700:, 1] += 15  # open through a stop, and then accepted
    found = {"press": [], "oven": [], "mixer": []}
    for minute in range(1200):
        rows = {"press": press[minute], "oven": oven[minute], "mixer": MIXED[minute]}
        for topic, (a, b) in rows.items():
            found[topic].append({"timestamp": at(minute) // 10**6, "a": a, "b": b})
        found["press"][-1]["machine"] = "m1"
        found["oven"][-1]["speed"] = int(not 730 <= minute < 790)
        found["mixer"][-1]["recipe"] = "B" if IN_B[minute] else "A"
        if 400 <= minute < 480:
            found["oven"][-1]["a"] = None
    found["press"][900:960] = [None] * 60
    return found


def simulated_day():
    world = World(STREAMS)
    worker = world.worker()
    orders = {
        520: Order("ack", PRESS, "ann", "<i>heater</i>"),
        540: Order("shelve", PRESS, "ann", "tool change", 7200),
        560: Order("unshelve", PRESS, "ann"),
        840: Order("accept", ODD, "bo", "new resin"),
    }
    data = messages()
    beats = []
    for minute in range(20, 1201, 20):
        for topic, own in data.items():
            world.send(topic, filter(None, own[minute - 20 : minute]))
        if 1000 < minute <= 1040:  # the worker is away, and then reads the backlog
            continue
        world.now = START + 60 * minute - 10
        world.settle(worker)
        beats += [Status(worker).heartbeat(at(n)) for n in range(minute - 20, minute)]
        if minute in orders:
            world.now = START + 60 * minute
            topic = StateTopic(world.client, "driftline.state")
            send_command(topic, orders[minute], world.now, 5, lambda _: world.turn(worker))
    return world, [*world.sink.lines.values(), *beats]


@pytest.fixture(scope="module")
def day(stack, tmp_path_factory):
    """One database is as stored today, and one has only the fields of the first release."""
    world, lines = simulated_day()
    lines.append(f'driftline_event,kind=raised,stream=other id="1",message="m" {at(600)}'.encode())
    newer = rb',(alarm_id|severity|suspect_details|mode)="(?:[^"\\]|\\.)*"'
    older = [re.sub(newer, b"", one) if one.startswith(b"driftline_e") else one for one in lines]
    configs = {}
    for own in (lines, older):
        name = f"t{uuid4().hex[:10]}"
        query(INFLUX, name, f"CREATE DATABASE {name}")
        urlopen(f"{INFLUX}/write?db={name}", b"\n".join(own)).close()
        document = {
            "kafka": {"bootstrap_servers": "unused"},
            "influxdb": {"url": INFLUX, "bucket": name, "token": "me:hunter2"},
            "console": {"urls": ["https://plant.example/console"], "password": "hunter2"},
            "streams": STREAMS,
        }
        configs[name] = tmp_path_factory.mktemp("summary") / "plant.yaml"
        configs[name].write_text(yaml.safe_dump(document))
    today, first_release = configs.values()
    yield SimpleNamespace(world=world, today=today, first_release=first_release)
    for name in configs:
        query(INFLUX, name, f"DROP DATABASE {name}")


def summary_of(config, first=300, last=1200):
    return read_summary(load_config(config), "driftline", Span(at(first), at(last)))


def minutes(nanoseconds):
    return round(nanoseconds / MINUTE)


def times_in_kafka(world, stream, kind):
    events = [event for event in world.events(stream) if event["kind"] == kind]
    return [round((datetime.fromisoformat(e["time"]).timestamp() - START) / 60) for e in events]


@pytest.mark.parametrize("release", ["today", "first_release"])
def test_the_figures_are_those_of_the_day(day, release):
    summary = summary_of(getattr(day, release))
    streams = {stream.name: stream for stream in summary.streams}
    assert set(streams) == {PRESS, ODD, "mixer", "unplugged"}
    assert [line.name for line in summary.lines] == ["unplugged", "north", "mixer"]

    *earlier, last_start = times_in_kafka(day.world, PRESS, "raised")
    assert earlier == [280, 500, 560]
    first_end, second_end = times_in_kafka(day.world, PRESS, "cleared")
    press = streams[PRESS].now
    assert (len(press.carried_in), len(press.raised), len(press.still_open)) == (1, 2, 1)
    assert press.raised_again == 1
    assert minutes(press.time) == (first_end - 300) + (second_end - 500) + (1200 - last_start)
    assert (list(map(minutes, press.waits)), press.unacknowledged) == ([20], 1)
    assert len(streams[PRESS].before.raised) == 1
    assert summary.worker_share_before == pytest.approx(300 / 900)

    oven = streams[ODD]
    assert list(map(minutes, [oven.now.time, oven.stopped, oven.stopped_in_alarm])) == [140, 60, 60]
    assert [event.by for event in summary.plant.events("cleared", "accepted")] == ["bo"]
    assert [(row.name, row.alarms) for row in summary.plant.pareto] == [("b", 2), ("a", 1)]
    assert summary.plant.now.median_wait == np.inf

    causes = {
        cause: {name: minutes(time) for name, time in own} for cause, _, own in summary.plant.causes
    }
    assert causes == {
        "no_points": {"unplugged": 860},
        "no_worker": {"unplugged": 40},
        "charted_later": {PRESS: 40, ODD: 40, "mixer": 40},
        "new_mode": {"mixer": 99},
        "gap": {PRESS: 60},
        "shelved": {PRESS: 20},
    }
    [(stream, sensor, time, is_dead)] = summary.plant.dead_sensors
    assert (stream, sensor, minutes(time), is_dead) == (ODD, "a", 482 - 429, False)


def test_capability_is_that_of_the_samples_of_each_mode(day):
    found = summary_of(day.today).capabilities
    charted = {"A": np.r_[MIXED[300:600, 0], MIXED[900:, 0]], "B": MIXED[700:900, 0]}
    assert {rated.mode for rated in found.rated} == set(charted)
    for rated in found.rated:
        values = charted[rated.mode]
        room = min(30 - values.mean(), values.mean() + 10)
        assert rated.figures.count == len(values)
        assert rated.ppk == pytest.approx(room / 3 / values.std(ddof=1))
        within = np.abs(np.diff(values)).mean() / 1.128
        assert rated.figures.within.actual == pytest.approx(room / 3 / within, rel=0.01)
    assert found.unrated == {"not_stored": ["unplugged: a", "unplugged: b"]}
    assert summary_of(day.today, 300, 320).capabilities.unrated["too_few"] == ["mixer: a in mode A"]


def test_phase1_and_what_began_long_before_the_period(day, monkeypatch):
    [(_, _, learning)] = [
        row for row in summary_of(day.today, 0).plant.causes if row[0] == "phase1"
    ]
    assert {name: minutes(time) for name, time in learning} == {PRESS: 99, ODD: 99, "mixer": 99}

    shelved = summary_of(day.today, 550, 555).plant
    assert (len(shelved.now.carried_in), minutes(shelved.now.time)) == (1, 5)
    assert ("shelved", 5 * MINUTE, [(PRESS, 5 * MINUTE)]) in shelved.causes

    asked = []
    send = InfluxSink.query
    monkeypatch.setattr(InfluxSink, "query", lambda *call: asked.append(call[1]) or send(*call))
    weeks_later = summary_of(day.today, 30_000, 40_080).plant
    assert [alarm.stream for alarm in weeks_later.now.still_open] == [PRESS]
    assert weeks_later.unwatched_share == 1
    for text in asked:
        since, until = re.search(r"time >= (\d+) AND time < (\d+)", text).groups()
        assert int(until) - int(since) <= 2 * DAY


def test_the_page_on_screen_and_on_paper(day, cli, chromium, tmp_path):
    out = tmp_path / "week.html"
    period = "--since", "2024-03-08T02:00", "--until", "2024-03-08T17:00"  # in Tokyo
    result = cli("summary", day.today, *period, "--out", out)
    assert result.code == 0, result.err
    assert result.out.startswith("3 alarms raised, 1 still open at the end, 1 stream never watched")
    assert "hunter2" not in out.read_text()
    raised = [event for event in day.world.events(PRESS) if event["kind"] == "raised"]
    with opened_page(chromium) as page:
        page.goto(out.as_uri())
        link = page.get_by_role("link", name="2024-03-08 05:20:00").get_attribute("href")
        place = f"#stream=press%2Fm1&event={raised[1]['id']}"
        assert link.startswith(f"https://plant.example/console/{place}")
        for text in (page.inner_text("body"), printed_text(page)):
            for words in (ODD, "<i>heater</i>", "Asia/Tokyo", "new resin", "store_variables: true"):
                assert words in " ".join(text.split())
            assert text.count("before the period") == 1
            assert "`" not in text


def test_an_empty_period_and_mistakes(day, cli, tmp_path):
    out = tmp_path / "week.html"
    empty = cli("summary", day.today, "--since", "1h", "--out", out)
    assert empty.out.startswith("Nothing was charted")
    assert '<header class="alarmed">' in out.read_text()
    assert "press/*" in out.read_text()
    out.unlink()

    for options, words in [
        (["--stream", "pres"], "No stream matches"),
        (["--since", "1d", "--until", "2d"], "must be before --until"),
        (["--since", "2001-01-01"], "at most 400"),
        (["--since", "last week"], "is not a time"),
    ]:
        result = cli("summary", day.today, "--out", out, *options)
        assert (result.code, words in result.err) == (2, True), result.err

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        away = tmp_path / "away.yaml"
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        away.write_text(day.today.read_text().replace(INFLUX, url))
        result = cli("summary", away, "--out", out)
    assert result.code == 1
    assert "Cannot read from InfluxDB" in result.err
    assert "hunter2" not in result.err
    assert not out.exists()
