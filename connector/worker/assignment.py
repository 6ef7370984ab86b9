"""The work on one assignment of partitions, from its restore until it is given up.

Nothing here outlives a rebalance or a failure: the next assignment starts from the state topic.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from functools import cache

import structlog

from ..broker.client import Batches, Partition
from ..decode.readings import Postponed
from ..influx.lines import point_lines
from ..routing.entry import Routed
from ..state.records import Claim
from ..stream.output import Output
from ..stream.slices import Slice
from .checkpoint import Step, checkpoint
from .commands import before_next_accept, carry_out_commands
from .context import Context
from .forwarder import Forwarder
from .moves import Mover
from .orphans import SIGN_OF_LIFE, Orphans, retire
from .overlap import without_copies
from .parking import Parking
from .restore import restore
from .task import Task
from .transactions import Announcement, publish

log = structlog.get_logger()

_INTERVAL = 1.0  # seconds between checkpoints, at least
_INTERVAL_A_STREAM = 0.003  # many streams are saved less often, so that saving stays a small cost
_LONGEST_INTERVAL = 30.0
_SIGN_IN_AN_OUTAGE = 15.0  # seconds between signs of life while InfluxDB takes no points
_MOST_LETTERS = 10_000  # in memory, where a large one counts once for each kilobyte


class Assignment:
    def __init__(self, context: Context, topic_ids: Mapping[Partition, str], sweeps: bool) -> None:
        """One assignment of the group `sweeps` up the state of topics that are no longer read."""
        self.tasks: dict[Partition, Task] = {}
        self.mover = Mover(context)
        self._context = context
        self._parking = Parking(context)
        self._orphans = Orphans(context) if sweeps else None
        self._checkpoint: Iterator[Step] | None = None
        self._step: Step | None = None
        self._last_checkpoint = context.clock()
        self._expiry = math.inf
        context.control.follow(wait=True)
        context.event_store.put_left_over()
        self._restore(topic_ids, self.mover.hold_from(topic_ids))
        self._newest_reset = context.control.newest_reset
        context.control.follow(wait=False)  # for the claims that the restore has changed
        homes = [s for s in topic_ids if s.topic in context.topics.forwarded and not s.partition]
        self.forwarders = [Forwarder(context, home, self.mover.limit) for home in homes]
        self._forwarding = False
        self._slicing = False

    @property
    def outdated(self) -> bool:
        """Whether it must be restored again: after a reset, or to move or delete some state."""
        reset = self._context.control.newest_reset != self._newest_reset
        return reset or self._parking.claimed_elsewhere or self._context.clock() >= self._expiry

    @property
    def busy(self) -> bool:
        """Whether it has work that no poll should hold up."""
        return self._step == "committing" or self._forwarding or self._slicing

    @property
    def dead_letters_full(self) -> bool:
        """Whether they are piling up faster than checkpoints take them."""
        waiting = sum(task.letters.weight for task in self.tasks.values())
        return waiting + self._context.writer.dropped > _MOST_LETTERS

    def put_commands_first(self, batches: Batches) -> Batches:
        """Carry out the commands that were given before these messages were sent.

        Returns the messages to chart now. Those after an `accept` that waits are read again.
        """
        context = self._context
        if any(self.tasks[source].in_alarm for source in batches):  # which can be accepted
            context.control.follow(wait=False)
        if not context.control.commands() or self.outdated:
            return batches
        first_offsets = {source: batch[0].offset for source, batch in batches.items()}
        carry_out_commands(context, self._active_tasks(), first_offsets, self._held())
        due = {}
        for source, batch in batches.items():
            count = before_next_accept(context, source, batch)
            due[source] = batch[:count]
            if count < len(batch):
                context.client.start(source, batch[count].offset)
        return due

    def process(self, batches: Batches, go_on: bool = False) -> None:
        """Chart the messages, hand the points to the writer, and publish the events at once.

        It charts one slice at most. With `go_on`, earlier batches that are unfinished share it.
        """
        outputs = {source: Output() for source in batches}
        routed = self._route(batches, outputs)
        if claims := self._new_claims(routed):
            self._context.control.claim(claims)
        if batches and self.outdated:
            return  # a reset voids claims that these messages need; the restore reads them again
        due = [task for task in self.tasks.values() if go_on and task.can_go_on]
        for source, streams in routed.items():
            self.tasks[source].begin(batches[source], streams, outputs[source])
            due.append(self.tasks[source])
        for task in due:
            task.take_slice(Slice(parts=len(due)), outputs.setdefault(task.source, Output()))
        self._slicing = any(task.can_go_on for task in due)
        for source, task in self.tasks.items():
            if task.fitting:
                task.finish_fits(outputs.setdefault(source, Output()))
            if source in outputs:
                task.confirm_alarms(outputs[source])
        self._emit(outputs)
        self._time_alarms(outputs, batches)
        if self.dead_letters_full:
            for task in self.tasks.values():
                if task.holding:  # no checkpoint will take these
                    task.letters.discard()

    def forward(self) -> None:
        self._forwarding = False
        for forwarder in self.forwarders:
            held = {forwarder.home: self.tasks[forwarder.home].committed}
            self._forwarding |= forwarder.forward(held)

    def move(self) -> None:
        """Take the next steps of any change of routes."""
        if self._context.targets and self._checkpoint is None and not self.outdated:
            self.mover.advance(self.tasks, self.forwarders, self._held())

    def check(self, ends: Mapping[Partition, int], paused: tuple[str, float] | None) -> None:
        """Do what is due. `paused` is why the worker reads nothing, and since when."""
        self._context.control.follow(wait=False)
        if self.outdated:
            return
        tasks = self._active_tasks()
        outputs = {source: Output() for source in tasks}
        for source, task in tasks.items():
            task.check_streams(ends[source], paused, outputs[source])
            task.confirm_alarms(outputs[source])
        self._emit(outputs)
        carry_out_commands(self._context, tasks, self._charted_until(ends), self._held())
        self._give_sign_of_life()
        if self._orphans:
            self._orphans.sweep(self._held())

    def save(self, now: bool = False) -> bool:
        """Take the next step towards a checkpoint. True if there is nothing left to save."""
        self._forget_stored_events()
        if self._checkpoint is None:
            self._read_again_for_letters()
            savable = [task for task in self.tasks.values() if not task.holding]
            due = [task for task in savable if task.unsaved] if now else self._due(savable)
            if not due and any(task.unsaved for task in savable):
                return False
            if not due and not self._context.writer.dropped:
                return True
            self._checkpoint = checkpoint(self._context, due, self.tasks)
        self._step = next(self._checkpoint, None)
        if self._step is None:
            self._checkpoint = None
            self._last_checkpoint = self._context.clock()
        return False

    def retire(self, topics: Collection[str]) -> None:
        """Displace the streams of these topics, which the config has dropped."""
        sources = [source for source in self.tasks if source.topic in topics]
        if sources:
            retire(self._context, sources, self._held())

    def abandon(self) -> None:
        for task in self.tasks.values():
            task.abandon()

    def _restore(
        self, topic_ids: Mapping[Partition, str], hold_from: Mapping[Partition, int]
    ) -> None:
        context = self._context
        restored = restore(context, topic_ids, hold_from, self._parking)
        self.tasks = self.tasks | restored.tasks  # a new one, since other threads read it
        self._expiry = min(self._expiry, restored.expiry)
        publish(context, restored.announcements, self._held())
        for source, task in restored.tasks.items():
            self._expect_named_streams(task)
            context.client.start(source, task.position)
        outputs = {source: Output() for source in restored.tasks}
        for source, task in restored.tasks.items():
            task.confirm_alarms(outputs[source])
        self._emit(outputs)

    def _read_again_for_letters(self) -> None:
        """A flood of junk has ended, so it was not the config's fault, and gets its letters."""
        tasks = [t for t in self.tasks.values() if t.letters.discarded and not t.holding]
        if not tasks:
            return
        for task in tasks:
            task.abandon()
        topic_ids = {task.source: task.topic_id for task in tasks}
        self._restore(topic_ids, {task.source: task.position for task in tasks})

    def _charted_until(self, ends: Mapping[Partition, int]) -> dict[Partition, float]:
        """Where a partition is read to its end, no command has anything left to wait for."""
        positions = {source: task.read_until for source, task in self.tasks.items()}
        return {s: math.inf if at >= ends[s] else at for s, at in positions.items()}

    def _forget_stored_events(self) -> None:
        deletions = self._context.event_store.take_deletions()
        if deletions:
            publish(self._context, [Announcement([], [one]) for one in deletions], self._held())

    def _give_sign_of_life(self) -> None:
        """Even while no checkpoint can end, or a worker with another config sweeps them up."""
        # Without InfluxDB there is no heartbeat either, and the console has only these to go by.
        longest = _SIGN_IN_AN_OUTAGE if self._context.writer.in_trouble else SIGN_OF_LIFE
        quiet = [task for task in self.tasks.values() if task.position_age > longest]
        signs = [Announcement([], [task.position_record(task.committed)]) for task in quiet]
        publish(self._context, signs, self._held())

    def _active_tasks(self) -> dict[Partition, Task]:
        return {s: task for s, task in self.tasks.items() if not self.mover.has_left(s)}

    def _held(self) -> dict[Partition, int]:
        return {source: task.committed for source, task in self.tasks.items()}

    def _route(self, batches: Batches, outputs: dict[Partition, Output]) -> dict[Partition, Routed]:
        routed = {}
        for source, batch in batches.items():
            if self.tasks[source].within_batch:  # the client gave these in spite of its pause
                self._context.client.start(source, batch[0].offset)
                self._context.client.pause(source, True)
                continue
            try:
                own = self.tasks[source].route(batch, outputs[source])
                routed[source] = without_copies(own, self._context.routes.overlaps, outputs[source])
            except Postponed as error:
                log.warning("messages cannot be decoded yet, and are kept", cause=str(error))
                self.tasks[source].postpone(str(error))
                self._context.client.start(source, batch[0].offset)
                del outputs[source]
        return routed

    def _new_claims(self, routed: dict[Partition, Routed]) -> list[tuple[str, Partition, Claim]]:
        """For the streams that have no partition yet, as far as `max_streams` allows."""
        control = self._context.control
        census = cache(control.census)
        claims = []
        for source, streams in routed.items():
            topic_id = self.tasks[source].topic_id
            for spec in streams:
                if self.tasks[source].owner(spec):
                    continue
                if spec.values:
                    counts = census(self._context.topics.entry_ids[spec.entry])
                    counts[spec.entry] += 1
                    if counts[spec.entry] > spec.config.max_streams:
                        continue
                claims.append((spec.name, source, Claim(topic_id, spec.entry)))
        return claims

    def _due(self, tasks: list[Task]) -> list[Task]:
        now = self._context.clock()
        unsaved = [task for task in tasks if task.unsaved]
        if self.dead_letters_full:
            return unsaved
        streams = sum(task.changed_streams for task in unsaved)
        interval = min(max(_INTERVAL, streams * _INTERVAL_A_STREAM), _LONGEST_INTERVAL)
        if now - self._last_checkpoint < interval:
            return []
        # Samples that wait for a fit would be saved only to be deleted, so give the fit a while.
        return [t for t in unsaved if not t.fitting or now - t.saved_at > _LONGEST_INTERVAL]

    def _expect_named_streams(self, task: Task) -> None:
        """A stream that has never sent anything has no partition, so the first one misses it."""
        catalog = self._context.catalog
        for entry in catalog.charted_from(task.source.topic):
            spec = catalog.named(entry, task.source.topic)
            if spec is None:
                continue
            owner = self._context.owner(spec)
            topics = self._context.topics
            first_topic = topics.charted[task.source.topic].id == min(topics.entry_ids[entry])
            unclaimed = owner is None and first_topic and task.source.partition == 0
            if spec.config.stale_after and (owner == task.source or unclaimed):
                task.stream(spec)

    def _emit(self, outputs: Mapping[Partition, Output]) -> None:
        context = self._context
        announcements = []
        held = {}
        for source, output in outputs.items():
            context.meters.samples.update(output.counts)
            for lines in point_lines(output.charted):
                context.writer.put(lines)
            context.event_store.put(output.repeats)  # a crash may have kept them from InfluxDB
            if output.events or output.repeats or output.held_back:
                announcements += self.tasks[source].announcements(output)
                held[source] = self.tasks[source].committed
        publish(context, announcements, held)

    def _time_alarms(self, outputs: Mapping[Partition, Output], batches: Batches) -> None:
        for source, batch in batches.items():
            for event, _ in outputs[source].events if source in outputs else ():
                if event.kind != "raised" or event.source is None:
                    continue
                offset = event.source.offset
                at = bisect_left(batch, offset, key=lambda record: record.offset)
                if at < len(batch) and batch[at].offset == offset:  # not if it waited for a fit
                    delay = self._context.clock() - batch[at].timestamp / 1000
                    self._context.meters.alarm_delay.observe(max(delay, 0))
