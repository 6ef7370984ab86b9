"""The report of many streams, from a simulated fleet."""

import csv
import json
import re
from html import unescape

import numpy as np
import pytest

from driftline.connector.report.profile import Profile
from driftline.connector.stream.samples import Samples
from driftline.core import fit
from tests.browser import opened_page, printed_text
from tests.machines import KEYS, Press
from tests.servers import START

HOSTILE = "</script><img src=x onerror=alert(1)> 100% #é"
QUICK = {"phase1": {"samples": 200}, "chart": {"method": "paper", "width": 9}}


@pytest.fixture
def report(cli, tmp_path):
    """Replay each machine's messages with these keys of a stream, and give the report's path."""

    def report(machines, keys):
        rows = [{"machine": name, **one} for name, own in machines.items() for one in own]
        with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(sorted(rows, key=lambda row: row["timestamp"]))
        stream = {"topic": "t", "time": "timestamp", "split_by": ["machine"], **keys}
        (tmp_path / "c.yaml").write_text(json.dumps({"streams": {"line": stream}}))
        page = tmp_path / "report.html"
        result = cli("replay", tmp_path / "c.yaml", tmp_path / "in.csv", "--report", page)
        assert result.code == 0, result.err
        return page

    return report


def messages(**columns):
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        {"timestamp": START + 1000 * n, **dict(zip(columns, row, strict=True))}
        for n, row in enumerate(rows)
    ]


def table(page, mark):
    """The text of each cell of the tables that have this id or class, without their headings."""
    bodies = re.findall(rf'(?s)<table \w+="{mark}">.*?</thead>(.*?)</table>', page.read_text())
    return [
        [
            " ".join(unescape(re.sub("<.*?>", "", f"<{cell}")).split())
            for cell in row.split("<td")[1:]
        ]
        for body in bodies
        for row in body.split("<tr>")[1:]
    ]


def test_the_index_ranks_the_streams_and_leads_to_each_page(report, chromium):
    rng = np.random.default_rng(1)
    names = [f"m{n}" for n in range(1, 8)] + [HOSTILE, "open", "brief", "critical", "short"]
    heat = {name: rng.normal(200, 0.5, 600) for name in names}
    heat[HOSTILE] += 5
    heat["open"][-10:] += 8
    heat["brief"][300:310] += 8
    heat["critical"][300] = 300
    machines = {name: messages(heat=own, flow=rng.normal(9, 1, 600)) for name, own in heat.items()}
    machines["short"] = machines["short"][:20]
    variables = {"heat": {"unit": "°C", "spec": {"high": 250}}, "flow": "flow"}
    path = report(machines, {"variables": variables, **QUICK})

    rows = table(path, "streams")
    assert [row[:2] for row in rows[:4]] == [
        ["line/critical", "critical alarm"],
        ["line/open", "alarm still open"],
        ["line/brief", "was in alarm"],
        ["line/short", "not fitted"],
    ]
    assert [row[1] for row in rows[4:]] == ["unlike the others"] + ["in control"] * 7
    [(odd, subject, *_, gap, _)] = table(path, "differences")
    assert subject == "level of heat"
    assert re.fullmatch(r"\+(5\.0|4\.9)\d* °C", gap)
    assert "onerror" in odd

    with opened_page(chromium) as page:
        page.set_viewport_size({"width": 900, "height": 300})
        page.goto(path.as_uri())
        printed = printed_text(page)
        assert all(f"line/{name}" in printed for name in names if name != HOSTILE)
        link = page.locator("#streams a", has_text="onerror")
        link.scroll_into_view_if_needed()
        position = page.evaluate("scrollY")
        link.click()
        page.wait_for_selector("canvas")
        assert odd in page.inner_text("h1")
        assert page.evaluate("document.images.length") == 0
        page.go_back()
        page.wait_for_function(
            "y => y > 0 && document.querySelector('#streams') && scrollY == y", arg=position
        )
        page.goto("about:blank")
        page.goto(path.as_uri() + "#stream=line/open")
        page.wait_for_selector("h1:has-text('line/open')")
        assert "still open" in printed_text(page)
        page.click("nav >> text=Next")
        page.wait_for_selector("h1:has-text('line/brief')")
        page.click("nav >> text=All streams")
        page.wait_for_selector("#streams")


def test_load_a_wrap_and_a_wandering_level_do_not_make_a_machine_odd(report):
    rng = np.random.default_rng(2)
    machines = {}
    for n in range(9):
        load = rng.uniform(0, 10, 400) + {0: 6, 1: 100}.get(n, 0)
        machines[f"m{n}"] = messages(
            load=load,
            heat=2 * load + rng.normal(5 * (n == 2), 0.5, 400),
            heading=rng.normal(-20 * (n == 3), 2, 400) % 360,
            wear=1000 * (n == 4) + rng.normal(0, 3 if n == 5 else 1, 400).cumsum(),
        )
    variables = {"load": "load", "heat": "heat", "heading": {"kind": "angle"}, "wear": "wear"}
    chart = {"method": "adaptive", "difference": ["wear"], "given": ["load"]}
    path = report(machines, QUICK | {"variables": variables, "chart": chart})
    assert {(row[0], row[1]): float(row[5].split()[0]) for row in table(path, "differences")} == {
        ("line/m2", "level of heat"): pytest.approx(5, abs=0.3),
        ("line/m3", "level of heading"): pytest.approx(-20, abs=1),
        ("line/m5", "scatter of the steps of wear"): pytest.approx(3, abs=0.4),
    }
    assert re.search("same conditions as the others: <a [^>]*>line/m1</a>[.]", path.read_text())


def test_cycles_are_compared_within_each_mode(report):
    machines = {}
    for n in range(6):
        press = Press(n)
        machines[f"p{n}"] = press.shots(40, low_in_hold=6 * (n == 4))
        press.recipe = "lid"
        machines[f"p{n}"] += press.shots(40 * (n < 2))
    path = report(machines, KEYS)
    gaps = {(row[0], row[1]): row[5] for row in table(path, "differences")}
    assert re.fullmatch(r"-(6\.0|5\.9)\d* bar", gaps["line/p4", "level of pressure in hold"])
    assert {stream for stream, _ in gaps} == {"line/p4"}
    assert re.search(r"Mode lid</h3>\s*<p>Too few machines to tell: 2 ", path.read_text())


def test_a_profile_is_bounded_and_does_not_depend_on_batches_or_a_rhythm():
    baseline = fit(np.random.default_rng(0).normal(size=(200, 2)), method="paper", width=3)
    numbers = np.arange(64_000)
    samples = Samples(numbers, numbers, numbers < 0, np.column_stack([numbers, numbers % 8]) * 1.0)
    whole, in_parts = Profile(baseline, None), Profile(baseline, None)
    whole.add(samples, baseline)
    for start in range(0, len(numbers), 700):
        in_parts.add(samples.part(slice(start, start + 700)), baseline)
    np.testing.assert_array_equal(whole.rows, in_parts.rows)
    np.testing.assert_array_equal(whole.steps, in_parts.steps)
    assert len(whole.rows) == pytest.approx(1000, abs=10)
    assert whole.rows.mean(axis=0) == pytest.approx([32_000, 3.5], rel=0.02)
    assert set(whole.steps[1:, 0]) == {1}
