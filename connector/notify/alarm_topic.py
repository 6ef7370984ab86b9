"""Reading the alarm topic, in which each route has a place of its own."""

from typing import NamedTuple

import structlog

from ..broker.client import BrokerClient, Partition
from ..broker.topic_ids import same_topic
from .events import NotAnEvent, event_text
from .ledger import Progress

log = structlog.get_logger()

_BATCH = 500  # offsets of each partition in one read


class Published(NamedTuple):
    event: str  # JSON text
    at: float  # Kafka's time of it, in seconds since 1970
    place: tuple[int, int]  # its partition and offset


class AlarmTopic:
    """The topic as it was at the last `look`."""

    def __init__(self, client: BrokerClient, name: str) -> None:
        self.name = name
        self.skipped = 0  # reads of a message that is not an event
        self._client = client
        self._id = ""
        self._bounds: dict[int, tuple[int, int]] = {}
        # Routes that are at the same place share a read.
        self._last_read: tuple[dict[Partition, int], list[Published]] = {}, []

    def look(self) -> None:
        """A topic that no worker has made yet counts as empty."""
        found = self._client.topics([self.name]).get(self.name)
        partitions = [Partition(self.name, n) for n in range(found.partitions if found else 0)]
        bounds = self._client.bounds(partitions) if partitions else {}
        self._id = found.id if found else ""
        self._bounds = {partition.partition: own for partition, own in bounds.items()}
        self._last_read = {}, []

    def first_progress(self, started_at: float) -> Progress:
        """For a new route. What was published before the notifier started is history."""
        history_ends = {
            number: self._client.offset_at(Partition(self.name, number), int(started_at * 1000))
            for number in self._bounds
        }
        return Progress(self.name, self._id, self._firsts(), history_ends)

    def after_gap(self, progress: Progress) -> Progress | None:
        """Where to go on, if events have aged out unread or the topic has been made again."""
        if not self._bounds:
            return None
        offsets = progress.offsets
        is_another = bool(progress.topic_id) and not same_topic(progress.topic_id, self._id)
        if is_another or any(at > self._bounds.get(n, (0, 0))[1] for n, at in offsets.items()):
            return Progress(self.name, self._id, self._firsts(), {})
        if any(offsets.get(number, 0) < first for number, first in self._firsts().items()):
            return Progress(self.name, self._id, self._starts(progress), progress.history_ends)
        return None

    def lag(self, progress: Progress) -> int:
        starts = self._starts(progress)
        return sum(max(end - starts[number], 0) for number, (_, end) in self._bounds.items())

    def read(self, progress: Progress) -> tuple[list[Published], Progress]:
        """The next events, and the progress after them."""
        if not self.lag(progress):
            return [], progress
        starts = self._starts(progress)
        ends = {n: min(end, starts[n] + _BATCH) for n, (_, end) in self._bounds.items()}
        events = self._events(self._keyed(starts), self._keyed(ends))
        return events, Progress(self.name, self._id, ends, progress.history_ends)

    def slowest(self, progresses: list[Progress]) -> dict[Partition, int]:
        """The offsets that every route has reached."""
        starts = [self._starts(progress) for progress in progresses]
        return self._keyed({n: min(own[n] for own in starts) for n in self._bounds if starts})

    def _events(self, starts: dict[Partition, int], ends: dict[Partition, int]) -> list[Published]:
        if self._last_read[0] != starts:
            events = []
            for partition, record in self._client.read(starts, ends=ends):
                try:
                    event = event_text(record.value)
                except NotAnEvent as error:
                    self.skipped += 1
                    place = {"partition": str(partition), "offset": record.offset}
                    log.warning("a message is not an event", **place, cause=str(error))
                else:
                    at = record.timestamp / 1000
                    events.append(Published(event, at, (partition.partition, record.offset)))
            self._last_read = starts, events
        return self._last_read[1]

    def _firsts(self) -> dict[int, int]:
        return {number: first for number, (first, _) in self._bounds.items()}

    def _starts(self, progress: Progress) -> dict[int, int]:
        return {n: max(first, progress.offsets.get(n, 0)) for n, first in self._firsts().items()}

    def _keyed(self, offsets: dict[int, int]) -> dict[Partition, int]:
        return {Partition(self.name, number): offset for number, offset in offsets.items()}
