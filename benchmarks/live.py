"""A worker that is fed in real time: the delay of its alarms, and a plant of 10,000 streams."""

import json
import threading
import time
from argparse import Namespace
from itertools import product

import confluent_kafka
import numpy as np

from tests.servers import KAFKA, eventually

from .rig import CLIENTS, Rig, points_stored, rig, usage
from .tables import heading, row

# 10,000 calibrations would take hours. A quick fit by the paper's method is as large to keep.
_HISTORY = 40
_BASELINES = {
    "one file": None,
    "learned": {"phase1": {"samples": _HISTORY}, "chart": {"method": "paper", "width": 50}},
}


def feed(r: Rig, rate: float, seconds: float, spike_every: int = 0) -> None:
    began, before = time.monotonic(), r.sent
    while (elapsed := time.monotonic() - began) < seconds:
        r.send(int(elapsed * rate) - (r.sent - before), spike_every)
        time.sleep(0.005)
    r.producer.flush()


def restores(worker) -> list[dict]:
    lines = map(json.loads, worker.log.read_text().splitlines())
    return [line for line in lines if line["event"] == "restored" and line["partitions"]]


def alarm_delays(r: Rig, rate: float) -> list[float]:
    """From a message's Kafka timestamp until a `read_committed` consumer has its alarm."""
    settings = {"bootstrap.servers": KAFKA, "group.id": "unused", "enable.auto.commit": False}
    consumer = confluent_kafka.Consumer(settings | {"fetch.wait.max.ms": 20})
    consumer.assign(
        [confluent_kafka.TopicPartition(r.plant.topic("alarms"), 0, confluent_kafka.OFFSET_END)]
    )
    # About 10 alarms a second, on one stream after another.
    feeding = threading.Thread(target=feed, args=(r, rate, 25, int(rate / 1000) * 100 + 1))
    feeding.start()
    seen, delays = [], []
    while feeding.is_alive():
        if (message := consumer.poll(0.05)) and (event := json.loads(message.value()))[
            "kind"
        ] == "raised":
            seen.append((time.time(), event["source"]))
    for moment, source in seen:
        consumer.assign([confluent_kafka.TopicPartition(**source)])
        delays.append(moment - consumer.poll(10).timestamp()[1] / 1000)
    consumer.close()
    return delays


def latency() -> None:
    heading("Alarm delay", "client", "messages a second", "alarms", "median ms", "99% ms")
    for client in CLIENTS:
        with rig(100) as r:
            r.send(500_000)
            rate = r.driftline(client).rate / 2
            r.configure(client, start_from="latest")
            worker = r.plant.start_worker()
            eventually(lambda worker=worker: restores(worker))
            feed(r, 2000, 3, 1001)  # the worker loads its kernels
            delays = 1000 * np.array(alarm_delays(r, rate))
            row(
                client,
                f"{rate:,.0f}",
                len(delays),
                *(f"{q:.0f}" for q in np.quantile(delays, [0.5, 0.99])),
            )


def plant() -> None:
    columns = "most behind, s", "own CPU, of one core", "peak MB", "restore s", "with start-up, s"
    heading("10,000 streams, one sample a second each", "baselines", "client", *columns)
    for (kind, start), client in product(_BASELINES.items(), CLIENTS):
        with rig(10_000) as r:
            r.configure(client, start)
            # Two samples of each stream are charted first. Each fit also stores an event.
            ready, worker = points_stored() + (30_000 if start else 20_000), r.plant.start_worker()
            r.send(10_000 * (_HISTORY + 2 if start else 2))
            eventually(lambda ready=ready: points_stored() >= ready, 600)
            before = points_stored() - r.sent
            cpu, behind = usage(worker)[0], []
            feeding = threading.Thread(target=feed, args=(r, 10_000, 70))
            feeding.start()
            while feeding.is_alive():
                time.sleep(1)
                behind.append((r.sent - points_stored() + before) / 10_000)
            busy, memory = usage(worker)
            worker.terminate()
            worker.wait()
            began, successor = time.monotonic(), r.plant.start_worker()
            [restored] = eventually(lambda successor=successor: restores(successor))
            if restored["streams"] != 10_000:
                raise SystemExit(f"only {restored['streams']} streams were restored")
            whole, memory = time.monotonic() - began, max(memory, usage(successor)[1])
            row(
                kind,
                client,
                f"{max(behind):.1f}",
                f"{(busy - cpu) / 70:.0%}",
                f"{memory:.0f}",
                restored["seconds"],
                f"{whole:.1f}",
            )


def main(_: Namespace) -> None:
    latency()
    plant()
