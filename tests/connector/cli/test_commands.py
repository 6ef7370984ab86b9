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
