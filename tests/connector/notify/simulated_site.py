"""Notifiers on the in-process broker, with receivers that keep what they are given."""

import itertools
import json

from driftline.connector.broker.client import BrokerError, Message
from driftline.connector.broker.memory import MemoryClient
from driftline.connector.decode.times import format_time
from driftline.connector.notify.delivery import Delivered, Digest
from driftline.connector.notify.notifier import Notifier
from tests.simulation import World

ALARMS = "driftline.alarms"


class Inbox:
    """It answers with `outcome`, which may be a function of the message."""

    def __init__(self):
        self.outcome = Delivered()
        self.messages = []
        self.firing = []
        self.tries = 0
        self.step = lambda: None

    def deliver(self, message):
        self.step()
        self.tries += 1
        outcome = self.outcome(message) if callable(self.outcome) else self.outcome
        if outcome == Delivered():
            self.messages.append(message)
        self.step()
        return outcome

    def keep_firing(self, incidents):
        self.firing.append([one.event.id for one in incidents])
        return Delivered()

    @property
    def notifications(self):
        parts = (m.notifications if isinstance(m, Digest) else [m] for m in self.messages)
        return list(itertools.chain(*parts))

    @property
    def ids(self):
        return [one.event.id for one in self.notifications]

    @property
    def reasons(self):
        return [(n.event.stream, n.event.kind, n.event.reason) for n in self.notifications]


class Site(World):
    """A route is given by its keys, without `url`. `site[name]` is its inbox."""

    def __init__(self, streams=None, partitions=1, kafka=None, **routes):
        self.streams = streams or {"one": {}}
        self.inboxes = {}
        super().__init__(self.streams, partitions, kafka, console={"urls": ["https://spc.test"]})
        self.broker.clock = lambda: self.now
        self.client.create_topic(ALARMS)
        self.has_kafka = True
        self.set_routes(**routes)

    def __getitem__(self, name):
        return self.inboxes.setdefault(name, Inbox())

    def set_routes(self, **routes):
        self.sections["notify"] = {n: {"url": "http://unused", **own} for n, own in routes.items()}
        self.configure(self.streams)

    def notifier(self, step=lambda: None):
        def reach_kafka():
            if not self.has_kafka:
                raise BrokerError("no answer")
            step()

        self.now += 1
        config = self.catalog.config
        transactions = config.kafka.delivery == "exactly_once"
        client = MemoryClient(self.broker, transactions=transactions, step=reach_kafka)
        for name in config.notify:
            self[name].step = step
        notifier = Notifier(config, client, {n: self[n] for n in config.notify}, lambda: self.now)
        notifier.client = client
        return notifier

    def publish(self, id, kind, stream="one", **fields):
        time = format_time(int(self.now) * 10**9)
        event = {"schema": 1, "id": id, "kind": kind, "stream": stream, "time": time}
        event |= {"tags": {}, "message": f"{stream} {kind}", **fields}
        self.client.commit([Message(ALARMS, stream.encode(), json.dumps(event).encode())], {})
        return event

    def shelve(self, id, seconds, stream="one"):
        self.publish(id, "shelved", stream, until=format_time(int(self.now + seconds) * 10**9))

    def run(self, *notifiers, seconds=3, turns=12, workers=()):
        for _ in range(turns):
            self.now += seconds / turns
            if workers:
                self.now -= 0.6  # which the workers' turn adds
                self.turn(*workers)
            for notifier in notifiers:
                notifier.step()
                for route in notifier.routes:
                    route.dispatcher.courier.do_errands()

    def started(self):
        self.run(notifier := self.notifier())
        return notifier

    def restart(self, notifier):
        self.kill(notifier)
        return self.started()
