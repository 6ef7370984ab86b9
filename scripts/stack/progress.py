"""Progress on stderr, for steps that take from seconds to minutes."""

import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from .errors import StackError

_REPORT_SECONDS = 10


def say(message: str) -> None:
    """Print one line of progress."""
    print(message, file=sys.stderr, flush=True)


def tail(log: Path, lines: int = 20) -> str:
    """Return the last lines of a log."""
    return "\n".join(log.read_text(errors="replace").splitlines()[-lines:])


def run_step(
    command: Sequence[str], directory: Path, environment: Mapping[str, str] | None = None
) -> None:
    """Run a command in the directory, showing the latest line of its output now and then."""
    log = directory / "step.log"
    began = time.monotonic()
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command,
            cwd=directory,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        ) as step,
    ):
        while step.returncode is None:
            try:
                step.wait(_REPORT_SECONDS)
            except subprocess.TimeoutExpired:
                say(f"  {time.monotonic() - began:3.0f} s  {tail(log, 1)[:90]}")
    if step.returncode != 0:
        raise StackError(f"`{' '.join(command)}` failed:\n{tail(log)}")
