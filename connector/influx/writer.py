"""Writing points in the background, in order, for as long as it takes."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import structlog

from .sink import Refused, Sink, Unavailable

log = structlog.get_logger()

_BATCH_BYTES = 2**20  # about 5,000 points
_LONGEST_BACKOFF = 5.0
_SLOW = 1.0  # seconds, after which a write counts as trouble


class Dropped(NamedTuple):
    """A point that the server will never take."""

    ticket: int
    line: bytes
    reason: str


class Writer:
    """Each `put` gets a ticket, and `done` says how far the tickets are stored or dropped."""

    def __init__(self, sink: Sink, clock: Callable[[], float] = time.monotonic) -> None:
        self._sink, self._clock = sink, clock
        self._queue: deque[tuple[int, bytes]] = deque()
        self._dropped: list[Dropped] = []
        self._changed = threading.Condition()
        self._writing_since: float | None = None
        self._backoff = 0.0
        self._stopped = False
        self.ticket = self.done = self.queued_bytes = self.retries = 0
        self.failure: str | None = None

    @property
    def in_trouble(self) -> bool:
        since = self._writing_since
        return self.failure is not None or (since is not None and self._clock() - since > _SLOW)

    def put(self, lines: bytes) -> None:
        with self._changed:
            self.ticket += 1
            self._queue.append((self.ticket, lines))
            self.queued_bytes += len(lines)
            self._changed.notify_all()

    def take_dropped(self, up_to: int) -> list[Dropped]:
        with self._changed:
            taken = [entry for entry in self._dropped if entry.ticket <= up_to]
            del self._dropped[: len(taken)]
        return taken

    @property
    def dropped(self) -> int:
        return len(self._dropped)

    def wait(self, seconds: float) -> None:
        """Until a write ends, or for this long."""
        with self._changed:
            if self._queue:
                self._changed.wait(seconds)

    def write_some(self) -> float:
        """Try one batch, and return the seconds to wait before the next."""
        batch, size = list[tuple[int, bytes]](), 0
        with self._changed:
            for entry in self._queue:
                if batch and size + len(entry[1]) > _BATCH_BYTES:
                    break
                batch.append(entry)
                size += len(entry[1])
        if not batch:
            return 0.0
        self._writing_since = self._clock()
        try:
            dropped = self._write(batch)
        except Unavailable as error:
            self.failure, self.retries = str(error), self.retries + 1
            self._backoff = min(max(2 * self._backoff, 0.1), _LONGEST_BACKOFF)
            log.warning(
                "InfluxDB is not taking points; they are kept and retried", cause=str(error)
            )
            return max(self._backoff, min(error.retry_after, 300))
        finally:
            self._writing_since = None
        if self.failure:
            log.info("InfluxDB is taking points again")
        if dropped:
            log.warning("InfluxDB refused points", count=len(dropped), cause=dropped[0].reason)
        with self._changed:
            self.failure, self._backoff = None, 0.0
            for _ in batch:
                self._queue.popleft()
            self._dropped += dropped
            self.done, self.queued_bytes = batch[-1][0], self.queued_bytes - size
            self._changed.notify_all()
        return 0.0

    def run(self) -> None:
        """The body of the writing thread."""
        while not self._stopped:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._stopped)
            time.sleep(self.write_some())
        self._sink.close()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _write(self, batch: list[tuple[int, bytes]], whole: bool = True) -> list[Dropped]:
        """Halve a refused batch until the lines at fault stand alone.

        Versions differ in whether they store the rest of such a batch. Writing it again does no
        harm, so this is right for all of them.
        """
        try:
            self._sink.write([lines for _, lines in batch])
        except Refused as error:
            if whole:
                batch = [(ticket, line) for ticket, lines in batch for line in lines.split(b"\n")]
            if len(batch) in (1, error.count):
                return [Dropped(ticket, line, str(error)) for ticket, line in batch]
            half = len(batch) // 2
            return self._write(batch[:half], False) + self._write(batch[half:], False)
        return []
