import csv
import json

import numpy as np
import pytest

from driftline.core import Monitor, fit
from tests.processes import PAPER_V, autoregression
from tests.servers import samples, write_csv

ROWS = autoregression(0, 900, 0.3, PAPER_V).round(5)
ROWS[600:700, 0] += 3
CONFIG = """\
influxdb: {url: "http://h", bucket: b, token: "${NOT_SET}"}
streams:
  line:
    topic: t
    variables: [a, b]
    time: timestamp
    phase1: {samples: 500}
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "plant.yaml").write_text(CONFIG)
    return tmp_path / "plant.yaml", write_csv(tmp_path / "in.csv", samples(ROWS))


def column(text, name):
    return np.array([float(row[name] or "nan") for row in csv.DictReader(text.splitlines())])


def test_replay_prints_what_the_library_computes(cli, files, tmp_path):
    done = cli("replay", *files, "--alarms", tmp_path / "alarms.jsonl")
    expected = Monitor(fit(ROWS[:500], ["a", "b"]), follows_history=True).update(ROWS[500:])
    assert done.code == 0
    assert done.out.splitlines()[1].startswith("2026-01-01T00:08:20.000Z,line,")
    assert (column(done.out, "ewma") == expected.ewma).all()
    events = [json.loads(line) for line in (tmp_path / "alarms.jsonl").read_text().splitlines()]
    assert [e["kind"] for e in events] == ["baseline_ready", *(e.kind for e in expected.events)]
    assert events[1]["suspects"][0]["name"] == expected.events[0].suspects[0].name
    assert events[2]["alarm_id"] == events[1]["id"]


def test_a_baseline_file_gives_back_the_same_bits(cli, files, tmp_path):
    config, data = files
    config.write_text(CONFIG + "    baseline: fitted/line.yaml\n")
    history = write_csv(tmp_path / "history.csv", samples(ROWS[:500]))
    assert cli("fit", config, history, "--out", tmp_path / "fitted/line.yaml").code == 0
    expected = Monitor(fit(ROWS[:500], ["a", "b"])).update(ROWS)
    np.testing.assert_array_equal(column(cli("replay", config, data).out, "score"), expected.score)

    config.write_text(config.read_text().replace("[a, b]", "[b, a]"))
    refused = cli("replay", config, data)
    assert (refused.code, refused.out) == (2, "")
    assert "was fitted on a and b" in refused.err


def test_samples_without_a_usable_value_are_counted(cli, files):
    rows = ROWS.copy()
    rows[800:803] = np.nan
    done = cli("replay", files[0], write_csv(files[1], samples(rows)))
    assert np.isnan(column(done.out, "score")).sum() == 4  # the next one only seeds the forecast
    assert "restart the forecast: 4." in done.err


def test_a_short_file_with_a_dead_sensor_is_called_short(cli, files):
    rows = ROWS[:300].copy()
    rows[100:200, 0] = np.nan
    done = cli("replay", files[0], write_csv(files[1], samples(rows)))
    assert done.code == 2
    assert "has no samples after the 500 of Phase I" in done.err


def test_a_failed_phase1_is_called_failed(cli, files):
    files[0].write_text(CONFIG + "    chart: {method: paper}\n")
    done = cli("replay", files[0], write_csv(files[1], samples(ROWS * [0, 1])))
    assert done.code == 2
    assert "Phase I failed" in done.err


def test_dashboards_need_no_secret(cli, files, tmp_path):
    sasl = '{mechanism: PLAIN, username: u, password: "${NOT_SET}"}'
    files[0].write_text(f"kafka: {{bootstrap_servers: h, sasl: {sasl}}}\n{CONFIG}")
    assert cli("dashboards", files[0], "--out", tmp_path / "out").code == 0
    assert (tmp_path / "out/driftline.dashboard").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check {config}", "NOT_SET"),
        ("check absent.yaml", "cannot be read"),
        ("replay {config} absent.csv", "No such file"),
        ("replay {config} {data} --stream lime", "Did you mean `line`?"),
        ("fit {config} {data}", "--out"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, files, arguments, message):
    done = cli(*arguments.format(config=files[0], data=files[1]).split())
    assert done.code == 2
    assert message in done.err


def test_the_demo_names_each_faulty_sensor(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    done = cli("demo")
    assert done.code == 0
    for line, sensor in (("mould-1", "cavity"), ("mould-2", "chiller"), ("mould-3", "nozzle")):
        assert f"{line} out of control: {sensor}" in done.out
    assert "mould-4 out of control" not in done.out
    assert "press-1 out of control in cycle 146: pressure in hold is 4" in done.out
    assert done.out.count("press-1 out of control") == 1
    assert done.out.count("press-1 has stopped") == 2
