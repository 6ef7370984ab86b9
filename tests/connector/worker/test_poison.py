"""No one message blocks a stream, however large or odd, and the others are charted as usual."""

import json

import pytest

from driftline.connector.broker.client import Message
from driftline.connector.routing import entry, repartition
from driftline.connector.routing.catalog import Catalog
from driftline.connector.routing.pieces import SavedParts
from driftline.connector.stream.events import new_event
from driftline.connector.worker.shortening import encoded, shortened
from tests.simulation import World, faulty

DATA = faulty(1, 420)
SMALL = 16_384
LONG = "\x01" * 200  # 1,200 bytes in JSON


def charted(poison, limit=None, **keys):
    """The world after Phase I, the poison and a fault."""
    world = World({"t": {"records": "rows", **keys}})
    if limit:
        topics = ("alarms", "dead-letters", "state", "t.repartition")
        world.broker.size_limits = {f"driftline.{topic}": str(limit) for topic in topics}
    world.send("t", [{"rows": DATA[:300]}, *poison, {"rows": DATA[300:]}])
    world.settle(world.worker())
    assert world.kinds()[:2] == ["baseline_ready", "raised"]
    assert len(world.scores("driftline,stream=t")) == 170
    return world


def reasons(world):
    return [letter["reason"] for letter in world.letters()]


@pytest.mark.parametrize("limit", [None, SMALL])
def test_what_grows_when_it_is_forwarded_goes_to_the_dead_letters(limit):
    rows = [{"timestamp": DATA[299]["timestamp"] + 1 + n} for n in range(500)]
    poison = [{"b": int("9" * 4000), "rows": rows}, b"\xff" * 900_000]
    poison.append({"a": LONG, "b": LONG, "timestamp": LONG, "rows": [{"c": 1}] * 500})
    world = charted(poison, limit, repartition=True)
    assert set(reasons(world)) == {"bad_value", "unreadable"}
    assert sum("more digits" in letter["detail"] for letter in world.letters()) == 1


def test_a_reading_that_is_too_large_alone_is_rejected():
    context = [f"c{n}" for n in range(8)]
    poison = {"rows": [{**DATA[0], **dict.fromkeys(context, LONG)}]}
    assert reasons(charted([poison], 9000, repartition=True, context=context)) == ["too_large"]


def test_a_dead_letter_is_cut_to_fit_its_topic():
    [letter] = charted([b"\x01" * 100_000], SMALL).letters()
    assert letter["value_truncated"]
    assert letter["value"] == "\x01" * 2048


def test_huge_texts_in_a_message_do_not_keep_its_alarm_back():
    world = World({"t": {"context": ["lot"], "mode": "recipe"}})
    world.broker.size_limits = {"driftline.alarms": str(SMALL), "driftline.state": str(SMALL)}
    named = [{**message, "lot": "1", "recipe": "r" * 50} for message in DATA]
    named[310]["lot"] = "x" * 2_000_000
    world.send("t", named)
    world.send(
        "t", [{**DATA[-1], "timestamp": DATA[-1]["timestamp"] + 1000, "recipe": "y" * 10**6}]
    )
    world.settle(world.worker())
    assert "raised" in world.kinds()


@pytest.mark.parametrize(
    ("step", "forwarded"),
    [("decode", False), ("split", False), ("decode", True), ("split", True), ("forward", True)],
)
def test_an_unexpected_error_costs_only_its_own_message(monkeypatch, step, forwarded):
    def failing(function):
        def call(*arguments):
            if "bang" in str(arguments):
                raise ZeroDivisionError("unforeseen")
            return function(*arguments)

        return call

    if step == "decode":
        decoder = Catalog.decoder
        monkeypatch.setattr(Catalog, "decoder", lambda *arguments: failing(decoder(*arguments)))
    elif step == "split":
        monkeypatch.setattr(entry.EntryRouter, "assign", failing(entry.EntryRouter.assign))
    else:
        monkeypatch.setattr(repartition, "_plain", failing(repartition._plain))
    [letter] = charted([{"rows": [{"a": "bang"}]}], repartition=forwarded).letters()
    assert "ZeroDivisionError: unforeseen" in letter["detail"]


def test_an_event_keeps_what_it_is_about_when_it_is_cut():
    event = new_event("s" * 200, {"line": "l" * 200}, "raised", 0, "x" * 50_000 + "\ud800")
    event.charts = ["level"] * 5000
    message = shortened(Message("alarms", b"s", encoded(event)), 2000)
    cut = json.loads(message.value)
    assert message.size <= 2000
    assert (cut["id"], cut["stream"], cut["tags"]) == (event.id, event.stream, event.tags)


def test_a_decoders_state_is_saved_in_small_records_whatever_its_size():
    stored = {}
    changes = [("f/a", b"x" * 2_000_000), ("f/" + "n" * 10**6, b"y"), ("f/a", b"z" * 9000)]
    changes += [("f/a", b"small"), ("f/a", b"w" * 9000), ("f/" + "n" * 10**6, None)]
    expected = {}
    for name, value in changes:
        stored |= SavedParts(stored).records(name, value)
        stored = {key: own for key, own in stored.items() if own is not None}
        expected = {key: own for key, own in (expected | {name: value}).items() if own}
        assert SavedParts(stored).parts == expected
        assert max(len(key) + len(own) for key, own in stored.items()) < 8300
    assert len(stored) == 2
