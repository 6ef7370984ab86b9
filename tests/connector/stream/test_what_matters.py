"""A variable's `target`, `ignore_within` and `alarm: false`, in streams and in the worker."""

import json

import pytest

from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from tests import machines
from tests.simulation import World
from tests.streams import CONTINUOUS, Run, line


def keys(a=None, b=None, **others):
    return CONTINUOUS | {"variables": {"a": a or "a", "b": b or "b"}} | others


def kinds(run):
    return [event.kind for event in run.events]


def test_an_ignored_shift_stays_ignored_through_restores():
    messages = line(700, a=[(250, 700, 10), (600, 700, 30)])
    run = Run(keys(a={"ignore_within": 20}), messages)
    assert run.story == [("baseline_ready", None, 199), ("raised", None, 600)]
    assert run.events[1].suspects[0].value == pytest.approx(messages[600]["a"])
    cut = Run(keys(a={"ignore_within": 20}), messages, cuts=[100, 251, 300, 599, 610])
    assert (cut.lines, cut.story) == (run.lines, run.story)


def test_a_band_can_change_without_a_new_phase1():
    world = World({"one": CONTINUOUS})
    messages = line(800, a=[(250, 800, 8)])
    worker = world.worker()
    for band, part, kind in ((0, slice(300), "raised"), (12, slice(300, 700), "cleared")):
        world.configure({"one": keys(a={"ignore_within": band})})
        worker.reconfigure(world.catalog)
        world.send("one", messages[part])
        world.settle(worker)
        assert world.kinds()[-1] == kind
    assert world.kinds() == ["baseline_ready", "raised", "cleared"]


@pytest.mark.parametrize(("field", "accepted"), [("a", False), ("b", True)])
def test_only_a_variable_without_a_target_can_be_accepted(field, accepted):
    world = World({"one": keys(a={"target": 0})})
    world.send("one", line(300, **{field: [(250, 300, 15)]}))
    world.settle(worker := world.worker())
    topic = StateTopic(world.client, "driftline.state")
    send_command(topic, Order("accept", "one", "operator"), world.now, 0)
    world.turn(worker, turns=6)
    assert world.kinds() == ["baseline_ready", "raised", *["cleared"] * accepted]


def test_the_target_of_an_angle_may_be_on_any_turn():
    messages = [one | {"a": one["a"] % 360} for one in line(400)]
    run = Run(keys(a={"kind": "angle", "target": 360, "ignore_within": 3}), messages)
    assert kinds(run) == ["baseline_ready"]
    assert run.stream.learned_baseline.mean[0] == 360


def test_a_variable_without_alarms_is_only_stored():
    messages = line(600, b=[(300, 400, 1e9)], a=[(550, 600, 9)])
    for message in messages[:250]:
        message["b"] = None
    messages[70]["b"] = "ERR"
    for message in messages[400:]:
        message["b"] = 7.0
    run = Run(keys(b={"alarm": False, "spec": {"high": 5}}, store_variables=True), messages, [320])
    assert kinds(run) == ["baseline_ready", "raised"]
    assert run.stream.learned_baseline.samples == 200
    assert not run.output.rejected
    assert [suspect.name for suspect in run.events[1].suspects] == ["a"]
    assert sum(b"variable=b value=7" in one for one in run.lines) == 200


def test_each_mode_has_its_own_keys():
    own = keys(a={"target": 50, "ignore_within": 20}, b={"alarm": False})
    messages = line(900, recipe=[(300, 700, "lid")], a=[(300, 700, 40)], b=[(850, 900, 9)])
    for message in messages[400:700]:
        message["b"] = None
    modes = {"lid": {"topic": "t", "time": "timestamp", "mode": "recipe", **own}}
    run = Run(keys(mode="recipe", modes=modes), messages, cuts=[350, 600, 800])
    assert [(e.mode, e.suspects[0].name) for e in run.of("raised")] == [("cap", "b")]
    assert "b" not in [event.reason for event in run.events]


def test_the_keys_work_on_cycles():
    press = machines.Press()
    messages = [one | {"junk": None} for one in press.shots(80)]
    for shift in (4, 40):
        messages += [one | {"pressure": one["pressure"] + shift} for one in press.shots(30)]
    plain = {"cycle": {"id": "shot", "step": "phase"}, "phase1": {"samples": 60}}
    mean = Run(plain | {"variables": ["pressure"]}, messages).stream.learned_baseline.mean[0]
    variables = {"pressure": {"target": mean + 1, "ignore_within": 6}, "junk": {"alarm": False}}
    run = Run(plain | {"variables": variables}, messages, cuts=[len(messages) * 2 // 3])
    assert run.stream.learned_baseline.mean[0] == mean + 1
    assert run.story[1][:2] == ("raised", None)
    assert run.events[1].cycle == str(messages[-1]["shot"] - 29)
    assert run.events[1].suspects[0].name.startswith("pressure")


def test_a_baseline_file_works_with_the_keys(cli, tmp_path):
    messages = line(900, a=[(500, 900, 10), (800, 900, 30)], b=[(450, 900, 99)])
    for name, part in (("history", messages[:400]), ("later", messages[400:])):
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, part)))

    def config(variables, **others):
        stream = {"topic": "t", "time": "timestamp", "chart": CONTINUOUS["chart"], **others}
        path = tmp_path / "plant.yaml"
        path.write_text(json.dumps({"streams": {"s": stream | {"variables": variables}}}))
        return path

    def replay(b):
        path = config({"a": {"ignore_within": 20, "target": 0}, "b": b}, baseline="s.yaml")
        outputs = "--alarms", tmp_path / "events.jsonl", "--report", tmp_path / "report.html"
        return cli("replay", path, tmp_path / "later.jsonl", *outputs)

    for b in ("b", {"alarm": False}):
        path = config({"a": {"target": 0}, "b": b})
        assert cli("fit", path, tmp_path / "history.jsonl", "--out", tmp_path / "s.yaml").code == 0
        result = replay({"alarm": False})
        assert result.code == 0
        assert "fitted with another" not in result.err
        [event] = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
        assert (event["kind"], [s["name"] for s in event["suspects"]]) == ("raised", ["a"])
    assert "Variables without alarms" in (tmp_path / "report.html").read_text()
    assert "was fitted with `alarm: false` on b" in replay("b").err
