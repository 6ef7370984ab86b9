"""A plant in which everything goes wrong, by a seed, and the promises that must hold all the same.

The topic `steady` meets crashes, rebalances, outages, junk, dead sensors and wrong clocks, so its
streams must give what an undisturbed run does. One is a press that stops, changes recipe and works
in cycles. `holed` also loses messages and has points refused. `edited` has its config changed,
retuned, removed and put back, and its streams reset, shelved and accepted. The two streams of
`moved` have `repartition` turned on and off: one must be undisturbed, and the other gets commands.
"""

import json
import random
import re
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache

import numpy as np

from driftline.connector.broker.client import Partition
from driftline.connector.decode.times import TimeReader
from driftline.connector.errors import UserError
from driftline.connector.influx.lines import point_lines, stream_of
from driftline.connector.influx.sink import MemorySink
from driftline.connector.routing.router import Router
from driftline.connector.state import records
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.output import Output
from driftline.connector.stream.stream import Stream
from driftline.core import fit
from tests.servers import START
from tests.simulation import QUICK, Crash, World, crash_at

PHASE1 = {"samples": 60}
GOOD = {
    "whole": {"topic": "steady", "where": {"line": "whole"}, "phase1": PHASE1},
    "ordered": {"topic": "steady", "where": {"line": "ordered"}, "phase1": PHASE1, "reorder": "3s"},
    "tags": {
        "topic": "steady",
        "where": {"line": "tags"},
        "phase1": PHASE1,
        "assemble": {"interval": "1s"},
    },
    "press": {
        "topic": "steady",
        "where": {"line": "press"},
        "running": "running",
        "mode": "recipe",
        "cycle": {"id": "shot"},
        "settle": 1,
        "phase1": {"samples": 25},
        "chart": {"method": "individuals"},
    },
    "filed": {"topic": "holed", "split_by": "line"},
    "edited": {"topic": "edited", "where": {"line": "edited"}, "phase1": PHASE1},
    "lots": {"topic": "edited", "where": {"line": ["x", "y"]}, "split_by": "line"},
    "routed": {"topic": "moved", "split_by": "line"},
}
MISTAKES = [
    {**GOOD, "edited": {**GOOD["edited"], "variables": ["aa", "bb"]}},
    {**GOOD, "lots": {**GOOD["lots"], "variables": {"a": "b", "b": "a"}}},
    {**GOOD, "edited": {**GOOD["edited"], "chart": {**QUICK, "width": 6, "min_duration": "3s"}}},
    {**GOOD, "edited": {**GOOD["edited"], "chart": {**QUICK, "smoothing": 0.2}}},
    {**GOOD, "edited": {**GOOD["edited"], "target": {"mean": [0.1, 0]}}},
    {name: entry for name, entry in GOOD.items() if name != "edited"},
    {name: entry for name, entry in GOOD.items() if entry["topic"] != "edited"},
]
# Each line's stream, topic and partition.
LINES = {
    "whole": ("whole", "steady", 0),
    "ordered": ("ordered", "steady", 0),
    "tags": ("tags", "steady", 1),
    "press": ("press", "steady", 1),
    "p": ("filed/p", "holed", 0),
    "q": ("filed/q", "holed", 1),
    "edited": ("edited", "edited", 0),
    "x": ("lots/x", "edited", 0),
    "y": ("lots/y", "edited", 1),
    "calm": ("routed/calm", "moved", 0),
    "handled": ("routed/handled", "moved", 1),
}
FAULT = 30.0
BLINDING = {
    "rejected": {"a": "?"},
    "unscored": {"a": None, "b": None},
}  # by the reason of a `stale`


@cache
def baselines():
    history = np.random.default_rng(0).standard_normal((400, 2))
    return dict.fromkeys(["filed", "lots", "routed"], fit(history, ["a", "b"], arl=1e5))


class Source:
    """One production line, whose messages all have different times."""

    def __init__(self, line, chance):
        self.line = line
        self.chance = chance
        self.second = 0
        self.error = 0  # of its clock, in ms
        self.faulty = 0  # samples to come
        self.dead = {}  # sensors, each with the samples for which it stays so
        self.times = set()
        self.machine = {"running": 1, "recipe": "cap"}  # which only the press heeds

    def message(self, wrong_by=0):
        self.second += 1
        time = START + 1000 * self.second + self.error + wrong_by
        while time in self.times:
            time -= 1
        self.times.add(time)
        self.faulty = max(self.faulty - 1, 0)
        a = self.chance.gauss(0, 1) + FAULT * bool(self.faulty)
        message = {"line": self.line, "timestamp": time, "a": a, "b": self.chance.gauss(0, 1)}
        message |= dict.fromkeys(self.dead)
        self.dead = {name: left - 1 for name, left in self.dead.items() if left > 1}
        return message | self.machine | {"shot": self.second // 3}


class Model:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.world = World(GOOD, partitions=2, baselines=baselines())
        self.sources = {line: Source(line, self.chance) for line in LINES}
        self.sent = defaultdict(list)  # by partition: each record
        self.workers = []
        self.streams = GOOD
        self.repartition = False
        self.done = Counter()
        self.seen = {}  # by a command's note: how many events had gone out when it was given
        self.start_worker()
        self.send("edited", [self.sources["edited"].message() for _ in range(60)])
        self.world.settle(*self.workers)
        self.good_catalog = self.world.catalog

    def run(self, steps):
        actions = {
            self.samples: 30,
            self.fault: 6,
            self.dead_sensor: 4,
            self.changeover: 3,
            self.stop_or_start: 3,
            self.stray_time: 3,
            self.clock_change: 2,
            self.junk: 3,
            self.start_worker: 4,
            self.kill_worker: 3,
            self.doom_worker: 4,
            self.outage: 3,
            self.refusal: 2,
            self.hole: 2,
            self.reload: 5,
            self.reroute: 3,
            self.reset: 1,
            self.command: 10,
        }
        for action in self.chance.choices(list(actions), list(actions.values()), k=steps):
            action()
            self.done[action.__name__] += 1
            self.turn(self.chance.choice([0, 1, 1, 2, 5]))
        self.heal()
        self.check_blind_streams_say_so()
        self.check_a_new_fault_is_raised()
        self.check_undisturbed_streams()
        self.check_every_sample_is_accounted_for()
        self.check_events()
        self.check_commands()
        self.check_every_event_is_stored()
        self.check_state_is_bounded()

    # What happens

    def send(self, line, messages):
        _, topic, number = LINES[line]
        segment = self.world.broker.segments[Partition(topic, number)]
        self.world.send(topic, messages, number)
        self.sent[topic, number] += [record for record, _ in segment.entries[-len(messages) :]]

    def samples(self, count=None):
        count = count or self.chance.choice([1, 3, 20])
        for line, source in self.sources.items():
            self.send(line, [source.message() for _ in range(count)])

    def any_source(self):
        return self.chance.choice(list(self.sources.values()))

    def fault(self):
        self.any_source().faulty = self.chance.choice([3, 40])

    def dead_sensor(self):
        names = self.chance.choice(["a", "b", "ab"])
        self.any_source().dead = dict.fromkeys(names, self.chance.choice([2, 30, 120]))

    def changeover(self):
        self.sources["press"].machine["recipe"] = self.chance.choice(["cap", "lid"])

    def stop_or_start(self):
        self.sources["press"].machine["running"] = self.chance.choice([0, 1, 1])

    def stray_time(self):
        source = self.any_source()
        size = self.chance.choice([2, 4, 90, 540, 86_400, 3e7]) * self.chance.choice([-1000, 1000])
        self.send(source.line, [source.message(int(size))])

    def clock_change(self):
        self.any_source().error += self.chance.choice([-30, -3600, 60, 200_000]) * 1000

    def junk(self):
        line = self.any_source().line
        bad = self.chance.choice([b"junk", {"line": line, "timestamp": "?", "a": 1}])
        self.send(line, [bad] * self.chance.choice([1, 1, 250]))

    def start_worker(self, step=lambda: None):
        if len(self.workers) < 3:
            batch = self.chance.choice([1, 7, 90, 5000])
            self.workers.append(self.world.worker(step, batch))

    def kill_worker(self):
        if self.workers:
            self.world.kill(self.workers.pop(self.chance.randrange(len(self.workers))))

    def doom_worker(self):
        self.start_worker(crash_at(self.chance.randrange(200)))

    def outage(self):
        self.world.sink.down = not self.world.sink.down

    def refusal(self):
        self.world.sink.refused ^= {"filed/q"}

    def hole(self):
        """All that a partition holds ages out, perhaps before it is saved, or read."""
        self.world.age_out(Partition("holed", self.chance.randrange(2)))

    def reload(self):
        self.streams = self.chance.choice([GOOD] * 4 + MISTAKES)
        self.deploy()

    def reroute(self):
        self.repartition = not self.repartition
        self.deploy()

    def deploy(self):
        """To one worker, as in a rolling deploy. Those that start later get it too."""
        routed = {**GOOD["routed"], "repartition": self.repartition}
        self.world.configure({**self.streams, "routed": routed})
        if self.workers:
            self.chance.choice(self.workers).reconfigure(self.world.catalog)

    def reset(self):
        self.world.reset(self.chance.choice(["lots", "lots/x"]))

    def command(self):
        """It is left waiting, for whichever worker gets the stream."""
        action = self.chance.choice(["ack", "shelve", "unshelve", "accept", "accept"])
        streams = "*" if action == "ack" else self.chance.choice(["lots", "routed/handled"])
        order = Order(action, streams, "operator", note=str(self.done.total()), seconds=20)
        self.seen[order.note] = len(self.world.events())
        with suppress(UserError):  # they have just been reset
            send_command(StateTopic(self.world.client, "driftline.state"), order, self.world.now, 0)

    def turn(self, turns):
        for _ in range(turns):
            for worker in list(self.workers):
                try:
                    self.world.turn(worker)
                except Crash:
                    self.world.kill(worker)
                    self.workers.remove(worker)

    def heal(self):
        world = self.world
        world.sink.down = False
        world.sink.refused = set()
        while self.workers:
            self.kill_worker()
        self.streams = GOOD
        self.deploy()
        self.workers = [world.worker(batch=500), world.worker(batch=500)]
        for source in self.sources.values():
            source.faulty = 0
            source.dead = {}
            source.machine["running"] = 1
        self.calm()  # in which a change of route ends, with a restore
        self.calm()
        world.now += 20  # for the shelves
        self.turn(4)

    def calm(self):
        """The worker moves on, whatever came before."""
        self.samples(200)
        self.world.settle(*self.workers)
        self.turn(4)

    # What must hold

    def last(self, stream, *kinds):
        events = self.world.events(stream)
        return next((e for e in reversed(events) if e["kind"] in kinds and "variable" not in e), {})

    def check_blind_streams_say_so(self):
        for stream, _, _ in LINES.values():
            assert self.last(stream, "stale", "resumed").get("kind") != "stale", stream
        assert [worker.problems() for worker in self.workers] == [[], []]
        blind = self.chance.choice(list(LINES))
        reason = self.chance.choice(list(BLINDING))
        for _ in range(40):
            for line, source in self.sources.items():
                spoiled = BLINDING[reason] if line == blind else {}
                self.send(line, [source.message() | spoiled for _ in range(3)])
            self.turn(1)
        stream = LINES[blind][0]
        assert self.last(stream, "stale", "resumed")["reason"] == reason
        assert self.last(stream, "stale", "resumed")["kind"] == "stale"
        self.calm()
        assert self.last(stream, "stale", "resumed")["kind"] == "resumed"

    def check_a_new_fault_is_raised(self):
        """Each stream's last word must be its chart's, before and after."""
        for faulty in (0, 100):
            for source in self.sources.values():
                source.faulty = faulty
            self.samples(20)
            self.world.settle(*self.workers)
            for line, (stream, _, _) in LINES.items():
                in_alarm = b"alarm=1i" in self.world.last_point(stream)
                told = self.last(stream, "raised", "cleared").get("kind") == "raised"
                assert told == in_alarm, stream
                # The others may have learned a fault, or had it accepted.
                assert in_alarm or not faulty or line not in "pq", stream

    def check_undisturbed_streams(self):
        expected = MemorySink()
        for topic, number in (("steady", 0), ("steady", 1), ("moved", 0)):
            output = Output()
            routed = Router(self.good_catalog, topic).route(self.sent[topic, number], output)
            for spec, arrivals in routed.items():
                Stream(spec, Partition(topic, number)).take(arrivals, output)
                published = [e["id"] for e in self.world.events(spec.name) if "source" in e]
                assert published == [e.id for e, _ in output.events if e.stream == spec.name]
            expected.write(list(point_lines(output.charted)))
            if topic == "steady":  # a letter from a repartition topic has that as its source
                wanted = sorted((entry.offset, entry.error.reason) for entry in output.rejected)
                letters = self.letters(topic, number)
                assert sorted((e["source"]["offset"], e["reason"]) for e in letters) == wanted
        stored = self.world.sink.lines.items()
        steady = ("whole", "ordered", "tags", "press", "routed/calm")
        assert {key: line for key, line in stored if stream_of(line) in steady} == expected.lines

    def letters(self, topic, number):
        place = {"topic": topic, "partition": number}
        return [
            one for one in self.world.letters() if place.items() <= one.get("source", {}).items()
        ]

    def check_every_sample_is_accounted_for(self):
        """On the streams that chart from their first sample. No alarm in a point goes untold."""
        refused = [one["point"].encode() for one in self.world.letters() if "point" in one]
        for number, stream in enumerate(["filed/p", "filed/q"]):
            lettered = set()
            unsure = set()
            for letter in self.letters("holed", number):
                first = letter["source"]["offset"]
                offsets = set(range(first, first + letter.get("count", 1)))
                assert not lettered & offsets or "count" in letter, "a dead letter came twice"
                lettered |= offsets
                if "count" in letter:  # two workers may have charted what follows, differently
                    unsure |= set(range(max(offsets), max(offsets) + 100))
            alarms = {
                int(line.rpartition(b" ")[2]) // 10**6: b"alarm=1i" in line
                for line in [*refused, *self.world.sink.lines.values()]
                if stream_of(line) == stream
            }
            events = self.world.events(stream)
            raised = {
                TimeReader().read(e["time"]) // 10**6 for e in events if e["kind"] == "raised"
            }
            before = None
            for record in self.sent["holed", number]:
                if record.offset in lettered:
                    before = None
                    continue
                time = json.loads(record.value)["timestamp"]
                assert time in alarms, f"{stream} lost offset {record.offset}"
                assert time in raised or not (alarms[time] and before is False), "an alarm is lost"
                before = None if record.offset in unsure else alarms[time]

    def check_events(self):
        ids = Counter(event["id"] for event in self.world.events())
        assert ids.most_common(1)[0][1] == 1, "an event came twice"
        for stream, _, _ in LINES.values():
            alarm = None
            for event in self.world.events(stream):
                if event["kind"] == "raised":
                    assert event.get("alarm_id") == alarm, f"{stream} was raised twice"
                    alarm = event["id"]
                elif event["kind"] == "cleared":
                    assert event.get("alarm_id") == alarm
                    alarm = None
        ready = [e for e in self.world.events("edited") if e["kind"] == "baseline_ready"]
        assert sum("reason" not in e for e in ready) == 1, "a baseline was lost"
        tasks = [task for worker in self.workers for task in worker.assignment.tasks.values()]
        [edited] = [task.streams["edited"] for task in tasks if "edited" in task.streams]
        assert edited.learned_baseline.ucl == ready[0]["ucl"], "a change was not taken back"

    def check_commands(self):
        events = self.world.events()
        commands = Counter((e["stream"], e["note"]) for e in events if "by" in e)
        assert set(commands.values()) <= {1}, "a command was carried out twice"
        places = {event["id"]: place for place, event in enumerate(events)}
        shelved = set()
        for event in events:
            if "by" in event and "alarm_id" in event:
                assert places[event["alarm_id"]] < self.seen[event["note"]], "it was never seen"
            if event["kind"] == "shelved":
                shelved.add(event["stream"])
            elif event["kind"] == "unshelved":
                shelved.remove(event["stream"])
            assert not (event["kind"] == "raised" and event["stream"] in shelved), "a shelf is lost"
        assert not shelved, "a shelf never ended"

    def check_every_event_is_stored(self):
        """Those that no sample caused are the audit trail, so InfluxDB has them and no others."""
        lines = [line for line in self.world.sink.lines.values() if b"driftline_event," in line]
        stored = {re.search(rb' id="(\w+)"', line)[1].decode(): line for line in lines}
        published = {event["id"] for event in self.world.events() if "source" not in event}
        assert published <= stored.keys(), "an event is not in InfluxDB"
        assert {one for one, line in stored.items() if b',by="' in line} <= published

    def check_state_is_bounded(self):
        """Once the displaced state has had its time, only what the streams use is left."""
        self.world.now += 8 * 86_400
        self.turn(20)
        kinds = Counter()
        chunks = set()
        used = set()
        for (_, key), value in self.world.state().items():
            kind, _, name = records.parse_key(key)
            kinds[kind] += 1
            if kind == "chunk":
                chunks.add(name)
            elif kind == "snapshot":
                used |= {f"{d}/{name}" for d in records.unpack(value, records.Snapshot).chunks()}
        assert chunks == used
        assert kinds["snapshot"] == kinds["claim"] == len(LINES) >= kinds["announced"]
        assert kinds["displaced"] == kinds["command"] == kinds["outcome"] == kinds["unstored"] == 0
