"""`init` notices what a simulated machine does, by behaviour, and nothing in a continuous one."""

import csv
import json

import numpy as np
import pytest
import yaml

from driftline.connector.history.progress import no_progress
from driftline.connector.history.sources.members import members
from driftline.connector.infer.machine.notice import notice_machine
from driftline.connector.infer.tables.survey import survey_tables

COUNT = 1200
ROW = np.arange(COUNT)
UP = ROW % 300 < 260
SINCE_START = np.where(ROW < 300, 300, ROW % 300)
PLACE = ROW % 20  # within a cycle
CURVE = 50 * np.sin(np.pi * PLACE / 20)
TURN = ROW // 200 % 2


def noisy(level, seed=0):
    return (level + np.random.default_rng(seed).normal(0, 0.3, COUNT)).round(2)


def plain(**columns):
    return {"a": noisy(50, 1), "b": noisy(20, 2), **columns}


def stopping(**columns):
    warmth = 190 - 20 * np.exp(-SINCE_START / 5)
    return {"a": noisy(np.where(UP, warmth, 150), 1), "b": noisy(80 * UP, 2), **columns}


@pytest.fixture
def export(tmp_path):
    def export(columns, seconds=10, order=slice(None)):
        times = np.datetime64("2026-01-05T00:00:00") + seconds * ROW
        rows = list(zip(times, *columns.values(), strict=True))[order]
        with (tmp_path / "export.csv").open("w", newline="") as file:
            csv.writer(file).writerows([["time", *columns], *rows])
        return tmp_path / "export.csv"

    return export


def noticed(path):
    found = survey_tables(members([path]), no_progress)
    notice_machine(found, 30)
    return found


def keys(path):
    return {key: value for key, (value, _) in noticed(path).machine.items()}


MACHINES = {
    "a state in unknown words": (
        stopping(q=np.where(UP, "K1", "K7")),
        {"running": "q == 'K1'", "settle": "5m"},
    ),
    "a state in numbers": (
        stopping(q=np.where(UP, 3, 1 + ROW // 300 % 2)),
        {"running": "q == 3", "settle": "5m"},
    ),
    "only a speed": (stopping(c=noisy(30 * UP)), {"running": "b > 20", "settle": "5m"}),
    "a state after a coarse count": (
        stopping(items=UP * (4 + ROW % 3), q=1 * UP),
        {"running": "q == 1", "settle": "5m"},
    ),
    "a named flag": (plain(running=1 * UP, c=noisy(30 * UP)), {"running": "running == 1"}),
    "a recipe that returns": (plain(q=np.where(TURN, "x", "y"), c=noisy(5 * TURN)), {"mode": "q"}),
    "a recipe number": (
        plain(recipe_no=101 + ROW // 600, c=noisy(5 * (ROW // 600))),
        {"mode": "recipe_no"},
    ),
    "an id and steps": (
        plain(q=ROW // 20, r=10 * (1 + PLACE // 7), c=noisy(CURVE)),
        {"cycle": {"id": "q", "step": "r"}},
    ),
    "an id that wraps": (plain(q=ROW // 20 % 32, c=noisy(CURVE)), {"cycle": {"id": "q"}}),
    "a clamp": (plain(clamp=1 * (PLACE < 15), c=noisy(CURVE)), {"cycle": {"while": "clamp == 1"}}),
    "a wait in each cycle": (
        plain(q=ROW // 20, running=1 * (PLACE < 15), c=noisy(CURVE * (PLACE < 15))),
        {"cycle": {"id": "q", "while": "running == 1"}},
    ),
}
CONTINUOUS = {
    "a fault label": stopping(fault=1 * ~UP),
    "a split for training": plain(part=np.where(TURN, "history", "run"), c=noisy(5 * TURN)),
    "a verdict": plain(q=np.where(TURN, "OK", "NOK"), c=noisy(5 * TURN)),
    "one pump of several": plain(pump2_running=1 * UP, c=noisy(30 * UP)),
    "a recipe that changes nothing": plain(recipe=np.where(TURN, "x", "y")),
    "a flag that changes nothing": plain(running=1 * UP),
    "lots beside a drift": plain(lot=[f"L{n}" for n in ROW // 100], c=noisy(ROW / 10)),
    "batches without a curve": plain(batch=ROW // 20),
    "a set point": plain(target=180 + 10 * TURN, c=noisy(180 + 10 * TURN)),
}


@pytest.mark.parametrize("name", MACHINES)
def test_a_machine_gets_its_keys(export, name):
    columns, expected = MACHINES[name]
    assert keys(export(columns)) == expected


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_continuous_process_gets_none(export, name):
    assert keys(export(CONTINUOUS[name])) == {}


def test_the_newest_row_may_come_first(export):
    columns, expected = MACHINES["a state in unknown words"]
    assert keys(export(columns, order=slice(None, None, -1))) == expected


def test_a_day_is_no_cycle(export):
    columns = plain(q=ROW // 24, c=noisy(10 * np.sin(2 * np.pi * ROW / 24)))
    assert keys(export(columns, seconds=3600)) == {}
    assert keys(export(columns, seconds=1)) == {"cycle": {"id": "q"}}


def test_too_few_cycles_are_only_mentioned(export):
    found = noticed(export(plain(q=ROW // 100, c=noisy(ROW % 100 * (100 - ROW % 100)))))
    assert found.machine == {}
    assert "`cycle` needs at least 30" in found.doubts[0]


def test_recipes_with_too_few_cycles_are_only_mentioned(export):
    curve = noisy(ROW % 30 * (30 - ROW % 30) + 9 * (ROW // 600))
    found = noticed(export(plain(shot=ROW // 30, recipe=np.where(ROW < 600, "x", "y"), c=curve)))
    assert list(found.machine) == ["cycle"]
    assert "to get `mode: recipe`" in found.doubts[0]


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        (plain(shot=ROW + 7000), "part"),
        (plain(cycle_time=noisy(10)), "part"),
        (plain(cycle_time=noisy(3)), "sample"),
        (plain(row=ROW, temp=noisy(10)), "sample"),
    ],
)
def test_rows_that_are_parts(export, columns, unit):
    assert noticed(export(columns)).unit == unit


def test_a_counter_rolls_over_but_a_level_that_is_emptied_is_none(export):
    total = noisy(40).cumsum().round() % 16384
    found = noticed(export(plain(q=total, tank_level=total, slowly_down=abs(total - 8000))))
    assert found.counters == ["q"]


@pytest.fixture
def replayed(cli, tmp_path):
    """The stream that `init` writes for a file, and the events of its replay."""

    def replayed(path):
        config, events = tmp_path / "new.yaml", tmp_path / "events.jsonl"
        done = cli("init", path, "--out", config)
        assert done.code == 0, done.err
        done = cli("replay", config, path, "--alarms", events)
        assert done.code == 0, done.err
        (stream,) = yaml.safe_load(config.read_text())["streams"].values()
        return stream, [json.loads(line) for line in events.read_text().splitlines()]

    return replayed


def test_counters_and_words_are_charted_as_init_writes_them(export, replayed):
    valve = ROW // 30 % 2
    rate = noisy(np.where(ROW < 1000, 40, 30))
    columns = {"valve": np.where(valve, "ON", "OFF"), "flow": noisy(2 + 8 * valve, 3)}
    stream, events = replayed(export(plain(**columns, litres=rate.cumsum().round(2) % 16384)))
    assert {"litres": {"kind": "counter"}} in stream["variables"]
    assert stream["chart"]["given"] == ["valve"]
    assert [e["suspects"][0]["name"] for e in events if e["kind"] == "raised"] == ["litres"]


def test_each_mode_gets_a_phase1_that_it_can_finish(export, replayed):
    rare = ROW >= 1130
    columns = plain(shot=ROW, recipe=np.where(rare, "7", "cap"), c=noisy(9 * rare))
    stream, events = replayed(export(columns))
    assert (stream["chart"]["method"], stream["phase1"]["samples"]) == ("individuals", 200)
    assert stream["modes"] == {"7": {"phase1": {"samples": 35}}}
    assert [e["mode"] for e in events if e["kind"] == "baseline_ready"] == ["cap", "7"]


@pytest.mark.parametrize("name", ["Machine State", "état", "in", "a-b [c]"])
def test_a_state_column_may_have_any_name(export, replayed, name):
    _, events = replayed(export(stopping(**{name: np.where(UP, "it's on", "K7")})))
    assert [e["kind"] for e in events].count("stopped") == 4


@pytest.mark.parametrize("layout", ["two machines", "a row for each tag", "messages"])
def test_stops_are_noticed_in_other_layouts(tmp_path, replayed, layout):
    columns = stopping(state=np.where(UP, "AUTO", "STOP"))
    times = (np.datetime64("2026-01-05T00:00:00") + 10 * ROW).astype(str).tolist()
    rows = [{name: values[n].item() for name, values in columns.items()} for n in ROW]
    timed = list(zip(times, rows, strict=True))
    lines = {
        "two machines": ["time,machine,a,b,state"]
        + [f"{t},{m},{r['a']},{r['b']},{r['state']}" for t, r in timed for m in ("m1", "m2")],
        "a row for each tag": ["time,tag,value"]
        + [f"{t},{tag},{value}" for t, r in timed for tag, value in r.items()],
        "messages": [json.dumps({"time": t, "data": r}) for t, r in timed],
    }[layout]
    path = tmp_path / ("export.jsonl" if layout == "messages" else "export.csv")
    path.write_text("\n".join(lines) + "\n")
    stream, events = replayed(path)
    assert stream["running"].endswith("state == 'AUTO'")
    assert stream["settle"] == "5m"
    stops = [event for event in events if event["kind"] == "stopped"]
    assert len(stops) == (8 if layout == "two machines" else 4)
