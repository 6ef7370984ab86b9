"""Workers on the in-process broker, with a clock, fits and writes that move only when told to."""

import itertools
import json
import re
from concurrent.futures import Future

from driftline.connector.broker.client import Message, Partition
from driftline.connector.broker.memory import MemoryBroker, MemoryClient
from driftline.connector.config.model import Config
from driftline.connector.influx.lines import stream_of
from driftline.connector.influx.sink import MemorySink, Refused, Unavailable
from driftline.connector.influx.writer import Writer
from driftline.connector.routing.catalog import Catalog
from driftline.connector.state.control import Control
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.history import fit_at_once
from driftline.connector.worker.loop import Worker
from tests.processes import PAPER_V, autoregression
from tests.servers import samples

QUICK = {"method": "paper", "width": 5, "discount": 0.9}
LINE = {"variables": ["a", "b"], "time": "timestamp", "phase1": {"samples": 250}, "chart": QUICK}


def faulty(seed, count=700):
    """Messages with two faults after Phase I."""
    rows = autoregression(seed, count, 0.3, PAPER_V)
    rows[320:400, 0] += 1.5
    rows[540:560, 1] += 3
    return samples(rows)


class Crash(BaseException):
    pass


def at_step(number, action):
    steps = itertools.count()
    return lambda: action() if next(steps) == number else None


def crash_at(number):
    def crash():
        raise Crash

    return at_step(number, crash)


class FlakySink(MemorySink):
    def __init__(self):
        super().__init__()
        self.down = False
        self.refused = set()  # streams
        self.latest = {}  # each stream's point that was written last

    def write(self, lines):
        if self.down:
            raise Unavailable("down")
        lines = b"\n".join(lines).split(b"\n")
        streams = list(map(stream_of, lines))
        if count := sum(stream in self.refused for stream in streams):
            raise Refused("beyond retention", count)
        super().write(list(map(self._merged, lines)))
        self.latest.update(zip(streams, lines, strict=True))

    def _merged(self, line):
        """InfluxDB keeps a field that a second write of the point leaves out."""
        if not line.startswith(b"driftline_event,"):
            return line
        series = re.match(rb"(?:\\.|[^ ])+", line)[0]
        stored = self.lines.get((series, line.rpartition(b" ")[2]), b"")
        return stored if re.sub(rb',alarm_id="\w+"', b"", stored) == line else line


class World:
    def __init__(
        self, streams, partitions=1, kafka=None, influxdb=None, baselines=None, **sections
    ):
        self.broker, self.sink, self.now = MemoryBroker(), FlakySink(), 1e9
        self.baselines = baselines
        self.client = MemoryClient(self.broker, transactions=False)
        self.kafka = {"bootstrap_servers": "unused", **(kafka or {})}
        self.influxdb = {"url": "http://unused", "bucket": "b", **(influxdb or {})}
        self.sections = sections
        self.configure(streams)
        for topic in self.catalog.topics:
            self.client.create_topic(topic, partitions)

    def configure(self, streams):
        streams = {name: {"topic": name, **LINE, **own} for name, own in streams.items()}
        config = {"kafka": self.kafka, "influxdb": self.influxdb, "streams": streams}
        self.catalog = Catalog(Config.model_validate(config | self.sections), self.baselines)

    def send(self, topic, messages, partition=0, key=b"key"):
        values = (json.dumps(m).encode() if isinstance(m, dict) else m for m in messages)
        self.client.commit([Message(topic, key, value, partition) for value in values], {})

    def worker(self, step=lambda: None, batch=90):
        exactly_once = self.catalog.config.kafka.delivery == "exactly_once"
        client, jobs = MemoryClient(self.broker, batch, exactly_once, step), []

        def fitter(job):
            jobs.append((job, Future()))
            return jobs[-1][1]

        worker = Worker(self.catalog, client, Writer(self.sink), fitter, lambda: self.now)
        worker.writer.wait = lambda seconds: None
        worker.client, worker.jobs, worker.turns = client, jobs, 0
        return worker

    def kill(self, worker):
        self.broker.expel(worker.client)

    def reset(self, name):
        Control(StateTopic(self.client, "driftline.state")).reset([name])

    def age_out(self, partition):
        segment = self.broker.segments[partition]
        segment.first = segment.end
        segment.entries = []

    def time_out_transactions(self):
        for segment in self.broker.segments.values():
            for _, transaction in segment.entries:
                if transaction.state == "open":
                    transaction.state = "aborted"

    def turn(self, *workers, turns=1):
        """Writes and fits lag behind the reading, as they do on real threads."""
        for _ in range(turns):
            self.now += 0.6
            for worker in workers:
                worker.step()
                worker.turns += 1
                if worker.turns % 2 == 0:
                    worker.writer.write_some()
                while worker.turns % 3 == 0 and worker.jobs:
                    job, future = worker.jobs.pop()
                    if future.set_running_or_notify_cancel():
                        done = fit_at_once(job)
                        error = done.exception()
                        future.set_exception(error) if error else future.set_result(done.result())

    def settle(self, *workers):
        """Until all that was sent is committed."""
        for attempt in range(100):
            if attempt == 10:
                self.time_out_transactions()
            self.turn(*workers, turns=4)
            catalog = self.catalog
            sources = [
                p
                for p in self.broker.segments
                if catalog.entries_on(p.topic) or p.topic in catalog.repartitions
            ]
            if all(
                self.broker.offsets.get(p) == self.broker.segments[p].end for p in sources
            ) and all(
                w.assignment and not w.restoring and not w.writer.queued_bytes and not w.jobs
                for w in workers
            ):
                return
        raise AssertionError("the workers did not finish")

    def read(self, topic):
        return [json.loads(r.value) for _, r in self.client.read({Partition(topic, 0): 0})]

    def events(self, stream=None):
        return [e for e in self.read("driftline.alarms") if stream in (None, e["stream"])]

    def kinds(self, stream=None):
        return [event["kind"] for event in self.events(stream)]

    def letters(self):
        return self.read("driftline.dead-letters")

    def last_point(self, stream):
        """Without its time."""
        return self.sink.latest[stream].rpartition(b" ")[0]

    def scores(self, series):
        """By the second, for a series such as `driftline,stream=one`. None is unscored."""
        found = {}
        for (own, time), line in self.sink.lines.items():
            if own == series.encode():
                score = re.search(rb",score=([^,]+)", line)
                found[int(time) // 10**9] = score and float(score[1])
        return found

    def outcome(self):
        """All that the outside can see, in an order that does not depend on timing."""
        events = sorted(self.events(), key=lambda event: event["stream"])
        return self.sink.lines, events, sorted(map(json.dumps, self.letters()))

    def state(self):
        """The live records of the state topic, as compaction would leave them."""
        starts = {p: 0 for p in self.broker.segments if p.topic == "driftline.state"}
        latest = {(p, record.key): record.value for p, record in self.client.read(starts)}
        return {place: value for place, value in latest.items() if value}
