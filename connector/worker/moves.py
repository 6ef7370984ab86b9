"""One assignment's part in a change of routes, after which the streams go on as they were.

1. Every reader of the topics concerned stands still. One worker, the leader, writes down where
   the old source partitions end. That is the cut.
2. The old route is charted up to the cut, and saved.
3. The owner of each old partition hands its streams' records to their new partitions.
4. The leader sets the new route's positions to the cut, and puts that route in force.

Each step is stored, so after a crash or a rebalance the next owners go on with the move.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from uuid import uuid4

import structlog

from ..broker.client import Batches, Message, Partition
from ..broker.topic_ids import same_topic
from ..state import records
from ..state.announcements import read_announced
from ..state.routes import Move, Reader
from ..state.topic import Stored
from ..stream.announced import Announced
from ..stream.output import Output
from .context import Context
from .forwarder import Forwarder, saved_positions
from .handover import Handover
from .task import Task
from .transactions import Announcement, Offsets, commit, publish

log = structlog.get_logger()

_NO_LIMIT = sys.maxsize
_LOOK_EVERY = 0.25  # seconds


class Mover:
    """It does nothing unless `context.targets` has an entry."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._routes = context.routes
        self._stopped: set[Partition] = set()
        self._cut: dict[Partition, int] = {}
        self._move: Move | None = None
        self._left: set[Partition] = set()
        self._next_look = 0.0
        topics = context.topics
        moving = context.targets.keys()
        catalog = context.catalog
        new = catalog.rerouted(context.targets)
        sources = [t for t in topics.all if t not in catalog.repartitions] if moving else []
        self._old_sources = {t for t in sources if moving & set(catalog.entries_on(t))}
        # Their other readers must wait, or the moving streams would miss what those had read.
        self._new_sources = {t for t in sources if moving & set(new.entries_on(t))}
        self._old_homes = {t for t in topics.charted if moving & set(catalog.charted_from(t))}
        self._note_move()

    def hold_from(self, sources: Iterable[Partition]) -> dict[Partition, int]:
        """For `Task`. One that kept its rejected messages for a better config would never drain."""
        return {source: _NO_LIMIT for source in sources if self._must_drain(source)}

    def has_left(self, source: Partition) -> bool:
        """Whether the partition is handed over, so that its task must do nothing more."""
        return source in self._left

    def limit(self, source: Partition) -> int:
        """The offset before which a reader of this partition must stop."""
        concerned = source.topic in self._old_sources or source.topic in self._new_sources
        return self._cut.get(source, 0) if concerned else _NO_LIMIT

    def within_limits(self, batches: Batches) -> Batches:
        """The messages before the cut. A partition that has gone past it is paused there."""
        if not self._context.targets:
            return batches
        kept = {}
        for source, batch in batches.items():
            limit = self.limit(source)
            before = [record for record in batch if record.offset < limit]
            if before:
                kept[source] = before
            if len(before) < len(batch):
                self._context.client.start(source, batch[len(before)].offset)
                self._context.client.pause(source, True)
                self._stopped.add(source)
        return kept

    def advance(
        self, tasks: Mapping[Partition, Task], forwarders: Sequence[Forwarder], held: Offsets
    ) -> None:
        """Take the steps that are due. No checkpoint may be under way."""
        now = self._context.clock()
        if not self._old_homes or now < self._next_look:
            return
        self._next_look = now + _LOOK_EVERY
        self._routes.follow()
        leads = Partition(min(self._old_homes), 0) in tasks
        self._note_move()
        if self._move is None:
            if leads:
                self._begin(held)
            return
        if self._routes.move != self._move:  # it is over, and the worker is about to join again
            return
        for forwarder in forwarders:
            if self._awaits("forwarder", forwarder.home) and self._has_forwarded(forwarder):
                self._commit([self._routes.finish("forwarder", forwarder.home, self._move)], held)
        for task in tasks.values():
            if self._awaits("task", task.source) and self._is_drained(task):
                self._left.add(task.source)
                self._hand_over(task.source, held)
                self._commit([self._routes.finish("task", task.source, self._move)], held)
        if leads and all(self._routes.has_finished(*reader) for reader in self._readers):
            switch = self._routes.switch(self._context.targets)
            self._commit([*self._new_positions(), *switch, *self._routes.ending()], held)

    def _must_drain(self, source: Partition) -> bool:
        return source.topic in self._old_sources or source.topic in self._old_homes

    def _note_move(self) -> None:
        context = self._context
        move = self._routes.move
        if self._move or not (move and move.targets.keys() & context.targets.keys()):
            return
        self._move = move
        self._left = {p for _, p in self._readers if self._routes.has_finished("task", p)}
        ids = {topic: info.id for topic, info in context.topics.all.items()}
        self._cut = {
            Partition(topic, number): at.offset
            for topic, number, at in move.cut
            if topic in ids and same_topic(ids[topic], at.topic_id)
        }
        for source in self._stopped:
            context.client.pause(source, False)

    def _begin(self, held: Offsets) -> None:
        context = self._context
        topics = context.topics.all
        sources = [Partition(t, n) for t in self._old_sources for n in range(topics[t].partitions)]
        cut = [
            (*source, records.Position(topics[source.topic].id, end))
            for source, (_, end) in sorted(context.client.bounds(sources).items())
        ]
        log.info("streams are changing their route", entries=sorted(context.targets))
        self._commit([self._routes.beginning(Move(uuid4().hex, dict(context.targets), cut))], held)
        self._note_move()

    @cached_property
    def _readers(self) -> set[tuple[Reader, Partition]]:
        """All that must get to the cut, including those that only other entries use."""
        topics = self._context.topics
        readers: set[tuple[Reader, Partition]] = set()
        for topic, info in topics.charted.items():
            if self._must_drain(Partition(topic, 0)):
                readers.update(("task", Partition(topic, n)) for n in range(info.partitions))
            if self._old_sources & topics.forwarded.get(topic, {}).keys():
                readers.add(("forwarder", Partition(topic, 0)))
        return readers

    def _awaits(self, reader: Reader, source: Partition) -> bool:
        return (reader, source) in self._readers and not self._routes.has_finished(reader, source)

    def _has_forwarded(self, forwarder: Forwarder) -> bool:
        positions = forwarder.committed
        return bool(positions) and all(at >= self._cut.get(p, 0) for p, at in positions.items())

    def _is_drained(self, task: Task) -> bool:
        source = task.source
        client = self._context.client
        if task.unsaved or task.fitting or task.within_batch:
            return False
        if source.topic in self._old_sources:
            return client.position(source) >= self.limit(source)
        if not self._routes.has_finished("forwarder", Partition(source.topic, 0)):
            return False
        if client.position(source) < client.bounds([source])[source][1]:
            return False
        # The forwarder's last transaction may not have shown here yet. This waits for it.
        return not list(client.read({source: client.position(source)}))

    @cached_property
    def _handover(self) -> Handover:
        context = self._context
        return Handover(
            context.state,
            context.control,
            self._routes,
            context.catalog,
            context.topics,
            context.targets,
        )

    def _hand_over(self, source: Partition, held: Offsets) -> None:
        context = self._context
        context.control.follow(wait=True)
        self._routes.follow()
        stored = context.state.load([source])[source]
        moves = [Announcement([], group) for group in self._handover.moves(source, stored)]
        publish(context, [*self._end_turning_away(source, stored), *moves], held)

    def _end_turning_away(self, source: Partition, stored: Stored) -> list[Announcement]:
        """A `stale` about messages on the wrong partition ends with the route that it was about."""
        announcements = []
        for name, found in sorted(stored.streams.items()):
            entry = self._handover.leaving_entry(name, source)
            if entry and found.announced and not self._handover.lives_on(source, name, entry):
                announced = Announced(name, read_announced(name, found.announced, "", None, None))
                output = Output()
                announced.resume(f"is no longer read from {source}", self._context.clock(), output)
                deletion = self._context.state.keys(source, name).announced(None)
                announcements.append(Announcement(output.events, [deletion]))
        return announcements

    def _new_positions(self) -> list[Message]:
        """Start the readers that the new routes add at the cut, with what decoders knew there."""
        old = self._context.topics
        new = self._handover.new_topics
        messages = []
        for topic in sorted(new.charted.keys() - old.charted.keys()):
            if topic in new.forwarded:
                messages += self._start_forwarder(Partition(topic, 0))
            else:
                messages += self._start_tasks(topic)
        return messages

    def _start_tasks(self, topic: str) -> list[Message]:
        context = self._context
        homes = [
            Partition(home, 0) for home, own in context.topics.forwarded.items() if topic in own
        ]
        parts = self._decoder_parts(homes)
        messages = []
        for source, offset in self._cut.items():
            if source.topic == topic:
                messages.append(self._position(source, offset))
                messages += context.state.decoder_parts(source, parts)
        return messages

    def _start_forwarder(self, home: Partition) -> list[Message]:
        context = self._context
        new = self._handover.new_topics
        sources = new.forwarded[home.topic]
        cut = {
            source: records.Position(sources[source.topic].id, offset)
            for source, offset in self._cut.items()
            if source.topic in sources
        }
        if not cut:
            return []
        positions = {**saved_positions(home, context.state.load([home])[home]), **cut}
        forwarding = records.Forwarding([(*source, at) for source, at in positions.items()])
        old_homes = [Partition(topic, 0) for topic in self._old_homes]
        own = [Partition(home.topic, n) for n in range(new.charted[home.topic].partitions)]
        return [
            context.state.forwarded(home, records.pack(forwarding)),
            *context.state.decoder_parts(home, self._decoder_parts([*cut, *old_homes])),
            *(self._position(p, end) for p, (_, end) in context.client.bounds(own).items()),
        ]

    def _decoder_parts(self, sources: Sequence[Partition]) -> dict[str, bytes]:
        stored = self._context.state.load(sources)
        return {name: part for own in stored.values() for name, part in own.decoder_parts.items()}

    def _position(self, source: Partition, offset: int) -> Message:
        topic_id = self._handover.new_topics.charted[source.topic].id
        position = records.Position(topic_id, offset, self._context.clock())
        return self._context.state.position(source, records.pack(position))

    def _commit(self, messages: list[Message], held: Offsets) -> None:
        commit(self._context, messages, held)
        self._routes.follow()
