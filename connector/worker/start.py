"""Where a partition is read from."""

from dataclasses import dataclass, field, replace

import structlog

from ..broker.client import Message, Partition
from ..broker.topic_ids import best_id, is_known, same_topic
from ..state.records import Position
from .context import Context
from .dead_letters import lost_messages

log = structlog.get_logger()


@dataclass(frozen=True)
class Start:
    topic_id: str
    offset: int
    end: int
    lost: int = 0  # messages before `offset`, that aged out unread
    letters: list[Message] = field(default_factory=list)  # about those; they go with the position
    truncated: bool = False
    former_id: str | None = None  # that this same topic was saved with, which may be unknown
    made_again: bool = False

    def is_foreign(self, topic_id: str, offset: int) -> bool:
        """Whether an offset that was saved no longer stands for the same message."""
        other_topic = topic_id not in (self.topic_id, self.former_id)
        return other_topic or self.truncated or offset >= self.end


def start_of(
    context: Context,
    source: Partition,
    topic_id: str,
    saved: Position | None,
    committed: int | None,
    bounds: tuple[int, int],
) -> Start:
    """The saved position is the truth. The group's offset can expire, or be ahead of it."""
    first, end = bounds
    where = str(source)
    former_id = None
    made_again = saved is not None and _is_made_again(saved, topic_id, end)
    if saved and not made_again:
        offset = saved.offset
        former_id = saved.topic_id
        topic_id = best_id(topic_id, former_id)
    elif saved:
        log.warning("the topic was made again; its streams go on from its start", partition=where)
        offset = first
    elif committed is not None:
        offset = committed
    elif context.kafka.start_from == "earliest" or source.topic in context.read_whole:
        offset = first
    else:
        offset = end
    start = Start(topic_id, offset, end, former_id=former_id, made_again=made_again)
    if offset < first:
        lost = first - offset
        log.error(
            "messages aged out of the topic before they were read; going on from the oldest. "
            "Raise the topic's retention above the longest outage",
            partition=where,
            lost=lost,
        )
        context.meters.rejected["lost"] += lost
        letter = lost_messages(context.kafka.dead_letter_topic, source, offset, lost)
        return replace(start, offset=first, lost=lost, letters=[letter])
    if offset > end:
        log.error("the topic has lost its latest messages; going on from its end", partition=where)
        return replace(start, offset=end, truncated=True)
    return start


def _is_made_again(saved: Position, topic_id: str, end: int) -> bool:
    if is_known(saved.topic_id) != is_known(topic_id):
        return saved.offset > end  # the ids cannot tell, but an upgrade loses no messages
    return not same_topic(saved.topic_id, topic_id)
