import base64
import json
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftline.connector.report.envelope import Envelope
from driftline.connector.report.page import write_report
from driftline.connector.report.recording import Recording
from driftline.connector.stream.output import Learned, Output
from driftline.connector.stream.samples import Samples
from driftline.core import Monitor, fit
from tests import weather
from tests.processes import PAPER_V, autoregression
from tests.servers import samples, write_csv

HOSTILE = "</script><img src=x onerror=alert(1)>"
# Appended to the page: it uses the charts as a reader would, and notes what it sees.
PROBE = """<script>
const inked = canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.some((red, at) => at % 4 == 0 && red < 20 && pixels[at + 2] > 150);
};
const seen = {drawn: [...document.querySelectorAll("canvas")].map(inked), views: [sheets[0].view]};
const chart = document.querySelector(".tall"), box = chart.getBoundingClientRect();
for (const [type, x] of [["pointerdown", 200], ["pointermove", 250], ["pointerup", 300]])
  chart.dispatchEvent(new PointerEvent(type, {clientX: box.left + x, clientY: box.top + 50}));
seen.views.push(sheets[0].view);
for (const button of [document.querySelector("[data-from]"), document.querySelector(".reset")]) {
  button?.click();
  seen.views.push(sheets[0].view);
}
Object.assign(seen, {images: document.images.length, text: document.body.innerText,
  overflows: document.documentElement.scrollWidth > innerWidth});
document.title = btoa(JSON.stringify(seen).replace(/[^ -~]/g, "?"));
</script>"""


def browse(chromium, page):
    page.write_text(page.read_text() + PROBE)
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    command = [chromium, *options, f"--user-data-dir={page.parent / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90, check=True).stdout
    return json.loads(base64.b64decode(re.search("<title>(.*)</title>", dom)[1]))


def page_data(page):
    return json.loads(re.search(r"const data = (.*);\n", page.read_text())[1])["modes"][0]


def drawn(data, name):
    """A series as the page holds it."""
    highs = np.frombuffer(base64.b64decode(data["high"]), "<f4").reshape(len(data["columns"]), -1)
    place = data["columns"].index(name)
    return highs[place].astype(float) + data["origins"][place]


@pytest.fixture
def report(cli, tmp_path):
    """Run a command on these rows, with these keys of a stream."""

    def report(command, rows, stream):
        config, page = tmp_path / "c.yaml", tmp_path / "report.html"
        config.write_text(json.dumps({"streams": {"line": {"topic": "t", **stream}}}))
        data = write_csv(tmp_path / "in.csv", samples(rows, stream["variables"]))
        extra = ["--out", tmp_path / "b.yaml"] if command == "fit" else []
        done = cli(command, config, data, *extra, "--report", page)
        assert done.code == 0, done.err
        return page

    return report


@pytest.mark.parametrize("command", ["fit", "replay"])
def test_the_page_draws_zooms_and_keeps_text_as_text(cli, chromium, tmp_path, command):
    rows, names = autoregression(0, 1000, 0.3, PAPER_V), [HOSTILE, "b"]
    rows[700:800, 0] += 3
    config, page = tmp_path / "c.yaml", tmp_path / "report.html"
    stream = {"topic": "t", "variables": names, "time": "timestamp", "phase1": {"samples": 500}}
    config.write_text(json.dumps({"streams": {"<b>line": stream}}))
    extra = ["--out", tmp_path / "b.yaml"] if command == "fit" else []
    data = write_csv(tmp_path / "in.csv", samples(rows, names))
    assert cli(command, config, data, *extra, "--report", page).code == 0
    assert not re.search("https?:", page.read_text())

    seen = browse(chromium, page)
    assert (seen["drawn"], seen["images"], seen["overflows"]) == (
        [True] * (9 + (command == "replay")),
        0,
        False,
    )
    assert HOSTILE in seen["text"]
    whole, dragged, alarm, reset = seen["views"]
    assert whole == reset == [0, 1000]
    assert 0 < dragged[0] < dragged[1] < 500
    if command == "replay":
        assert seen["text"].startswith("<b>line was out of control once.")
        assert 600 < alarm[0] < 700 < 800 < alarm[1] < 950
    else:
        assert seen["text"].startswith("<b>line: Phase I is doubtful: ")
        assert "The back-test failed. Fitted on its first 600 rows" in seen["text"]


def test_an_adaptive_page_lists_what_was_accepted_drifted_and_unseen(report, chromium):
    names = ["a", HOSTILE, "b"]
    stream = weather.LINE | {"variables": names, "chart": weather.CHART | {"given": HOSTILE}}
    seen = browse(chromium, report("replay", weather.rows(), stream))
    assert (seen["drawn"], seen["images"], seen["overflows"]) == ([True] * 16, 0, False)
    text = seen["text"]
    assert re.search(r"Accepted as normal\n.*\n[^a]*a \(\d+%\): at 21\d", text)
    assert re.search(r"Drifted\n.*\n[^b]*b \(\d+%\): at ", text)
    assert HOSTILE in text.partition("What was new")[2].partition("The charts behind")[0]
    assert "so not charted: 60 of 3,400 samples" in text
    assert "The back-test passed." in text


def test_the_moving_normal_limits_and_marks_are_those_of_the_library(report):
    rows = weather.rows().round(5)
    data = page_data(report("replay", rows, weather.LINE))
    settings = weather.CHART | {"accept_after": 120}
    baseline = fit(rows[: weather.HISTORY], weather.NAMES, **settings)
    points = Monitor(baseline, follows_history=True).update(rows[weather.HISTORY :])
    for name, values in {
        "normal 2": points.expected[:, 1],
        "departure 0": rows[weather.HISTORY :, 0] - points.expected[:, 0],
        "center": points.center,
        "ucl": points.ucl,
    }.items():
        np.testing.assert_allclose(drawn(data, name)[weather.HISTORY :], values, atol=1e-4)
    assert drawn(data, "unseen")[weather.HEAT_WAVE].all()
    assert "normal 1" not in data["columns"]
    ambient = rows[: weather.HISTORY, 1]
    assert [level[0] for level in data["levels"]["value 1"]] == [ambient.max(), ambient.min()]
    marked = [e for e in points.events if e.kind == "drifted" or e.reason == "accepted"]
    assert len(marked) > 1
    assert sorted(data["marks"]) == [
        [weather.HISTORY + e.index, e.reason or e.kind] for e in marked
    ]


def test_an_adaptive_phase1_is_drawn_from_where_the_history_began(report):
    trend = np.linspace(0, 20, 3000)
    rows = autoregression(0, 3000, 0.3, np.eye(2)) + trend[:, None] * [1, 0]
    stream = {"variables": ["a", "b"], "chart": {"method": "adaptive", "memory": 100}}
    data = page_data(report("fit", rows, stream))
    assert np.abs(drawn(data, "normal 0") - trend).max() < 2
    assert np.mean(drawn(data, "score") > 1) < 0.01


def test_a_frozen_sensor_is_called_frozen(report):
    rows = autoregression(0, 900, 0.3, np.eye(2))
    rows[700:, 1] = 0.25
    stream = {"variables": ["a", "b"], "phase1": {"samples": 600}, "chart": {"method": "adaptive"}}
    assert "frozen at 0.25, since row" in report("replay", rows, stream).read_text()


def test_a_long_adaptive_run_with_a_given_variable_stays_small(tmp_path):
    rows = autoregression(0, 20_000, 0, np.eye(52))
    baseline = fit(rows[:2000], method="adaptive", given=["x1"])
    recording = Recording("wide", False)
    for part in range(5):
        numbers = np.arange(20_000) + 20_000 * part
        recording.add(
            Output(learned=[Learned(Samples(numbers, numbers, numbers < 0, rows), baseline)])
        )
    write_report(recording, page := tmp_path / "report.html")
    assert page.stat().st_size < 10**7


def test_a_million_rows_of_52_variables_stay_small_and_hide_no_excursion(chromium, tmp_path):
    rows = autoregression(0, 20_000, 0, np.eye(52))
    baseline, recording = fit(rows[:500], method="paper", width=9), Recording("wide", False)
    for part in range(50):
        numbers, batch = np.arange(20_000) + 20_000 * part, rows.copy()
        batch[12_345, 7] = 77 if part == 31 else 0
        recording.add(
            Output(learned=[Learned(Samples(numbers, numbers, numbers < 0, batch), baseline)])
        )
    write_report(recording, page := tmp_path / "report.html")
    assert page.stat().st_size < 10**7
    data = page_data(page)
    highs = np.frombuffer(base64.b64decode(data["high"]), "<f4").reshape(57, -1)
    assert highs[5 + 7].max() == pytest.approx(77, abs=0.2)
    assert highs[5 + 7].argmax() == highs[0].argmax() == 632_345 // data["stride"]
    assert browse(chromium, page)["drawn"] == [True] * 57


@given(cuts=st.lists(st.integers(0, 500), max_size=6))
def test_the_envelope_is_the_extremes_however_rows_are_batched(cuts):
    rows, envelope = autoregression(0, 500, 0, np.eye(2)), Envelope(2, 20)
    for part in np.split(np.arange(500), sorted(cuts)):
        envelope.add(part, rows[part])
    assert envelope.times.tolist() == list(range(0, 500, 32))
    assert envelope.high.tolist() == [rows[t : t + 32].max(axis=0).tolist() for t in envelope.times]
    assert envelope.low.tolist() == [rows[t : t + 32].min(axis=0).tolist() for t in envelope.times]
