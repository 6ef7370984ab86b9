"""`driftline console`."""

from pathlib import Path

from ..broker.connect import connect
from ..config.load import load_config
from ..console.access import Access
from ..console.archive import InfluxArchive
from ..console.server import listen, serve
from ..logs import configure_logs
from ..routing.catalog import Catalog
from .first_run import log_when_compiling


def run_console(path: Path, host: str, port: int) -> None:
    config = load_config(path, services=("kafka", "influxdb", "console"))
    kafka, influx = config.services()
    influx.check_files()
    access = Access(config.console, host)
    catalog = Catalog(config)
    configure_logs()
    log_when_compiling()
    with listen(host, port) as listener:
        archive = InfluxArchive(influx)
        serve(listener, access, catalog, lambda: connect(kafka, transactions=False), archive)
