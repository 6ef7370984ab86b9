"""The worker as a process: its threads, its signals, and a watchdog."""

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable

import structlog
from prometheus_client import ProcessCollector

from ..broker.connect import connect
from ..errors import Fatal, UserError
from ..influx.client import InfluxSink
from ..influx.writer import Writer
from ..routing.catalog import Catalog
from ..version import version
from .endpoints import serve
from .fits import Fits
from .loop import Worker
from .status import Status

log = structlog.get_logger()

_FLUSH_SECONDS = 20.0  # inside the 30 s that the manifests give a worker to stop
_HEARTBEAT_SECONDS = 10.0
_FIXED = ("kafka", "influxdb", "http")


class Watchdog:
    """The last resort: a process whose loop has stopped turning exits, so that it is restarted."""

    def __init__(self, writing: threading.Thread, limit: int = 180, tick: float = 1.0) -> None:
        self._writing, self._limit, self._tick = writing, limit, tick
        # Counted in its own ticks, so that a frozen machine does not set it off on waking.
        self.idle = 0

    def problems(self) -> list[str]:
        return [f"the loop has not turned for {self.idle} s"] if self.idle > self._limit / 2 else []

    def run(self, give_up: Callable[[int], object] = os._exit) -> None:
        while self.idle < self._limit and self._writing.is_alive():
            time.sleep(self._tick)
            self.idle += 1
        log.critical("the worker is stuck, and exits so that it can be started again", at=_place())
        give_up(1)


def _place() -> list[str]:
    """The calls that the main thread is in, the innermost last."""
    frame = sys._current_frames().get(threading.main_thread().ident or 0)
    calls = traceback.extract_stack(frame)
    return [f"{os.path.basename(call.filename)}:{call.lineno} {call.name}" for call in calls]


def run_process(
    load: Callable[[], Catalog], stop: threading.Event, reload: threading.Event
) -> None:
    catalog = load()
    kafka, influx = catalog.config.services()
    writer = Writer(InfluxSink(influx))
    fits = Fits()
    worker = Worker(catalog, connect(kafka), writer, fits.submit)
    writing = threading.Thread(target=writer.run, name="influxdb", daemon=True)
    watchdog, status = Watchdog(writing), Status(worker)
    writing.start()
    threading.Thread(target=watchdog.run, name="watchdog", daemon=True).start()
    if (http := catalog.config.http).port:
        worker.meters.registry.register(status)
        ProcessCollector(registry=worker.meters.registry)
        serve(http, watchdog.problems, worker.problems, worker.meters.registry)
    log.info(
        "started", version=version(), group=kafka.group_id, entries=len(catalog.config.streams)
    )
    try:
        backoff, beats, next_beat = 0.0, 0, time.monotonic() + _HEARTBEAT_SECONDS / 2
        while not stop.is_set():
            watchdog.idle = 0
            if reload.is_set():
                reload.clear()
                _reload(worker, load)
            if not worker.step():
                backoff = min(max(2 * backoff, 0.1), 3.0)
                stop.wait(backoff)
            elif worker.assignment:
                backoff = 0.0
            if worker.assignment and time.monotonic() > next_beat:
                writer.put(status.heartbeat(time.time_ns()))
                if not beats % 3:
                    status.log_progress()
                beats, next_beat = beats + 1, time.monotonic() + _HEARTBEAT_SECONDS
        if not worker.flush(_FLUSH_SECONDS):
            raise Fatal("Stopped without a last checkpoint. The next worker repeats that work.")
        log.info("stopped")
    finally:
        worker.disconnect()
        fits.close()


def _reload(worker: Worker, load: Callable[[], Catalog]) -> None:
    try:
        catalog, old = load(), worker.catalog.config
        if changed := [key for key in _FIXED if getattr(catalog.config, key) != getattr(old, key)]:
            raise UserError(f"A change to `{changed[0]}` needs a restart.")
    except (UserError, OSError) as error:
        log.error("the new config is refused, and the old one runs on", reason=str(error))
        return
    worker.reconfigure(catalog)
    log.info("reloaded", entries=len(catalog.config.streams))
