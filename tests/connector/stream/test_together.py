"""Streams that are charted in one call give what each would give alone."""

import copy
import pickle
from collections import defaultdict

import msgspec
import numpy as np
import pytest

from driftline import core
from driftline.connector.config.stream import StreamConfig
from driftline.connector.influx.lines import point_lines
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream
from tests.processes import autoregression, equicorrelated

LENGTH = 520
KINDS = [
    {"chart": {"method": "paper"}},
    {"chart": {"method": "paper"}, "phase1": {"samples": 250}},
    {"chart": {"arl": 200}, "store_variables": True},
    {"chart": {"method": "adaptive", "accept_after": 30}},
    {"chart": {"method": "adaptive", "given": "c"}},
    {"chart": {"method": "adaptive"}, "variables": ["a", "b"]},
    {"chart": {"method": "paper"}, "reorder": "3s"},
    {"chart": {"method": "paper"}, "assemble": {"interval": "1s"}},
]


def plant():
    """Two streams of each kind."""
    streams = []
    for n, kind in enumerate(2 * KINDS):
        usual = {"topic": "t", "variables": list("abc"), "time": "t", "phase1": {"samples": 300}}
        config = StreamConfig.model_validate(usual | kind)
        streams.append(Stream(Spec(f"s{n}", "s", (), {}, StreamSettings(config, None))))
    return streams


def messy_arrivals(seed):
    """With a shift, a dead sensor, a gap, a late sample, a repeat, and a word for a number."""
    random = np.random.default_rng(seed)
    rows = autoregression(seed, LENGTH, 0.3, equicorrelated(3))
    rows[random.integers(320, 360) :][:60, 0] += 6
    readings = [
        {"t": 1_700_000_000 + n + 900 * (n > 480), "a": a, "b": b, "c": c}
        for n, (a, b, c) in enumerate(rows.tolist())
    ]
    for reading in readings[random.integers(420, 440) :][:35]:
        del reading["b"]
    late, repeat, word = random.choice(range(20, LENGTH), 3, replace=False)
    readings[late]["t"] -= 10
    readings[repeat] = readings[repeat - 1]
    readings[word]["a"] = "warm"
    return [(offset, 0, reading) for offset, reading in enumerate(readings)]


def outcome(streams, output):
    events = defaultdict(list)
    for event, _ in output.events:
        events[event.stream].append(msgspec.to_builtins(event))
    return {
        "lines": sorted(b"\n".join(point_lines(output.charted)).split(b"\n")),
        "events": events,
        "rejected": sorted((r.stream, r.offset, r.error.reason) for r in output.rejected),
        "counts": +output.counts,
        "state": [state(stream) for stream in streams],
    }


def state(stream):
    """A zero's sign says nothing."""
    sections = stream.snapshot()
    return {**sections, "monitor": (np.frombuffer(sections["monitor"]) + 0.0).tobytes()}


@pytest.fixture(scope="module")
def alone():
    streams = plant()
    output = Output()
    for seed, stream in enumerate(streams):
        stream.take(messy_arrivals(seed), output)
    return outcome(streams, output)


@pytest.mark.parametrize("longest_run", [2, 40])
def test_each_stream_gives_what_it_gives_alone(alone, longest_run):
    random = np.random.default_rng(0)
    streams = plant()
    waiting = {stream: messy_arrivals(seed) for seed, stream in enumerate(streams)}
    output = Output()
    while any(waiting.values()):
        turn = {}
        for stream, arrivals in waiting.items():
            count = random.integers(longest_run + 1)
            turn[stream] = arrivals[:count]
            del arrivals[:count]
        Stream.take_all({stream: own for stream, own in turn.items() if own}, output, 0.0)
    assert outcome(streams, output) == alone
    assert max(len(joint.specs) for joint in output.charted) > 2
    kinds = {event["kind"] for events in alone["events"].values() for event in events}
    assert kinds >= {"baseline_ready", "raised", "cleared", "stale", "resumed"}
    assert len({reason for _, _, reason in alone["rejected"]}) > 1


@pytest.mark.parametrize("method", ["paper", "adaptive"])
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_of_a_monitor_has_a_state_of_its_own(method, copied):
    rows = autoregression(0, 400, 0.3, equicorrelated(3))
    monitor = core.Monitor(core.fit(rows[:300], method=method))
    monitor.update(rows[300:350])
    twin = copied(monitor)
    scores = monitor.update(rows[350:]).score
    np.testing.assert_array_equal(twin.update(rows[350:]).score, scores)
    np.testing.assert_array_equal(twin.state(), monitor.state())
