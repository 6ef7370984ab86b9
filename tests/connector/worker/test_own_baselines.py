"""A worker whose streams each have a baseline file, found with `{stream}`."""

import pytest

from driftline.connector.files.baselines import write_baseline
from driftline.core import fit
from tests.processes import PAPER_V, autoregression
from tests.simulation import QUICK, World, faulty


def baseline(seed, names=("a", "b")):
    return fit(autoregression(seed, 300, 0.3, PAPER_V), list(names), **QUICK)


def send(world, machines, rows, **fields):
    for machine in machines:
        world.send("press", [row | {"machine": machine, **fields} for row in faulty(1)[rows]])


def notices(world, machine):
    events = world.events(f"press/{machine}")
    return [(e["kind"], e.get("reason")) for e in events if e["kind"] not in ("raised", "cleared")]


def run(folder, modes, kill):
    def save(machine, one):
        write_baseline({"cap": one} if modes else one, folder / "press" / f"{machine}.yaml")

    def turn(machines, rows):
        nonlocal worker
        send(world, machines, rows, recipe="cap")
        if kill:
            world.turn(worker, turns=3)
            world.kill(worker)
            worker = world.worker()
        world.settle(worker)

    for seed, machine in enumerate(["good", "late", "spoilt"]):
        save(machine, baseline(seed))
    save("other", baseline(3, "xy"))
    (folder / "press" / "cut.yaml").write_text("format: driftline-baseline\nversion: 2\n")
    own = {"split_by": "machine", "baseline": folder / "{stream}.yaml"}
    streams = {"press": own | ({"mode": "recipe"} if modes else {})}
    world = World(streams)
    worker = world.worker()
    machines = ["good", "spoilt", "other", "cut", "new"]
    turn(machines, slice(300))

    save("cut", baseline(4))
    save("new", baseline(5))
    (folder / "press" / "spoilt.yaml").write_text("")
    world.configure(streams)
    worker.reconfigure(world.catalog)
    world.settle(worker)
    turn([*machines, "late"], slice(300, 420))
    return world


@pytest.mark.parametrize("modes", [False, True])
def test_each_stream_has_its_file_through_kills_and_a_reload(tmp_path, modes):
    world = run(tmp_path / "killed", modes, kill=True)
    bad, learned = ("stale", "bad_baseline"), ("baseline_ready", None)
    retuned = ("baseline_ready", "retuned")
    assert notices(world, "good") == notices(world, "late") == []
    assert notices(world, "new") == [learned, retuned]
    assert notices(world, "other") == [bad, learned]
    assert notices(world, "cut") == [bad, learned, ("resumed", "bad_baseline"), retuned]
    assert notices(world, "spoilt") == [bad, retuned]
    assert "other.yaml: was fitted on x and y" in world.events("press/other")[0]["message"]
    assert "spoilt.yaml" in world.events("press/spoilt")[0]["message"]
    for machine in ("good", "late", "spoilt", "new"):
        assert "raised" in world.kinds(f"press/{machine}")
    assert world.sink.lines.keys()
    assert not world.letters()
    calm = run(tmp_path / "calm", modes, kill=False)
    for machine in ("good", "late", "spoilt", "other", "cut", "new"):
        series = f"driftline,machine={machine},stream=press/{machine}"
        assert world.scores(series) == calm.scores(series) != {}
