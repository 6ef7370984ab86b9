"""What can be checked of docker/ without an engine. No image is built or run here."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from scripts.stack import Kafka, free_port
from scripts.stack.downloads import INFLUXDB_VERSION, KAFKA_VERSION

ROOT = Path(__file__).resolve().parent.parent
DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
OUR_SERVICES = [name for name, service in SERVICES.items() if "build" in service]


def final_stage() -> dict[str, str]:
    """Return the last argument given to each instruction in the Dockerfile's last stage."""
    stage = (DOCKER / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    return dict(re.findall(r"^([A-Z]+) (.*)$", stage, re.MULTILINE))


def mounts(service: dict) -> dict[str, Path]:
    """Return the service's mounts from the checkout, by their path in the container."""
    volumes = (volume.split(":") for volume in service["volumes"])
    return {target: DOCKER / source for source, target, *_ in volumes if source.startswith(".")}


def mounted_config(service: dict) -> Path:
    """Return the file of the checkout that the service's command names."""
    return mounts(service)[service["command"][-1]]


def driftline(*args: str, environment: dict[str, str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [Path(sys.executable).with_name("driftline"), *args],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )


def test_image_runs_driftline_directly_and_not_as_root():
    stage = final_stage()
    assert int(stage["USER"]) > 0
    # Only the JSON form passes SIGTERM on to the worker.
    assert json.loads(stage["ENTRYPOINT"]) == ["driftline"]


def test_build_context_holds_all_that_the_wheel_is_built_from():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = pyproject["tool"]["setuptools"]["package-dir"].values()
    needed = {"pyproject.toml", pyproject["project"]["readme"], *folders}
    patterns = (ROOT / ".dockerignore").read_text().splitlines()
    assert needed <= {pattern[1:] for pattern in patterns if pattern.startswith("!")}


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_images_are_the_versions_that_the_tests_run():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert SERVICES["influxdb"]["image"] == f"influxdb:{INFLUXDB_VERSION}"


def test_worker_writes_to_the_database_that_influxdb_creates():
    config = yaml.safe_load(mounted_config(SERVICES["worker"]).read_text())
    assert config["influxdb"]["bucket"] == SERVICES["influxdb"]["environment"]["INFLUXDB_DB"]


def test_worker_cannot_write_to_its_image():
    assert SERVICES["worker"]["read_only"] is True


def test_usage_reporting_is_off():
    assert SERVICES["influxdb"]["environment"]["INFLUXDB_REPORTING_DISABLED"] == "true"
    assert SERVICES["chronograf"]["environment"]["REPORTING_DISABLED"] == "true"
    assert SERVICES["kapacitor"]["environment"]["KAPACITOR_REPORTING_ENABLED"] == "false"


def test_kapacitor_loads_every_task_before_the_worker_starts():
    service = SERVICES["kapacitor"]
    folder = service["environment"]["KAPACITOR_LOAD_DIR"]
    tasks = list((DOCKER / "../configs/dashboards").glob("*.tick"))
    assert mounts(service) == {f"{folder}/tasks/{task.name}": task for task in tasks}
    assert service["healthcheck"]["test"][-1] in {task.stem for task in tasks}
    assert SERVICES["worker"]["depends_on"]["kapacitor"] == {"condition": "service_healthy"}


def test_chronograf_loads_the_dashboard():
    service = SERVICES["chronograf"]
    folder = mounts(service)[service["environment"]["RESOURCES_PATH"]]
    assert (folder / "driftline.dashboard").is_file()


def test_services_find_each_other_by_name():
    chronograf, kapacitor = (SERVICES[name]["environment"] for name in ("chronograf", "kapacitor"))
    influxdb = SERVICES["worker"]["environment"]["INFLUX_URL"]
    assert chronograf["INFLUXDB_URL"] == kapacitor["KAPACITOR_INFLUXDB_0_URLS_0"] == influxdb
    assert kapacitor["KAPACITOR_HOSTNAME"] in SERVICES
    assert urlsplit(SERVICES["notifier"]["environment"]["ALERTMANAGER_URL"]).hostname in SERVICES
    assert chronograf["KAPACITOR_URL"] == f"http://{kapacitor['KAPACITOR_HOSTNAME']}:9092"


@pytest.mark.parametrize("name", OUR_SERVICES)
def test_service_is_given_an_address_that_kafka_advertises(name):
    listeners = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"INTERNAL://{SERVICES[name]['environment']['KAFKA_BOOTSTRAP']}" in listeners


@pytest.mark.parametrize("name", OUR_SERVICES)
def test_service_runs_a_real_command_on_a_valid_config(name):
    service = SERVICES[name]
    config, environment = mounted_config(service), service["environment"]
    assert set(environment) <= set(re.findall(r"\$\{(\w+)", config.read_text()))
    for args in ([service["command"][0], "--help"], ["check", str(config)]):
        result = driftline(*args, environment=environment)
        assert result.returncode == 0, result.stderr


def test_a_real_broker_with_the_compose_settings_passes_the_health_check(tmp_path):
    service = SERVICES["kafka"]
    kafka = Kafka(tmp_path)
    ports = {"29092": kafka.port, "9092": free_port(), "9093": kafka.controller_port}

    def on_loopback(text: str) -> str:
        return re.sub(r"[\w.]*:(\d+)", lambda match: f"127.0.0.1:{ports[match[1]]}", text)

    # The image turns KAFKA_NODE_ID into node.id, and so on.
    kafka.properties = {
        name.removeprefix("KAFKA_").lower().replace("_", "."): on_loopback(value)
        for name, value in service["environment"].items()
    } | {"log.dirs": str(tmp_path / "data")}
    _, script, *args = service["healthcheck"]["test"]
    assert script.endswith("/kafka-topics.sh")

    with kafka:
        topics = "org.apache.kafka.tools.TopicCommand"
        kafka.tool(topics, "--bootstrap-server", kafka.address, "--create", "--topic", "samples")
        assert kafka.tool(topics, *map(on_loopback, args)).split() == ["samples"]
