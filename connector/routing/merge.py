"""Many partitions read as one, in the order in which their messages would have come live.

That is the order of Kafka's timestamps, whatever the senders' clocks do. But messages that were
loaded in bulk, far faster than they were measured, go by their own times.
"""

import heapq
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..broker.client import BrokerClient, BrokerError, Partition, Record

# A message's stream and own time in milliseconds, by offset, for those that have them.
OwnTimes = Callable[[Partition, Sequence[Record]], Mapping[int, tuple[str, int]]]

_MOST_BUFFERED = 20_000  # messages, over all the partitions
_FEWEST_FETCHED = 100  # messages of one partition at a time
_MOST_FETCHED_BYTES = 8 * 2**20
_LOOK_EVERY = 0.1  # seconds
# Seconds that a message waits for partitions with nothing, in case its producer is still sending.
_PATIENCE_LIVE = 1.0
_PATIENCE_BULK = 3.0
_NEIGHBOURS = 31  # messages, among which a stray time stands out
_VOTE_WEIGHT = 0.05


class _Buffered(NamedTuple):
    own_time: int
    record: Record


@dataclass
class _Queue:
    fetched: int  # the next offset to fetch
    end: int = 0
    waited_for: int = 0  # the messages before this offset have been there for long enough
    ends_seen: deque[tuple[float, int]] = field(default_factory=deque)
    buffered: deque[_Buffered] = field(default_factory=deque)
    own_time: int = 0  # of the last message fetched
    latest: dict[str, tuple[int, int]] = field(default_factory=dict)  # own and Kafka's, by stream

    @property
    def position(self) -> int:
        return self.buffered[0].record.offset if self.buffered else self.fetched


class Merge:
    """Without a `clock`, it reads only to the present ends, and waits for nothing.

    `limit` gives the offset before which it must stop in a partition, for now.
    """

    def __init__(
        self,
        client: BrokerClient,
        starts: Mapping[Partition, int],
        own_times: OwnTimes,
        clock: Callable[[], float] | None = None,
        limit: Callable[[Partition], int] | None = None,
    ) -> None:
        self._client = client
        self._own_times = own_times
        self._clock = clock
        self._limit = limit
        self._queues = {partition: _Queue(start) for partition, start in sorted(starts.items())}
        self._share = max(_MOST_BUFFERED // max(len(starts), 10), _FEWEST_FETCHED)
        self._looked_at: float | None = None
        self._bulk = 0.0  # the share of the recent steps that came faster than they were measured

    @property
    def positions(self) -> dict[Partition, int]:
        """The next offset of each partition that `take` will give."""
        return {partition: queue.position for partition, queue in self._queues.items()}

    @property
    def lag(self) -> dict[Partition, int]:
        return {p: max(queue.end - queue.position, 0) for p, queue in self._queues.items()}

    def take(self) -> list[tuple[Partition, Record]]:
        """The next messages, as far as no earlier one can be unread. It may be none."""
        self._look()
        self._fetch()
        queues = self._queues
        empty = [queue for queue in queues.values() if not queue.buffered]
        if any(queue.fetched < queue.end for queue in empty):
            return []
        heads = [self._head(partition) for partition in queues if queues[partition].buffered]
        heapq.heapify(heads)
        idle = bool(empty)
        taken = []
        while heads:
            partition = heapq.heappop(heads)[-1]
            queue = queues[partition]
            if idle and queue.position >= queue.waited_for:
                break
            taken.append((partition, queue.buffered.popleft().record))
            if queue.buffered:
                heapq.heappush(heads, self._head(partition))
            elif queue.fetched < queue.end:
                break
            else:
                idle = True
        return taken

    def _head(self, partition: Partition) -> tuple[int, int, Partition]:
        own_time, record = self._queues[partition].buffered[0]
        if self._bulk > 0.5:
            return own_time, record.timestamp, partition
        return record.timestamp, own_time, partition

    def _look(self) -> None:
        now = self._clock() if self._clock else 0.0
        if self._looked_at is not None and now - self._looked_at < _LOOK_EVERY:
            return
        self._looked_at = now
        patience = _PATIENCE_BULK if self._bulk > 0.5 else _PATIENCE_LIVE
        for partition, (first, latest) in self._client.bounds(self._queues).items():
            queue = self._queues[partition]
            if not first <= queue.fetched <= latest:
                raise BrokerError(f"offset {queue.fetched} is out of range in {partition}")
            end = min(latest, self._limit(partition)) if self._limit else latest
            if end != queue.end:
                queue.ends_seen.append((now, end))
            queue.end = end
            while queue.ends_seen and (not self._clock or now - queue.ends_seen[0][0] >= patience):
                queue.waited_for = queue.ends_seen.popleft()[1]

    def _fetch(self) -> None:
        ends = {
            partition: min(queue.end, queue.fetched + self._share)
            for partition, queue in self._queues.items()
            if queue.fetched < queue.end and len(queue.buffered) < self._share / 2
        }
        # A client fetches far more than is asked of it, so a backlog is read a partition at a time.
        live = {p: end for p, end in ends.items() if end == self._queues[p].end}
        for part in [live, *({p: ends[p]} for p in ends.keys() - live.keys())]:
            if part:
                self._fetch_until(part)

    def _fetch_until(self, ends: dict[Partition, int]) -> None:
        starts = {partition: self._queues[partition].fetched for partition in ends}
        found: dict[Partition, list[Record]] = {partition: [] for partition in ends}
        size = 0
        for partition, record in self._client.read(starts, wait=False, ends=ends):
            found[partition].append(record)
            size += len(record.value or b"")
            if size > _MOST_FETCHED_BYTES:
                ends = {p: own[-1].offset + 1 if own else starts[p] for p, own in found.items()}
                break
        for partition, records in found.items():
            queue = self._queues[partition]
            if records:
                queue.buffered.extend(map(_Buffered, self._timed(partition, records), records))
            queue.fetched = ends[partition]

    def _timed(self, partition: Partition, records: Sequence[Record]) -> list[int]:
        """Their own times. A stray one, which would hold its partition up, is made usual."""
        queue = self._queues[partition]
        known = self._own_times(partition, records)
        if len(queue.latest) > _MOST_BUFFERED:
            queue.latest.clear()
        listed = []
        for record in records:
            if record.offset in known:
                stream, queue.own_time = known[record.offset]
                self._vote(queue, stream, record.timestamp)
            listed.append(queue.own_time)
        times = np.array(listed)
        low, usual, high = (
            ndimage.percentile_filter(times, percent, _NEIGHBOURS, mode="nearest")
            for percent in (25, 50, 75)
        )
        return list(np.where((low <= times) & (times <= high), times, usual).tolist())

    def _vote(self, queue: _Queue, stream: str, kafka_time: int) -> None:
        own_before, kafka_before = queue.latest.get(stream, (queue.own_time, kafka_time))
        queue.latest[stream] = queue.own_time, kafka_time
        if queue.own_time > own_before:
            hurried = queue.own_time - own_before > 2 * (kafka_time - kafka_before)
            weight = _VOTE_WEIGHT if self._bulk else 1
            self._bulk += weight * (max(hurried, _VOTE_WEIGHT) - self._bulk)
