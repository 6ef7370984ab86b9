"""Writing points in the background, in order, for as long as it takes."""

import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import islice

import structlog

from .batch import BatchWrite, Dropped
from .entries import QueuedLines, requests
from .recent import RECENT_BYTES, RecentLines
from .sink import ConcurrentSink, Restarted, Sink, Unavailable
from .window import MOST_IN_FLIGHT, REQUEST_BYTES, SLOW, Window

__all__ = ["Dropped", "Writer"]

log = structlog.get_logger()

_FIRST_BACKOFF = 0.1  # seconds; most failures are over by then
_LONGEST_BACKOFF = 5.0  # seconds, so that a server's return is soon noticed
_LONGEST_RETRY_AFTER = 300.0  # seconds, so that one wrong header cannot stop the writing
_CONTROLS = 4  # of the newest entries, offered as other points; each can cost a request


class Writer:
    """Each `put` gets a ticket, and `done` says how far the tickets are stored or dropped.

    One batch is written at a time, in as many requests as the window allows.
    After the server has restarted, the queue waits until the recent lines are written again.
    """

    def __init__(
        self,
        sink: Sink,
        clock: Callable[[], float] = time.monotonic,
        recent_bytes: int = RECENT_BYTES,
    ) -> None:
        self._sink = sink
        self._clock = clock
        self._queue: deque[QueuedLines] = deque()
        self._recent = RecentLines(recent_bytes)
        self._window = Window(MOST_IN_FLIGHT if isinstance(sink, ConcurrentSink) else 1)
        self._batch: BatchWrite | None = None
        self._dropped: list[Dropped] = []
        self._changed = threading.Condition()
        self._writing_since: float | None = None
        self._backoff = 0.0
        self._stopped = False
        self.ticket = 0
        self.done = 0
        self.queued_bytes = 0
        self.retries = 0
        self.failure: str | None = None

    @property
    def in_trouble(self) -> bool:
        since = self._writing_since
        slow = since is not None and self._clock() - since > SLOW
        return slow or self.failure is not None or self._recent.rewriting

    @property
    def batch_bytes(self) -> int:
        """How much the next batch can hold."""
        return self._window.width * REQUEST_BYTES

    def put(self, lines: bytes) -> None:
        with self._changed:
            self.ticket += 1
            self._queue.append(QueuedLines(self.ticket, lines))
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
        if not self._queue:
            return 0.0
        if self._batch is None:
            self._batch = BatchWrite(self._sink, self._next_entries(), self._window, self._clock)
        batch = self._batch
        self._writing_since = self._clock()
        try:
            batch.write(self._entries_behind(batch))
        except Restarted:
            self._start_rewrite()
            return 0.0
        except Unavailable as error:
            return self._back_off(error)
        finally:
            self._writing_since = None
        self._finish(batch)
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

    def _next_entries(self) -> list[QueuedLines]:
        width = self._window.width
        if self._recent.rewriting:
            return [QueuedLines(self.done, lines) for lines in self._recent.next_lines(width)]
        with self._changed:
            return [entry for request in islice(requests(self._queue), width) for entry in request]

    def _entries_behind(self, batch: BatchWrite) -> list[QueuedLines]:
        with self._changed:
            newest = islice(reversed(self._queue), _CONTROLS)
            return [entry for entry in newest if entry.ticket > batch.entries[-1].ticket]

    def _start_rewrite(self) -> None:
        self._batch = None  # what was stored of it may be lost too
        self._recent.start_rewrite()
        if self._recent.rewriting:
            log.warning("InfluxDB has restarted; the recent points are written again")

    def _back_off(self, error: Unavailable) -> float:
        self.failure = str(error)
        self.retries += 1
        self._backoff = min(max(2 * self._backoff, _FIRST_BACKOFF), _LONGEST_BACKOFF)
        log.warning("InfluxDB is not taking points; they are kept and retried", cause=str(error))
        return max(self._backoff, min(error.retry_after, _LONGEST_RETRY_AFTER))

    def _finish(self, batch: BatchWrite) -> None:
        if self.failure:
            log.info("InfluxDB is taking points again")
        self.failure = None
        self._backoff = 0.0
        self._batch = None
        dropped = batch.dropped()
        refused = {point.line for point in dropped}
        if self._recent.rewriting:
            # These were stored once, and have most likely aged out since: no dead letters.
            self._recent.advance(batch.size, refused)
            return
        if refused:
            log.warning("InfluxDB refused points", count=len(dropped), cause=dropped[0].reason)
        for entry in batch.entries:
            self._recent.add(entry.lines, refused)
        with self._changed:
            for _ in batch.entries:
                self._queue.popleft()
            self._dropped += dropped
            self.done = batch.entries[-1].ticket
            self.queued_bytes -= batch.size
            self._changed.notify_all()
