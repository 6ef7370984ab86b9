"""Writing to Kafka: in transactions of a bounded size, that only a partition's owner can commit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import structlog

from ..broker.client import Message, Partition
from ..stream.events import TimedEvent
from .context import Context
from .shortening import encoded, shortened

log = structlog.get_logger()

_SLICE_BYTES = 2**20  # so that no transaction times out, or keeps an alarm waiting
_MESSAGE_OVERHEAD = 200  # bytes, for its key and headers

Group = Sequence[Message]  # messages that must be committed together
Offsets = Mapping[Partition, int]


class Announcement(NamedTuple):
    """One stream's events, with the records that stop them from going out twice."""

    events: Sequence[TimedEvent]
    records: Group


def slices(groups: Iterable[Group]) -> Iterator[list[Message]]:
    messages: list[Message] = []
    size = 0
    for group in groups:
        messages += group
        size += sum(_MESSAGE_OVERHEAD + len(message.value or b"") for message in group)
        if size >= _SLICE_BYTES:
            yield messages
            messages = []
            size = 0
    if messages:
        yield messages


def commit(context: Context, messages: Group, held: Offsets, moved: Offsets | None = None) -> None:
    """`held` are offsets as they stand: Kafka checks our membership only if a commit has some."""
    for_people = context.kafka.alarm_topic, context.kafka.dead_letter_topic
    limit = context.client.size_limit
    messages = [shortened(m, limit(m.topic)) if m.topic in for_people else m for m in messages]
    if context.kafka.delivery == "at_least_once":
        context.client.commit([], held)  # nothing can be taken back, so check first
    context.client.commit(messages, {**held, **(moved or {})})


def publish(context: Context, announcements: Sequence[Announcement], held: Offsets) -> None:
    """Events go out at once. InfluxDB gets them afterwards, so it has none that Kafka lacks."""
    events = [timed for announcement in announcements for timed in announcement.events]
    for messages in slices(_messages(context, announcement) for announcement in announcements):
        commit(context, messages, held)
    context.event_store.put(events)
    for event, _ in events:
        log.info(event.kind, stream=event.stream, message=event.message)
        context.meters.events[event.kind] += 1


def _messages(context: Context, announcement: Announcement) -> Group:
    topic = context.kafka.alarm_topic
    events = [
        Message(topic, event.stream.encode(), encoded(event)) for event, _ in announcement.events
    ]
    reminders = context.event_store.reminders(announcement.events)
    return [*reminders, *events, *announcement.records]
