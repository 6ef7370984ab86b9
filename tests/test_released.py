"""All that a release offered is still there, with the same arguments and defaults."""

import json
import runpy

import pytest

from driftline.connector.broker.client import BrokerError
from driftline.connector.cli import check
from driftline.connector.errors import Fatal, UserError
from driftline.connector.routing import catalog
from driftline.connector.stream.events import StreamEvent
from driftline.connector.version import version
from driftline.connector.worker.status import Status
from driftline.core import InputError
from tests.released import PROMISES, ROOT, surface
from tests.simulation import World, faulty

POINT = "center lcl ucl lbf ewma score level_score spread_score alarm"
EVENT = """schema id kind stream time tags charts ewma lcl ucl score suspects since alarm_id
variable verdict findings message source"""


def test_every_promise_is_kept():
    """Nothing is ever taken out of the file."""
    assert sorted(set(PROMISES.read_text().splitlines()) - surface()) == []


def test_new_fields_follow_the_old_ones():
    world = World({"one": {"chart": {"arl": 1000}}})
    world.send("one", faulty(1)[:400])
    world.settle(world.worker())
    fields = world.last_point("one").decode().split(" ")[1].split(",")
    assert [field.partition("=")[0] for field in fields][:9] == POINT.split()
    assert list(StreamEvent.__struct_fields__[:19]) == EVENT.split()


def test_a_config_without_new_keys_gets_no_new_topic_and_no_new_kind_of_event():
    world = World({"one": {"chart": {"arl": 1000}, "stale_after": "1m"}})
    world.send("one", [*faulty(1), b"junk"])
    world.settle(worker := world.worker())
    world.now += 100
    world.turn(worker, turns=4)
    own = {f"driftline.{name}" for name in ("alarms", "dead-letters", "state")}
    assert set(world.broker.topics) == {"one", *own}
    assert set(world.kinds()) == {"baseline_ready", "raised", "cleared", "stale"}


def test_exit_codes_of_calls(cli):
    config = ROOT / "configs/one-line.yaml"
    assert cli("check", config).code == 0
    assert cli("check", config, "--no-such-flag").code == 2
    assert cli("check", ROOT / "no-such.yaml").code == 2


@pytest.mark.parametrize(
    ("error", "code"), [(UserError, 2), (InputError, 2), (Fatal, 1), (BrokerError, 1)]
)
def test_exit_codes_of_failures(cli, monkeypatch, error, code):
    def fail(*_):
        raise error("the cause")

    monkeypatch.setattr(check, "check_config", fail)
    done = cli("check", "plant.yaml")
    assert (done.code, done.err.endswith("the cause\n")) == (code, True)


@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
def test_precompile_starts_when_its_module_is_run(monkeypatch):
    """`test_deployment.py` lets it finish."""

    def stop(*_):
        raise SystemExit("it has started")

    monkeypatch.setattr(catalog.Catalog, "__init__", stop)
    with pytest.raises(SystemExit, match="it has started"):
        runpy.run_module("driftline.connector.worker.precompile", run_name="__main__")


def test_the_version_is_that_of_the_project(cli):
    shown = cli("--version")
    assert (shown.code, shown.out) == (0, f"driftline {version()}\n")
    assert f"version = {json.dumps(version())}" in (ROOT / "pyproject.toml").read_text()
    metrics = {metric.name: metric for metric in Status(World({"one": {}}).worker()).collect()}
    assert metrics["driftline_build_info"].samples[0].labels == {"version": version()}
