"""What the worker measures about itself."""

from collections import Counter

from prometheus_client import CollectorRegistry, Histogram

_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Meters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.samples: Counter[str] = Counter()  # by what became of them
        self.rejected: Counter[str] = Counter()  # by reason
        self.events: Counter[str] = Counter()  # by kind
        self.alarm_delay = Histogram(
            "driftline_alarm_delay_seconds",
            "From a sample's Kafka timestamp to the commit of the alarm that it raised.",
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.checkpoint = Histogram(
            "driftline_checkpoint_seconds",
            "From taking a checkpoint to its commit, with the wait for InfluxDB.",
            buckets=_SECONDS,
            registry=self.registry,
        )
