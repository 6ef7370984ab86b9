"""Restarts and queries on the stand-in for InfluxDB 3. Real 1.8 gives the answers to compare."""

import csv
import io
import math
import time
from uuid import uuid4

import pytest
import yaml

from driftline.connector.config.services import InfluxConfig
from driftline.connector.console import archive
from driftline.connector.console.archive import InfluxArchive, Steps
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.lines import event_lines
from driftline.connector.influx.reading import Reader, points_of
from driftline.connector.influx.sink import Unavailable
from driftline.connector.influx.writer import Writer
from driftline.connector.stream.events import TimedEvent, new_event
from driftline.connector.summary.spans import DAY, MINUTE, Span
from driftline.connector.summary.store import Store
from scripts.stack import free_port
from tests.connector.dashboards.programs import Grafana
from tests.connector.influx.standins import InfluxDB2, InfluxDB3, InfluxDB3Core
from tests.servers import INFLUX, query

NOW = time.time_ns() // DAY * DAY
TIMES = range(NOW - 4 * DAY, NOW, 5 * MINUTE)  # in 576 files
PERIOD = Span(TIMES[0], NOW)
BUSY = {"stream": "busy"}


@pytest.mark.parametrize(("version", "rewrites"), [(InfluxDB3, False), (InfluxDB2, True)])
def test_only_influxdb_3_is_spared_the_rewrite_after_a_restart(version, rewrites):
    port = free_port()
    sink = InfluxSink(InfluxConfig(url=f"http://127.0.0.1:{port}", bucket="db"))
    writer = Writer(sink, recent_bytes=100)
    with version(port):
        writer.put(b"m v=1 1")
        writer.write_some()
    sink.close()
    writer.put(b"m v=2 2")
    writer.write_some()
    assert writer.failure
    with version(port) as restarted:
        while writer.queued_bytes:
            writer.write_some()
    assert b"m v=2 2" in restarted.stored
    assert (b"m v=1 1" in restarted.stored) == rewrites


def event(stream, kind, at, reason=None):
    return TimedEvent(new_event(stream, {}, kind, at, f"is {kind}", reason=reason), at)


EVENTS = [
    *(event("busy", "raised" if n % 2 else "cleared", at) for n, at in enumerate(TIMES)),
    event("busy", "stale", NOW - MINUTE, "endless_cycle"),
    event("busy", "stale", NOW - MINUTE, "too_many_modes"),
]


@pytest.fixture(scope="module")
def stored(stack):
    database = f"t{uuid4().hex}"
    query(INFLUX, database, f"CREATE DATABASE {database}")
    lines = [f"driftline,stream=silent score=0.5,alarm=0i {NOW - 400 * DAY}"]
    for n, at in enumerate(TIMES):
        value = math.sin(n * n)
        lines += [
            f'driftline,stream=busy score={value},alarm={int(n == 9)}i,mode="m{n // 100}" {at}',
            f"driftline_variable,stream=busy,variable=a value={value} {at}",
            f"driftline_worker,group=g streams=1i {at}",
            f"raw a={value},b={math.cos(n * n * n)} {at}",
        ]
    with InfluxDB3Core(INFLUX, database) as server:
        config = InfluxConfig(url=server.url, bucket="db")
        InfluxSink(config).write([*map(str.encode, lines), *event_lines(EVENTS)])
        yield server, config, InfluxConfig(url=INFLUX, bucket=database)
    query(INFLUX, database, f"DROP DATABASE {database}")


@pytest.fixture
def core(stored):
    """The stand-in, its config, and that of the InfluxDB 1.8 which has the same points."""
    stored[0].file_limit = InfluxDB3Core.file_limit
    stored[0].queries.clear()
    return stored


@pytest.mark.parametrize("file_limit", [432, 100])
def test_the_console_gets_the_same_answers_as_from_influxdb_1(core, file_limit):
    server, config, of_influxdb_1 = core
    server.file_limit = file_limit

    def answers(source):
        return [
            source.latest("driftline", BUSY, 1000),
            source.latest("driftline", BUSY, 5, until=TIMES[-2]),
            source.latest("driftline", {"stream": "silent"}, 300),
            source.latest("driftline_event", BUSY | {"id": EVENTS[0].event.id}, 1),
            source.extremes("driftline", BUSY, Steps(0, NOW, 20 * DAY), ["score"], ["mode"]),
        ]

    expected = answers(InfluxArchive(of_influxdb_1))
    assert all(expected)
    assert answers(InfluxArchive(config)) == expected


def test_the_newest_point_costs_two_queries_and_a_search_has_an_end(core, monkeypatch):
    server, config, _ = core
    source = InfluxArchive(config)
    assert source.latest("driftline_worker", {"group": "g"}, 1)[0]["time"] == TIMES[-1]
    assert len(server.queries) == 2

    monkeypatch.setattr(archive, "_LONGEST_QUICK_SEARCH", -1)
    monkeypatch.setattr(archive, "_LONGEST_SEARCH", -1)
    assert 0 < len(source.latest("driftline", BUSY, 2000, quick=True)) < len(TIMES)
    with pytest.raises(Unavailable, match="too slow"):
        source.latest("driftline", BUSY, 2000)
    server.file_limit = 0
    with pytest.raises(Unavailable, match="Raise its --query-file-limit"):
        InfluxArchive(config).latest("driftline", BUSY, 1, TIMES[0], NOW)


def test_a_summary_reads_whole_steps_under_a_limit_of_less_than_one_step(core):
    server, config, of_influxdb_1 = core
    server.file_limit = 100
    store = Store(config)
    reference = Store(of_influxdb_1)
    assert store.heartbeats("g", PERIOD, DAY) == list(range(*PERIOD, DAY))
    assert list(store.steps(PERIOD, DAY)) == list(reference.steps(PERIOD, DAY))
    assert store.modes(PERIOD, DAY) == reference.modes(PERIOD, DAY)
    days = [source.readings("a", PERIOD, DAY)["busy"] for source in (store, reference)]
    assert len(days[0]) == 4
    for found, expected in zip(*days, strict=True):
        assert found[:6] == pytest.approx(expected[:6], rel=1e-12)
        assert expected.ranges - 2 <= found.ranges <= expected.ranges  # none spans a cut
    # Each of the two events of one sample is kept.
    assert {one.id for one in store.events(PERIOD)} == {one.event.id for one in EVENTS}


def written_config(folder, config):
    stream = {
        "topic": "t",
        "variables": ["a", "b"],
        "chart": {"method": "paper", "arl": 200},
        "phase1": {"samples": 100},
    }
    document = {"influxdb": {"url": config.url, "bucket": "db"}, "streams": {"line": stream}}
    path = folder / "plant.yaml"
    path.write_text(yaml.safe_dump(document))
    return path


def test_a_history_with_no_bounds_is_read_whole_and_in_one_query_where_that_is_allowed(
    core, cli, tmp_path
):
    server, config, _ = core
    command = (
        "replay",
        written_config(tmp_path, config),
        "--from",
        "influxdb",
        "--measurement",
        "raw",
    )
    in_pieces = cli(*command)
    assert in_pieces.code == 0, in_pieces.err
    assert len(list(csv.DictReader(io.StringIO(in_pieces.out)))) == len(TIMES) - 100
    assert len(server.queries) < 40

    server.file_limit = math.inf
    server.queries.clear()
    assert cli(*command).out == in_pieces.out
    assert [text.split()[0] for text in server.queries] == ["SHOW", "SELECT"]


def test_the_panels_of_what_holds_now_work_with_a_look_back(core, cli, tmp_path):
    _, config, _ = core
    command = "dashboards", written_config(tmp_path, config), "--out", tmp_path, "--look-back"
    for wrong in ("2", "0s", "99999d"):
        assert "--look-back must be" in cli(*command, wrong).err
    assert cli(*command, "2d").code == 0
    shown = {
        title.removeprefix("All lines: "): list(points_of(Reader(config).tables(text, 30)))
        for title, (text, *_) in Grafana(tmp_path).queries("busy").items()
        if title.endswith("now, if begun in the last 2d")
    }
    in_alarm, not_charted, stopped, shelved = shown.values()
    assert [row["stream"] for row in in_alarm] == ["busy"]
    assert [row["reason"] for row in not_charted] == ["too_many_modes"]
    assert stopped == shelved == []
