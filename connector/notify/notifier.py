"""The notifier's loop.

Notifiers of one group subscribe to the ledger topic, and the one that Kafka gives its partition
does all the work. Each turn, it reads new events for every route that has room, saves the letters
that they cause, and only then hands those to the routes' threads.
"""

import time
from collections.abc import Callable, Mapping

import structlog

from ..broker.client import BrokerClient, BrokerError, Message, Partition
from ..config.model import Config
from ..config.notify import notifier_topic
from ..errors import UserError
from ..worker.transactions import slices
from .alarm_topic import AlarmTopic
from .delivery import Receiver
from .events import own_event
from .incidents import Age
from .ledger import Ledger, RouteRecords
from .route import Route
from .standing import adopt_open_incidents, note_missing_workers
from .workers import Workers

log = structlog.get_logger()

_IDLE_WAIT = 0.25  # seconds between turns
_BUSY_WAIT = 0.01
_WORKERS_EVERY = 5.0  # seconds between looks at the state topic
_LONG_AGO = 3600.0  # seconds, after which a person hears of an incident only if it is still open
_NO_KAFKA = 120.0  # seconds without Kafka, after which the routes are told


class Notifier:
    def __init__(
        self,
        config: Config,
        client: BrokerClient,
        receivers: Mapping[str, Receiver],
        clock: Callable[[], float] = time.time,
        started_at: float | None = None,
    ) -> None:
        """A route's first start passes over what was published before `started_at`."""
        kafka = config.service_kafka()
        self.routes = [Route(name, config, receivers[name]) for name in config.notify]
        self.alarms = AlarmTopic(client, kafka.alarm_topic)
        self.is_active: bool | None = None  # False on standby, and None until the group has said
        self._config = config
        self._group = kafka.group_id
        self._client = client
        self._clock = clock
        self._ledger = Ledger(client, notifier_topic(kafka.group_id))
        self._started_at = clock() if started_at is None else started_at
        self._is_subscribed = False
        self._workers: Workers | None = None  # set while this notifier has the work and Kafka
        self._workers_read_at = 0.0
        self._failure: str | None = None
        self._failing_since: float | None = None

    def problems(self) -> list[str]:
        """Why it is not ready. A receiver that is down is not among them."""
        if self._failure:
            return [f"Kafka: {self._failure}"]
        return ["it has not joined its group yet"] if self.is_active is None else []

    def step(self) -> bool:
        """One turn. False if Kafka failed, in which case the next turn connects again."""
        began = self._clock()
        try:
            self._turn()
        except (BrokerError, UserError) as error:
            if isinstance(error, UserError) and self.is_active is None:
                raise  # a missing ACL or a wrong topic, which waiting does not mend
            self._note_failure(str(error), began)
        now = self._clock()
        for route in self.routes:
            route.collect(now)
            route.dispatch(now)
        return self._failure is None

    def stop(self, patience: float) -> None:
        """Wait so many seconds for the deliveries under way, save, and leave the group."""
        deadline = time.monotonic() + patience
        for route in self.routes:
            route.dispatcher.courier.cancel()
        for route in self.routes:
            route.dispatcher.courier.cancel(max(deadline - time.monotonic(), 0.0))
            route.collect(self._clock())
        try:
            if self._workers:
                self._save()
        except BrokerError as error:
            log.warning("the last deliveries are not saved, and may repeat", cause=str(error))
        self._client.close()

    def _turn(self) -> None:
        if not self._is_subscribed:
            self._ledger.prepare()
            self._client.subscribe([self._ledger.partition.topic])
            self._is_subscribed = True
        is_busy = any(not one.is_caught_up and not one.outbox.is_full for one in self.routes)
        self._client.poll(_BUSY_WAIT if self._workers and is_busy else _IDLE_WAIT)
        if (assigned := self._client.reassigned()) is not None:
            self._take_over() if self._ledger.partition in assigned else self._stand_by()
        if self._workers:
            self._work(self._workers)
        elif self.is_active is False:
            self.alarms.look()  # to notice the loss of Kafka, which a poll may not
        else:  # the group has not answered yet
            return
        self._note_success()

    def _take_over(self) -> None:
        self._workers = None
        stored = self._ledger.load()
        for route in self.routes:
            route.restore(stored.pop(route.name, RouteRecords()))
        for name, records in stored.items():  # if the route comes back, that is a first start
            log.info("a route has left the config, and is forgotten", route=name)
            self._commit(self._ledger.messages(name, records.deletions()), {})
        workers = Workers(self._client, self._config, self._clock())
        workers.catch_up(self._clock())
        self._workers = workers
        self._workers_read_at = self._clock()
        self.is_active = True
        log.info("this notifier has the work")

    def _stand_by(self) -> None:
        self._workers = None
        for route in self.routes:
            route.collect(self._clock())
            route.stand_by()
        self.is_active = False
        log.info("this notifier stands by")
        self._save()  # only that letters were delivered, so that the other does not repeat them

    def _work(self, workers: Workers) -> None:
        now = self._clock()
        is_time_to_look = now - self._workers_read_at >= _WORKERS_EVERY
        if is_time_to_look:
            workers.catch_up(now)
            self._workers_read_at = now
        self.alarms.look()
        for route in self.routes:
            route.collect(now)
            self._read(route, workers, now)
            if route.is_caught_up:
                route.incidents.tell_what_is_due(now)
            if route.is_caught_up and is_time_to_look and not route.outbox.is_full:
                note_missing_workers(route.incidents, workers, self._group, now)
        self._save()

    def _read(self, route: Route, workers: Workers, now: float) -> None:
        progress = route.progress
        if progress is None or progress.topic != self.alarms.name:
            log.info("a route starts, and is told of what is open", route=route.name)
            progress = self.alarms.first_progress(self._started_at)
            adopt_open_incidents(route.incidents, workers, now)
        elif not route.outbox.is_full and (after_gap := self.alarms.after_gap(progress)):
            log.error("events were deleted before a route had read them", route=route.name)
            progress = after_gap
            workers.catch_up(now)
            adopt_open_incidents(route.incidents, workers, now)
        if not route.outbox.is_full:
            events, progress = self.alarms.read(progress)
            for event, at, place in events:
                age: Age = "old" if now - at > _LONG_AGO else "new"
                age = "history" if progress.is_history(place) else age
                route.incidents.apply(event, min(at, now), now, age, place)
        # A new route tells nothing until its progress is saved, or a kill could replay its history.
        route.is_caught_up = route.progress is not None and not self.alarms.lag(progress)
        route.progress = progress

    def _save(self) -> None:
        """The group's offsets show the lag to Kafka's tools, and fence a replaced notifier."""
        messages = [
            message
            for route in self.routes
            for message in self._ledger.messages(route.name, route.changes())
        ]
        if messages:
            progresses = [route.progress for route in self.routes if route.progress]
            self._commit(messages, self.alarms.slowest(progresses))
            for route in self.routes:
                route.note_saved()

    def _commit(self, messages: list[Message], offsets: Mapping[Partition, int]) -> None:
        """In parts, since one transaction for a whole flood could time out."""
        for part in slices([[message] for message in messages]):
            self._client.commit(part, offsets)

    def _note_failure(self, cause: str, began: float) -> None:
        log.warning("Kafka failed, and is tried again", cause=cause)
        self._client.close()
        self._is_subscribed = False
        self._workers = None
        self._failure = cause
        if self._failing_since is None:
            self._failing_since = began
        now = self._clock()
        if now - self._failing_since >= _NO_KAFKA and self.is_active is not False:
            words = "has a notifier that cannot use Kafka, so nobody is told of new alarms"
            event = own_event(self._group, {}, "stale", "no_kafka", self._failing_since, words)
            for route in self.routes:
                route.unsaved_incidents.apply(event, now, now)

    def _note_success(self) -> None:
        self._failure = None
        self._failing_since = None
        now = self._clock()
        for route in self.routes:
            if route.unsaved_incidents.open_on("no_kafka"):
                words = "has a notifier that can use Kafka again"
                event = own_event(self._group, {}, "resumed", "no_kafka", now, words)
                route.unsaved_incidents.apply(event, now, now)
