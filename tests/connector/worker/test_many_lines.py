import json

from driftline.connector.decode.formats import json as json_format
from tests.simulation import World, faulty

DATA = faulty(1)


def interleaved(*machines):
    return [{**message, "machine": machine} for message in DATA for machine in machines]


def test_one_entry_stands_for_many_lines_each_with_its_own_state_and_overrides():
    entry = {"topic": "t", "variables": ["a", "b"], "time": "timestamp", "split_by": ["machine"]}
    slow = {**entry, "phase1": {"samples": 300}, "chart": {"method": "paper", "width": 5}}
    world = World({"t": {**entry, "overrides": {"2": slow}, "max_streams": 2}})
    messages = interleaved("m 1", 2, "third", "bad\n")
    for part in (messages[:1500], messages[1500:]):
        world.send("t", part)
        world.settle(worker := world.worker())
        worker.disconnect()
    ready = [e for e in world.events() if e["kind"] == "baseline_ready"]
    assert [(e["stream"], e["tags"], e["source"]["offset"] // 4) for e in ready] == [
        ("t/m 1", {"machine": "m 1"}, 249),
        ("t/2", {"machine": "2"}, 299),
    ]
    reasons = [letter["reason"] for letter in world.letters()]
    assert reasons == ["too_many_streams", "bad_tag"] * 700


def test_filters_share_a_topic_and_each_message_is_decoded_once(monkeypatch):
    decoded = []
    monkeypatch.setattr(json_format, "parse_json", lambda v: decoded.append(v) or json.loads(v))
    filters = {
        "x": {"machine": "x"},
        "y": {"machine": ["y", "z"], "$key": "key"},
        "no": {"$key": "k"},
    }
    world = World({name: {"topic": "t", "where": where} for name, where in filters.items()})
    world.send("t", interleaved("x", "y", "other"))
    world.settle(world.worker())
    assert world.kinds("x") == world.kinds("y") != world.kinds("no") == world.letters() == []
    assert len(decoded) == 2100


def test_assembled_tags_give_the_chart_of_whole_samples_through_a_restart():
    whole = World({"t/m": {"topic": "t"}})
    whole.send("t", DATA[:-2])
    whole.settle(whole.worker())
    paths = {name: f"hall.{{machine}}.{name}" for name in "ab"}
    entry = {"format": "single_tag", "time": [], "variables": paths, "split_by": "machine"}
    world = World({"t": {**entry, "assemble": {"interval": "1s"}}})
    for index, message in enumerate(DATA):
        for name in "azb":
            tag = {"timestamp_ms": message["timestamp"], "value": str(message.get(name))}
            world.send("t", [tag], key=f"hall.m.{name}".encode())
            if (index, name) in ((333, "a"), (699, "b")):
                world.settle(worker := world.worker())
                worker.disconnect()
    found, expected = ([(e["id"], e["message"]) for e in w.events()] for w in (world, whole))
    assert found == expected
    assert len(found) > 4
