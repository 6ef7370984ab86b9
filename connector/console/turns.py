"""A limit on the requests that wait for InfluxDB, so that threads stay free for the others."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..influx.sink import Unavailable

_AT_ONCE = 6  # well below the number of the server's threads
_STUCK = 1.0  # seconds in which no turn has begun, after which nobody queues for one


class Turns:
    """Requests queue for a turn while the queue moves, and are refused at once when it is stuck."""

    def __init__(self) -> None:
        self._free = threading.Semaphore(_AT_ONCE)
        self._moved_at = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        """Raises `Unavailable` if there is no turn to be had."""
        while not self._free.acquire(timeout=self._patience()):
            if not self._patience():
                raise Unavailable("it has not yet answered the console's earlier queries.")
        self._moved_at = time.monotonic()
        try:
            yield
        finally:
            self._free.release()

    def _patience(self) -> float:
        return max(self._moved_at + _STUCK - time.monotonic(), 0)
