"""How long the quick commands take."""

import subprocess
import timeit
from argparse import Namespace
from functools import partial
from pathlib import Path

from tests.servers import DRIFTLINE

from .tables import heading, row


def main(_: Namespace) -> None:
    heading("Start-up", "command", "seconds")
    for arguments in (["--help"], ["check", "configs/plant"]):
        command = [DRIFTLINE, *arguments]
        run = partial(subprocess.check_output, command, cwd=Path(__file__).parents[1])
        row(f"`{' '.join(arguments)}`", f"{sorted(timeit.repeat(run, number=1, repeat=7))[3]:.2f}")
