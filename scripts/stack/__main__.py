"""Run the shared Kafka and InfluxDB that the tests and `make demo-kafka` use."""

import argparse
import sys

from . import downloads
from .alertmanager import alertmanager
from .cache import cache_directory, locked
from .errors import StackError
from .influxdb import InfluxDB
from .kafka import Kafka
from .progress import say
from .server import Server

KAFKA_PORT = 19092
INFLUXDB_PORT = 18086


def up() -> None:
    """Start whichever server is not running, and return when both answer."""
    with locked("stack"):
        for server in _servers():
            if server.pid is None:
                say(f"Starting {server.name}; its log is {server.log}")
            server.start()
            say(f"{server.name} answers on {server.address}")


def down() -> None:
    """Stop the servers that `up` started, and keep their data."""
    with locked("stack"):
        for server in _servers():
            was_running = server.pid is not None
            server.stop()
            say(f"{server.name} {'has stopped' if was_running else 'was not running'}")


def status() -> None:
    """Print the name, address and pid of each running server."""
    for server in _servers():
        if (pid := server.pid) is not None:
            print(server.name, server.address, pid)


def fetch() -> None:
    """Download all that the stack and the tests run, and start nothing."""
    say(f"Kafka: {downloads.kafka_jars()}")
    say(f"InfluxDB: {downloads.influxd()}")
    say(f"Telegraf: {downloads.telegraf()}")
    say(f"Quix Streams: {downloads.quix_packages()}")
    if downloads.has_debian_packages():
        say(f"InfluxDB 1.6: {downloads.legacy_influxd()}")
        say(f"Alertmanager: {alertmanager()}")


def _servers() -> tuple[Server, ...]:
    # The ports belong to the machine, not to a checkout, so every clone finds the same pid files.
    directory = cache_directory() / "stack"
    return Kafka(directory, KAFKA_PORT), InfluxDB(directory, INFLUXDB_PORT)


def main() -> int:
    """Run the command named on the command line, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m scripts.stack", description=__doc__)
    commands = parser.add_subparsers(required=True)
    for command in (up, down, status, fetch):
        commands.add_parser(command.__name__, help=command.__doc__).set_defaults(run=command)
    try:
        parser.parse_args().run()
    except (StackError, OSError) as error:
        say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
