"""What is lost when Telegraf or its `driftline pipe` is stopped, with the shipped config."""

import os
import signal
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from scripts.stack import downloads
from tests.processes import PAPER_V, autoregression
from tests.servers import Plant, eventually, samples
from tests.telegraf import Telegraf

from .tables import heading, row

RATE = 100  # samples a second
SAMPLES_A_WRITE = 5
ROUNDS = 3


def kill_pipe(telegraf: Telegraf) -> None:
    os.kill(telegraf.child(), signal.SIGKILL)


def kill_telegraf(telegraf: Telegraf) -> None:
    telegraf.kill()
    telegraf.start()


def reload_telegraf(telegraf: Telegraf) -> None:
    os.kill(telegraf.pid, signal.SIGHUP)


FAULTS: dict[str, Callable[[Telegraf], None]] = {
    "SIGHUP to Telegraf": reload_telegraf,
    "SIGKILL to the pipe": kill_pipe,
    "SIGKILL to Telegraf": kill_telegraf,
}


def feed(telegraf: Telegraf, source: Iterator[dict], seconds: float) -> set[int]:
    """Send in real time, and return the nanosecond times of the samples that Telegraf accepted."""
    accepted = set()
    began = time.monotonic()
    for sent in range(0, int(seconds * RATE), SAMPLES_A_WRITE):
        time.sleep(max(0, began + sent / RATE - time.monotonic()))
        messages = list(islice(source, SAMPLES_A_WRITE))
        with suppress(OSError):  # the sender knows that these did not arrive
            telegraf.send(messages)
            accepted |= {message["timestamp"] * 10**6 for message in messages}
    return accepted


def missing(plant: Plant, measurement: str, times: set[int]) -> int:
    def stored() -> set[int]:
        rows = plant.query(f"SELECT * FROM {measurement} WHERE time >= {min(times)}")
        return {row["time"] for row in rows}

    eventually(lambda: max(times) in stored())
    return len(times - stored())


def main(_: Namespace) -> None:
    rows = autoregression(1, 10_000, 0.4, PAPER_V)
    source = iter(samples(rows, ["nozzle", "cavity"]))
    with (
        tempfile.TemporaryDirectory() as folder,
        Plant(Path(folder)) as plant,
        Telegraf(downloads.telegraf(), plant) as telegraf,
    ):
        telegraf.send(islice(source, 2001))
        eventually(plant.count)
        heading(f"Lost at {RATE} samples a second, in each round", "", "raw metrics", "points")
        for name, fault in FAULTS.items():
            lost: dict[str, list[int]] = {"mould": [], "driftline": []}
            for round_number in range(ROUNDS):
                # The faults fall at different moments between two of Telegraf's flushes.
                times = feed(telegraf, source, 1 + round_number / ROUNDS)
                fault(telegraf)
                times |= feed(telegraf, source, 3)
                for measurement, counts in lost.items():
                    counts.append(missing(plant, measurement, times))
            row(name, *(", ".join(map(str, counts)) for counts in lost.values()))
