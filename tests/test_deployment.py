"""What can be checked of the Kubernetes manifest and the image without running either."""

import subprocess
import sys
from pathlib import Path

import yaml

from driftline.connector.config.load import load_config
from driftline.connector.worker.precompile import precompile

DOCKER = Path(__file__).parents[1] / "docker"
# Root ignores file permissions, so the read-only file system is made inside the process.
READ_ONLY = """
import errno, os, tempfile
from numba.core import event

def refuse(*args, **keywords):
    raise OSError(errno.EROFS, "Read-only file system")

os.makedirs = os.replace = tempfile.TemporaryFile = refuse
from driftline.connector.worker.precompile import precompile

with event.install_recorder("numba:compile") as recorder:
    precompile()
print(len(recorder.buffer))
"""


def test_the_manifest_mounts_a_valid_config_that_serves_its_probes(tmp_path):
    settings, deployment, _ = yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text())
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: Path(mount["mountPath"]) for mount in container["volumeMounts"]}
    name = str(Path(container["args"][1]).relative_to(mounts["config"]))
    (tmp_path / name).write_text(settings["data"][name])
    config = load_config(tmp_path / name)
    assert container["ports"] == [{"name": "http", "containerPort": config.http.port}]
    assert config.influxdb.token_file.parent == mounts["secrets"]
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")]
    assert probes == ["/healthz", "/readyz"]


def test_the_notifier_has_its_own_pods_and_secret(tmp_path):
    settings, workers, notifier = yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text())
    assert notifier["spec"]["selector"] != workers["spec"]["selector"]
    pod = notifier["spec"]["template"]["spec"]
    assert pod["volumes"][1] not in workers["spec"]["template"]["spec"]["volumes"]
    [container] = pod["containers"]
    mounts = {mount["name"]: Path(mount["mountPath"]) for mount in container["volumeMounts"]}
    port = container["ports"][0]["containerPort"]
    assert container["args"] == ["notify", f"{mounts['config']}/plant.yaml", "--port", str(port)]
    (tmp_path / "plant.yaml").write_text(settings["data"]["plant.yaml"])
    config = load_config(tmp_path / "plant.yaml", services=("kafka", "notify"))
    assert config.notify["shift"].url_file.parent == mounts["secrets"]


def test_precompiled_kernels_load_where_nothing_can_be_written():
    assert f"-m {precompile.__module__}" in (DOCKER / "Dockerfile").read_text()
    precompile()
    assert subprocess.check_output([sys.executable, "-c", READ_ONLY], text=True) == "0\n"
