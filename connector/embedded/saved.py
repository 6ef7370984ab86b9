"""An engine's snapshot, which holds the records that a worker would keep in its state topic."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

import msgspec

from ..broker.client import Message, Partition
from ..config.services import KafkaConfig
from ..errors import UserError
from ..logs import logger
from ..routing.catalog import Catalog
from ..state import records, snapshots
from ..state.announcements import read_announced
from ..state.displacement import SnapshotChoice, choose
from ..state.topic import Stored, StoredStream, StreamKeys
from ..stream.announced import Announced
from ..stream.events import TimedEvent
from ..stream.history import Fitter
from ..stream.output import Output
from ..stream.spec import Spec
from ..stream.stream import Stream

T = TypeVar("T")

# All of an engine's messages are numbered in one sequence, as if they were on this partition.
SOURCE = Partition("engine", 0)


class SnapshotError(UserError):
    """A snapshot is damaged, is from a newer release, or is no snapshot."""


class Envelope:
    """A stored format: a line that names it, then MessagePack of [version, CRC-32, body]."""

    def __init__(self, name: str, version: int) -> None:
        self._name = name
        self._heading = f"Driftline {name}\n".encode()
        self._version = version

    def pack(self, record: msgspec.Struct) -> bytes:
        body = msgspec.msgpack.encode(record)
        return self._heading + msgspec.msgpack.encode((self._version, zlib.crc32(body), body))

    def unpack(self, data: bytes, kind: type[T]) -> T:
        if not data.startswith(self._heading):
            raise SnapshotError(f"This is not a Driftline {self._name}, or its start is damaged.")
        try:
            rest = memoryview(data)[len(self._heading) :]
            version, checksum, body = msgspec.msgpack.decode(rest, type=tuple[int, int, memoryview])
            if version > self._version:
                raise SnapshotError(
                    f"The {self._name} is from a newer release: it has format version {version}, "
                    f"and this release reads {self._version}. Upgrade Driftline."
                )
            if zlib.crc32(body) != checksum:
                raise SnapshotError(f"The {self._name} is damaged: its checksum is wrong.")
            return msgspec.msgpack.decode(body, type=kind)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise SnapshotError(f"The {self._name} is damaged: {error}.") from None


SNAPSHOT = Envelope("snapshot", version=1)


class Saved(msgspec.Struct):
    """The body of a snapshot. This is a stored format."""

    offset: int = 0  # of the next message
    records: dict[bytes, bytes] = {}  # by their keys in a state topic
    decoders: dict[str, dict[str, bytes]] = {}  # by topic, and then by part
    events: list[TimedEvent] = []  # that a restore caused, and that no call has returned yet


class _NoResets:
    def last_reset(self, name: str, entry: str) -> int:
        return -1


class StreamStore:
    """Makes streams, new or from their records, and keeps those records up to date."""

    def __init__(self, catalog: Catalog, fitter: Fitter, saved: dict[bytes, bytes]) -> None:
        self.records = saved
        self._catalog = catalog
        self._fitter = fitter
        self._writers: dict[str, snapshots.SnapshotWriter] = {}
        self._displaced_chunks: defaultdict[str, frozenset[str]] = defaultdict(frozenset)
        kafka = catalog.config.kafka or KafkaConfig.model_construct()
        self._keep_displaced = kafka.keep_displaced

    def new_stream(self, spec: Spec, now: float) -> Stream:
        stream = Stream(spec, SOURCE, self._fitter, now)
        stream.announced.attach("", spec.tags)
        self._writers[spec.name] = self._writer(spec, None)
        return stream

    def restore(self, now: float, output: Output) -> list[Stream]:
        """The streams of this config. `output` gets the events that close ended charts' alarms."""
        stored = Stored()
        for key, value in self.records.items():
            if parsed := records.parse_key(key):
                stored.add(parsed[0], parsed[2], value)
        try:
            streams = [self._restored(*one, now, output) for one in sorted(stored.streams.items())]
        except records.TooNew:
            raise SnapshotError(
                "The snapshot holds streams that a newer release saved. Upgrade Driftline."
            ) from None
        return [stream for stream in streams if stream]

    def save(self, stream: Stream) -> None:
        name = stream.spec.name
        chunks, snapshot = self._writers[name].write(stream, "")
        announced = _keys(name).announced(records.pack(stream.announced.snapshot()))
        self._apply([*chunks, *snapshot, announced])

    def _restored(
        self, name: str, stored: StoredStream, now: float, output: Output
    ) -> Stream | None:
        spec = self._spec(name)
        identity = _identity(spec) if spec else None
        choice = choose(name, stored, identity, _NoResets(), now, self._keep_displaced)
        self._displaced_chunks[name] = choice.displaced_chunks()
        state = read_announced(name, stored.announced, "", identity, choice.snapshot)
        announced = Announced(name, state)
        announced.forget_offsets()  # it was saved with the chart, so no event will be a repeat
        stream = None
        if spec is None:
            announced.end_chart("it is no longer in the config", now, output)
            announced.resume("is no longer in the config", now, output)
        else:
            stream = self._loaded(spec, choice, stored, now)
            announced.attach("", spec.tags)
            if choice.ended:
                logger().warning("the stream starts again", stream=name, reason=choice.ended)
                announced.end_chart(f"it starts again, as {choice.ended}", now, output)
            stream.announced = announced
            if not (choice.snapshot or announced.not_charted):
                stream = None  # until it sends again
        self._apply([*choice.messages(_keys(name), stored), _keys(name).announced(None)])
        return stream

    def _loaded(
        self, spec: Spec, choice: SnapshotChoice, stored: StoredStream, now: float
    ) -> Stream:
        stream = self.new_stream(spec, now)
        if choice.snapshot is None:
            return stream
        try:
            snapshots.load(stream, choice.snapshot, stored.chunks)
        except records.Damaged as error:
            choice.discard(error)
            return self.new_stream(spec, now)
        writer = self._writers[spec.name] = self._writer(spec, choice.snapshot)
        writer.note_restored(stream, choice.snapshot)
        return stream

    def _spec(self, name: str) -> Spec | None:
        config = self._catalog.config
        found = config.entry_of(name)
        if found is None or len(found[1]) != len(config.streams[found[0]].split_by):
            return None
        return self._catalog.stream(*found)

    def _writer(self, spec: Spec, saved: records.Snapshot | None) -> snapshots.SnapshotWriter:
        displaced = self._displaced_chunks[spec.name]
        return snapshots.SnapshotWriter(_keys(spec.name), _identity(spec), saved, displaced)

    def _apply(self, messages: Iterable[Message]) -> None:
        for message in messages:
            assert message.key
            if message.value is None:
                self.records.pop(message.key, None)
            else:
                self.records[message.key] = message.value


def _identity(spec: Spec) -> records.Identity:
    return records.Identity(spec.entry, spec.values, spec.settings.digests, -1)


def _keys(name: str) -> StreamKeys:
    return StreamKeys("", SOURCE, name)
