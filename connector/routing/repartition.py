"""`repartition: true`: readings from many partitions, as messages that are keyed by stream."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import msgspec

from ..broker.client import BrokerClient, Message, Partition, Record
from ..decode.readings import ABSENT, SENT, TIME, Reading, Remembering, find, unreadable
from ..errors import Fatal, InvalidMessage
from ..stream.output import Output, Rejected
from ..stream.spec import Spec
from .catalog import Catalog
from .decoders import Decoders
from .entry import Routed
from .last_seen import LastSeen
from .merge import Merge
from .router import Router

_VERSION = 1  # of `Forwarded`
# These keep a forwarded message well below Kafka's default 1 MB.
_MOST_FIELDS = 2000
_LONGEST_TEXT = 200
_MOST_QUOTED_BYTES = 64 * 1024


class _Versioned(msgspec.Struct):
    """What every version of a forwarded message has."""

    version: int


class Forwarded(_Versioned, omit_defaults=True):
    """One message's readings for one stream, or else why the message was rejected."""

    source: tuple[str, int, int]  # topic, partition, offset
    received: int  # Kafka's timestamp of it
    entry: str | None = None
    values: tuple[str, ...] = ()  # of the entry's `split_by`
    readings: list[Reading] = []
    reason: str | None = None
    detail: str = ""
    message: str = ""


class Run(NamedTuple):
    """Some messages in order. The offsets in `routed` and `rejected` are places among them."""

    messages: list[tuple[Partition, Record]]
    routed: Routed
    rejected: list[Rejected]


class MergedReader:
    """The readings of some entries, from all their partitions."""

    def __init__(
        self,
        client: BrokerClient,
        catalog: Catalog,
        entries: list[str],
        starts: Mapping[Partition, int],
        decoders: Decoders,
        clock: Callable[[], float] | None = None,
        limit: Callable[[Partition], int] | None = None,
    ) -> None:
        topics = {partition.topic for partition in starts}
        self._routers = {topic: Router(catalog, topic, entries, decoders) for topic in topics}
        # A decoder that remembers must see each message once, and in its turn.
        shared: list[object] = [catalog.decoder(catalog.options(entry)) for entry in entries]
        self._remembering = next((one for one in shared if isinstance(one, Remembering)), None)
        self.merge = Merge(client, starts, self._own_times, clock, limit)

    def take(self) -> list[Run]:
        """Raises `Postponed`, after which it must be made anew."""
        runs = []
        for topic, group in groupby(self.merge.take(), key=lambda message: message[0].topic):
            messages = list(group)
            numbered = [Record(n, r.timestamp, r.key, r.value) for n, (_, r) in enumerate(messages)]
            output = Output()
            runs.append(
                Run(messages, self._routers[topic].route(numbered, output), output.rejected)
            )
        return runs

    def _own_times(
        self, partition: Partition, records: Sequence[Record]
    ) -> dict[int, tuple[str, int]]:
        times: dict[int, tuple[str, int]] = {}
        if self._remembering:
            for record in records:
                if sent_at := self._remembering.sent_at(record.key, record.value or b""):
                    times[record.offset] = str(record.key), sent_at
            return times
        routed = self._routers[partition.topic].route(records, Output())
        for spec, arrivals in routed.items():
            for offset, received, reading in arrivals:
                with suppress(InvalidMessage):
                    time = spec.settings.reader.time(reading, received, received) // 10**6
                    if offset not in times or time > times[offset][1]:
                        times[offset] = spec.name, time
        return times


def forwarded_messages(run: Run, topic: str, partitions: int) -> Iterator[Message]:
    """In the run's order. The partition is chosen here, since the two clients hash differently."""
    found: defaultdict[int, list[tuple[str | None, Forwarded]]] = defaultdict(list)
    for spec, arrivals in run.routed.items():
        at_once = max(_MOST_FIELDS // (len(spec.config.inputs) + 2), 1)
        for place, own in groupby(arrivals, key=lambda arrival: arrival[0]):
            readings = [_needed(spec, reading) for _, _, reading in own]
            for first in range(0, len(readings), at_once):
                forwarded = _about(*run.messages[place])
                forwarded.entry = spec.entry
                forwarded.values = spec.values
                forwarded.readings = readings[first : first + at_once]
                found[place].append((spec.name, forwarded))
    for place, entry, error in run.rejected:
        source, record = run.messages[place]
        forwarded = _about(source, record)
        forwarded.entry = entry
        forwarded.reason = error.reason
        forwarded.detail = str(error).encode(errors="replace").decode()
        quoted = (record.value or b"")[:_MOST_QUOTED_BYTES]
        forwarded.message = quoted.decode(errors="backslashreplace")
        found[place].append((None, forwarded))
    for place in sorted(found):
        for stream, forwarded in found[place]:
            key = stream or str(run.messages[place][0])
            value = msgspec.json.encode(forwarded)
            yield Message(topic, key.encode(), value, partition_for(key, partitions))


def partition_for(stream: str, partitions: int) -> int:
    """The partition of a repartition topic that has this stream's readings."""
    return zlib.crc32(stream.encode()) % partitions


def _about(source: Partition, record: Record) -> Forwarded:
    return Forwarded(_VERSION, (*source, record.offset), record.timestamp)


def _needed(spec: Spec, reading: Reading) -> Reading:
    paths = (*spec.config.paths.values(), *spec.config.time, TIME, SENT)
    return {path: _plain(value) for path in paths if (value := find(reading, path)) is not ABSENT}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    return str(value)[:_LONGEST_TEXT].encode(errors="replace").decode()


class ForwardedRouter:
    """As `Router`, for the topic that the readings were forwarded to."""

    def __init__(self, catalog: Catalog, topic: str) -> None:
        self.last_seen = LastSeen(())  # `where` was applied before the readings were forwarded
        self._catalog = catalog
        self._topic = topic
        self._entries = set(catalog.charted_from(topic))
        self._specs: dict[tuple[str, tuple[str, ...]], Spec] = {}
        self._most_specs = sum(2 * catalog.config.streams[e].max_streams for e in self._entries)
        self._version_decoder = msgspec.json.Decoder(_Versioned)
        self._decoder = msgspec.json.Decoder(Forwarded)

    def route(self, records: Sequence[Record], output: Output) -> Routed:
        routed: Routed = {}
        if len(self._specs) > self._most_specs:  # only here, so that a stream has one in a batch
            self._specs.clear()
        for record in records:
            try:
                forwarded = self._decoded(record.value or b"")
                spec = self._spec(forwarded)
            except (msgspec.DecodeError, ValueError) as error:
                fault = unreadable(f"it is not as a worker forwards readings: {error}")
                output.rejected.append(Rejected(record.offset, None, fault))
                continue
            if forwarded.reason:
                fault = InvalidMessage(forwarded.reason, forwarded.detail)
                output.rejected.append(Rejected(record.offset, forwarded.entry, fault))
            elif spec:
                received = forwarded.received * 10**6
                arrivals = routed.setdefault(spec, [])
                arrivals += [(record.offset, received, one) for one in forwarded.readings]
        return routed

    def _decoded(self, value: bytes) -> Forwarded:
        version = self._version_decoder.decode(value).version
        if version > _VERSION:
            raise Fatal(
                f"The topic {self._topic} has a message from a newer release: it has format "
                f"version {version}, and this release reads {_VERSION}. It is left unread. "
                "Upgrade Driftline."
            )
        return self._decoder.decode(value)

    def _spec(self, forwarded: Forwarded) -> Spec | None:
        """None for a stream that the config no longer has."""
        entry = forwarded.entry
        if entry not in self._entries or entry is None or not forwarded.readings:
            return None
        config = self._catalog.config.streams[entry]
        if len(forwarded.values) != len(config.split_by):
            return None
        key = entry, forwarded.values
        if key not in self._specs:
            self._specs[key] = self._catalog.stream(*key)
        return self._specs[key]
