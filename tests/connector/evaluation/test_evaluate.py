"""`driftline evaluate` on two simulated presses, sampled each minute."""

import json

import numpy as np
import pytest

from driftline.connector.history.feed import Feed
from tests.browser import opened_page
from tests.command_line import run_cli

START = np.datetime64("2026-03-01T00:00")
CONFIG = """
streams:
  press:
    topic: t
    time: time
    split_by: machine
    variables: [oil, force]
    phase1: {samples: 300}
    chart: {method: individuals, arl: 1000000}
"""
INCIDENTS = [
    (100, 149, "m1", "in Phase I"),
    (600, 639, "m1", "<b>leak</b>"),  # it shows from minute 590
    (800, 819, "press/m2", "unseen"),
    (850, 860, "m9", "no such machine"),
    (5000, 5010, "", "later"),
]


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(1000, 2, 2))
    values[100:150, 0, 0] += 30
    values[590:640, 0, 0] += 15
    values[900, 1, 1] += 15
    rows = [
        f"{START + minute},m{machine + 1},{oil:.3f},{force:.3f}"
        for minute, both in enumerate(values)
        for machine, (oil, force) in enumerate(both)
    ]
    (tmp_path / "history.csv").write_text("\n".join(["time,machine,oil,force", *rows]))
    rows = [f"{START + a},{START + b},{stream},{note}" for a, b, stream, note in INCIDENTS]
    (tmp_path / "log.csv").write_text("\n".join(["start,end,stream,note", *rows]))
    (tmp_path / "plant.yaml").write_text(CONFIG)
    return tmp_path


def evaluate(*options):
    return run_cli("evaluate", "plant.yaml", "history.csv", "--incidents", "log.csv", *options)


def results(*options):
    ran = evaluate("--json", *options)
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


def test_candidates_are_scored_on_the_same_points_from_one_reading(plant, monkeypatch):
    readings = []
    read = Feed.file
    monkeypatch.setattr(Feed, "file", lambda *given: readings.append(1) or read(*given))
    own, slow, unfitted = results(
        "--try", "phase1.samples=400,chart.min_duration=15m", "--try", "phase1.samples=5000"
    )
    assert len(readings) == 1
    assert (own["incidents"], own["caught"], own["false_alarms"]) == (2, 1, 1)
    statuses = [one["status"] for one in own["outcomes"]]
    assert statuses == ["phase1", "caught", "missed", "unknown_stream", "after_history"]
    assert (own["outcomes"][1]["delay"], own["outcomes"][1]["suspects"]) == (-600, ["oil"])
    assert (slow["outcomes"][1]["delay"], slow["false_alarms"]) == (240, 0)
    # m1 is scored from minute 450 and m2 from 400, without the incidents and an hour after each.
    assert own["normal_points"] == slow["normal_points"] == (550 - 100) + (600 - 80)
    assert own["false_alarms_a_week"] == pytest.approx(7 * 1440 / 970)
    assert own["too_few_incidents"]
    assert "Lower `phase1.samples`" in unfitted["error"]


def test_a_shorter_lead_and_candidates_that_read_otherwise(plant):
    own, blind, specified, unreadable = results(
        *("--lead", "5m", "--try", "variables=[force]"),
        *("--try", "variables.oil.spec={high: 8} chart.min_duration=500"),
        *("--try", "variables=[oil, speed]"),
    )
    assert (own["caught"], own["false_alarms"]) == (0, 2)
    assert own["outcomes"][1]["in_alarm_since"] == "2026-03-01T09:50:00.000Z"
    assert (blind["caught"], blind["false_alarms"]) == (0, 1)
    assert specified["false_alarms"] == 1
    assert specified["normal_seconds_in_alarm"] == 600
    assert "has no column speed" in unreadable["error"]


def test_a_baseline_file_does_not_overrule_a_try(plant):
    chosen = ("--stream", "press/m2")
    assert run_cli("fit", "plant.yaml", "history.csv", *chosen, "--out", "b.yaml").code == 0
    (plant / "plant.yaml").write_text(CONFIG + "    baseline: b.yaml")
    own, tried = results(*chosen, "--try", "chart.min_duration=5")
    assert (own["false_alarms"], tried["false_alarms"], tried["error"]) == (1, 0, None)
    assert "learns its own Phase I" in tried["notes"][0]


def test_each_mode_has_its_own_phase_one_and_a_stop_is_not_charted(plant):
    """The two presses' samples are now the two recipes of one, which take turns."""
    header, *rows = (plant / "history.csv").read_text().splitlines()
    turns = [rows[2 * minute + minute // 50 % 2] for minute in range(1000)]
    states = [f"{row},{int(not 700 <= minute < 750)}" for minute, row in enumerate(turns)]
    (plant / "history.csv").write_text("\n".join([f"{header},on", *states]))
    config = CONFIG.replace("split_by: machine", "mode: machine\n    running: on == 1")
    config = config.replace("300", "100").replace("individuals", "adaptive, memory: 500")
    (plant / "plant.yaml").write_text(config.replace("1000000", "2000"))
    periods = [(100, 149), (590, 639), (800, 805)]
    rows = [f"{START + first},{START + last}" for first, last in periods]
    (plant / "log.csv").write_text("\n".join(["start,end", *rows]))
    _, tried = results("--try", "chart.method=individuals chart.arl=1e6", "--aftermath", "5")
    assert [one["status"] for one in tried["outcomes"]] == ["phase1", "caught", "missed"]
    assert tried["outcomes"][1]["delay"] == 600  # its recipe came back at minute 600
    # Phase I takes until minute 250. The stop, and each incident with 5 more, are not normal.
    assert tried["normal_seconds"] == 60 * (750 - 50 - 55 - 11)
    assert "leaves out memory" in tried["notes"][0]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("adaptive", "must be KEY=VALUE"),
        ("chart.metod=adaptive", "chart.metod: is not a known key. Did you mean"),
        ("chart.arl=often", "chart.arl: must be a number"),
        ("chart.arl=1 chart.arl=2", "is set twice"),
        ("chart.given=[oil", "check the brackets"),
        ("variables.oyl.alarm=false", "has no variable `oyl`"),
        ("influxdb.token=hunter2", "only a stream's keys"),
    ],
)
def test_a_bad_try_is_refused(plant, text, error):
    ran = evaluate("--try", text)
    assert ran.code == 2
    assert error in ran.err
    assert "hunter2" not in ran.err


def test_the_terminal_and_the_printed_page_say_the_same(plant, chromium):
    ran = evaluate("--try", "chart.min_duration=15", "--report", "page.html")
    with opened_page(chromium) as page:
        page.goto((plant / "page.html").as_uri())
        assert page.locator("svg .false").count() == 1
        page.emulate_media(media="print")
        printed = page.inner_text("body")
    for text in (ran.out, printed):
        words = " ".join(text.split())
        for expected in ("caught 10 min early", "caught after 4 min", "<b>leak</b>", "UTC"):
            assert expected in words
        assert "too few to choose" in words
