"""The worker: it stays connected and in its group, and keeps an assignment running."""

import time
from collections.abc import Callable

import structlog

from ..broker.client import Batches, BrokerClient, BrokerError, Partition, TopicInfo
from ..broker.topic_ids import same_topic
from ..influx.writer import Writer
from ..routing.catalog import Catalog
from ..state.control import Control
from ..state.topic import StateTopic
from ..stream.history import Fitter, fit_at_once
from .assignment import Assignment
from .back_pressure import BackPressure
from .context import Context
from .event_store import EventStore
from .meters import Meters
from .route_plan import RoutePlan
from .topics import Topics, find_topics

log = structlog.get_logger()

_LOOK_AROUND = 1.0  # seconds between looks at the topics, resets and silence
_POLL = 0.05  # seconds, which is also the longest that a checkpoint waits to be noticed
_GATHER_A_STREAM = 1e-4  # seconds between polls, at least
_LONGEST_GATHER = 0.2
_SAVE_BEFORE_RESTORE = 5.0  # seconds at most; what is not saved by then is read again
_EPOCH = time.time() - time.monotonic()


def steady_time() -> float:
    """Seconds since 1970, which never jump."""
    return _EPOCH + time.monotonic()


class Worker:
    def __init__(
        self,
        catalog: Catalog,
        client: BrokerClient,
        writer: Writer,
        fitter: Fitter = fit_at_once,
        clock: Callable[[], float] = steady_time,
    ) -> None:
        self.catalog = catalog
        self.writer = writer
        self.assignment: Assignment | None = None
        self.failure: str | None = None
        self.lag: dict[Partition, int] = {}
        self.meters = Meters()
        self._client = client
        self._fitter = fitter
        self._clock = clock
        self._kafka, influx = catalog.config.services()
        self._state = StateTopic(client, self._kafka.state_topic_name)
        self._plan = RoutePlan(self._state, catalog)
        self._back_pressure = BackPressure(client, writer, influx.buffer_mb, clock)
        self._control: Control | None = None  # None while not connected
        self._topics = Topics()  # those that it works with
        self._last_found = Topics()
        self._new_topics: set[str] = set()  # that turned up while it ran
        self._looked_at = 0.0
        self._polled_at = 0.0
        self._restore_by: float | None = None  # set while it saves before a restore

    @property
    def restoring(self) -> bool:
        """Whether a reload, a reset or a change of topics or routes has yet to take effect."""
        return self._restore_by is not None or bool(self._plan.targets)

    def step(self) -> bool:
        """One turn of the loop. False if Kafka failed, and the next turn will connect again."""
        try:
            self._turn()
        except BrokerError as error:
            log.warning("Kafka failed; going back to the last checkpoint", cause=str(error))
            self.disconnect()
            self.failure = str(error)
            return False
        return True

    def flush(self, seconds: float) -> bool:
        """Finish the fits and save everything, unless that takes too long or Kafka fails."""
        deadline = time.monotonic() + seconds
        assignment = self.assignment
        try:
            while assignment and time.monotonic() < deadline:
                assignment.process({})
                fitting = any(task.fitting for task in assignment.tasks.values())
                if fitting and time.monotonic() < deadline - seconds / 2:
                    time.sleep(_POLL)
                elif assignment.save(now=True) and not self.writer.queued_bytes:
                    return True
                self.writer.wait(_POLL)
        except BrokerError as error:
            log.warning("Kafka failed during a flush", cause=str(error))
            self.disconnect()
        return assignment is None

    def reconfigure(self, catalog: Catalog) -> None:
        """Streams that are unchanged keep their state, because it is saved and restored."""
        self.catalog = catalog
        if self.assignment:
            self._restore_soon()
        else:
            self.disconnect()

    def disconnect(self) -> None:
        self._give_up()
        self._control = None
        self._client.close()

    def problems(self) -> list[str]:
        """Why the worker is not ready, if it is not. Any thread may ask."""
        found = []
        assignment = self.assignment
        if assignment is None:
            found.append(f"Kafka: {self.failure}" if self.failure else "not yet in the group")
        if self._control and (absent := self._topics.absent):
            found.append(f"waiting for topics: {', '.join(absent)}")
        found += self._plan.problems()
        if self.writer.failure or self._back_pressure.buffer_full:
            found.append(f"InfluxDB: {self.writer.failure or 'too slow'}")
        for task in assignment.tasks.values() if assignment else ():
            found += task.problems()
        for forwarder in assignment.forwarders if assignment else ():
            found += filter(None, [forwarder.problem])
        return found

    def _turn(self) -> None:
        control = self._control or self._connect()
        if self._restore_by is None and self._clock() - self._looked_at >= _LOOK_AROUND:
            self._look_around()
        if self._control is None:
            return
        if self.assignment and self.assignment.outdated:
            self._restore_soon()
        if self.assignment and self._restore_by is not None:
            self._save_and_restore(control, self.assignment, self._restore_by)
        elif self._topics.charted:
            self._read(control)
        else:
            time.sleep(_POLL)

    def _read(self, control: Control) -> None:
        assignment = self.assignment
        if self._back_pressure.writer_is_behind:
            self.writer.wait(_POLL)
            batches: Batches = {}
        else:
            batches = self._poll(hurry=bool(assignment and assignment.busy))
        if (partitions := self._client.reassigned()) is not None:
            if self._plan.update(self.catalog):
                self.disconnect()
            else:
                self._take(control, partitions)
        elif assignment:
            due = assignment.put_commands_first(assignment.mover.within_limits(batches))
            assignment.process(due, go_on=self._back_pressure.has_room)
            assignment.forward()
            assignment.move()
            assignment.save()
            self._back_pressure.regulate(assignment)

    def _poll(self, hurry: bool) -> Batches:
        """A turn has a cost of its own, so a worker with many streams takes fewer, larger ones."""
        tasks = self.assignment.tasks.values() if self.assignment else ()
        streams = sum(len(task.streams) for task in tasks)
        due = self._polled_at + min(streams * _GATHER_A_STREAM, _LONGEST_GATHER)
        if not hurry and (early := due - time.monotonic()) > 0:
            time.sleep(early)
        self._polled_at = time.monotonic()
        most = min(max(50 * streams, 5000), 50_000)
        return dict(self._client.poll(0 if hurry else _POLL, most))

    def _connect(self) -> Control:
        self._state.prepare()
        self._client.create_topic(self._kafka.alarm_topic)
        self._client.create_topic(self._kafka.dead_letter_topic)
        control = Control(self._state)
        self._plan.connect(self.catalog, control)
        self._topics = self._find_topics()
        if absent := self._topics.absent:
            log.warning("waiting for a topic that does not exist yet", topics=absent)
        if self._topics.charted:
            self._client.subscribe(self._topics.charted)
        self._control = control
        self._looked_at = self._clock()
        self.failure = None
        return self._control

    def _find_topics(self) -> Topics:
        self._last_found = find_topics(self._client, self._plan.catalog, self._last_found)
        return self._last_found

    def _look_around(self) -> None:
        topics = self._find_topics()
        if self._plan.targets and self._plan.update(self.catalog):
            self.disconnect()
        elif topics != self._topics:
            self._topics_changed(topics.all)
        elif assignment := self.assignment:
            ends = {s: end for s, (_, end) in self._client.bounds(assignment.tasks).items()}
            lag = {s: max(0, end - assignment.tasks[s].read_until) for s, end in ends.items()}
            for forwarder in assignment.forwarders:
                lag = forwarder.lag | lag
            self.lag = lag
            assignment.check(ends, self._back_pressure.paused)
        self._looked_at = self._clock()

    def _topics_changed(self, topics: dict[str, TopicInfo]) -> None:
        old = self._topics.all
        self._new_topics |= topics.keys() - old.keys() - self._plan.catalog.topics.keys()
        if grown := [t for t in old if t in topics and topics[t].partitions > old[t].partitions]:
            log.warning(
                "partitions were added. A stream whose key now goes to another partition is "
                "rejected there until `driftline state reset`",
                topics=grown,
            )
        intact = all(
            name in topics and same_topic(topics[name].id, info.id) for name, info in old.items()
        )
        if self.assignment and intact:
            self._restore_soon()
        else:
            self.disconnect()

    def _restore_soon(self) -> None:
        if self._restore_by is None:
            self._restore_by = self._clock() + _SAVE_BEFORE_RESTORE

    def _save_and_restore(self, control: Control, assignment: Assignment, deadline: float) -> None:
        if not assignment.save(now=True) and self._clock() < deadline:
            self.writer.wait(_POLL)
            return
        rerouted = self._plan.update(self.catalog)
        catalog = self._plan.catalog
        topics = self._find_topics()
        if topics == self._topics and not rerouted:
            self._topics = topics
            self._take(control, list(assignment.tasks))
        else:  # it must join again, for other topics or routes
            assignment.retire([t for t in self._topics.charted if not catalog.charted_from(t)])
            self.disconnect()

    def _take(self, control: Control, partitions: list[Partition]) -> None:
        self._give_up()
        began = self._clock()
        context = Context(
            kafka=self._kafka,
            catalog=self._plan.catalog,
            targets=self._plan.targets,
            routes=self._plan.routes,
            topics=self._topics,
            read_whole=frozenset(self._new_topics | self._topics.forwarded.keys()),
            client=self._client,
            state=self._state,
            control=control,
            writer=self.writer,
            event_store=EventStore(control, self.writer),
            fitter=self._fitter,
            clock=self._clock,
            meters=self.meters,
        )
        charted = self._topics.charted
        topic_ids = {partition: charted[partition.topic].id for partition in partitions}
        sweeps = Partition(min(charted), 0) in topic_ids
        self.assignment = Assignment(context, topic_ids, sweeps)
        log.info(
            "restored",
            partitions=len(partitions),
            streams=sum(len(task.streams) for task in self.assignment.tasks.values()),
            seconds=round(self._clock() - began, 2),
        )

    def _give_up(self) -> None:
        if self.assignment:
            self.assignment.abandon()
        self.assignment = None
        self.lag = {}
        self._restore_by = None
        self._back_pressure.forget_partitions()
