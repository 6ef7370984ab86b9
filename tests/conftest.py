import os
import shutil
import socket
import sys
from types import SimpleNamespace

import pytest
import structlog
from hypothesis import settings

from driftline.connector.cli.app import main
from tests.servers import INFLUX, KAFKA, Plant

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


def give_up(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def default_logging():
    structlog.reset_defaults()


@pytest.fixture(scope="session")
def stack():
    """The servers of `make stack-up`. Without them a test is skipped, but in CI it fails."""
    for address in (KAFKA, INFLUX.removeprefix("http://")):
        host, port = address.split(":")
        try:
            socket.create_connection((host, int(port)), 2).close()
        except OSError:
            give_up(f"nothing listens on {address}: run `make stack-up`")


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or give_up("there is no chromium: apt-get install chromium")


@pytest.fixture
def plant(stack, tmp_path, request):
    """A test that also asks for `client` runs on each."""
    client = (
        request.getfixturevalue("client") if "client" in request.fixturenames else "kafka-python"
    )
    with Plant(tmp_path, client=client) as plant:
        yield plant


@pytest.fixture(params=["kafka-python", "confluent"])
def client(request):
    return request.param


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["driftline", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
