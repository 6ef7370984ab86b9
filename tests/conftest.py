import gc
import os
import shutil
import socket

import pytest
import structlog
from hypothesis import settings

from scripts.stack import StackError
from tests.command_line import run_cli
from tests.servers import INFLUX, KAFKA, Plant

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# As the command line does. Otherwise it would depend on which test ran first.
gc.set_threshold(200_000)


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no process is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name != "integration")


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


@pytest.fixture(scope="session")
def fetched():
    """Call one of the stack's downloads. If it fails the test is skipped, but in CI it fails."""

    def fetch(download):
        try:
            return download()
        except StackError as error:
            give_up(str(error))

    return fetch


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
def cli():
    return run_cli
