"""Getting every event into InfluxDB, also those that no sample caused.

After a crash, a worker reads its messages again, and so makes their events again. An operator's
event, or a `stale`, would be gone, and a `cleared` would lack the id of its alarm. So each of those
is kept in the state topic, from the transaction that publishes it until InfluxDB has it.
"""

from collections import deque
from collections.abc import Sequence

from ..broker.client import Message
from ..influx.lines import event_lines
from ..influx.writer import Writer
from ..state.control import Control
from ..stream.events import StreamEvent, TimedEvent


class EventStore:
    def __init__(self, control: Control, writer: Writer) -> None:
        self._control = control
        self._writer = writer
        self._queued: deque[tuple[int, list[str]]] = deque()  # the writer's tickets, and event ids

    def reminders(self, events: Sequence[TimedEvent]) -> list[Message]:
        """The records to commit with these events."""
        return [
            self._control.unstored_event(event.id, line)
            for (event, _), line in zip(events, event_lines(events), strict=True)
            if _needs_reminder(event)
        ]

    def put(self, events: Sequence[TimedEvent]) -> None:
        """Give the writer events that Kafka has."""
        lines = event_lines(events)
        self._put(lines, [event.id for event, _ in events if _needs_reminder(event)])

    def put_left_over(self) -> None:
        """Give it those that any worker has published, and has not seen stored."""
        left_over = self._control.unstored_events()
        self._put(list(left_over.values()), list(left_over))

    def take_deletions(self) -> list[Message]:
        """What deletes the reminders of the events that InfluxDB has answered for."""
        deletions = []
        while self._queued and self._queued[0][0] <= self._writer.done:
            _, ids = self._queued.popleft()
            deletions += [self._control.unstored_event(event_id, None) for event_id in ids]
        return deletions

    def _put(self, lines: list[bytes], ids: list[str]) -> None:
        if lines:
            self._writer.put(b"\n".join(lines))
        if ids:
            self._queued.append((self._writer.ticket, ids))


def _needs_reminder(event: StreamEvent) -> bool:
    return event.source is None or event.alarm_id is not None
