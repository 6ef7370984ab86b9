"""`driftline run`."""

import signal
import threading
from pathlib import Path


def run_worker(path: Path) -> None:
    # The handlers come before the slow imports, so that an early signal also ends cleanly.
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())

    from ..config.load import load_config
    from ..pipeline.catalog import Catalog

    catalog = Catalog(load_config(path))
    catalog.config.services()
    catalog.config.check_files()

    from ..worker.process import run_process

    run_process(catalog, stop)
