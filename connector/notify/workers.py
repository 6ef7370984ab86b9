"""What the workers' state topic tells: what is open, and whether a worker reads each partition.

A worker saves the position of each of its partitions at least once a minute. Silence is timed by
the notifier's own clock, and only while it can read Kafka, so a wrong clock or an outage of Kafka
is not taken for a missing worker.
"""

from collections.abc import Iterator

import structlog

from ..broker.client import BrokerClient, Partition, Record
from ..config.model import Config
from ..state import records
from ..state.announcements import read_announced
from ..stream.announced import AnnouncedState
from .events import own_event

log = structlog.get_logger()

# Seconds without a saved position. That leaves a worker at least 90 s to restart.
NO_WORKER = 150.0
# For one partition, while others are read. The workers first retire a topic that has gone.
ABANDONED = 300.0


class Workers:
    """Make a new one after each loss of Kafka. Times are in seconds since 1970."""

    def __init__(self, client: BrokerClient, config: Config, now: float) -> None:
        self._client = client
        self._config = config
        self._kafka = config.service_kafka()
        self._topic_id: str | None = None
        self._offsets: dict[Partition, int] = {}
        self._announced: dict[str, dict[Partition, AnnouncedState]] = {}
        self._sources: dict[str, set[Partition]] = {}  # those that have a stream's snapshot
        self._stamps: dict[Partition, float] = {}  # of the positions, by the workers' clocks
        self._heard_at: dict[Partition, float] = {}  # when a new position was seen to arrive
        self._watched_since = now
        self._has_looked = False

    def catch_up(self, now: float) -> None:
        name = self._kafka.state_topic_name
        if found := self._client.topics([name]).get(name):
            if found.id != self._topic_id:
                self._topic_id = found.id
                self._offsets = {}
            was_gone = self._is_gone(now)
            self._read(name, found.partitions, now)
            if was_gone and not self._is_gone(now):  # the other partitions need time to follow
                self._watched_since = now
        if not self._has_looked:
            self._has_looked = True
            self._watched_since = now

    def announced(self) -> Iterator[tuple[str, AnnouncedState]]:
        """What has been announced of each stream. One that has moved has its latest source's."""
        for name, by_source in self._announced.items():
            if by_source:
                yield name, by_source[max(by_source, key=self._stamp)]

    def missing_group(self, now: float) -> str | None:
        """The event that says that the group has no worker, if it has none."""
        if not self._is_gone(now):
            return None
        last = max(self._stamps.values(), default=0.0) or self._watched_since
        words = "has no worker running, so no alarm can be raised. Start `driftline run`"
        return own_event(self._kafka.group_id, {}, "stale", "no_worker", last, words)

    def group_runs(self, now: float) -> bool:
        """Just after a start, neither this nor `missing_group` is known."""
        return bool(self._heard_at) and not self._is_gone(now)

    def abandoned_streams(self, now: float) -> dict[str, str]:
        """By stream, the events that say that no worker reads it, though the group runs."""
        abandoned = {one for one in self._stamps if now - self._last_heard(one) > ABANDONED}
        if not abandoned or self._is_gone(now):
            return {}
        events = {}
        for name, sources in self._sources.items():
            if sources and sources <= abandoned and (tags := self._tags(name)) is not None:
                source = max(sources, key=self._stamp)
                words = f"is not being charted: no worker is reading {source}"
                events[name] = own_event(
                    name, tags, "stale", "not_charted", self._stamp(source), words
                )
        return events

    def needs_no_worker(self, stream: str) -> bool:
        """Whether the stream has left the config, or the workers have retired it."""
        return not self._sources.get(stream) or self._config.entry_of(stream) is None

    def stream_runs(self, stream: str, now: float) -> bool:
        heard = (self._heard_at.get(source) for source in self._sources.get(stream, ()))
        return any(at is not None and now - at <= ABANDONED for at in heard)

    def _is_gone(self, now: float) -> bool:
        return now - max([self._watched_since, *self._heard_at.values()]) > NO_WORKER

    def _last_heard(self, source: Partition) -> float:
        return max(self._watched_since, self._heard_at.get(source, 0.0))

    def _stamp(self, source: Partition) -> float:
        return self._stamps.get(source, 0.0)

    def _tags(self, stream: str) -> dict[str, str] | None:
        """None for a stream that is not in the config."""
        if (found := self._config.entry_of(stream)) is None:
            return None
        entry, values = found
        own = self._config.streams[entry].of_stream(stream[len(entry) + 1 :])
        return own.tags | dict(zip(own.split_by, values, strict=False))

    def _read(self, topic: str, partitions: int, now: float) -> None:
        homes = [Partition(topic, n) for n in range(1, min(partitions, records.PARTITIONS))]
        bounds = self._client.bounds(homes)
        starts = {p: max(first, self._offsets.get(p, 0)) for p, (first, _) in bounds.items()}
        ends = {p: end for p, (_, end) in bounds.items()}
        for _, record in self._client.read(starts, ends=ends):
            try:
                self._apply(record, now)
            except (records.Damaged, records.TooNew) as error:
                log.error("a record in the state topic cannot be read", cause=str(error))
        self._offsets = ends

    def _apply(self, record: Record, now: float) -> None:
        if (parts := records.parse_key(record.key)) is None:
            return
        kind, source, name = parts
        if kind == "position" and record.value is None:
            self._stamps.pop(source, None)
        elif kind == "position" and record.value:
            if self._has_looked:
                self._heard_at[source] = now
            self._stamps[source] = records.unpack(record.value, records.Position).saved_at
        elif kind == "snapshot":
            sources = self._sources.setdefault(name, set())
            (sources.discard if record.value is None else sources.add)(source)
        elif kind == "announced":
            by_source = self._announced.setdefault(name, {})
            by_source.pop(source, None)
            if state := read_announced(name, record.value, "", None, None):
                by_source[source] = state
