"""How a worker is doing: for its metrics, its heartbeat and its log. Any thread may ask."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import get_args

import structlog
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..influx.lines import series
from ..stream.coverage import STALE_REASONS
from ..stream.mode import Phase
from ..stream.stream import Stream
from ..version import version
from .loop import Worker

log = structlog.get_logger()


class Status(Collector):
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._version = version()

    def collect(self) -> Iterator[Metric]:
        worker = self._worker
        meters = worker.meters
        streams = self._streams()
        phases = Counter(dict.fromkeys(get_args(Phase), 0))
        phases.update(stream.phase for stream in streams)
        reasons = Counter[str](dict.fromkeys(STALE_REASONS, 0))
        reasons.update(self._stale())

        yield _gauges("build_info", "Always 1.", "version", {self._version: 1})
        yield _counters("samples", "Samples read.", "outcome", meters.samples)
        yield _counters("rejected", "Readings and points.", "reason", meters.rejected)
        yield _counters("events", "Events published.", "kind", meters.events)
        retries = worker.writer.retries
        yield CounterMetricFamily("driftline_write_retries", "Failed writes to InfluxDB.", retries)
        yield _gauges("streams", "Streams on this worker.", "phase", phases)
        yield _gauges("streams_not_charted", "Stale streams.", "reason", reasons)
        yield _gauge("streams_stale", "Streams that are not being charted.", reasons.total())
        yield _gauge("streams_in_alarm", "Streams with an open alarm.", _in_alarm(streams))
        shelved = sum(stream.announced.shelf is not None for stream in streams)
        yield _gauge("streams_shelved", "Streams whose alarms are held back.", shelved)
        stopped = sum(stream.announced.stopped for stream in streams)
        yield _gauge("streams_stopped", "Streams whose machine is not running.", stopped)
        buffered = worker.writer.queued_bytes
        yield _gauge("buffered_bytes", "Points that InfluxDB has yet to take.", buffered)
        yield _gauge("ready", "1 if /readyz is.", not worker.problems())
        lag = GaugeMetricFamily(
            "driftline_lag", "Messages not yet read.", labels=["topic", "partition"]
        )
        for (topic, partition), count in list(worker.lag.items()):
            lag.add_metric([topic, str(partition)], count)
        yield lag

    def heartbeat(self, time: int) -> bytes:
        """A point that says the worker is alive, for a deadman alert."""
        worker = self._worker
        streams = self._streams()
        fields = {
            "streams": len(streams),
            "in_alarm": _in_alarm(streams),
            "lag": sum(worker.lag.values()),
            "ready": not worker.problems(),
            "stale": len(self._stale()),
        }
        head = series("driftline_worker", {"group": worker.catalog.config.service_kafka().group_id})
        return f"{head} {','.join(f'{k}={v:d}i' for k, v in fields.items())} {time}".encode()

    def log_progress(self) -> None:
        """One line, while a new user would otherwise face silence."""
        assignment = self._worker.assignment
        streams = self._streams()
        if learners := [stream for stream in streams if stream.phase != "monitoring"]:
            last = min(learners, key=lambda s: s.history_length / s.history_needed)
            count = last.history_length
            needed = last.history_needed
            share = f"{count:,} of {needed:,} samples ({count / needed:.0%})"
            log.info(
                "Phase I",
                learning=len(learners),
                monitoring=len(streams) - len(learners),
                progress=f"{last.spec.name} has {share}",
            )
        elif assignment and assignment.tasks and not streams:
            log.info("no stream has had a sample yet; `driftline check --connect` shows why")

    def _streams(self) -> list[Stream]:
        assignment = self._worker.assignment
        tasks = assignment.tasks.values() if assignment else ()
        return [stream for task in tasks for stream in task.charted()]

    def _stale(self) -> list[str]:
        """The reason of each stream that is not being charted."""
        assignment = self._worker.assignment
        tasks = assignment.tasks.values() if assignment else ()
        streams = [stream for task in tasks for stream in list(task.streams.values())]
        return [reason for stream in streams if (reason := stream.announced.not_charted)]


def _in_alarm(streams: list[Stream]) -> int:
    return sum(stream.announced.alarm is not None for stream in streams)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"driftline_{name}", text, value)


def _gauges(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = GaugeMetricFamily(f"driftline_{name}", text, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family


def _counters(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"driftline_{name}", text, labels=[label])
    for value, count in list(counts.items()):
        family.add_metric([value], count)
    return family
