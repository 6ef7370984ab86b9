"""`driftline demo --console`: the real worker and the console, on simulated lines that run live."""

import logging
import sys
import threading
import time
from collections.abc import Iterator

from rich.console import Console

from driftline.core import Floats

from ..broker.client import BrokerClient, Message
from ..broker.memory import MemoryBroker
from ..config.model import Config
from ..console.access import Access
from ..console.server import listen, serve
from ..influx.writer import Writer
from ..logs import configure_logs
from ..routing.catalog import Catalog
from ..worker.loop import Worker
from . import press
from .lines import (
    COOLER_VARIABLES,
    COVARIANCE,
    MEAN,
    VARIABLES,
    Fault,
    flat_json,
    simulate,
    simulate_cooler,
)
from .show import work_until_saved
from .stand_ins import MemoryArchive, SharedClient

_HOST = "127.0.0.1"
_RATE = 2  # samples a second
_PAUSE = 0.1  # seconds between turns of the worker
_HISTORY = 2000
_NOW = _HISTORY + 500  # the samples that each line has made when the demo starts
_FOR_GOOD = sys.maxsize
_COOLER = "cooler-1"
_SILENT = "mould-5"
_PRESS = "press-1"
_PRESS_NOW = press.rows_in(press.FIRST_JOBS) + 20 * len(press.STEPS)  # after its first stop
_STORY = """Simulated lines, on an in-process broker:
  mould-1   runs hot for good: acknowledge that, then accept it
  mould-2   has a noisy sensor for a minute in every five: shelve it
  mould-3   is healthy
  mould-4   is still learning
  mould-5   has fallen silent
  cooler-1  follows the weather, and its bearing runs hot after half a minute
  press-1   works in shots, makes a bad one within half a minute, then stops to change recipe
Ctrl-C ends it."""
_NOISY_SPELLS = range(_NOW - 350, _NOW + 60_000, 300 * _RATE)
_FAULTS = {
    "mould-1": [Fault(1, _NOW - 120, _FOR_GOOD, step=3)],
    "mould-2": [Fault(0, start, start + 60 * _RATE, noise=3) for start in _NOISY_SPELLS],
    "mould-3": [],
    "mould-4": [],
    _SILENT: [],
    _COOLER: [Fault(2, _NOW + 30 * _RATE, _FOR_GOOD, step=5)],
}


class _Lines:
    """Publishes each line's samples as they fall due."""

    def __init__(self, client: BrokerClient, config: Config) -> None:
        self._client = client
        self._config = config
        self._began = time.time() - _NOW / _RATE
        self._row = 0
        self._samples = {line: _samples(line, seed) for seed, line in enumerate(_FAULTS)}
        self._press = press.simulate_press(0)
        self._press_due = int(time.time() * 1000) - _PRESS_NOW * press.INTERVAL_MS
        for line in config.streams:
            client.create_topic(line, 1)

    def publish_due(self) -> None:
        messages = []
        while (due := self._began + self._row / _RATE) <= time.time():
            for line, samples in self._samples.items():
                if line != _SILENT or self._row < _NOW:
                    names = list(self._config.streams[line].variables)
                    value = flat_json(names, next(samples), "timestamp", int(due * 1000))
                    messages.append(Message(line, None, value))
            self._row += 1
        while self._press_due <= time.time() * 1000:
            value = press.press_json(next(self._press), self._press_due)
            messages.append(Message(_PRESS, None, value))
            self._press_due += press.INTERVAL_MS
        self._client.commit(messages, {})


def run_live_demo(port: int) -> None:
    configure_logs(logging.ERROR)
    config = _config()
    broker = MemoryBroker()
    archive = MemoryArchive()
    with listen(_HOST, port) as listener:
        print(_STORY)
        with Console(stderr=True).status("Learning the lines"):
            lines = _Lines(SharedClient(broker), config)
            lines.publish_due()
            worker = Worker(Catalog(config), SharedClient(broker), Writer(archive))
            work_until_saved(worker)
        threading.Thread(target=_run_plant, args=(lines, worker), daemon=True).start()
        access = Access(config.console, _HOST)
        serve(listener, access, Catalog(config), lambda: SharedClient(broker), archive)


def _run_plant(lines: _Lines, worker: Worker) -> None:
    while True:
        lines.publish_due()
        worker.step()
        worker.writer.write_some()
        time.sleep(_PAUSE)


def _samples(line: str, seed: int) -> Iterator[Floats]:
    if line == _COOLER:
        return simulate_cooler(seed, _FAULTS[line])
    return simulate(MEAN, COVARIANCE, seed, _FAULTS[line])


def _config() -> Config:
    """No line has a target, so that each can have a new state accepted."""
    mould = {
        "variables": VARIABLES,
        "time": "timestamp",
        "tags": {"data": "simulated", "area": "moulding"},
        "phase1": {"samples": _HISTORY},
        "chart": {"arl": 100_000},
        "stale_after": "10s",
        "store_variables": True,
    }
    streams = {line: {"topic": line, **mould} for line in _FAULTS}
    streams["mould-4"]["phase1"] = {"samples": _NOW + 600 * _RATE}
    streams[_COOLER] |= {
        "variables": COOLER_VARIABLES,
        "tags": {"data": "simulated", "area": "utilities"},
        "chart": {"arl": 100_000, "method": "adaptive", "given": ["ambient"]},
    }
    streams[_PRESS] = {"topic": _PRESS, **mould, **press.CONFIG}
    return Config.model_validate(
        {
            "kafka": {"bootstrap_servers": "unused"},
            "influxdb": {"url": "http://unused", "bucket": "spc"},
            "streams": streams,
        }
    )
