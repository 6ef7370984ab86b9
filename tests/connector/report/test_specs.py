"""The report of a stream with specs, units and context."""

import html
import json
import re

import numpy as np
import pytest
import yaml

from tests.browser import opened_page
from tests.command_line import run_cli
from tests.connector.report.test_report import drawn, page_data
from tests.simulation import QUICK

VARIABLES = {
    "a": {"unit": "<b>°C", "spec": {"low": -8, "high": 12}},
    "b": {"spec": {"high": 30}},
}


def replay(folder, columns, **keys):
    """The report and the events, for rows that are a minute apart."""
    table = {"time": 1_767_225_600 + 60 * np.arange(len(columns["a"])), **columns}
    lines = [table, *zip(*table.values(), strict=True)]
    (folder / "data.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    stream = {"topic": "t", "time": "time", "variables": VARIABLES, "chart": QUICK}
    stream |= {"phase1": {"samples": 300}} | keys
    (folder / "c.yaml").write_text(yaml.safe_dump({"streams": {"s": stream}}))
    page, events = folder / "report.html", folder / "events.jsonl"
    done = run_cli(
        "replay", folder / "c.yaml", folder / "data.csv", "--report", page, "--alarms", events
    )
    assert done.code == 0, done.err
    return page, [json.loads(line) for line in events.read_text().splitlines()]


def capability_rows(page):
    tables = re.findall(r'<table class="numbers capability">(.*?)</table>', page.read_text(), re.S)
    rows = [row for table in tables for row in re.findall(r"<tr>(<td.*?)</tr>", table, re.S)]
    return [[html.unescape(cell).strip() for cell in re.split("<td.*?>", row)[1:]] for row in rows]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """`a` is outside once in Phase I. Later it shifts, and then `b` leaves its spec."""
    a, b = np.random.default_rng(0).normal(size=(2, 900))
    a[100] = 13
    a[500:] += 4
    b[700:] += 40
    columns = {"a": a, "b": b, "lot": [f"<img>L{n // 100}" for n in range(900)]}
    return columns, *replay(tmp_path_factory.mktemp("specs"), columns, context=["lot"])


def test_each_phase_has_its_capability(run):
    columns, page, _ = run
    rows = capability_rows(page)
    assert [row[2] for row in rows] == ["Phase I", "Phase II"] * 2
    a = columns["a"][300:]
    sigmas = np.abs(np.diff(a)).mean() / 1.128, a.std(ddof=1)
    expected = [room / sigma for sigma in sigmas for room in (20 / 6, (12 - a.mean()) / 3)]
    assert rows[1][-4:] == [f"{index:.2f}" for index in expected]
    b = columns["b"][:300]
    assert rows[2][-2:] == ["\N{EN DASH}", f"{(30 - b.mean()) / 3 / b.std(ddof=1):.2f}"]


def test_an_alarm_in_phase_one_is_shaded_and_the_limits_are_drawn(run):
    _, page, _ = run
    data = page_data(page)
    assert np.flatnonzero(drawn(data, "alarm")[:300]).tolist() == list(range(100, 120))
    assert 'data-from="100" data-to="120"' in page.read_text()
    assert data["specs"] == {"value 0": [[-8, "LSL"], [12, "USL"]], "value 1": [[30, "USL"]]}


def test_a_replaced_alarm_is_not_left_open(run, chromium):
    _, page, events = run
    assert any(event["kind"] == "raised" and "alarm_id" in event for event in events)
    with opened_page(chromium) as browser:
        browser.goto(page.as_uri())
        text = browser.inner_text("body")
        assert browser.locator("img, b").count() == 0
    assert text.count("still open") == 1
    for words in ("replaced by the next", "critical", "lot <img>L7", "upper limit", "<b>°C"):
        assert words in text


def test_each_mode_has_its_own_capability(tmp_path):
    a, b = np.random.default_rng(1).normal(size=(2, 800))
    a[400:] += 5
    columns = {"a": a, "b": b, "recipe": ["cap"] * 400 + ["lid"] * 400}
    page, _ = replay(tmp_path, columns, mode="recipe")
    means = [float(row[5]) for row in capability_rows(page) if row[0] == "a"]
    assert means == pytest.approx([0, 0, 5, 5], abs=0.3)


def test_an_alarm_of_a_mode_that_was_never_learned_is_listed(tmp_path):
    a, b = np.random.default_rng(1).normal(size=(2, 450))
    a[420] = 20
    columns = {"a": a, "b": b, "recipe": ["cap"] * 400 + ["lid"] * 50}
    page, _ = replay(tmp_path, columns, mode="recipe")
    assert "upper limit" in page.read_text()


def test_a_variable_that_never_alarms_still_has_its_capability(tmp_path):
    a, b, c = np.random.default_rng(1).normal(size=(3, 400))
    variables = {"a": {}, "b": {}, "c": {"alarm": False, "spec": {"low": 9}}}
    page, events = replay(tmp_path, {"a": a, "b": b, "c": c}, variables=variables)
    assert [row[3:5] for row in capability_rows(page)] == [["300", "300"], ["100", "100"]]
    assert "raised" not in {event["kind"] for event in events}
