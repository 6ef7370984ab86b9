"""What `fit --all` costs, against one reading of the history and the bare fits.

Both are measured in CPU seconds, each in a process of its own, and the command's time includes that
of the processes that it starts. The machines are simulated.
"""

import gc
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from tests.processes import autoregression, equicorrelated

from .tables import heading, row

FLEETS = ((20, "calibrated"), (200, "adaptive"), (200, "calibrated"))  # machines, and their method
SAMPLES = 2000  # for each machine
VARIABLES = list("abcde")


def write_plant(folder: Path, machines: int, method: str) -> None:
    stream = {
        "topic": "presses",
        "variables": VARIABLES,
        "time": "time",
        "split_by": "machine",
        "chart": {"method": method},
    }
    (folder / "plant.yaml").write_text(json.dumps({"streams": {"press": stream}}))
    covariance = equicorrelated(len(VARIABLES))
    values = np.stack([autoregression(n, SAMPLES, 0.5, covariance) for n in range(machines)], 1)
    with (folder / "history.csv").open("w") as file:
        print("time", "machine", *VARIABLES, sep=",", file=file)
        for second, samples in enumerate(values.round(4).tolist(), 1_800_000_000):
            for number, sample in enumerate(samples):
                print(second, f"m{number}", *sample, sep=",", file=file)


def read_and_fit(folder: Path) -> None:
    """Print the CPU seconds of the reading, and of the fits. Starting up counts in neither."""
    from driftline.connector.config.load import load_config
    from driftline.connector.decode.times import LATEST
    from driftline.connector.history.feed import Feed
    from driftline.connector.history.progress import no_progress
    from driftline.connector.stream.gathering import Gathering
    from driftline.connector.stream.output import Output
    from driftline.core import fit

    gc.set_threshold(200_000)  # as the command does
    config = load_config(folder / "plant.yaml")
    method = config.streams["press"].chart.method
    fit(autoregression(0, SAMPLES, 0.5, equicorrelated(len(VARIABLES))), method=method)
    began = time.process_time()
    output = Output()
    gatherings = {}
    for routed in Feed(config, None, output, False).file([folder / "history.csv"], no_progress):
        for spec, arrivals in routed.items():
            if spec.name not in gatherings:
                gatherings[spec.name] = Gathering(spec, (0, LATEST), timed=True)
            gatherings[spec.name].take(arrivals, output)
    read = time.process_time()
    for gathering in gatherings.values():
        fit(gathering.modes[None].samples.drain().rows, VARIABLES, method=method)
    print(read - began, time.process_time() - read)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(machines: int, method: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_plant(folder, machines, method)
        bare = subprocess.check_output(
            [sys.executable, "-m", "benchmarks.fleet", name],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        reading, fits = map(float, bare.split())
        before = children_seconds()
        command = Path(sys.executable).with_name("driftline")
        subprocess.run(
            [command, "fit", "plant.yaml", "history.csv", "--all", "--out", "baselines"],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        whole = children_seconds() - before
        assert len(list(folder.glob("baselines/press/*.yaml"))) == machines
    seconds = [f"{one:.1f}" for one in (reading, fits, whole)]
    row(f"{machines}, {method}", *seconds, f"{whole / (reading + fits):.2f}")


def main(_: Namespace) -> None:
    heading("CPU seconds for a fleet", "machines", "reading", "fits", "fit --all", "ratio")
    for machines, method in FLEETS:
        measure(machines, method)


if __name__ == "__main__":
    read_and_fit(Path(sys.argv[1]))
