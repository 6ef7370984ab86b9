"""Where each program comes from."""

import shutil
import sys
from pathlib import Path

from . import go
from .cache import cached
from .errors import StackError
from .prerequisites import require
from .progress import run_step, say

KAFKA_VERSION = "4.1.1"
INFLUXDB_VERSION = "1.8.10"
TELEGRAF_VERSION = "1.39.3"
QUIX_VERSION = "3.28.1"

_TELEGRAF_GO = "1.26.0"  # as in its go.mod

# A Telegraf with all of its plugins takes many times as long to build.
_TELEGRAF_PLUGINS = (
    "inputs.influxdb_listener",
    "outputs.influxdb",
    "parsers.influx",
    "processors.clone",
    "processors.execd",
    "serializers.influx",
)

_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def kafka_jars() -> Path:
    """Return the folder with the jars of the broker and its command-line tools."""
    return cached(f"kafka-{KAFKA_VERSION}", _resolve_kafka)


def influxd() -> Path:
    """Return the InfluxDB 1.8 server, or Debian's 1.6 where 1.8 cannot be built."""
    try:
        return cached(f"influxd-{INFLUXDB_VERSION}", _build_influxd)
    except StackError as error:
        if not has_debian_packages():
            raise
        say(f"InfluxDB {INFLUXDB_VERSION} is not available: {error}\nUsing Debian's 1.6 instead.")
        return legacy_influxd()


def legacy_influxd() -> Path:
    """Return Debian's InfluxDB 1.6 server, which has no v2 write endpoint."""
    return cached("influxd-debian", _unpack_debian_influxd)


def telegraf() -> Path:
    """Return a Telegraf that has only the plugins which the tests use."""
    return cached(f"telegraf-{TELEGRAF_VERSION}", _build_telegraf)


def quix_packages() -> Path:
    """Return a folder for PYTHONPATH that has Quix Streams and its dependencies.

    Quix Streams needs an older confluent-kafka than the `fast` extra, so `.venv` cannot hold it.
    """
    return cached(f"quixstreams-{QUIX_VERSION}-{sys.implementation.cache_tag}", _install_quix)


def has_debian_packages() -> bool:
    """Tell whether this system can download and unpack a Debian package."""
    return all(shutil.which(program) for program in ("apt-get", "dpkg"))


def unpack_debian_package(name: str, scratch: Path) -> Path:
    """Return a folder with the package's files.

    Installing the package would also start a service that listens on every interface.
    """
    if not has_debian_packages():
        raise StackError(f"{name} comes from a Debian package: it needs apt-get and dpkg.")
    say(f"Downloading Debian's {name} (once)")
    try:
        run_step(["apt-get", "download", name], scratch)
    except StackError as error:
        raise StackError(f"{error}\nRun `sudo apt-get update`, then try again.") from error
    (package,) = scratch.glob("*.deb")
    run_step(["dpkg", "-x", package.name, "unpacked"], scratch)
    return scratch / "unpacked"


def _resolve_kafka(scratch: Path) -> Path:
    require("java", "mvn")
    say(f"Downloading Kafka {KAFKA_VERSION} with Maven (once)")
    pom = Path(__file__).resolve().with_name("pom.xml")
    jars = scratch / "jars"
    settings = [f"-Dkafka.version={KAFKA_VERSION}", f"-DoutputDirectory={jars}"]
    run_step(["mvn", "--batch-mode", "--file", str(pom), *settings, _COPY_JARS], scratch)
    return jars


def _build_influxd(scratch: Path) -> Path:
    say(f"Building InfluxDB {INFLUXDB_VERSION} with Go (once; it takes a few minutes)")
    package = f"github.com/influxdata/influxdb/cmd/influxd@v{INFLUXDB_VERSION}"
    # Without the stamp, the server tells its clients that its version is "unknown".
    stamp = f"-ldflags=-X main.version={INFLUXDB_VERSION}"
    go.install(package, [stamp], scratch)
    return scratch / "influxd"


def _build_telegraf(scratch: Path) -> Path:
    say(f"Building Telegraf {TELEGRAF_VERSION} with Go (once; it takes a few minutes)")
    module = "github.com/influxdata/telegraf"
    package = f"{module}/cmd/telegraf@v{TELEGRAF_VERSION}"
    plugins = "-tags=" + ",".join(("custom", *_TELEGRAF_PLUGINS))
    stamp = f"-ldflags=-X {module}/internal.Version={TELEGRAF_VERSION}"
    go.install(package, [plugins, stamp], scratch, oldest_go=_TELEGRAF_GO)
    return scratch / "telegraf"


def _install_quix(scratch: Path) -> Path:
    say(f"Downloading Quix Streams {QUIX_VERSION} with pip (once)")
    run_step([sys.executable, "-m", "venv", "installer"], scratch)  # the system may have no pip
    wanted = [f"quixstreams=={QUIX_VERSION}", "influxdb"]  # the benchmark's sink needs the second
    pip = str(scratch / "installer/bin/pip")
    run_step([pip, "install", "--target", "packages", *wanted], scratch)
    return scratch / "packages"


def _unpack_debian_influxd(scratch: Path) -> Path:
    return unpack_debian_package("influxdb", scratch) / "usr/bin/influxd"
