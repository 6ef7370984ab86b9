"""`driftline simulate`: an endless feed for trying a deployment."""

import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import structlog

from driftline.core import Baseline, Floats

from ..broker.client import Message
from ..broker.connect import connect
from ..config.load import load_config
from ..config.stream import StreamConfig
from ..errors import UserError
from ..logs import configure_logs
from ..routing.catalog import Catalog
from .conditions import under_conditions
from .lines import Fault, flat_json, simulate


def publish_simulated(path: Path, rate: float, count: int | None) -> None:
    config = load_config(path, services=["kafka"])
    configure_logs()
    catalog = Catalog(config)
    lines = [
        (name, stream, _samples(name, stream, catalog.stream(name).baseline, seed))
        for seed, (name, stream) in enumerate(config.streams.items())
    ]
    with closing(connect(config.service_kafka(), transactions=False)) as client:
        for stream in config.streams.values():
            client.create_topic(stream.topics)
        structlog.get_logger().info("publishing simulated samples", streams=len(lines), rate=rate)
        began = time.time()
        for row in itertools.islice(itertools.count(), count):
            due = began + row / rate
            time.sleep(max(0, due - time.time()))
            messages = []
            for name, stream, samples in lines:
                field = stream.time[0] if stream.time else "timestamp"
                value = flat_json(list(stream.variables), next(samples), field, int(due * 1000))
                messages.append(Message(stream.topics, name.encode(), value))
            client.commit(messages, {})


def _samples(
    name: str, stream: StreamConfig, baseline: Baseline | None, seed: int
) -> Iterator[Floats]:
    if stream.derives:
        raise UserError(
            f"streams.{name}: only plain variables can be simulated, without `running`, `mode`, "
            "`cycle`, a `kind`, a `formula` or a given time."
        )
    mean = stream.target.mean
    covariance = stream.target.matrix()
    first_fault = 300 * (seed + 1)
    if baseline:
        mean = baseline.mean.tolist()
        covariance = baseline.covariance.tolist()
        watched = list(range(len(baseline.watched)))
    else:
        first_fault += stream.phase1.samples
        watched = [j for j, one in enumerate(stream.variables) if one not in stream.chart.given]
    # The tag keeps made-up samples out of a plant's real topics.
    if mean is None or covariance is None or stream.tags.get("data") != "simulated":
        raise UserError(
            f"streams.{name}: to be simulated, a stream needs the tag `data: simulated`, and "
            "a baseline or a target mean and covariance."
        )
    samples = simulate(mean, covariance, seed, _faults(watched, first_fault, seed))
    if baseline and baseline.conditions:
        return under_conditions(samples, baseline, baseline.conditions, seed)
    return samples


def _faults(watched: Sequence[int], first: int, seed: int) -> list[Fault]:
    """Noise and a step by turns, each in the next of the watched variables."""
    faults = []
    for n, start in enumerate(range(first, first + 300_000, 3000)):
        variable = watched[(seed + n) % len(watched)]
        step, noise = (3, 0) if n % 2 else (0, 3)
        faults.append(Fault(variable, start, start + 200, step=step, noise=noise))
    return faults
