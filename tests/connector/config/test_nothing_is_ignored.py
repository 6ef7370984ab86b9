"""What a user types either works, or is answered with the reason why it does not."""

import pytest

from driftline.connector.config.load import load_config
from driftline.connector.errors import UserError
from driftline.connector.routing.catalog import Catalog
from tests.simulation import World, faulty

DATA = faulty(1)[:60]


@pytest.fixture
def write(tmp_path):
    def config(keys):
        path = tmp_path / "plant.yaml"
        path.write_text(f"streams:\n  s: {{topic: t, variables: [a, b], {keys}}}\n")
        return path

    return config


@pytest.mark.parametrize(
    ("values", "seconds"),
    [
        (("m1", "cap"), 3),
        (("m1", "lid"), 1),
        (("m2", "lid"), 2),
        (("m22", "lid"), None),
        (("m[3]", "tub"), 4),
        (("m3", "tub"), None),
    ],
)
def test_an_override_is_found_by_its_name_or_else_by_the_first_pattern(write, values, seconds):
    keys = {"m1/*": 1, "m?/lid": 2, "m1/cap": 3, "m[3]/*": 4}
    overrides = ", ".join(f"'{key}': {{stale_after: {n}s}}" for key, n in keys.items())
    config = load_config(write(f"split_by: [machine, recipe], overrides: {{{overrides}}}"))
    assert Catalog(config).stream("s", values).config.stale_after == seconds


def test_a_wildcard_in_modes_is_refused(write):
    with pytest.raises(UserError, match=r"modes.*cap\*.*pattern"):
        load_config(write("mode: recipe, modes: {'cap*': {stale_after: 1s}}"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("where: {speed: '>90'}", "speed > 90"),
        ("where: {speed: ['<= -1.5']}", "use `running`"),
        ("split_by: [machine, recipe], overrides: {m1: {}}", "can match no stream"),
    ],
)
def test_a_doubtful_key_loads_with_a_warning(cli, write, keys, words):
    result = cli("check", write(keys))
    assert result.code == 0
    assert words in result.err


def test_a_plain_filter_has_no_warning(cli, write):
    assert cli("check", write("where: {state: ['<none>', 90]}")).err == ""


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "c.yaml", "--out", "b.yaml", "--since", "7d", "--since=1d"],
        ["state", "reset", "c.yaml", "--stream", "a", "--stream", "b"],
    ],
)
def test_an_option_given_twice_is_refused(cli, arguments):
    result = cli(*arguments)
    assert result.code == 2
    assert "is given 2 times" in result.err


def stale_messages(world, worker):
    world.turn(worker, turns=30)
    return {e["stream"]: e["message"] for e in world.events() if e["kind"] == "stale"}


def test_a_stream_that_is_passed_over_is_told_from_a_silent_one():
    world = World({"s": {"where": {"state": "run"}, "split_by": "machine", "stale_after": "10s"}})
    for machine in ("idle", "silent"):
        world.send("s", [message | {"state": "run", "machine": machine} for message in DATA[:50]])
    world.send("s", [message | {"state": "off", "machine": "idle"} for message in DATA[50:]])
    said = stale_messages(world, world.worker())
    assert "has sent nothing" in said["s/silent"]
    assert "`where` passes over" in said["s/idle"]
    assert "state" in said["s/idle"]
    assert "off" in said["s/idle"]


def test_a_worker_that_has_seen_no_message_does_not_say_that_none_was_sent():
    world = World({"s": {"where": {"state": "run"}, "stale_after": "60s"}})
    world.send("s", [m | {"state": "run" if n < 50 else "off"} for n, m in enumerate(DATA)])
    world.settle(worker := world.worker())
    world.kill(worker)
    world.settle(worker := world.worker())
    world.now += 60
    assert "no message that passes `where`" in stale_messages(world, worker)["s"]
