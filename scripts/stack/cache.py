"""The folder outside the checkout that holds the downloads and the shared stack's data."""

import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


def cache_directory() -> Path:
    """Return $DRIFTLINE_CACHE or ~/.cache/driftline, created if need be."""
    path = Path(os.environ.get("DRIFTLINE_CACHE") or "~/.cache/driftline").expanduser().resolve()
    path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Take turns with the other processes that use this cache."""
    with (cache_directory() / f".{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def cached(name: str, build: Callable[[Path], Path]) -> Path:
    """Return the cache's entry of that name, building it on first use.

    `build` works in a scratch folder and returns the file or folder to keep. That is renamed into
    place, so an interrupted download never passes for a finished one.
    """
    entry = cache_directory() / name
    with locked(name):
        if not entry.exists():
            with tempfile.TemporaryDirectory(prefix=f".{name}.", dir=entry.parent) as scratch:
                build(Path(scratch)).rename(entry)
    return entry
