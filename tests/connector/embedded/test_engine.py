"""The engine gives what the worker gives, however it is fed and wherever it is made anew."""

import json
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import numpy as np
import pytest

from driftline import core
from driftline.connector.config.model import Config
from driftline.connector.decode.formats.line_protocol import parse_line
from driftline.connector.embedded import Engine, Message, SnapshotError
from driftline.connector.files.baselines import write_baseline
from driftline.connector.influx.sink import MemorySink
from tests import machines
from tests.connector.decode import test_sparkplug as sparkplug
from tests.servers import write_csv
from tests.simulation import LINE, QUICK, World, faulty

FROZEN = Path(__file__).with_name("frozen") / "snapshot-v1.bin"
IN_ALARM = 350  # messages of `faulty`, after which its first alarm is open


def config(**keys):
    return Config.model_validate({"streams": {"one": {"topic": "one", **LINE, **keys}}})


def sent(values, topic="one"):
    return [Message(topic, value) for value in values]


def kinds(results):
    return [event["kind"] for event in results.events]


def in_alarm():
    engine = Engine(config())
    events = engine.take(sent(faulty(0)[:IN_ALARM])).events
    assert [event["kind"] for event in events] == ["baseline_ready", "raised"]
    return engine, events[-1]


def two_machines():
    pairs = zip(faulty(0), faulty(1), strict=True)
    messages = [own | {"machine": f"m{n}"} for pair in pairs for n, own in enumerate(pair)]
    for at in range(10, len(messages) - 2, 37):
        messages[at], messages[at + 2] = messages[at + 2], messages[at]
    return messages


def single_tags():
    return [{"timestamp": one["timestamp"], tag: one[tag]} for one in faulty(0) for tag in "ab"]


@pytest.mark.parametrize(
    ("keys", "messages"),
    [
        ({"split_by": "machine", "reorder": "3s", "store_variables": True}, two_machines),
        ({"assemble": {"interval": "1s"}}, single_tags),
        (machines.KEYS, machines.shift),
    ],
    ids=["split and reordered", "assembled", "modes and cycles"],
)
def test_it_gives_the_workers_lines_and_events_wherever_it_is_restored(keys, messages):
    messages = messages()
    world = World({"one": keys})
    world.send("one", messages)
    world.settle(world.worker(batch=1000))
    expected = [{k: v for k, v in event.items() if k != "source"} for event in world.events()]
    assert "raised" in world.kinds()

    sink, events, snapshot = MemorySink(), [], None
    cuts = sorted(np.random.default_rng(0).integers(len(messages), size=12).tolist())
    with ThreadPoolExecutor(1) as pool:  # so that some snapshots are taken during a fit
        for n, (begin, end) in enumerate(zip([0, *cuts], [*cuts, None], strict=True)):
            engine = Engine(config(**keys), snapshot, executor=pool)
            values = [json.dumps(one).encode() if n % 2 else one for one in messages[begin:end]]
            for results in engine.take(sent(values)), engine.tick(wait_for_fits=end is None):
                for line in results.line_protocol().splitlines():
                    sink.write([line])
                events += results.events
            snapshot = engine.snapshot()
    assert sink.lines == world.sink.lines
    assert sorted(events, key=lambda e: e["stream"]) == sorted(expected, key=lambda e: e["stream"])


def test_its_points_are_its_lines_and_replays_rows(tmp_path, cli):
    path = tmp_path / "plant.yaml"
    path.write_text(json.dumps({"streams": {"one": {"topic": "one", **LINE}}}))
    results = Engine(path).take(sent(faulty(0)))
    lines = [parse_line(line).reading for line in results.line_protocol(events=False).splitlines()]
    assert lines == [
        {"measurement": "driftline", "stream": "one", "$time": point.time_ns, **point.fields}
        for point in results.points
    ]
    write_csv(tmp_path / "one.csv", faulty(0))
    header, *rows = (
        row.split(",") for row in cli("replay", path, tmp_path / "one.csv").out.split()
    )
    scores = [float(row[header.index("score")]) for row in rows]
    assert scores == [point.fields["score"] for point in results.points]
    assert len(scores) == 450


def test_a_decoder_remembers_its_births_through_a_snapshot():
    keys = {"format": "sparkplug", "time": [], "assemble": {"interval": "1s"}}
    keys |= {"split_by": {"machine": "device"}}
    messages = [Message("one", value, key) for key, value in sparkplug.line(400)]
    whole = Engine(config(**keys)).take(messages)
    engine = Engine(config(**keys))
    engine.take(messages[:100])
    assert whole.points
    assert Engine(config(**keys), engine.snapshot()).take(messages[100:]).points == whole.points


def test_keys_times_and_topics_and_what_is_rejected():
    keys = {"topic": None, "topic_pattern": "hall.*", "split_by": "$key", "max_streams": 1}
    engine = Engine(config(**keys, time=[], format="avro"))  # dicts need no registry
    good = [
        Message(f"hall{n % 2}", one | {"a": np.float64(one["a"])}, "m1", 10**9 * n + 7)
        for n, one in enumerate(faulty(0)[:253])
    ]
    bad = [
        Message("hall0", {"a": object()}, "m1"),
        Message("hall1", {"a": "hot"}, "m1"),
        Message("hall0", {"a": 1}, "m2"),
        Message("hall0", {"a": 1}, "m1", -1),
    ]
    results = engine.take([*good, Message("yard", b"junk"), *bad])
    assert [point.time_ns for point in results.points] == [one.time_ns for one in good[250:]]
    assert [one.message for one in results.rejected] == bad
    reasons = [one.reason for one in results.rejected]
    assert reasons == ["unreadable", "bad_value", "too_many_streams", "bad_time"]
    assert "$key" not in good[0].value


def test_a_changed_config_retunes_or_begins_again_and_can_be_taken_back():
    engine, raised = in_alarm()
    rest = sent(faulty(0)[IN_ALARM:])
    retuned = Engine(config(chart=QUICK | {"width": 6}), engine.snapshot()).take(rest)
    assert len(retuned.points) == len(rest)
    assert "retuned" in [event.get("reason") for event in retuned.events]
    assert raised["id"] in [event.get("alarm_id") for event in retuned.events]

    other = config(variables=["b", "a"])
    changed = Engine(other, Engine(other, engine.snapshot()).snapshot())  # its event is not lost
    [closed] = changed.tick().events
    assert (closed["kind"], closed["alarm_id"]) == ("cleared", raised["id"])
    assert "its variables changed" in closed["message"]
    assert not changed.take(rest[:5]).points

    back = Engine(config(), changed.snapshot()).take(rest)
    assert back.points == engine.take(rest).points
    assert kinds(back)[0] == "raised"

    removed = Config.model_validate({"streams": {"two": {"topic": "two", **LINE}}})
    assert kinds(Engine(removed, in_alarm()[0].snapshot()).tick()) == ["cleared"]


def test_silence_counts_only_while_an_engine_listens():
    now = 1e9
    engine = Engine(config(stale_after="1m"), clock=lambda: now)
    now += 61
    assert kinds(engine.tick()) == ["stale"]  # though it has never sent
    assert kinds(engine.take(sent(faulty(0)[:1]))) == ["resumed"]
    now += 1000
    engine = Engine(config(stale_after="1m"), engine.snapshot(), clock=lambda: now)
    assert kinds(engine.tick()) == []
    now += 61
    assert kinds(engine.tick()) == ["stale"]
    assert engine.counts() == {"streams": 1, "learning": 1, "in_alarm": 0, "stale": 1}


def test_finish_charts_what_is_held():
    engine = Engine(config(reorder="5s"))
    assert len(engine.take(sent(faulty(0)[:260])).points) < 10
    assert engine.finish().points[-1].time_ns == faulty(0)[259]["timestamp"] * 10**6


def test_version_1_of_the_snapshot_opens_and_a_bad_one_is_refused():
    engine, raised = in_alarm()
    rest = sent(faulty(0)[IN_ALARM:])
    frozen = FROZEN.read_bytes()
    results = Engine(config(), frozen).take(rest)
    assert (results.events[0]["kind"], results.events[0]["alarm_id"]) == ("cleared", raised["id"])
    scores = [point.fields["score"] for point in engine.take(rest).points]
    assert [point.fields["score"] for point in results.points] == pytest.approx(scores)

    newer = b"Driftline snapshot\n" + msgspec.msgpack.encode((2, zlib.crc32(b""), b""))
    flipped = frozen[:-1] + bytes([frozen[-1] ^ 1])
    for data, cause in (
        (newer, "newer"),
        (flipped, "checksum"),
        (frozen[:99], "damaged"),
        (b"", "not"),
    ):
        with pytest.raises(SnapshotError, match=cause):
            Engine(config(), data)


def test_a_stream_with_a_baseline_file_of_its_own_needs_no_phase1(tmp_path):
    history = [[one["a"], one["b"]] for one in faulty(0)[:250]]
    (tmp_path / "one").mkdir()
    write_baseline(core.fit(np.array(history), ["a", "b"], **QUICK), tmp_path / "one/m0.yaml")
    entry = {key: LINE[key] for key in ("variables", "time")}
    entry |= {"topic": "one", "split_by": "machine", "baseline": "{stream}.yaml"}
    path = tmp_path / "plant.yaml"
    path.write_text(json.dumps({"streams": {"one": entry}}))
    messages = sent(one | {"machine": name} for one in faulty(0)[:20] for name in ("m0", "m1"))
    engine = Engine(path)
    points = engine.take(messages[:10]).points
    points += Engine(path, engine.snapshot()).take(messages[10:]).points
    assert [point.stream for point in points] == ["one/m0"] * 20
    assert points == Engine(path).take(messages).points
