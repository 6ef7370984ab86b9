import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        ".".join(["driftline", *path.parent.relative_to(ROOT).parts])
        for top in ("core", "connector")
        for path in (ROOT / top).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)


def imported_by(code):
    code += "; import sys; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_core_never_imports_the_connector():
    assert "driftline.connector" not in imported_by("from driftline.core import *")


def test_checking_a_config_loads_nothing_heavy():
    loaded = imported_by("import driftline.connector.cli.app, driftline.connector.cli.check")
    assert not {"numba", "scipy", "kafka", "influxdb_client"} & set(loaded)
