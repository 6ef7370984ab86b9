"""The records in the state topic. Their format is a promise: change it only with a new version.

A key is `kind/topic/partition/name`. Partition 0 holds claims and resets, which every worker
reads. Each of the others holds the state of some source partitions.
"""

import hashlib
import zlib
from typing import NamedTuple, TypeVar

import msgspec

from ..broker.client import Partition
from ..errors import Fatal
from ..stream.announced import OpenAlarm

VERSION = 3  # positions and claims are still at 1
PARTITIONS = 16
TOPIC_SETTINGS = {
    "cleanup.policy": "compact",
    # A restore reads all that is not yet compacted, and the open segment never is.
    "segment.bytes": str(16 * 2**20),
    "segment.ms": str(3_600_000),
    "min.cleanable.dirty.ratio": "0.3",
}
T = TypeVar("T")


class _Envelope(NamedTuple):
    version: int
    checksum: int
    body: bytes


class Damaged(Exception):
    """A record cannot be read."""


class TooNew(Fatal):
    """A record was written by a later release, and must not be overwritten."""


class Identity(msgspec.Struct, frozen=True):
    """What a stream's state was built under. Only `settings` can change without a new start."""

    entry: str
    values: tuple[str, ...]  # of the entry's `split_by`
    settings: dict[str, str]  # a digest for each part of the config that shapes the chart
    reset: int  # the offset of the last reset that applies

    def digest(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()[:16]


# The digests of some chunks, which are records of their own, and then the last bytes.
Chunked = tuple[list[str], bytes]


class Snapshot(msgspec.Struct, omit_defaults=True):
    identity: Identity
    topic_id: str
    offset: int  # of the last message applied
    heard_at: float
    sections: dict[str, Chunked]
    told: int = 0  # in version 1: how many events the stream had made

    def chunks(self) -> frozenset[str]:
        return frozenset(digest for digests, _ in self.sections.values() for digest in digests)


class Displaced(msgspec.Struct):
    """A snapshot that the config no longer fits."""

    at: float
    snapshot: Snapshot


class AnnouncedV1(msgspec.Struct):
    """Version 2 is `AnnouncedState`."""

    identity: Identity
    told: int = 0  # how many of the stream's events had gone out
    alarm: OpenAlarm | None = None
    stale_from: int | None = None  # the partition's end when the stream was declared stale


class Position(msgspec.Struct):
    """All of a source partition's messages before this offset are in the snapshots."""

    topic_id: str
    offset: int
    saved_at: float = 0.0
    read_at: float | None = None  # the time up to which the partition had been read in full


class Forwarding(msgspec.Struct):
    """How far each source partition has been forwarded to a repartition topic."""

    positions: list[tuple[str, int, Position]]


class Outcome(msgspec.Struct):
    """What became of an operator's command."""

    done: bool
    message: str


class UnstoredEvent(msgspec.Struct):
    """An event that has been published, and that InfluxDB may not have yet."""

    line: bytes  # in line protocol


class Claim(msgspec.Struct):
    topic_id: str
    entry: str


def home(source: Partition) -> int:
    """The state partition for a source partition."""
    return 1 + (zlib.crc32(source.topic.encode()) + source.partition) % (PARTITIONS - 1)


def key(kind: str, source: Partition, name: str = "") -> bytes:
    return f"{kind}/{source.topic}/{source.partition}/{name}".encode()


def parse_key(raw: bytes | None) -> tuple[str, Partition, str] | None:
    try:
        kind, topic, number, name = (raw or b"").decode().split("/", 3)
        return kind, Partition(topic, int(number)), name
    except ValueError:
        return None


def pack(record: msgspec.Struct) -> bytes:
    """MessagePack of [version, CRC-32 of the body, body]. Every version keeps this envelope."""
    body = msgspec.msgpack.encode(record)
    version = 1 if isinstance(record, Position | Claim) else VERSION
    return msgspec.msgpack.encode((version, zlib.crc32(body), body))


def version_of(raw: bytes) -> int:
    return _decoded(raw, _Envelope).version


def unpack(raw: bytes, kind: type[T]) -> T:
    version, checksum, body = _decoded(raw, _Envelope)
    if zlib.crc32(body) != checksum:
        raise Damaged("its checksum is wrong")
    if version > VERSION:
        raise TooNew(
            f"The state topic has a record ({kind.__name__.lower()}) from a newer release: it "
            f"has format version {version}, and this release reads {VERSION}. It is left as it "
            "is. Upgrade Driftline, or start afresh with another `kafka.group_id`."
        )
    return _decoded(body, kind)


def _decoded(raw: bytes, kind: type[T]) -> T:
    try:
        return msgspec.msgpack.decode(raw, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Damaged(str(error)) from None
