"""The events that began the alarms, from the alarm topic.

A snapshot has the event too, but on a large plant that is saved up to half a minute later.
"""

import msgspec

from ..broker.client import BrokerClient, Partition
from ..stream.events import StreamEvent

_READ_BACK = 500  # events of each partition at the start, for the bad cycles just before it


class RecentAlarms:
    """The open alarms that were raised lately, and each stream's last bad cycle. For one thread."""

    def __init__(self, client: BrokerClient, topic: str) -> None:
        self.raised: dict[str, StreamEvent] = {}  # by id
        # By stream, the last `raised` that had curves. As JSON it takes far less memory.
        self.bad_cycles: dict[str, bytes] = {}
        self._client = client
        self._topic = topic
        self._positions: dict[Partition, int] = {}

    def catch_up(self) -> None:
        """Raises `BrokerError`."""
        found = self._client.topics([self._topic]).get(self._topic)
        if found is None:
            return
        bounds = self._client.bounds([Partition(self._topic, n) for n in range(found.partitions)])
        starts = {
            p: max(first, self._positions.get(p, end - _READ_BACK))
            for p, (first, end) in bounds.items()
        }
        ends = {p: end for p, (_, end) in bounds.items()}
        for _, record in self._client.read(starts, ends=ends):
            self._apply(record.value or b"")
        self._positions = ends

    def _apply(self, value: bytes) -> None:
        try:
            event = msgspec.json.decode(value, type=StreamEvent)
        except (msgspec.DecodeError, UnicodeDecodeError):  # another writer's, or a later release's
            return
        if event.kind in ("raised", "cleared"):  # either ends the alarm that it names
            self.raised.pop(event.alarm_id or "", None)
        if event.kind == "raised":
            self.raised[event.id] = event
            if event.curves:
                self.bad_cycles[event.stream] = value
