"""Running one stream on simulated messages, without a worker."""

from itertools import pairwise

import numpy as np

from driftline.connector.broker.client import Partition
from driftline.connector.config.stream import StreamConfig
from driftline.connector.influx.lines import point_lines
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream
from tests.processes import autoregression
from tests.servers import START

CONTINUOUS = {
    "variables": ["a", "b"],
    "phase1": {"samples": 200},
    "chart": {"method": "adaptive", "arl": 1e6},
}


class Run:
    """With `cuts`, the stream is saved and made anew at each."""

    def __init__(self, keys, messages, cuts=(), finish=False):
        config = StreamConfig.model_validate({"topic": "t", "time": "timestamp", **keys})
        spec = Spec("press", "press", (), {}, StreamSettings(config, None))
        arrivals = [(n, 0, message) for n, message in enumerate(messages)]
        self.output = Output()
        self.stream = Stream(spec, Partition("t", 0))
        for begin, end in pairwise([0, *sorted(set(cuts) - {0}), len(arrivals)]):
            if begin:
                old, self.stream = self.stream, Stream(spec, Partition("t", 0))
                sections = {name: bytes(data) for name, data in old.snapshot().items() if data}
                self.stream.restore(sections, old.learned_baselines(), old.offset, 0)
                self.stream.announced = old.announced
            self.stream.take(arrivals[begin:end], self.output)
        if finish:
            self.stream.finish(self.output)
        self.events = [timed.event for timed in self.output.events]
        self.story = [(e.kind, e.reason, e.source.offset) for e in self.events]
        self.lines = b"\n".join(point_lines(self.output.charted)).split(b"\n")
        self.offsets = [int(n) for run in self.output.points for n in run.samples.offsets]

    def of(self, kind):
        return [event for event in self.events if event.kind == kind]


def line(count, seconds=1, rho=0.0, **changes):
    """`changes` are for fields: each is a list of (first row, end, what to add or to set)."""
    rows = autoregression(0, count, rho, np.eye(2)).tolist()
    messages = [
        {"timestamp": START + 1000 * seconds * n, "a": a, "b": b, "speed": 30, "recipe": "cap"}
        for n, (a, b) in enumerate(rows)
    ]
    for field, spans in changes.items():
        for first, end, value in spans:
            for message in messages[first:end]:
                adds = field in ("a", "b", "timestamp")
                message[field] = message[field] + value if adds else value
    return messages
