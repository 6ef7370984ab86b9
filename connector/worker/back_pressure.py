"""Pausing what would outgrow its memory. Polling goes on, to stay in the group."""

from collections.abc import Callable

import structlog

from ..broker.client import BrokerClient
from ..influx.window import REQUEST_BYTES
from ..influx.writer import Writer
from .assignment import Assignment
from .task import Task

log = structlog.get_logger()

_AHEAD_BATCHES = 4  # that a healthy InfluxDB may be behind, so that the next one is always full
_AHEAD_SHARE = 0.75  # of the buffer at most, so that one more poll does not fill it


class BackPressure:
    def __init__(
        self, client: BrokerClient, writer: Writer, buffer_mb: float, clock: Callable[[], float]
    ) -> None:
        self.buffer_full = False
        self._client = client
        self._writer = writer
        self._limit = buffer_mb * 2**20
        self._clock = clock
        self._paused: set[Task] = set()
        self._stopped_at: float | None = None

    @property
    def writer_is_behind(self) -> bool:
        """Whether to wait for it a moment, as it is working."""
        writer = self._writer
        within_buffer = max(_AHEAD_SHARE * self._limit, _AHEAD_BATCHES * REQUEST_BYTES)
        ahead = min(_AHEAD_BATCHES * writer.batch_bytes, within_buffer)
        return writer.queued_bytes > ahead and not writer.in_trouble

    @property
    def has_room(self) -> bool:
        """Whether the next slice of an unfinished batch may be charted."""
        return self._stopped_at is None and not self.writer_is_behind

    @property
    def paused(self) -> tuple[str, float] | None:
        """Why no partition is read, and since when."""
        if self._stopped_at is None:
            return None
        cause = self._writer.failure or "it is too slow"
        text = f"the worker has paused until InfluxDB takes points, and loses none ({cause})"
        return text, self._stopped_at

    def regulate(self, assignment: Assignment) -> None:
        writer = self._writer
        limit = self._limit / 2 if self.buffer_full else self._limit
        self.buffer_full = writer.queued_bytes > limit
        if self.buffer_full and writer.in_trouble:
            log.error(
                "PAUSED: the buffer for InfluxDB is full, so no alarms are raised until it takes "
                "points again. Nothing is lost",
                cause=writer.failure or "it is too slow",
            )
        stopped = self.buffer_full or assignment.dead_letters_full
        self._stopped_at = (self._stopped_at or self._clock()) if stopped else None
        tasks = set(assignment.tasks.values())
        paused = {task for task in tasks if stopped or task.overloaded}
        for task in (paused ^ self._paused) & tasks:
            self._client.pause(task.source, task in paused)
        self._paused = paused

    def forget_partitions(self) -> None:
        self._paused = set()
