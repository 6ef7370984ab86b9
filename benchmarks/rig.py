"""A simulated plant on the stack's real servers, and a way to measure whatever serves it."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen
from uuid import uuid4

import confluent_kafka
import numpy as np

from driftline.connector.files.baselines import write_baseline
from driftline.core import fit
from tests.servers import INFLUX, KAFKA, START, Plant

from .gateways import FlatJson, Gateway

PARTITIONS = 4
CLIENTS = ("kafka-python", "confluent")


class Measured(NamedTuple):
    rate: float  # samples a second
    cpu: float  # the process's own microseconds for each
    memory: float  # its peak resident megabytes


def usage(process: subprocess.Popen) -> tuple[float, float]:
    """CPU seconds and peak megabytes so far, on Linux."""
    stat = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK"), peak_memory(process.pid)


def peak_memory(pid: int | str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def points_stored() -> int:
    servers = (part for part in _influx_statistics().values() if part.get("name") == "httpd")
    return next(servers)["values"]["pointsWrittenOK"]


def _influx_statistics() -> dict[str, dict]:
    with urlopen(f"{INFLUX}/debug/vars") as response:
        return {key: part for key, part in json.load(response).items() if isinstance(part, dict)}


def restores(worker: subprocess.Popen) -> list[dict]:
    lines = map(json.loads, worker.log.read_text().split("\n")[:-1])
    return [line for line in lines if line["event"] == "restored" and line["partitions"]]


class Rig:
    def __init__(self, plant: Plant, streams: int, gateway: Gateway, method: str) -> None:
        self.plant = plant
        self.streams = streams
        self.gateway = gateway
        self.sent = 0  # samples
        self.keys = [b"m%d" % n for n in range(streams)]
        self.producer = confluent_kafka.Producer({"bootstrap.servers": KAFKA, "linger.ms": 5})
        self.baseline = fit(gateway.history(), gateway.names, method=method, arl=1e6)
        write_baseline(self.baseline, plant.folder / "baseline.yaml")
        plant.create("in", PARTITIONS)

    def send(self, count: int, spike_every: int = 0) -> None:
        """The streams take turns. A sample's time goes up by a period with each round."""
        topic = self.plant.topic("in")
        produce = self.producer.produce
        for number in range(self.sent, self.sent + count):
            turn, stream = divmod(number, self.streams)
            machine = self.keys[stream]
            milliseconds = START + self.gateway.period * turn
            key = self.gateway.key(machine, milliseconds)
            for message in self.gateway.messages(machine, milliseconds, turn + 997 * stream):
                if spike_every and not (number + 1) % spike_every:
                    message = message[:-1] + b', "a": 50}'
                produce(topic, message, key, stream % PARTITIONS)
            if not number % 10_000:
                self.producer.flush()
        self.producer.poll(0)
        self.sent += count

    def feed(self, rate: float, seconds: float, spike_every: int = 0) -> threading.Thread:
        """Start to send in real time."""

        def run() -> None:
            began = time.monotonic()
            before = self.sent
            while (elapsed := time.monotonic() - began) < seconds:
                self.send(int(elapsed * rate) - (self.sent - before), spike_every)
                time.sleep(0.005)
            self.producer.flush()

        feeding = threading.Thread(target=run)
        feeding.start()
        return feeding

    def afresh(self) -> str:
        """An empty database, and the name of a new group."""
        self.producer.flush()
        self.plant.query(f"DROP DATABASE {self.plant.name}")
        self.plant.query(f"CREATE DATABASE {self.plant.name}")
        return f"{self.plant.name}.{uuid4().hex[:6]}"

    def configure(self, client: str, start: dict | None = None, **kafka: str) -> None:
        """`start` is how the streams get their baseline, if not from the shared file."""
        entry = {"topic": "in", "max_streams": self.streams, **self.gateway.entry()}
        entry |= start or {"baseline": "baseline.yaml"}
        settings = {"client": client, "group_id": self.afresh(), **kafka}
        self.plant.configure({"line": entry}, kafka=settings)

    def driftline(self, client: str) -> Measured:
        self.configure(client)
        return self.drain(self.plant.start_worker())

    def start_peer(self, script: str, packages: Path | None, **job: object) -> subprocess.Popen:
        """`packages` is a folder whose packages come before those of this environment."""
        environment = os.environ | ({"PYTHONPATH": str(packages)} if packages else {})
        job |= {"broker": KAFKA, "group": self.afresh(), "topic": self.plant.topic("in")}
        job |= {"database": self.plant.name, "port": int(INFLUX.rpartition(":")[2])}
        (file := self.plant.folder / "job.json").write_text(json.dumps(job))
        log = self.plant.folder / "peer.log"
        with log.open("w") as errors:
            command = [sys.executable, "-P", "-Wignore", Path(__file__).with_name(script), file]
            peer = subprocess.Popen(command, stderr=errors, env=environment)
        peer.log = log
        self.plant.workers.append(peer)  # so that it ends with the plant
        return peer

    def points_stored(self) -> int:
        """In its own database, so that other users of the server are not counted."""
        shards = (part for part in _influx_statistics().values() if part.get("name") == "shard")
        own = (shard for shard in shards if shard["tags"]["database"] == self.plant.name)
        return sum(shard["values"]["writePointsOk"] for shard in own)

    def drain(
        self, process: subprocess.Popen, share: float = 1, stored: Callable[[], int] | None = None
    ) -> Measured:
        """The steady rate, from 15% to 97% of this share of the backlog."""
        stored = stored or self.points_stored
        before, marks, deadline = stored(), [(0, 0.0, 0.0, 0.0)], time.monotonic() + 400
        try:
            while marks[-1][0] < 0.97 * share * self.sent:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"{process.args} stopped, or is stuck")
                time.sleep(0.05)
                if (count := (stored() - before) * self.gateway.samples_a_point) > marks[-1][0]:
                    marks.append((count, time.monotonic(), *usage(process)))
        finally:
            process.kill()
            process.wait()
        first = next(mark for mark in marks if mark[0] > 0.15 * share * self.sent)
        count, seconds, cpu, _ = np.subtract(marks[-1], first)
        return Measured(count / seconds, 1e6 * cpu / count, marks[-1][3])


@contextmanager
def rig(streams: int, gateway: Gateway | None = None, method: str = "calibrated") -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, Plant(Path(folder)) as plant:
        yield Rig(plant, streams, gateway or FlatJson(), method)
