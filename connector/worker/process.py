"""The worker as a process: its threads, its signals, and a watchdog."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import structlog

from ..errors import Fatal
from ..influx.client import InfluxSink
from ..influx.writer import Writer
from ..log.connect import connect
from ..pipeline.catalog import Catalog
from .loop import Worker

log = structlog.get_logger()

_FLUSH_SECONDS = 20.0  # inside the 30 s that Docker and Kubernetes are told to wait


class Watchdog:
    """The last resort: a process whose loop has stopped turning exits, so that it is restarted."""

    def __init__(self, writing: threading.Thread, limit: int = 180, tick: float = 1.0) -> None:
        self._writing, self._limit, self._tick = writing, limit, tick
        # Counted in its own ticks, so that a frozen machine does not set it off on waking.
        self.idle = 0

    def run(self, give_up: Callable[[int], object] = os._exit) -> None:
        while self.idle < self._limit and self._writing.is_alive():
            time.sleep(self._tick)
            self.idle += 1
        log.critical("the worker is stuck, and exits so that it can be started again")
        give_up(1)


def run_process(catalog: Catalog, stop: threading.Event) -> None:
    kafka, influx = catalog.config.services()
    writer = Writer(InfluxSink(influx))
    # The fits' compiled loops release the GIL. One core stays free for reading.
    fits = ThreadPoolExecutor(min(max((os.cpu_count() or 1) - 1, 1), 4), "fit")
    worker = Worker(catalog, connect(kafka), writer, fits.submit)
    writing = threading.Thread(target=writer.run, name="influxdb", daemon=True)
    watchdog = Watchdog(writing)
    writing.start()
    threading.Thread(target=watchdog.run, name="watchdog", daemon=True).start()
    log.info("started", group=kafka.group_id, entries=len(catalog.config.streams))
    try:
        backoff = 0.0
        while not stop.is_set():
            watchdog.idle = 0
            if not worker.step():
                backoff = min(max(2 * backoff, 0.1), 3.0)
                stop.wait(backoff)
            elif worker.tenure:
                backoff = 0.0
        if not worker.flush(_FLUSH_SECONDS):
            raise Fatal("Stopped without a last checkpoint. The next worker repeats that work.")
        log.info("stopped")
    finally:
        worker.disconnect()
        fits.shutdown(wait=False, cancel_futures=True)
