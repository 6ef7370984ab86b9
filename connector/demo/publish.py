"""`driftline simulate`: an endless feed for trying a deployment."""

import itertools
import time
from contextlib import closing
from pathlib import Path

import structlog

from ..config.load import load_config
from ..errors import UserError
from ..files.baselines import load_baselines
from ..log.base import Message
from ..log.connect import connect
from ..logs import configure_logs
from .lines import Fault, flat_json, simulate


def publish_simulated(path: Path, rate: float, count: int | None) -> None:
    config = load_config(path, services=["kafka"])
    configure_logs()
    lines, baselines = [], load_baselines(config)
    for seed, (name, stream) in enumerate(config.streams.items()):
        mean, covariance = stream.target.mean, stream.target.matrix()
        first = stream.phase1.samples + 300 * (seed + 1)
        if baseline := baselines.get(name):
            mean, covariance = baseline.mean.tolist(), baseline.covariance.tolist()
            first -= stream.phase1.samples
        # The tag keeps made-up samples out of a plant's real topics.
        if mean is None or covariance is None or stream.tags.get("data") != "simulated":
            raise UserError(
                f"streams.{name}: to be simulated, a stream needs the tag `data: simulated`, and "
                "a baseline or a target mean and covariance."
            )
        faults = [
            Fault((seed + n) % len(mean), start, start + 200, step=3 * (n % 2), noise=3 * (~n % 2))
            for n, start in enumerate(range(first, first + 300_000, 3000))
        ]
        lines.append((name, stream, simulate(mean, covariance, seed, faults)))
    with closing(connect(config.service_kafka(), transactions=False)) as log:
        for stream in config.streams.values():
            log.create_topic(stream.topic)
        structlog.get_logger().info("publishing simulated samples", streams=len(lines), rate=rate)
        began = time.time()
        for row in itertools.islice(itertools.count(), count):
            due = began + row / rate
            time.sleep(max(0, due - time.time()))
            messages = []
            for name, stream, samples in lines:
                field = stream.time[0] if stream.time else "timestamp"
                value = flat_json(list(stream.variables), next(samples), field, int(due * 1000))
                messages.append(Message(stream.topic, name.encode(), value))
            log.commit(messages, {})
