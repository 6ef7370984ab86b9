"""`driftline run`."""

import signal
import threading
from pathlib import Path

from ..config.load import load_config
from ..files.baselines import load_baselines


def run_worker(path: Path) -> None:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    config = load_config(path)
    kafka, influx = config.services()
    baselines = load_baselines(config)

    from ..influx.client import InfluxSink
    from ..log.kafka_python import KafkaPythonLog
    from ..worker.loop import Worker

    Worker(config, baselines, KafkaPythonLog(kafka), InfluxSink(influx)).run(stop)
