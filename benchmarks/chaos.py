"""Three workers, a notifier, a million samples and 30 faults, against one undisturbed run."""

import operator
import random
import signal
import tempfile
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from driftline.connector.config.chart import Phase1
from driftline.connector.config.load import load_config
from driftline.connector.routing.catalog import Catalog
from driftline.connector.stream.output import Output
from driftline.connector.stream.stream import Stream
from scripts.stack import InfluxDB, Kafka, free_port
from tests.connector.notify.receivers.rig import answer, web_server
from tests.processes import autoregression, equicorrelated
from tests.servers import START, Plant, eventually, samples

from .rig import CLIENTS
from .tables import heading, row

WORKERS, STREAMS, SAMPLES, FAULTS, NAMES = 3, 50, 20_000, 30, "abcde"
KINDS = {"SIGKILL": 8, "SIGTERM": 4, "freeze": 5, "InfluxDB killed": 3, "Kafka killed": 1}
KINDS |= {"notifier killed": 3, "receiver down": 2}
PRESS = {
    "running": "running",
    "mode": "recipe",
    "cycle": {"id": "shot"},
    "phase1": {"samples": 100},
}
WITH_SPEC = {"variables": {name: name for name in NAMES} | {"a": {"spec": {"high": 5}}}}
HARMLESS = ("points", "events", "notifications", "notifications repeated")
SAMPLES_PER_FAULT = SAMPLES // FAULTS + 1


def messages(seed: int) -> list[dict]:
    rows = autoregression(seed, SAMPLES, 0.5, equicorrelated(5))
    for start in range(3000 + 31 * seed, SAMPLES, 1100):
        rows[start : start + 300, start % 5] += 3
    sent = samples(rows, NAMES)
    for n, message in enumerate(sent if is_press(seed) else ()):
        running = not 400 <= (n + 37 * seed) % 1500 < 440
        message |= {"shot": n // 10, "recipe": "AB"[n // 2700 % 2], "running": running}
    return sent


def is_press(number: int) -> bool:
    """Some streams are machines, which stop, change recipe and work in cycles."""
    return number % 5 == 4


def keys_of(number: int) -> dict:
    """Every third stream has a spec, which its faults pass, and so have some of the presses."""
    return {**(PRESS if is_press(number) else {}), **({} if number % 3 else WITH_SPEC)}


class Paging:
    """A notifier with one webhook, and what that has received."""

    def __init__(self, plant: Plant, receiver) -> None:
        self._plant = plant
        self._receiver = receiver
        self._taken = []  # the events that the receiver has answered with 200
        self.process = self._start()
        self.down = False
        receiver.answer = self

    def kill(self) -> None:
        self.process.kill()
        self.process = self._start()

    def __iter__(self) -> Iterator[bytes]:
        """The receiver's answer to its latest request."""
        if self.down:
            return iter(answer(503))
        self._taken.append(self._receiver.requests[-1].body)
        return iter(answer(200))

    def compare(self, published: list[dict]) -> Counter:
        """Every alarm and every end must come, and in order for its stream but for repeats."""
        wanted = {e["id"]: e["stream"] for e in published if e["kind"] in ("raised", "cleared")}
        with suppress(AssertionError):  # what is missing by then is counted
            eventually(lambda: wanted.keys() <= {event["id"] for event in self._taken})
        told = [event["id"] for event in self._taken if event["id"] in wanted]
        first_told = list(dict.fromkeys(told))
        came = set(told)
        expected = sorted((one for one in wanted if one in came), key=wanted.get)
        in_order = map(operator.eq, sorted(first_told, key=wanted.get), expected)
        return Counter(
            {
                "notifications": len(wanted),
                "notifications lost": len(wanted) - len(first_told),
                "notifications out of order": list(in_order).count(False),
                "notifications repeated": len(told) - len(first_told),
            }
        )

    def _start(self):
        return self._plant.start_notifier(free_port())


def disturb(
    kind: str, plant: Plant, workers: list, servers: dict, paging: Paging, chance: random.Random
) -> None:
    index = chance.randrange(WORKERS)
    if kind == "notifier killed":
        paging.kill()
    elif kind == "receiver down":
        paging.down = True
        time.sleep(chance.uniform(2, 10))
        paging.down = False
    elif kind in servers:
        servers[kind].kill()
        time.sleep(chance.uniform(1, 5))
        servers[kind].start()
    elif kind == "freeze":
        workers[index].send_signal(signal.SIGSTOP)
        time.sleep(chance.uniform(8, 16))  # on either side of the group's timeout
        workers[index].send_signal(signal.SIGCONT)
    else:
        workers[index].send_signal(getattr(signal, kind))
        workers[index] = plant.start_worker(chance.choice(CLIENTS))


def has_given_up(log: str) -> bool:
    """A later fault may replace a process that has died, so its log must tell."""
    return '"level": "critical"' in log or "Traceback" in log


def compare(plant: Plant, data: dict[str, list[dict]]) -> Counter:
    catalog, published, found = Catalog(load_config(plant.config)), plant.read("alarms"), Counter()
    for name, sent in data.items():
        output = Output()
        Stream(catalog.stream(name)).take([(0, 0, fields) for fields in sent], output)
        stored = {
            p["time"]: p for p in plant.query(f"SELECT * FROM driftline WHERE stream='{name}'")
        }
        for charted in output.points:
            columns = {**charted.columns(), "alarm": charted.points.alarm}
            for time_, *values in zip(charted.samples.times, *columns.values(), strict=True):
                point = stored.pop(int(time_), None)
                expected = [None if np.isnan(value) else value for value in values]
                found["points"] += 1
                found["points lost"] += point is None
                found["points changed"] += bool(point) and [point[k] for k in columns] != expected
        found["points changed"] += len(stored)
        wanted = Counter((told.event.id, told.event.message) for told in output.events)
        seen = Counter((e["id"], e["message"]) for e in published if e["stream"] == name)
        found["events"] += wanted.total()
        found["events lost"] += (wanted - seen).total()
        found["events repeated"] += (seen - wanted).total()
    return found


def print_losses(plant: Plant, faults: list[str]) -> None:
    """Which continuous samples lack points, beside the fault during which they were sent."""
    # Each has one sample a second. A press's points have the field `cycle`.
    span = f"time >= {START}ms AND time < {START + 1000 * SAMPLES}ms"
    counts = plant.query(
        f"SELECT count(alarm), count(cycle) FROM driftline WHERE {span} GROUP BY time(1s)"
    )
    lost = sum(not is_press(n) for n in range(STREAMS)) - np.array(
        [second["count"] - (second["count_1"] or 0) for second in counts] or [0] * SAMPLES
    )
    lost[: Phase1().samples] = 0
    heading("Where the lost points lie", "fault", "kind", "points lost", "from sample", "to sample")
    for number, kind in enumerate(faults):
        start = number * SAMPLES_PER_FAULT
        during = lost[start : start + SAMPLES_PER_FAULT]
        places = start + np.flatnonzero(during)
        ends = [str(places[0]), str(places[-1])] if places.size else ["", ""]
        row(str(number + 1), kind, f"{during.sum():,}", *ends)


def takeover_seconds(plant: Plant, workers: list, data: dict[str, list[dict]]) -> float:
    """From a SIGKILL until a new sample of every stream is in InfluxDB."""
    before, began = plant.count(), time.monotonic()
    workers.pop().kill()
    for name, sent in data.items():
        plant.send(name, [{**sent[-1], "timestamp": sent[-1]["timestamp"] + 1000, "shot": -1}])
    eventually(lambda: plant.count() == before + STREAMS)
    return time.monotonic() - began


def main(options: Namespace) -> None:
    chance = random.Random(options.seed)
    faults = chance.choices(list(KINDS), list(KINDS.values()), k=FAULTS - 1)
    faults.insert(FAULTS // 2, "Kafka killed")
    data = {f"line-{n}": messages(n) for n in range(STREAMS)}
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder, "kafka")) as broker,
        InfluxDB(Path(folder, "influx")) as influx,
        Plant(Path(folder), broker.address, influx.url) as plant,
        web_server() as receiver,
    ):
        stream = {"variables": list(NAMES), "time": "timestamp", "chart": {"arl": 2000}}
        plant.configure(
            {name: {"topic": name, **stream, **keys_of(n)} for n, name in enumerate(data)},
            notify={"hook": {"url": f"http://{receiver.address}/"}},
        )
        for name in data:
            plant.create(name)
        workers = [plant.start_worker() for _ in range(WORKERS)]
        paging = Paging(plant, receiver)
        eventually(lambda: plant.read("notify"))  # what comes before a first start is history

        def send(start: int) -> None:
            end = start + SAMPLES_PER_FAULT
            for at in range(start, end, 100):
                for name, sent in data.items():
                    plant.send(name, sent[at : min(at + 100, end)])
                time.sleep(0.6)

        servers = {"Kafka killed": broker, "InfluxDB killed": influx}
        for number, kind in enumerate(faults):
            sending = threading.Thread(target=send, args=[number * SAMPLES_PER_FAULT])
            sending.start()
            time.sleep(chance.uniform(1, 6))
            disturb(kind, plant, workers, servers, paging, chance)
            sending.join()
        eventually(lambda: plant.committed() == STREAMS * SAMPLES, 300)
        found = compare(plant, data)
        found.update(paging.compare(plant.read("alarms")))
        running = [*workers, paging.process]
        died = {one for one in running if one.poll() is not None}
        died |= {one for one in plant.workers if has_given_up(one.log.read_text())}
        found["processes that died by themselves"] = len(died)
        if found["points lost"]:
            print_losses(plant, faults)
        damaged_logs = influx.log.read_text().count("File corrupt")
        seconds = takeover_seconds(plant, workers, data)
    title = f"Chaos, seed {options.seed}: {dict(Counter(faults))}"
    heading(title, *found, "damaged InfluxDB logs", "seconds to take over")
    row(*(f"{count:,}" for count in found.values()), str(damaged_logs), f"{seconds:.0f}")
    if any(count for what, count in found.items() if what not in HARMLESS):
        raise SystemExit("The chaos run broke the guarantee.")
