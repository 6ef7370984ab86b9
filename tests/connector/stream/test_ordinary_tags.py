"""The short cuts for ordinary tags change nothing: not a sample, a rejection or a saved byte."""

import random

import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.decode.readings import SENT
from driftline.connector.stream.assembler import Assembler
from driftline.connector.stream.output import Output
from driftline.connector.stream.sampler import new_sampler
from driftline.connector.stream.samples import packed
from driftline.connector.stream.spec import Spec, StreamSettings

T0 = 1_767_225_600_000
ASSEMBLE = [
    {"interval": "1s"},
    {"interval": "1s", "lateness": "3s", "hold": "4s"},
    {"interval": "2s", "lateness": "0s", "hold": "100s"},
]


def tags(rng):
    """Mostly in order, with late, repeated, stray, missing and bad ones, and clocks that jump."""
    now, says_when_sent, messages = T0, rng.random() < 0.5, []
    for _ in range(200):
        now += rng.choices([1000, 300, 4000, 9000, 900_000, -20_000], [80, 8, 5, 2, 1, 1])[0]
        message = []
        for name in rng.sample("abc", rng.choice([1, 2, 3, 3, 3])):
            time = now + rng.choices([0, -200, -1500, -8000, 10**9], [85, 7, 4, 2, 1])[0]
            value = rng.choices([rng.random(), 1, None, "hot"], [90, 5, 3, 2])[0]
            message.append({name: value, "t": time} | ({"c": 2.0} if rng.random() < 0.1 else {}))
        repeats = rng.choices([0, 1, 3], [92, 5, 3])[0]
        for tags_sent in [message] * (1 + repeats):
            now += 1000 * bool(repeats)
            messages.append([tag | {SENT: now} if says_when_sent else tag for tag in tags_sent])
    return [[(offset, 0, tag) for tag in message] for offset, message in enumerate(messages)]


def outcome(assemble, messages, stops, batched):
    """What a sampler gives, and its snapshot at each stop. It restarts at every other one."""
    config = StreamConfig(topic="t", variables=list("abc"), time="t", assemble=assemble)
    spec = Spec("s", "s", (), {}, StreamSettings(config, None))
    sampler, output, samples, snapshots = new_sampler(spec), Output(), b"", []
    for begin, end in zip([0, *stops], [*stops, len(messages)], strict=True):
        arrivals = [arrival for message in messages[begin:end] for arrival in message]
        for batch in [arrivals] if batched else [[arrival] for arrival in arrivals]:
            samples += packed(sampler.take(batch, output))
        snapshots.append({name: bytes(part) for name, part in sampler.snapshot().items()})
        if end % 2:
            sampler = new_sampler(spec)
            sampler.restore(snapshots[-1])
    rejected = sorted((one.offset, one.error.reason, str(one.error)) for one in output.rejected)
    return samples, snapshots, rejected, output.counts


@pytest.mark.parametrize("assemble", ASSEMBLE)
def test_batches_give_what_the_full_rules_give_for_one_reading_at_a_time(assemble, monkeypatch):
    short_cut, taken, reasons = Assembler._add_ordinary, [], set()

    def counting(*arguments):
        taken.append(short_cut(*arguments))
        return taken[-1]

    for seed in range(15):
        rng = random.Random(seed)
        messages = tags(rng)
        stops = sorted(rng.sample(range(1, len(messages)), 4))
        monkeypatch.setattr(Assembler, "_add_ordinary", counting)
        batched = outcome(assemble, messages, stops, batched=True)
        monkeypatch.setattr(Assembler, "_add_ordinary", lambda *_: False)
        assert batched == outcome(assemble, messages, stops, batched=False), seed
        reasons.update(reason for _, reason, _ in batched[2])
    assert 0.3 < sum(taken) / len(taken) < 0.95
    assert reasons == {"late", "bad_time", "bad_value"}
