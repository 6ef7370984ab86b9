"""Health, metrics, reloading and the tutorial, with a real worker."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import urllib3
from prometheus_client.parser import text_string_to_metric_families

from scripts.stack import InfluxDB, Kafka, free_port
from tests.integration.two_lines import DATA, LINE
from tests.servers import DRIFTLINE, eventually, query

ROOT = Path(__file__).parents[2]


def test_endpoints_logs_and_sighup(plant):
    port, one, two = free_port(), {"topic": "one", **LINE}, {"topic": "two", **LINE}

    def get(path):
        response = urllib3.request("GET", f"http://127.0.0.1:{port}{path}")
        return response.status, response.data.decode()

    def logged(text):
        lines = [json.loads(line) for line in worker.log.read_text().splitlines()]
        return [line for line in lines if text in line["event"]]

    plant.configure({"one": one}, http={"port": port})
    worker = plant.start_worker()
    eventually(lambda: logged("does not exist yet"))
    assert (get("/healthz"), get("/readyz")[0], get("/")[0]) == ((200, "ok\n"), 503, 404)
    plant.create("one")
    plant.create("two")
    plant.send("one", [*DATA["one"][:100], b"junk"])
    progress = "one has 100 of 400 samples (25%)"
    eventually(lambda: progress in [line["progress"] for line in logged("Phase I")])
    plant.send("one", DATA["one"][100:500])
    eventually(lambda: plant.committed() == 501)
    plant.send("one", DATA["one"][500:700])
    eventually(lambda: plant.committed() == 701)
    metrics = {
        (sample.name.removeprefix("driftline_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(get("/metrics")[1])
        for sample in family.samples
    }
    assert [metrics["samples_total", outcome] for outcome in ("charted", "unscored")] == [300, 0]
    ones = [
        ("rejected_total", "unreadable"),
        ("streams", "monitoring"),
        ("streams_in_alarm",),
        ("ready",),
        ("alarm_delay_seconds_count",),
    ]
    assert [metrics[key] for key in ones] == [1] * 5
    assert metrics["checkpoint_seconds_count",] > 1
    assert plant.query("SELECT * FROM driftline_worker")[0]["group"] == plant.name

    plant.config.write_text("streams: [")
    worker.send_signal(signal.SIGHUP)
    assert "plant.yaml:" in eventually(lambda: logged("refused"))[0]["reason"]
    assert get("/readyz") == (200, "ok\n")
    plant.configure({"one": one, "two": two}, http={"port": port})
    worker.send_signal(signal.SIGHUP)
    plant.send("one", DATA["one"][700:])
    plant.send("two", DATA["two"])
    eventually(lambda: plant.committed() == 2401)
    for name, messages in DATA.items():
        plant.assert_matches_replay(name, messages)


def run_script(script, folder, environment):
    """Its output and its errors. It must succeed, and its background jobs end with it."""
    command = ["bash", "-e", "-c", f"trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as shell:
        try:
            out, err = shell.communicate(timeout=600)
        finally:
            shell.terminate()  # SIGKILL would skip the trap
    assert shell.returncode == 0, err
    return out, err


def test_the_tutorial(stack, tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / ".venv").symlink_to(Path(DRIFTLINE).parents[1])
    with Kafka(tmp_path / "kafka") as broker, InfluxDB(tmp_path / "influx") as influx:
        addresses = {"KAFKA_BOOTSTRAP": broker.address, "INFLUX_URL": influx.url}
        addresses |= {"CONSOLE_PORT": str(free_port()), "HOOK_PORT": str(free_port())}
        out, err = run_script("".join(blocks), tmp_path, os.environ | addresses)
        events = query(influx.url, "spc", "SELECT * FROM driftline_event")
    assert re.search(r"```text\n(.*?)```", page, re.DOTALL)[1] in err
    assert "makes a sound baseline" in out
    assert '"name":"mould","state":"alarm"' in out
    assert [(event["kind"], event["suspects"]) for event in events] == [("raised", "nozzle")]
    assert "Received: mould out of control: nozzle" in out
