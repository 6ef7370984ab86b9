"""A command says once that it is compiling. Here a new kernel stands for an empty cache."""

import json

import numba
import pytest

from driftline.connector.cli.first_run import NOTICE
from driftline.core.compiling import cache  # noqa: F401 (it listens to numba)

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def compile_twice(*_):
    kernel = numba.njit(lambda x: x)
    kernel(1)
    kernel(1.0)


def test_a_command_says_so_once_on_stderr(cli, monkeypatch):
    monkeypatch.setattr("driftline.connector.cli.replay.replay_file", compile_twice)
    done = cli("replay", "config.yaml", "history.csv")
    assert (done.out, done.err) == ("", NOTICE + "\n")


def test_a_command_that_compiles_nothing_is_silent(cli, monkeypatch):
    monkeypatch.setattr("driftline.connector.cli.replay.replay_file", lambda *_: None)
    assert cli("replay", "config.yaml", "history.csv").err == ""


def test_the_worker_says_so_in_its_log(cli, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("driftline.connector.worker.process.run_process", compile_twice)
    assert json.loads(cli("run", "config.yaml").err)["event"] == NOTICE
