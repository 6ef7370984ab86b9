"""`driftline run`."""

import signal
import threading
from pathlib import Path


def run_worker(path: Path) -> None:
    # The handlers come before the slow imports, so that an early signal also ends cleanly.
    stop = threading.Event()
    reload = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reload.set())

    from ..config.load import load_config
    from ..logs import configure_logs
    from ..routing.catalog import Catalog
    from ..worker.process import run_process
    from .first_run import log_when_compiling

    def load() -> Catalog:
        config = load_config(path)
        config.services()
        config.check_files()
        return Catalog(config)

    configure_logs()
    log_when_compiling()
    run_process(load, stop, reload)
