import base64
import json
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftline.connector.pipeline.samples import Samples
from driftline.connector.report.envelope import Envelope
from driftline.connector.report.page import write_report
from driftline.connector.report.recording import Recording
from driftline.core import fit
from tests.processes import PAPER_V, autoregression
from tests.servers import samples, write_csv

HOSTILE = "</script><img src=x onerror=alert(1)>"
# Appended to the page: it uses the charts as a reader would, and notes what it sees.
PROBE = """<script>
const inked = canvas => {
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.some((red, at) => at % 4 == 0 && red < 20 && pixels[at + 2] > 150);
};
const seen = {drawn: [...document.querySelectorAll("canvas")].map(inked), views: [view]};
const chart = document.getElementById("ewma"), box = chart.getBoundingClientRect();
for (const [type, x] of [["pointerdown", 200], ["pointermove", 250], ["pointerup", 300]])
  chart.dispatchEvent(new PointerEvent(type, {clientX: box.left + x, clientY: box.top + 50}));
seen.views.push(view);
for (const button of [document.querySelector("[data-from]"), document.getElementById("reset")]) {
  button?.click();
  seen.views.push(view);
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
    assert (seen["drawn"], seen["images"], seen["overflows"]) == ([True] * 8, 0, False)
    assert HOSTILE in seen["text"]
    whole, dragged, alarm, reset = seen["views"]
    assert whole == reset == [0, 1000]
    assert 0 < dragged[0] < dragged[1] < 500
    if command == "replay":
        assert seen["text"].startswith("<b>line was out of control once.")
        assert 600 < alarm[0] < 700 < 800 < alarm[1] < 950
    else:
        assert seen["text"].startswith("<b>line: The history of 1,000 samples can be used, but")


def test_a_million_rows_of_52_variables_stay_small_and_hide_no_excursion(chromium, tmp_path):
    rows = autoregression(0, 20_000, 0, np.eye(52))
    baseline, recording = fit(rows[:500], method="paper", width=9), Recording("wide", False, 52)
    for part in range(50):
        numbers, batch = np.arange(20_000) + 20_000 * part, rows.copy()
        batch[12_345, 7] = 77 if part == 31 else 0
        recording.add_history(Samples(numbers, numbers, numbers < 0, batch), baseline)
    write_report(recording, page := tmp_path / "report.html")
    assert page.stat().st_size < 10**7
    data = json.loads(re.search(r"const data = (.*);\n", page.read_text())[1])
    highs = np.frombuffer(base64.b64decode(data["high"]), "<f4").reshape(57, -1)
    assert highs[5 + 7].max() == pytest.approx(77, abs=0.2)
    assert highs[5 + 7].argmax() == highs[0].argmax() == 632_345 // data["stride"]
    assert browse(chromium, page)["drawn"] == [True] * 56


@given(cuts=st.lists(st.integers(0, 500), max_size=6))
def test_the_envelope_is_the_extremes_however_rows_are_batched(cuts):
    rows, envelope = autoregression(0, 500, 0, np.eye(2)), Envelope(2, 20)
    for part in np.split(np.arange(500), sorted(cuts)):
        envelope.add(part, rows[part])
    assert envelope.times.tolist() == list(range(0, 500, 32))
    assert envelope.high.tolist() == [rows[t : t + 32].max(axis=0).tolist() for t in envelope.times]
    assert envelope.low.tolist() == [rows[t : t + 32].min(axis=0).tolist() for t in envelope.times]
