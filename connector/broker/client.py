"""What the worker needs from Kafka."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import msgspec

_RECORD_OVERHEAD = 32  # bytes at most, for its lengths, offset and time

Headers = Sequence[tuple[str, bytes | None]] | None


class HeaderSource(Protocol):
    """A message of confluent-kafka. To ask it for its headers takes time, and few streams must."""

    def headers(self) -> Headers: ...


class Partition(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class Record(msgspec.Struct, frozen=True, gc=False):
    """A message that was read."""

    offset: int
    timestamp: int  # milliseconds
    key: bytes | None
    value: bytes | None
    headers: Headers | HeaderSource = None  # read them with `header_of`


def header_of(record: Record, name: str) -> bytes | None:
    """The value of a header. This is no method, as kafka-python's own records serve as `Record`."""
    headers = record.headers
    if headers is not None and not isinstance(headers, Sequence):
        headers = headers.headers()
    return dict(headers).get(name) if headers else None


class Message(NamedTuple):
    """A message to write. Without a partition, its key chooses one."""

    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None

    @property
    def size(self) -> int:
        """The bytes that it adds to a batch."""
        return _RECORD_OVERHEAD + len(self.key or b"") + len(self.value or b"")


class TopicInfo(NamedTuple):
    id: str  # differs if the topic is made again, but may be unknown: see topic_ids.py
    partitions: int


Batches = Mapping[Partition, Sequence[Record]]  # what one poll gives


class BrokerError(Exception):
    """A call failed or took too long. What it was writing may or may not have been written."""

    def __init__(self, text: str, code: int | None = None) -> None:
        super().__init__(text)
        self.code = code  # of Kafka's protocol, if the broker gave one


class BrokerClient(Protocol):
    """One member of a consumer group, with its producer."""

    def topics(self, names: Collection[str]) -> dict[str, TopicInfo]:
        """Those of the topics that exist."""

    def topic_names(self) -> list[str]:
        """Of all the topics that this principal may see."""

    def create_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        """Make the topic, unless it exists, with the user's settings on top of these.

        All of these but `cleanup.policy` are tuning, which is dropped if the broker refuses it.
        Any other refusal is a `UserError`.
        """

    def check_topic(
        self, name: str, partitions: int | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        """Fail as `create_topic` would, and create nothing."""

    def check_transactions(self) -> None:
        """Raise `UserError` if this client is to use transactions, and the broker allows none."""

    def cleanup_policy(self, topic: str) -> str: ...

    def size_limit(self, topic: str) -> int:
        """The largest `Message.size` that `commit` can write to this topic."""

    def subscribe(self, topics: Collection[str]) -> None:
        """Join the group. To change the topics, `close` first."""

    def poll(self, timeout: float, most: int = 10_000) -> Mapping[Partition, Sequence[Record]]:
        """The next committed records of the partitions that were started."""

    def reassigned(self) -> list[Partition] | None:
        """This member's partitions, if they were taken away or given since the last call.

        All work on the earlier ones is then void, and each new one waits for `start`.
        """

    def committed(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """The group's offsets, for the partitions that have one."""

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        """The first offset of each, and the one after its last committed record."""

    def offset_at(self, partition: Partition, milliseconds: int) -> int:
        """Of the first record at or after this time, or the end."""

    def start(self, partition: Partition, offset: int) -> None: ...

    def pause(self, partition: Partition, paused: bool) -> None: ...

    def position(self, partition: Partition) -> int:
        """The next offset to poll, which is past any transaction markers that were read."""

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        """Write the messages, then the group's offsets: as one transaction, if there are those.

        With offsets, it fails unless this member still has the partitions that it was last given.
        The messages are in the log before that check, so a new owner's `read` waits for them.
        """

    def read(
        self,
        starts: Mapping[Partition, int],
        wait: bool = True,
        ends: Mapping[Partition, int] | None = None,
    ) -> Iterator[tuple[Partition, Record]]:
        """The committed records from these offsets to the present end, outside the group.

        It waits for open transactions. Without `wait`, it stops at the first. With `ends`, which
        must be within `bounds`, it stops before those offsets.
        """

    def close(self) -> None:
        """Leave the group and drop the connections. A later call connects again."""
