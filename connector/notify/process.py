"""The notifier as a process: its threads, its endpoints, and a prompt end."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future

import structlog
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..broker.connect import connect
from ..config.model import Config
from ..config.notify import notifier_group
from ..config.services import HttpConfig
from ..version import version
from ..worker.endpoints import serve
from ..worker.process import Watchdog
from .delivery import Receiver
from .notifier import Notifier

log = structlog.get_logger()

_DELIVERY_PATIENCE = 2.0  # seconds for a delivery that is under way at the end
_STOP_PATIENCE = 5.0  # and for the whole end, as Kafka may not be answering
_RECONNECT_WAIT = 2.0


class Metrics(Collector):
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def collect(self) -> Iterator[Metric]:
        notifier = self._notifier
        prefix = "driftline_notify_"
        active = GaugeMetricFamily(f"{prefix}active", "1 if it has the work, and 0 on standby")
        active.add_metric([], bool(notifier.is_active))
        skipped = CounterMetricFamily(f"{prefix}skipped", "Messages that were not events")
        skipped.add_metric([], notifier.alarms.skipped)
        outcomes = CounterMetricFamily(
            f"{prefix}deliveries", "Notifications, and failed tries", labels=["route", "outcome"]
        )
        waiting = GaugeMetricFamily(f"{prefix}waiting", "In the outbox", labels=["route"])
        lag = GaugeMetricFamily(f"{prefix}lag", "Offsets not yet read", labels=["route"])
        failing = GaugeMetricFamily(
            f"{prefix}failing", "1 if the last try failed", labels=["route"]
        )
        for route in notifier.routes:
            for outcome, count in route.dispatcher.counts.items():
                outcomes.add_metric([route.name, outcome], count)
            waiting.add_metric([route.name], len(route.outbox.letters))
            failing.add_metric([route.name], bool(route.dispatcher.failure))
            if progress := route.progress:
                lag.add_metric([route.name], notifier.alarms.lag(progress))
        yield from (active, skipped, outcomes, waiting, lag, failing)


def run_process(
    config: Config,
    receivers: Mapping[str, Receiver],
    http: HttpConfig,
    stop: threading.Event,
    started_at: float,
) -> None:
    """The loop has a thread of its own, so that a call to Kafka that hangs cannot delay the end."""
    kafka = config.service_kafka()
    group = notifier_group(kafka.group_id)
    client = connect(kafka.model_copy(update={"group_id": group}))
    notifier = Notifier(config, client, receivers, started_at=started_at)
    couriers = [
        threading.Thread(target=route.dispatcher.courier.run, name=route.name, daemon=True)
        for route in notifier.routes
    ]
    for thread in couriers:
        thread.start()
    watchdog = Watchdog(couriers[0])
    threading.Thread(target=watchdog.run, name="watchdog", daemon=True).start()
    if http.port:
        registry = CollectorRegistry()
        registry.register(Metrics(notifier))
        ProcessCollector(registry=registry)
        serve(http, watchdog.problems, notifier.problems, registry)
    log.info("started", version=version(), group=group, routes=list(config.notify))
    ended = Future[None]()

    def loop() -> None:
        try:
            while not stop.is_set():
                watchdog.idle = 0
                if not notifier.step():
                    stop.wait(_RECONNECT_WAIT)
            notifier.stop(_DELIVERY_PATIENCE)
            ended.set_result(None)
        except Exception as error:
            ended.set_exception(error)
            stop.set()

    threading.Thread(target=loop, name="notifier", daemon=True).start()
    while not stop.wait(1.0):  # on Windows, a wait with no limit hears no signal
        pass
    try:
        ended.result(_STOP_PATIENCE)
    except TimeoutError:
        log.warning("Kafka does not answer, so the last deliveries may repeat")
    log.info("stopped")
