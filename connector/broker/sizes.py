"""Keeping within each topic's `max.message.bytes`, which Kafka applies to a whole batch."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from . import codes
from .client import BrokerError, Message

_CLIENTS_LIMIT = 1_000_000  # bytes; librdkafka sends no more, whatever the topic takes
_SMALLEST_GUESS = 16 * 1024
_BATCH_OVERHEAD = 128  # bytes


class SizeLimits:
    """`describe` gives a topic's setting, or None if this principal may not read it.

    Such a topic is taken to have Kafka's default, and then half of that after each refusal.
    """

    def __init__(self, describe: Callable[[str, str], str | None]) -> None:
        self._describe = describe
        self._known: dict[str, int | None] = {}
        self._guess = _CLIENTS_LIMIT

    def of(self, topic: str) -> int:
        """The largest `Message.size` that the topic takes."""
        if topic not in self._known:
            setting = self._describe(topic, "max.message.bytes")
            self._known[topic] = int(setting) if setting else None
        return min(self._known[topic] or self._guess, _CLIENTS_LIMIT) - _BATCH_OVERHEAD

    def batches(self, messages: Sequence[Message]) -> Iterator[list[Message]]:
        """The messages in order. A producer that flushes after each list makes no batch too big."""
        batch: list[Message] = []
        sizes: Counter[str] = Counter()
        for message in messages:
            size = message.size
            limit = self.of(message.topic)
            if size > limit:
                self._known.clear()  # so that a remedy is noticed
                self._guess = _CLIENTS_LIMIT
                raise BrokerError(
                    f"a message of {size:,} bytes is too large for {message.topic}, which takes "
                    f"{limit:,}. Raise that topic's max.message.bytes"
                )
            if sizes[message.topic] + size > limit:
                yield batch
                batch = []
                sizes.clear()
            batch.append(message)
            sizes[message.topic] += size
        yield batch

    @contextmanager
    def learning(self) -> Iterator[None]:
        """Around a write. If Kafka refuses its size, the next one is made for the true limits."""
        try:
            yield
        except BrokerError as error:
            if error.code in (codes.MESSAGE_TOO_LARGE, codes.RECORD_LIST_TOO_LARGE):
                self._guess = max(self._guess // 2, _SMALLEST_GUESS)
            self._known.clear()
            raise
