"""The work on one source partition: its streams, and how far it has got."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import structlog

from ..broker.client import Message, Partition, Record
from ..decode.readings import Arrival
from ..routing.catalog import Catalog
from ..routing.decoders import Decoders
from ..routing.entry import Routed
from ..routing.repartition import ForwardedRouter
from ..routing.router import Router
from ..state import records
from ..state.snapshots import SnapshotWriter
from ..stream.announced import Stale
from ..stream.events import TimedEvent
from ..stream.liveness import FEWEST_LOST, Outage, PartitionView
from ..stream.orders import Command
from ..stream.output import Output, Rejected
from ..stream.slices import Slice
from ..stream.spec import Spec
from ..stream.stream import Stream
from .context import Context
from .dead_letters import DeadLetters
from .fitting_streams import FittingStreams
from .rejections import Rejections, too_many_streams, wrong_partition
from .transactions import Announcement
from .unfinished import UnfinishedBatch

log = structlog.get_logger()

_MOST_WAITING_BYTES = 16 * 2**20  # of samples that wait for fits
RETRY_AFTER = 5.0  # seconds, for messages that cannot be decoded yet


@dataclass
class Unsaved:
    """A task's work since its last checkpoint."""

    source: Partition
    position: int
    groups: list[list[Message]]
    last: list[Message]  # these go with the position
    points: dict[Stream, int]

    def note_written(self) -> None:
        for stream, count in self.points.items():
            stream.note_written(count)


class Task:
    def __init__(
        self,
        context: Context,
        source: Partition,
        topic_id: str,
        position: int,
        decoder_parts: Mapping[str, bytes],
        hold_from: int,
    ) -> None:
        """Rejected messages before `hold_from` are known to be junk, and not the config's fault."""
        self.source = source
        self.topic_id = topic_id
        self.position = position  # the next offset to read
        self.committed = position  # and to restart from
        self.saved_at = context.clock()
        self.streams: dict[str, Stream] = {}
        self.letters = DeadLetters(context.kafka.dead_letter_topic, source)
        self._context = context
        self._decoders = Decoders(context.catalog, decoder_parts)
        self._decoder_changes: dict[str, bytes | None] = {}  # unsaved, and up to the position
        self._unfinished: UnfinishedBatch | None = None
        self._router = _router(context.catalog, source.topic, self._decoders)
        self._writers: dict[str, SnapshotWriter] = {}
        self._displaced_chunks: dict[str, frozenset[str]] = {}
        self._owned: dict[str, Stream] = {}  # which only a reset, and so a restore, can change
        self._changed: set[Stream] = set()  # since the last checkpoint
        self._fitting = FittingStreams()
        self._alarmed: set[Stream] = set()  # every alarm begins with an event, or is restored
        self._unconfirmed: dict[str, Stream] = {}  # whose alarm may not be what was announced
        self._saved_position = position
        self._position_made_at = self.saved_at
        self._hold_from = hold_from
        self._rejections = Rejections(source)
        self._postponed: Outage | None = None
        self._retry_at = 0.0
        self._end_seen: tuple[float, int] | None = None  # when, and the end at that time
        self._read_at = 0.0  # the time up to which the partition has been read in full
        self._saved_read_at = 0.0  # the same, for what is in the snapshots

    @property
    def unsaved(self) -> bool:
        return bool(self._changed) or self.position != self._saved_position

    @property
    def position_age(self) -> float:
        """Seconds since its last position record."""
        return self._context.clock() - self._position_made_at

    @property
    def changed_streams(self) -> int:
        return len(self._changed)

    @property
    def fitting(self) -> bool:
        return bool(self._fitting)

    @property
    def in_alarm(self) -> bool:
        """Whether any of its streams is, shelved or not."""
        return any(stream.announced.standing_alarm for stream in self._alarmed)

    @property
    def holding(self) -> bool:
        """Whether it commits nothing, so that a corrected config reads the same messages."""
        return self._rejections.nearly_all_for_long and self.position > self._hold_from

    @property
    def within_batch(self) -> bool:
        """Whether some of the messages that it was last given wait for a later slice."""
        return self._unfinished is not None

    @property
    def can_go_on(self) -> bool:
        """Whether it is within a batch, and ready for the next slice."""
        return self.within_batch and not self._waits_for_fits

    @property
    def overloaded(self) -> bool:
        """Whether it should read no more for now."""
        return self.within_batch or self._waits_for_fits or self._context.clock() < self._retry_at

    @property
    def read_until(self) -> int:
        """The offset before which nothing is left to chart. It may be past transaction markers."""
        return self.position if self.within_batch else self._context.client.position(self.source)

    @property
    def _waits_for_fits(self) -> bool:
        return self._fitting.waiting_bytes > _MOST_WAITING_BYTES

    def owner(self, spec: Spec) -> Partition | None:
        """The partition that the stream lives on, if it has claimed one."""
        return self.source if spec.name in self._owned else self._context.owner(spec)

    def charted(self) -> Iterator[Stream]:
        """Its streams, but for those that live on another partition. Any thread may ask."""
        return (stream for stream in list(self.streams.values()) if not self._elsewhere(stream))

    def problems(self) -> list[str]:
        found = self._rejections.problems()
        if postponed := self._postponed:
            found.append(postponed.text)
        now = self._context.clock()
        for stream in list(self.streams.values()):
            if refusal := stream.refusal(now):
                found.append(f"InfluxDB refuses every point of {stream.spec.name}: {refusal}")
        return found

    def adopt(self, stream: Stream, writer: SnapshotWriter) -> None:
        """Take a stream that was restored."""
        name = stream.spec.name
        self.streams[name] = stream
        self._writers[name] = writer
        self._unconfirmed[name] = stream
        self._fitting.note([stream])
        self._note_alarm(stream)

    def protect_chunks(self, name: str, chunks: frozenset[str]) -> None:
        """Of displaced snapshots, in case a stream of this name turns up."""
        self._displaced_chunks[name] = chunks

    def stream(self, spec: Spec) -> Stream:
        """The stream, which is new if it has not been seen."""
        name = spec.name
        if name not in self.streams:
            context = self._context
            stream = Stream(spec, self.source, context.fitter, context.clock())
            stream.announced.attach(self.topic_id, spec.tags)
            keys = context.state.keys(self.source, name)
            displaced = self._displaced_chunks.pop(name, frozenset())
            self._writers[name] = SnapshotWriter(
                keys, context.control.identity(spec), None, displaced
            )
            self.streams[name] = stream
        return self.streams[name]

    def route(self, batch: Sequence[Record], output: Output) -> Routed:
        """Raises `Postponed`, having changed nothing."""
        self._decoder_changes |= self._decoders.take_changes()
        return self._router.route(batch, output)

    def postpone(self, cause: str) -> None:
        now = self._context.clock()
        since = self._postponed.since if self._postponed else now
        self._postponed = Outage(Stale("rejected", "caught_up", self.position), cause, since)
        self._retry_at = now + RETRY_AFTER

    def begin(self, batch: Sequence[Record], routed: Routed, output: Output) -> None:
        """Begin a batch, which `take_slice` charts. `output` has what `route` rejected."""
        self._postponed = None
        own = {}
        for spec, arrivals in routed.items():
            stream = self._owned.get(spec.name) or self._own_stream(spec, arrivals, output)
            if stream is None:
                continue
            if arrivals[0][0] <= stream.offset:  # its snapshot is ahead of the position
                arrivals = [arrival for arrival in arrivals if arrival[0] > stream.offset]
            if arrivals or stream.within_message:
                own[stream] = arrivals
        self._unfinished = UnfinishedBatch(batch, routed, own, output.rejected, [])
        output.rejected = []

    def take_slice(self, room: Slice, output: Output) -> None:
        """Chart as much of the batch as there is room for. `output` is this task's alone."""
        batch = self._unfinished
        assert batch
        streams = batch.left
        batch.left = Stream.take_all(streams, output, self._context.clock(), room)
        self._changed.update(streams)
        self._fitting.note(streams)
        batch.rejected_by_streams += output.rejected
        if batch.left:
            self._add_letters(batch.records, output.rejected)
            return
        self._unfinished = None
        self.position = batch.records[-1].offset + 1
        rejected = batch.rejected_by_routing + batch.rejected_by_streams
        if rejected or self._rejections.watching:
            self._note_rejections(batch.routed, rejected)
            self._add_letters(batch.records, batch.rejected_by_routing + output.rejected)

    def finish_fits(self, output: Output) -> None:
        self._changed.update(self._fitting.advance(output))

    def confirm_alarms(self, output: Output) -> None:
        """Once a restored stream is past its last event, what was announced must fit its chart."""
        now = self._context.clock()
        read_all = bool(self._end_seen and self.position >= self._end_seen[1])
        for name, stream in list(self._unconfirmed.items()):
            if stream.confirm_alarm(self.position, read_all, now, output):
                del self._unconfirmed[name]

    def is_catching_up(self, name: str) -> bool:
        """Whether the stream's chart is still behind what was announced before a restore."""
        return name in self._unconfirmed

    def carry_out(self, spec: Spec, command: Command, output: Output) -> None:
        """Raises `Refusal`."""
        self.stream(spec).carry_out(command, self._context.clock(), output)
        if command.action == "accept":
            self._changed.add(self.stream(spec))

    def check_streams(self, end: int, paused: tuple[str, float] | None, output: Output) -> None:
        """Say which streams are not being charted. `paused` is as for `Assignment.check`."""
        now = self._context.clock()
        asked_at, end_then = self._end_seen = self._end_seen or (now, end)
        read_at = None
        if max(self.position, self.read_until) >= end_then:
            read_at = self._read_at = asked_at
            self._end_seen = now, end
        end = max(end_then, self.position)
        view = PartitionView(now, read_at, end, self._outage(paused), self._router.last_seen.of)
        for name, stream in self.streams.items():
            if stream.announced.shelf and not self.is_catching_up(name):
                stream.end_shelf_if_due(now, output)
            if self._elsewhere(stream):
                stream.check_elsewhere(now, output)
            else:
                stream.check(view, output)

    def announcements(self, output: Output) -> list[Announcement]:
        events: defaultdict[str, list[TimedEvent]] = defaultdict(list)
        for timed in output.events:
            events[timed.event.stream].append(timed)
        for timed in (*output.repeats, *output.held_back):  # these can move the record on
            events.setdefault(timed.event.stream, [])
        for name in events:
            self._note_alarm(self.streams[name])
        return [Announcement(own, [self._announced(name)]) for name, own in events.items()]

    def take_unsaved(self) -> Unsaved:
        groups = []
        points = {}
        letters = self.letters.take()
        for stream in sorted(self._changed, key=lambda stream: stream.spec.name):
            name = stream.spec.name
            chunks, snapshot = self._writers[name].write(stream, self.topic_id)
            groups += [[chunk] for chunk in chunks]
            groups.append(letters.pop(name, []) + snapshot)
            points[stream] = stream.take_points()
        self._changed = set()
        self._saved_position = self.position
        self.saved_at = self._context.clock()
        last = [letter for own in letters.values() for letter in own]
        if not self.within_batch:  # or the decoders are ahead of the position
            self._decoder_changes |= self._decoders.take_changes()
        last += self._context.state.decoder_parts(self.source, self._decoder_changes)
        self._decoder_changes = {}
        last.append(self.position_record(self.position))
        return Unsaved(self.source, self.position, groups, last, points)

    def position_record(self, offset: int) -> Message:
        self._position_made_at = self._context.clock()
        if offset == self.position:
            self._saved_read_at = self._read_at
        position = records.Position(
            self.topic_id, offset, self._position_made_at, self._saved_read_at
        )
        return self._context.state.position(self.source, records.pack(position))

    def note_committed(self, position: int) -> None:
        self.committed = position

    def abandon(self) -> None:
        for stream in self.streams.values():
            stream.cancel_fit()

    def _elsewhere(self, stream: Stream) -> bool:
        owner = self.owner(stream.spec)
        return owner is not None and owner != self.source

    def _note_alarm(self, stream: Stream) -> None:
        if stream.announced.standing_alarm:
            self._alarmed.add(stream)
        else:
            self._alarmed.discard(stream)

    def _announced(self, name: str) -> Message:
        record = records.pack(self.streams[name].announced.snapshot())
        return self._context.state.keys(self.source, name).announced(record)

    def _own_stream(self, spec: Spec, arrivals: list[Arrival], output: Output) -> Stream | None:
        """None if it does not live on this partition, in which case its readings are rejected."""
        owner = self.owner(spec)
        if owner != self.source:
            self._turn_away(spec, arrivals, owner, output)
            return None
        self._owned[spec.name] = self.stream(spec)
        return self._owned[spec.name]

    def _turn_away(
        self, spec: Spec, arrivals: list[Arrival], owner: Partition | None, output: Output
    ) -> None:
        if owner is None:
            error = too_many_streams(spec)
            output.rejected += [Rejected(arrival[0], spec.entry, error) for arrival in arrivals]
            return
        error = wrong_partition(spec, owner, self.source)
        self.stream(spec).turn_away(arrivals, error, self._context.clock(), output)

    def _note_rejections(self, routed: Routed, rejected: list[Rejected]) -> None:
        was_holding = self.holding
        arrivals = {spec.name: own for spec, own in routed.items() if spec.name in self.streams}
        self._rejections.note(arrivals, rejected, self._context.clock())
        if self.holding and not was_holding:
            log.warning(
                "offsets are no longer committed, so a corrected config will read these messages",
                partition=str(self.source),
                offset=self.committed,
            )

    def _add_letters(self, batch: Sequence[Record], rejected: list[Rejected]) -> None:
        self._context.meters.rejected.update(entry.error.reason for entry in rejected)
        self.letters.add(batch, rejected)

    def _outage(self, paused: tuple[str, float] | None) -> Outage | None:
        if paused:
            return Outage(Stale("refused", "caught_up", self.position), *paused)
        if self._postponed:
            return self._postponed
        junk = self._rejections.junk
        if junk and junk.count_so_far >= FEWEST_LOST * len(self.streams):
            text = (
                f"the last {junk.count_so_far:,} messages on {self.source} were rejected. "
                f"Of the latest: {junk.cause}"
            )
            return Outage(Stale("rejected", "sample", junk.offset), text, junk.since)
        return None


def _router(catalog: Catalog, topic: str, decoders: Decoders) -> Router | ForwardedRouter:
    if topic in catalog.repartitions:
        return ForwardedRouter(catalog, topic)
    return Router(catalog, topic, catalog.charted_from(topic), decoders)
