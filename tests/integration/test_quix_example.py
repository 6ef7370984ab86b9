"""examples/quix_app.py, with real Quix Streams on real Kafka."""

import os
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

from driftline.connector.decode.times import format_time
from scripts.stack import downloads
from tests.processes import PAPER_V, autoregression
from tests.servers import eventually, samples

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/quix_app.py"


def start(plant, packages):
    """Each run has an empty folder, so that its state can come only from Kafka."""
    folder = plant.folder / f"run-{len(plant.workers)}"
    folder.mkdir()
    command = [sys.executable, EXAMPLE, plant.config, plant.broker, plant.topic("in")]
    environment = os.environ | {"PYTHONPATH": str(packages)}
    with (folder / "log").open("w") as log:
        app = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    app.log = folder / "log"
    plant.workers.append(app)
    return app


def run_until(plant, packages, message_count):
    app = start(plant, packages)

    def has_charted():
        assert app.poll() is None
        return plant.committed(plant.topic("in.driftline")) == message_count

    eventually(has_charted)
    app.terminate()
    assert app.wait(60) == 0
    return app.log.read_text()


def test_the_example_equals_replay_through_a_restart_in_an_alarm(plant, fetched):
    packages = fetched(downloads.quix_packages)
    entry = {"topic": "in", "variables": ["a", "b"], "time": "timestamp"}
    entry |= {"phase1": {"samples": 200}, "chart": {"arl": 2000}}
    plant.configure({"line": entry})
    for topic in ("in", "in.lines", "in.events"):
        plant.create(topic)
    rows = autoregression(1, 300, 0.4, PAPER_V)
    rows[210:220, 1] += 3 * PAPER_V[1, 1] ** 0.5
    messages = samples(rows)
    points, events = plant.replay("line", messages)
    assert [event["kind"] for event in events[:3]] == ["baseline_ready", "raised", "cleared"]

    plant.send("in", [b"not JSON", *messages[:218]])
    assert "b'key' is not charted" in run_until(plant, packages, 219)
    assert plant.read("in.events")[-1]["kind"] == "raised"
    plant.send("in", messages[218:])
    run_until(plant, packages, 301)

    assert plant.read("in.events") == events
    lines = b"".join(plant.read("in.lines", bytes))
    urlopen(f"{plant.influx}/write?db={plant.name}", lines, timeout=30).close()
    stored = plant.query("SELECT * FROM driftline")
    stored = [row | {"time": format_time(row["time"])} for row in stored]
    assert [{key: row.get(key) for key in points[0]} for row in stored] == points
