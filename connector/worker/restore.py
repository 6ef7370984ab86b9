"""Taking over a partition: its streams as they were last saved, and where to go on reading."""

import math
from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

import structlog

from ..broker.client import Message, Partition
from ..broker.topic_ids import is_known
from ..state import records, snapshots
from ..state.announcements import read_announced
from ..state.displacement import SnapshotChoice, choose
from ..state.topic import Stored, StoredStream
from ..stream.announced import Announced, Stale
from ..stream.output import Output
from ..stream.spec import Spec
from ..stream.stream import Stream
from .context import Context
from .parking import Parking
from .start import Start, start_of
from .task import Task
from .transactions import Announcement

log = structlog.get_logger()


@dataclass
class Restored:
    """The announcements are to be committed in order, before any task goes on."""

    tasks: dict[Partition, Task] = field(default_factory=dict)
    announcements: list[Announcement] = field(default_factory=list)
    expiry: float = math.inf  # when the first displaced snapshot is to be deleted


def restore(
    context: Context,
    topic_ids: Mapping[Partition, str],
    hold_from: Mapping[Partition, int],
    parking: Parking,
) -> Restored:
    client = context.client
    context.control.follow(wait=True)
    if context.routes.parked:
        context.routes.follow()
    stored = context.state.load(topic_ids)
    committed = client.committed(topic_ids)
    bounds = client.bounds(topic_ids)
    claimed = claims_by_partition(context)
    restored = Restored(announcements=parking.collect(stored))
    for source, topic_id in topic_ids.items():
        found = stored.pop(source)
        saved = _saved_position(source, found)
        start = start_of(context, source, topic_id, saved, committed.get(source), bounds[source])
        held_from = hold_from.get(source, 0)
        task = Task(context, source, start.topic_id, start.offset, found.decoder_parts, held_from)
        restored.tasks[source] = task
        for name in sorted(found.streams):
            own = found.streams.pop(name)  # so that the next stream can reuse its memory
            if not _is_arriving(context, source, name):
                _StreamRestore(context, task, start, name, own).run(restored)
        for name in sorted(claimed[source]):
            if changes := _claim_changes(context, source, start, name, claimed):
                restored.announcements.append(Announcement([], changes))
        last = [*start.letters, task.position_record(start.offset)]
        restored.announcements.append(Announcement([], last))
    return restored


def claims_by_partition(context: Context) -> defaultdict[Partition, set[str]]:
    names = defaultdict(set)
    for source, name in context.control.claimed():
        names[source].add(name)
    return names


def _is_arriving(context: Context, source: Partition, name: str) -> bool:
    """Whether the stream may have been handed to this partition, by a move that is not over."""
    if not context.targets or context.catalog.named(name, source.topic):
        return False
    entry, _ = context.catalog.config.entry_of(name) or ("", ())
    return entry in context.targets


def _claim_changes(
    context: Context,
    source: Partition,
    start: Start,
    name: str,
    claimed: Mapping[Partition, Set[str]],
) -> list[Message]:
    """What withdraws a claim that no longer counts, or adds the topic's id to one that lacks it.

    Without the id, the claim would still count after the topic is made again.
    """
    control = context.control
    if _is_arriving(context, source, name):
        return []
    spec = context.catalog.named(name, source.topic)
    if spec is None or context.owner(spec) != source:
        return [control.withdrawal(source, name)]
    if control.owner(name, {start.topic_id}) == source:
        return []
    if start.made_again:
        return [control.withdrawal(source, name)]
    if not is_known(start.topic_id) or spec.entry in context.targets:
        return []
    # The new claim comes last, so any that lost to the old one must go too.
    rivals = [partition for partition, names in claimed.items() if name in names]
    claim = context.routes.claim(source, name, records.Claim(start.topic_id, spec.entry))
    return [*(control.withdrawal(rival, name) for rival in rivals), claim]


def _saved_position(source: Partition, stored: Stored) -> records.Position | None:
    try:
        return records.unpack(stored.position, records.Position) if stored.position else None
    except records.Damaged as error:
        log.error("a saved position is damaged", partition=str(source), cause=str(error))
        return None


class _StreamRestore:
    def __init__(
        self, context: Context, task: Task, start: Start, name: str, stored: StoredStream
    ) -> None:
        self._context = context
        self._task = task
        self._start = start
        self._name = name
        self._stored = stored
        self._keys = context.state.keys(task.source, name)
        self._now = context.clock()
        self._output = Output()

    def run(self, restored: Restored) -> None:
        context = self._context
        spec = context.catalog.named(self._name, self._task.source.topic)
        identity = context.control.identity(spec) if spec else None
        keep_for = context.kafka.keep_displaced
        choice = choose(self._name, self._stored, identity, context.control, self._now, keep_for)
        stream = self._saved_stream(spec, choice) if spec else None
        announced = self._announced(identity, choice)
        self._announce_changes(announced, spec, choice)
        messages = choice.messages(self._keys, self._stored)

        shelved = announced.shelf and (spec or announced.shelf.until > self._now)
        ahead = announced.ahead_of(self._start.offset)
        unfinished = announced.alarm or announced.not_charted or shelved or ahead
        if spec and identity and (stream or unfinished):
            messages += self._adopt(stream or self._new_stream(spec), announced, identity, choice)
        elif choice.displaced:
            self._task.protect_chunks(self._name, choice.displaced_chunks())
        record = records.pack(announced.snapshot()) if stream or unfinished else None
        if record != self._stored.announced and (self._stored.announced or self._output.events):
            messages.insert(0, self._keys.announced(record))

        if messages or self._output.events:
            restored.announcements.append(Announcement(self._output.events, messages))
        for kept in choice.displaced.values():
            restored.expiry = min(restored.expiry, kept.at + keep_for)

    def _new_stream(self, spec: Spec) -> Stream:
        return Stream(spec, self._task.source, self._context.fitter, self._now)

    def _saved_stream(self, spec: Spec, choice: SnapshotChoice) -> Stream | None:
        if choice.snapshot is None:
            return None
        stream = self._new_stream(spec)
        try:
            snapshots.load(stream, choice.snapshot, self._stored.chunks)
        except records.Damaged as error:
            choice.discard(error)
            return None
        if choice.revived:  # it may have been sending all the while
            stream.note_heard(self._now)
        return stream

    def _announced(self, identity: records.Identity | None, choice: SnapshotChoice) -> Announced:
        start = self._start
        raw = self._stored.announced
        state = read_announced(self._name, raw, start.topic_id, identity, choice.snapshot)
        announced = Announced(self._name, state)
        if state and start.is_foreign(state.topic_id, state.offset):
            announced.forget_offsets()
        saved = choice.snapshot
        foreign = saved and start.is_foreign(saved.topic_id, saved.offset)
        changed = choice.ended or (saved and saved.identity != identity)
        if state and state.counted_repeats and (start.lost or foreign or changed):
            announced.forget_offsets()  # a count holds only if the same events come again
        return announced

    def _announce_changes(
        self, announced: Announced, spec: Spec | None, choice: SnapshotChoice
    ) -> None:
        now = self._now
        output = self._output
        if spec is None:
            announced.end_chart("it is no longer in the config", now, output)
            announced.resume("is no longer in the config", now, output)
            return
        announced.attach(self._start.topic_id, spec.tags)
        if choice.revived:
            log.info(
                "the stream goes on from the state that it had with this config", stream=spec.name
            )
        elif choice.ended:
            log.warning("the stream starts again", stream=spec.name, reason=choice.ended)
        if choice.ended:
            announced.end_chart(f"it starts again, as {choice.ended}", now, output)
        if choice.was_reset and spec.values:
            announced.resume("was reset, and is forgotten unless it sends again", now, output)
        if self._start.lost and choice.snapshot and not announced.stale:
            text = (
                f"may have missed samples: {self._start.lost:,} of the messages on "
                f"{self._task.source} aged out unread"
            )
            announced.go_stale(Stale("lost", "message", self._start.offset), text, now, output)

    def _adopt(
        self,
        stream: Stream,
        announced: Announced,
        identity: records.Identity,
        choice: SnapshotChoice,
    ) -> list[Message]:
        """Add the stream to its task. Returns its snapshot, if that has changed."""
        saved = choice.snapshot
        writer = snapshots.SnapshotWriter(self._keys, identity, saved, choice.displaced_chunks())
        if saved:
            writer.note_restored(stream, saved)
        stream.announced = announced
        self._task.adopt(stream, writer)
        if saved and self._start.is_foreign(saved.topic_id, saved.offset):
            stream.forget_offsets()
        elif saved is None or saved.topic_id == self._start.topic_id:
            return []
        chunks, snapshot = writer.write(stream, self._start.topic_id)
        return chunks + snapshot
