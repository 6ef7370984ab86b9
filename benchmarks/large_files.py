"""Time and peak memory of `init` and `replay` on simulated exports of 100 MB and 1 GB."""

import os
import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.servers import DRIFTLINE

from .tables import heading, row

SMALL = 10**8
LARGE = 10**9
COLUMNS = 150
WATCHED = 10  # the other columns hold still, as set points do
PHASE1 = 2000
DISTINCT_ROWS = 20_000  # formatting every row anew would take longer than reading it
CONFIG = f"""\
streams:
  line:
    topic: line
    time: time
    variables: [{", ".join(f"x{n}" for n in range(WATCHED))}]
    phase1: {{samples: {PHASE1}}}
    chart: {{method: paper, width: 3}}
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    lines: int  # of its output

    def __str__(self) -> str:
        return f"{self.cpu:.1f} s ({self.seconds:.0f} s), {self.megabytes:.0f} MB"


def write_export(path: Path, size: int, wrapped: bool, columns: int) -> int:
    """Returns its rows. A ring buffer that has wrapped has the newest third of them first."""
    random = np.random.default_rng(0)
    values = random.normal(500, 10, (DISTINCT_ROWS, WATCHED))
    still = f",{100:.12f}" * (columns - WATCHED)
    texts = [",".join(f"{value:.12f}" for value in sample) + still for sample in values]
    count = size // len(f"2026-01-01T00:00:00,{texts[0]}\n")
    seconds = np.roll(np.arange(count), count // 3 if wrapped else 0)
    picks = random.integers(DISTINCT_ROWS, size=count)
    start = np.datetime64("2026-01-01T00:00:00")
    with path.open("w") as file:
        print("time", *(f"x{n}" for n in range(columns)), sep=",", file=file)
        file.writelines(f"{start + second},{texts[picks[second]]}\n" for second in seconds)
    return count


def cost_of(*arguments: str | Path) -> Cost:
    began = time.monotonic()
    with tempfile.TemporaryFile() as errors:
        command = [DRIFTLINE, *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            lines = sum(1 for _ in process.stdout)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(errors.read()[-2000:].decode(errors="replace"))
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.monotonic() - began, cpu, usage.ru_maxrss / 1024, lines)


def measure(size: int, wrapped: bool, columns: int = COLUMNS) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        export = Path(folder, "export.csv")
        config = Path(folder, "line.yaml")
        config.write_text(CONFIG)
        rows = write_export(export, size, wrapped, columns)
        replay = cost_of("replay", config, export)
        if replay.lines != 1 + rows - PHASE1:
            raise SystemExit(f"{replay.lines - 1:,} points came of {rows:,} rows.")
        init = cost_of("init", export, "--out", Path(folder, "new.yaml"))
    return {"replay": replay, "init": init}


def compare_commands() -> None:
    """`replay` charts the watched columns by the paper's method. `init` must judge them all."""
    heading("`init` beside `replay`, on 100 MB", "columns", "`replay`", "`init`", "× CPU")
    for columns in (COLUMNS, WATCHED):
        costs = measure(SMALL, wrapped=False, columns=columns)
        ratio = costs["init"].cpu / costs["replay"].cpu
        row(columns, costs["replay"], costs["init"], f"{ratio:.2f}")


def main(_: Namespace) -> None:
    measure(SMALL // 20, wrapped=False)  # so that no run below compiles the kernels
    compare_commands()
    heading("Large files", "command", "rows", "100 MB", "1 GB", "× CPU", "× memory")
    for order, wrapped in (("in order", False), ("ring buffer", True)):
        smalls = measure(SMALL, wrapped)
        larges = measure(LARGE, wrapped)
        for command, small in smalls.items():
            large = larges[command]
            ratios = large.cpu / small.cpu, large.megabytes / small.megabytes
            row(f"`{command}`", order, small, large, *(f"{ratio:.2f}" for ratio in ratios))
