"""The report of a press that stops, changes recipe and works in cycles."""

import json

import numpy as np
import pytest

from tests import machines
from tests.browser import opened_page
from tests.processes import autoregression
from tests.servers import START, samples

MODE = "</script><img src=x> lid"
STEP = "<img src=y>hold"
# Notes each text that a canvas is given.
SPY = """window.written = [];
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  written.push(text);
  fillText.call(this, text, ...place);
};"""
BLANK = """[...document.querySelectorAll("canvas")].filter(canvas => !canvas.getContext("2d")
  .getImageData(0, 0, canvas.width, canvas.height).data.some(value => value)).length"""


@pytest.fixture
def report(cli, tmp_path):
    def report(command, messages, **keys):
        config, data, page = (tmp_path / name for name in ("c.yaml", "in.jsonl", "report.html"))
        stream = {"topic": "t", "time": "timestamp", **machines.KEYS, **keys}
        config.write_text(json.dumps({"streams": {"press": stream}}))
        data.write_text("\n".join(map(json.dumps, messages)))
        extra = ["--out", tmp_path / "b.yaml"] if command == "fit" else []
        done = cli(command, config, data, *extra, "--report", page)
        assert done.code == 0, done.err
        return page

    return report


def page_data(page):
    return json.loads(page.read_text().partition("const data = ")[2].partition(";\n")[0])


def test_each_alarm_has_its_mode_cycle_and_curve_and_names_stay_text(report, chromium):
    names = {"lid": MODE, "hold": STEP}
    messages = [
        m | {key: names.get(m[key], m[key]) for key in ("recipe", "phase")}
        for m in machines.shift()
    ]
    messages = [m | {"shot": f"<img src={m['shot']}>"} for m in messages]
    with opened_page(chromium) as page:
        page.add_init_script(SPY)
        page.goto(report("replay", messages).as_uri())
        assert page.inner_text("h1") == "press was out of control 2 times."
        assert page.locator(".mode h2").all_inner_texts() == ["Mode cap", f"Mode {MODE}"]
        second = page.locator("tr:has([data-alarm])").last
        assert f"as its mode ended\n\t{MODE}\t<img src=77>" in second.inner_text()
        assert "is not watched while it learns mode" in page.inner_text("body")
        assert page.inner_text("#curves figcaption") == "pressure in cycle <img src=36> of mode cap"
        second.get_by_text("Curve").click()
        assert page.inner_text("#curves figcaption").endswith(f"<img src=77> of mode {MODE}")
        assert {"fill", STEP, "cool", "cap", "Stopped"} <= set(page.evaluate("written"))
        assert (page.evaluate(BLANK), page.locator("img").count()) == (0, 0)


@pytest.mark.parametrize("command", ["fit", "replay"])
def test_each_mode_has_its_own_rows_and_marks(report, command):
    data = page_data(report(command, machines.shift()))
    cap, lid = data["modes"]
    assert [(mode["name"], mode["rows"]) for mode in (cap, lid)] == [("cap", 46), ("lid", 35)]
    assert (sorted(cap["marks"]), lid["marks"]) == ([[39, "stopped"], [42, "mode"]], [])
    [(began, ended)] = data["stops"]
    assert ended - began == 8 * 100 + 1000


def test_only_the_most_blamed_summaries_are_drawn(report):
    press = machines.Press()
    page = report("replay", press.shots(35) + press.shots(1, 8) + press.shots(2))
    [cap] = page_data(page)["modes"]
    assert sum(name.startswith("value") for name in cap["columns"]) == 8
    first = page.read_text().partition("the most blamed first")[2].split("figcaption")[1]
    assert first.startswith(">pressure")


def test_many_modes_are_folded_until_an_alarm_is_looked_at(report, chromium):
    messages = []
    for n in range(14):
        press = machines.Press(n)
        press.time += n * 10**6
        shots = press.shots(32) + press.shots(1, 8 * (n == 13)) + press.shots(2)
        messages += [m | {"recipe": f"r{n}"} for m in shots]
    with opened_page(chromium) as page:
        page.add_init_script(SPY)
        page.goto(report("replay", messages).as_uri())
        assert "The other modes" in page.evaluate("written")
        assert page.locator(".mode[open]").count() == 0
        page.get_by_text("Zoom", exact=True).last.click()
        assert page.inner_text(".mode[open] h2") == "Mode r13"


def test_a_baseline_that_is_learned_again_adds_no_rows_and_moves_the_limits(report):
    times = START + np.cumsum([1000] * 600 + [5000] * 900)
    rows = samples(autoregression(0, 1500, 0.3, np.eye(2)))
    messages = [m | {"timestamp": time} for m, time in zip(rows, times.tolist(), strict=True)]
    plain = {"running": None, "mode": [], "cycle": None, "chart": {"arl": 1000}}
    page = report("replay", messages, **plain, variables=["a", "b"], phase1={"samples": 400})
    [line] = page_data(page)["modes"]
    assert (line["rows"], line["history"], "ucl" in line["columns"]) == (1500, 400, True)
    assert "The sampling interval changed once." in page.read_text()
    assert "Normal drifted" not in page.read_text()
