"""The ledger: a compacted topic that holds all that the notifier must remember.

A key is the JSON list `[route, kind, name]`, and a value is `{"version": 1, "record": {...}}`.
This format is a promise: change it only with a new version.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import msgspec
import structlog

from ..broker.client import BrokerClient, Message, Partition
from ..errors import Fatal, UserError
from ..state.records import TOPIC_SETTINGS
from .delivery import Role

log = structlog.get_logger()

VERSION = 1


class Incident(msgspec.Struct, omit_defaults=True):
    """An open alarm, or a time without charting. Its events are JSON text."""

    event: str  # the latest `raised` or `stale`
    waiting_since: float  # `unacknowledged_for` counts from here
    told: str | None = None  # the latest of its events that went to the route
    acknowledged: bool = False


class StreamRecord(msgspec.Struct, omit_defaults=True):
    """What is open on one stream."""

    incidents: dict[str, Incident] = {}  # by subject: `alarm`, `stale`, or the notifier's reason
    shelved_until: float | None = None
    # The partition and offset of its last event. Without transactions, a kill can leave this
    # record ahead of the route's progress, and the events between must not be applied twice.
    place: tuple[int, int] | None = None

    @property
    def is_empty(self) -> bool:
        return not self.incidents and self.shelved_until is None


class Letter(msgspec.Struct, omit_defaults=True):
    """A notification that waits in a route's outbox. Its events are JSON text."""

    number: int  # its place in the outbox
    stream: str
    event: str
    role: Role
    earlier: str | None = None
    is_escalation: bool = False
    is_urgent: bool = False  # whether it begins a critical incident


class Progress(msgspec.Struct):
    """How far a route has read the alarm topic. Offsets are by partition."""

    topic: str
    topic_id: str
    offsets: dict[int, int]
    history_ends: dict[int, int]  # events before these are from before the route's first start

    def is_history(self, place: tuple[int, int]) -> bool:
        partition, offset = place
        return offset < self.history_ends.get(partition, 0)


Stored = StreamRecord | Letter | Progress
Changes = dict[tuple[str, str], Stored | None]  # by kind and name; None deletes a record
_KINDS: dict[str, type[Stored]] = {"stream": StreamRecord, "letter": Letter, "progress": Progress}


class _Envelope(msgspec.Struct):
    version: int
    record: msgspec.Raw


@dataclass
class RouteRecords:
    progress: Progress | None = None
    streams: dict[str, StreamRecord] = field(default_factory=dict)
    letters: dict[str, Letter] = field(default_factory=dict)

    def add(self, name: str, record: Stored) -> None:
        if isinstance(record, Progress):
            self.progress = record
        elif isinstance(record, Letter):
            self.letters[name] = record
        else:
            self.streams[name] = record

    def deletions(self) -> Changes:
        """The progress goes first, since a route without it makes a first start."""
        letters = [("letter", name) for name in self.letters]
        streams = [("stream", name) for name in self.streams]
        return dict.fromkeys([("progress", ""), *letters, *streams])


class Ledger:
    def __init__(self, client: BrokerClient, topic: str) -> None:
        self.partition = Partition(topic, 0)
        self._client = client

    def prepare(self) -> None:
        """Create the topic, or check that the one that exists cannot lose records."""
        topic = self.partition.topic
        self._client.create_topic(topic, 1, TOPIC_SETTINGS)
        if (policy := self._client.cleanup_policy(topic)) != "compact":
            raise UserError(
                f"The notifier's topic {topic} has cleanup.policy={policy}, so Kafka would delete "
                "the record of what has been told. Change it to `compact`."
            )

    def load(self) -> dict[str, RouteRecords]:
        """By route. This waits for the open transaction of a notifier that was killed."""
        first, _ = self._client.bounds([self.partition])[self.partition]
        latest: dict[bytes, bytes] = {}
        for _, record in self._client.read({self.partition: first}):
            if record.value is None:
                latest.pop(record.key or b"", None)
            else:
                latest[record.key or b""] = record.value
        routes = defaultdict[str, RouteRecords](RouteRecords)
        for key, value in latest.items():
            try:
                route, kind, name = msgspec.json.decode(key, type=tuple[str, str, str])
                routes[route].add(name, self._unpack(kind, value))
            except (msgspec.DecodeError, UnicodeDecodeError, KeyError) as error:
                log.error("a record in the notifier's topic is damaged", cause=str(error))
        return dict(routes)

    def messages(self, route: str, changes: Changes) -> list[Message]:
        return [
            Message(self.partition.topic, msgspec.json.encode([route, *key]), _pack(record), 0)
            for key, record in changes.items()
        ]

    def _unpack(self, kind: str, value: bytes) -> Stored:
        envelope = msgspec.json.decode(value, type=_Envelope)
        if envelope.version > VERSION:
            raise Fatal(
                f"The topic {self.partition.topic} has a record of format {envelope.version}, from "
                f"a newer release, and this one reads {VERSION}. Upgrade Driftline."
            )
        record: Stored = msgspec.json.decode(envelope.record, type=_KINDS[kind])
        return record


def _pack(record: Stored | None) -> bytes | None:
    return None if record is None else msgspec.json.encode({"version": VERSION, "record": record})
