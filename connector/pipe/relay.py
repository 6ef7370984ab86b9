"""Passing the input on, in a thread of its own, so that charting never holds it up.

This imports nothing slow, and runs before the statistics are loaded.
"""

import os
import select
import stat
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from .framing import split_records

LONGEST_LINE = 4 * 2**20  # bytes. A longer one is passed on in parts, and is not charted.
_READ_BYTES = 2**16
_MOST_QUEUED = 16 * 2**20  # bytes that wait to be charted, beyond which the input waits
_BATCH_BYTES = 2**20
_READER_PATIENCE = 1.0  # seconds
_STRING_PATIENCE = 0.5  # seconds for the rest of a string that has a newline in it


class Relay:
    """Copies records from one file descriptor to another, and queues them for `take`.

    Lines from `write` go only between whole records.
    """

    def __init__(
        self, source: int, sink: int, stopping: Callable[[], bool], echo: bool = True
    ) -> None:
        """Without `echo`, the input is only queued."""
        self._echo = echo
        self.cut_lines = 0  # that were too long to chart, or had no newline at the end of input
        self.failure: OSError | None = None  # of the input or the output
        self._source = source
        self._sink = sink
        self._stopping = stopping
        self._changed = threading.Condition()  # which guards the output, and all that is below
        self._queue: list[tuple[float, list[bytes], int]] = []  # each read's time, records, bytes
        self._queued_bytes = 0
        self._partial = b""  # a line whose newline has not come
        self._within_long_line = False
        self._open_lines: list[bytes] = []  # of a record whose string has not ended
        self._opened_at = 0.0
        self._ended = False
        threading.Thread(target=self._run, name="relay", daemon=True).start()

    @property
    def ended(self) -> bool:
        return self._ended

    @property
    def drained(self) -> bool:
        """Whether the input has ended, and all of it has been taken."""
        return self._ended and not self._queue

    @property
    def waiting(self) -> int:
        """How many records have been passed on, and not yet taken."""
        with self._changed:
            return sum(len(records) for _, records, _ in self._queue)

    @property
    def seconds_behind(self) -> float:
        with self._changed:
            return time.monotonic() - self._queue[0][0] if self._queue else 0.0

    def wait_until_read(self) -> bool:
        """Give the output's reader a moment to take it all. False if some may have been lost.

        Telegraf closes the pipe as soon as its child exits, and drops what is still in it.
        """
        deadline = time.monotonic() + _READER_PATIENCE
        while not self.failure and (unread := _unread_bytes(self._sink)) is not None:
            if not unread or time.monotonic() > deadline:
                return True
            time.sleep(0.01)
        return False

    def take(self, timeout: float) -> list[bytes]:
        """The next records that have been passed on. It waits only if there are none."""
        with self._changed:
            if self._queue:  # the input may be waiting for room, and not the other way round
                self._opened_at = time.monotonic()
            elif self._open_lines and time.monotonic() - self._opened_at > _STRING_PATIENCE:
                self._pass_lines([], patient=False)
            self._changed.wait_for(lambda: self._queue or self._ended, timeout)
            batch: list[bytes] = []
            enough = self._queued_bytes - _BATCH_BYTES
            while self._queue and self._queued_bytes > enough:
                _, records, size = self._queue.pop(0)
                batch += records
                self._queued_bytes -= size
            self._changed.notify_all()
            return batch

    def write(self, lines: bytes) -> None:
        """Raises `OSError` if they cannot all be written."""
        if not lines:
            return
        with self._changed:
            while self._within_long_line and not self._ended:
                if self._stopping():
                    self.end()
                self._changed.wait(0.1)
            self._send(lines)

    def end(self) -> None:
        """Pass on what has been read, and then read no more."""
        with self._changed:
            if self._ended:
                return
            with suppress(OSError):  # which `failure` has
                self._pass_lines([], patient=False)
                if self._partial or self._within_long_line:  # its last number may be cut short
                    self.cut_lines += 1
                    self._copy(self._partial + b"\n")
            self._ended = True
            self._changed.notify_all()

    def _run(self) -> None:
        try:
            while data := os.read(self._source, _READ_BYTES):
                with self._changed:
                    if self._ended:  # these came as it was stopping, too late to be charted
                        return
                    self._pass_on(data)
                    self._changed.wait_for(self._may_read)
        except OSError as error:
            self.failure = error
        finally:
            self.end()

    def _may_read(self) -> bool:
        """It never pauses within a long line, since `write` waits for the end of that."""
        return self._within_long_line or self._queued_bytes < _MOST_QUEUED

    def _pass_on(self, data: bytes) -> None:
        if self._within_long_line:
            rest, newline, data = data.partition(b"\n")
            self._copy(rest + newline)
            self._within_long_line = not newline
            self.cut_lines += len(newline)
        *lines, self._partial = (self._partial + data).split(b"\n")
        too_long = len(self._partial) > LONGEST_LINE
        self._pass_lines(lines, patient=not too_long)
        if too_long:
            self._copy(self._partial)
            self._partial = b""
            self._within_long_line = True

    def _pass_lines(self, lines: list[bytes], patient: bool) -> None:
        records, left = split_records(self._open_lines + lines, patient)
        is_new = bool(records) or not self._open_lines
        self._open_lines = left
        if records:
            data = b"\n".join([*records, b""])
            self._copy(data)
            self._queue.append((time.monotonic(), records, len(data)))
            self._queued_bytes += len(data)
        if is_new:
            self._opened_at = time.monotonic()
        self._changed.notify_all()

    def _copy(self, data: bytes) -> None:
        if self._echo:
            self._send(data)

    def _send(self, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[os.write(self._sink, left) :]
        except OSError as error:
            self.failure = error
            raise


def _unread_bytes(descriptor: int) -> int | None:
    """Those in a pipe, as far as the system tells. None if the pipe's reader has gone."""
    if sys.platform != "linux" or not stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        return 0
    import fcntl
    import termios

    poll = select.poll()
    poll.register(descriptor, select.POLLERR)
    if poll.poll(0):
        return None
    return int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
