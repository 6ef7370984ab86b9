"""Progress on stderr: a bar on a terminal, and plain lines in a pipe."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work that is done."""
    if sys.stderr.isatty():
        text = TextColumn("{task.description}", markup=False)
        columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        console = Console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    print(f"{label}...", file=sys.stderr)
    shown = time.monotonic()

    def report(share: float) -> None:
        nonlocal shown
        if time.monotonic() - shown > 5:
            print(f"{label}: {share:.0%}", file=sys.stderr)
            shown = time.monotonic()

    yield report
