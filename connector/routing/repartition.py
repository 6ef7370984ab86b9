"""`repartition: true`: readings from many partitions, as messages that are keyed by stream."""

import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import msgspec

from ..broker.client import BrokerClient, Message, Partition, Record
from ..decode.readings import ABSENT, SENT, TIME, Reading, Remembering, find, unreadable
from ..decode.sparkplug_topic import topic_label
from ..errors import Fatal, InvalidMessage
from ..stream.output import Output, Rejected
from ..stream.spec import Spec
from .catalog import Catalog
from .decoders import Decoders
from .entry import Routed
from .last_seen import LastSeen
from .merge import Merge
from .mqtt_bridges import sparkplug_key
from .router import Router, as_rejection

_VERSION = 1  # of `Forwarded`
_MOST_FIELDS = 2000  # in one forwarded message
_LONGEST_TEXT = 200
_LONGEST_DETAIL = 2000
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
            numbered = [
                Record(n, r.timestamp, r.key, r.value, r.headers)
                for n, (_, r) in enumerate(messages)
            ]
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
                with suppress(Exception):  # the message is rejected in its turn
                    key = sparkplug_key(record)
                    if sent_at := self._remembering.sent_at(key, record.value or b""):
                        times[record.offset] = topic_label(key), sent_at
            return times
        routed = self._routers[partition.topic].route(records, Output())
        for spec, arrivals in routed.items():
            for offset, received, reading in arrivals:
                with suppress(Exception):  # the reading is rejected in its turn
                    time = spec.settings.reader.time(reading, received, received) // 10**6
                    if offset not in times or time > times[offset][1]:
                        times[offset] = spec.name, time
        return times


def forwarded_messages(run: Run, topic: str, partitions: int, limit: int) -> Iterator[Message]:
    """In the run's order, and none with a `size` over `limit`.

    The partition is chosen here, since the two clients hash differently.
    """
    found: defaultdict[int, list[Message]] = defaultdict(list)
    # One for each message and entry, however many of its readings are at fault.
    rejected = {(place, entry): error for place, entry, error in reversed(run.rejected)}
    for spec, arrivals in run.routed.items():
        blank = Message(topic, spec.name.encode(), None, partition_for(spec.name, partitions))
        for place, own in groupby(arrivals, key=lambda arrival: arrival[0]):
            forwarded = _about(*run.messages[place])
            forwarded.entry = spec.entry
            forwarded.values = spec.values
            readings = [reading for _, _, reading in own]
            for part in _encoded(spec, forwarded, readings, limit - blank.size):
                if isinstance(part, InvalidMessage):
                    rejected.setdefault((place, spec.entry), part)
                else:
                    found[place].append(blank._replace(value=part))
    for (place, entry), error in rejected.items():
        source, record = run.messages[place]
        blank = Message(topic, str(source).encode(), None, partition_for(str(source), partitions))
        value = _encoded_rejection(source, record, entry, error, limit - blank.size)
        found[place].append(blank._replace(value=value))
    for place in sorted(found):
        yield from found[place]


def _encoded(
    spec: Spec, forwarded: Forwarded, readings: list[Reading], most_bytes: int
) -> Iterator[bytes | InvalidMessage]:
    """The readings in as many values as they need, and a fault for each that cannot be sent."""
    at_once = max(_MOST_FIELDS // (len(spec.config.inputs) + 2), 1)
    for first in range(0, len(readings), at_once):
        some = readings[first : first + at_once]
        try:
            forwarded.readings = [_needed(spec, reading) for reading in some]
            value = msgspec.json.encode(forwarded)
            if len(value) > most_bytes:
                raise InvalidMessage(
                    "too_large",
                    f"a reading takes {len(value):,} bytes, and the repartition topic has room "
                    f"for {most_bytes:,}. Raise that topic's max.message.bytes.",
                )
        except Exception as error:
            if len(some) == 1:
                yield as_rejection(error)
                continue
            half = len(some) // 2
            yield from _encoded(spec, forwarded, some[:half], most_bytes)
            yield from _encoded(spec, forwarded, some[half:], most_bytes)
        else:
            yield value


def _encoded_rejection(
    source: Partition, record: Record, entry: str | None, error: InvalidMessage, most_bytes: int
) -> bytes:
    """It quotes as much of the message as fits."""
    forwarded = _about(source, record)
    forwarded.entry = entry
    forwarded.reason = error.reason
    longest = _MOST_QUOTED_BYTES
    while True:
        detail = str(error)[: min(longest, _LONGEST_DETAIL)]
        forwarded.detail = detail.encode(errors="replace").decode()
        forwarded.message = (record.value or b"")[:longest].decode(errors="backslashreplace")
        value = msgspec.json.encode(forwarded)
        if len(value) <= most_bytes or not longest:
            return value
        longest //= 2


def partition_for(stream: str, partitions: int) -> int:
    """The partition of a repartition topic that has this stream's readings."""
    return zlib.crc32(stream.encode()) % partitions


def _about(source: Partition, record: Record) -> Forwarded:
    return Forwarded(_VERSION, (*source, record.offset), record.timestamp)


def _needed(spec: Spec, reading: Reading) -> Reading:
    paths = (*spec.config.paths.values(), *spec.config.time, TIME, SENT)
    return {
        path: _plain(path, value) for path in paths if (value := find(reading, path)) is not ABSENT
    }


def _plain(path: str, value: Any) -> Any:
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InvalidMessage("bad_value", f"{path} has more digits than any number can have.")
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
            except (msgspec.DecodeError, ValueError, RecursionError) as error:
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
