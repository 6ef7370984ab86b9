"""The state of topics that the config no longer reads, which no task will ever restore.

Their streams are displaced, as any stream is that leaves the config, and in the end deleted.
"""

from collections.abc import Collection

from ..broker.client import Partition
from ..state import records
from ..state.announcements import read_announced
from ..state.displacement import choose
from ..state.topic import Stored
from ..stream.announced import Announced
from ..stream.output import Output
from .context import Context
from .restore import claims_by_partition
from .transactions import Announcement, Offsets, publish

SIGN_OF_LIFE = 60.0  # seconds between the saves of a partition's position, at most
# In a rolling deploy, a worker with another config may be reading the topic.
_ABANDONED_AFTER = 3 * SIGN_OF_LIFE


class Orphans:
    """One worker of the group keeps this."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._next_look = 0.0
        self._seen: dict[Partition, tuple[bytes | None, float]] = {}  # position, and when to look

    def sweep(self, held: Offsets) -> None:
        context = self._context
        now = context.clock()
        if now < self._next_look or context.targets:  # a move leaves claims on unread topics
            return
        self._next_look = now + SIGN_OF_LIFE
        claimed = {source for source, _ in context.control.claimed()}
        orphans = [source for source in claimed if not self._is_read(source.topic)]
        due = [source for source in orphans if now >= self._seen.get(source, (None, 0))[1]]
        for source, stored in context.state.load(due).items() if due else ():
            look_again = now + _ABANDONED_AFTER
            if source in self._seen and self._seen[source][0] == stored.position:
                look_again = _retire(context, source, stored, held)
            self._seen[source] = stored.position, look_again

    def _is_read(self, topic: str) -> bool:
        """A topic that is named may come back. One that matched a pattern is gone for good."""
        catalog = self._context.catalog
        awaited = topic in catalog.topics or topic in catalog.repartitions
        return topic in self._context.topics.charted or (
            awaited and bool(catalog.charted_from(topic))
        )


def retire(context: Context, sources: Collection[Partition], held: Offsets) -> None:
    """At once, for a worker that has these partitions, and whose config has just dropped them."""
    for source, stored in context.state.load(sources).items():
        _retire(context, source, stored, held)


def _retire(context: Context, source: Partition, stored: Stored, held: Offsets) -> float:
    """Returns when the rest is to be deleted."""
    now = context.clock()
    keep_for = context.kafka.keep_displaced
    # The position and what was announced stay as long, in case the topic is read again.
    expiry = _saved_at(stored) + keep_for
    announcements = []
    for name, found in sorted(stored.streams.items()):
        keys = context.state.keys(source, name)
        choice = choose(name, found, None, context.control, now, keep_for)
        expiry = max([expiry, *(kept.at + keep_for for kept in choice.displaced.values())])
        announced = Announced(name, read_announced(name, found.announced, "", None, None))
        output = Output()
        announced.end_chart("its topic is no longer in the config", now, output)
        announced.resume("is no longer in the config", now, output)
        messages = choice.messages(keys, found)
        if output.events:
            messages.append(keys.announced(records.pack(announced.snapshot())))
        announcements.append(Announcement(output.events, messages))
    if now >= expiry:  # the claims go last, since they are how an orphan is found
        claimed = sorted(claims_by_partition(context)[source])
        unanswered = [key for key, _ in context.control.commands() if key.source == source]
        deletions = [
            *(context.state.keys(source, name).announced(None) for name in stored.streams),
            *context.state.decoder_parts(source, dict.fromkeys(stored.decoder_parts)),
            *([context.state.forwarded(source, None)] if stored.forwarded else []),
            context.state.position(source, None),
            *(m for key in unanswered for m in context.control.answer(key, None)),
            *(context.control.withdrawal(source, name) for name in claimed),
        ]
        announcements += [Announcement([], [message]) for message in deletions]
    publish(context, announcements, held)
    return expiry


def _saved_at(stored: Stored) -> float:
    try:
        return records.unpack(stored.position or b"", records.Position).saved_at
    except records.Damaged:
        return 0.0
