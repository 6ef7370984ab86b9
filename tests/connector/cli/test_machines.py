"""`fit` and `replay` on a press with two recipes."""

import csv
import io
import json

import pytest
import yaml

from driftline.connector.errors import UserError
from driftline.connector.files.baselines import read_baseline
from tests import machines


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(folder, messages, **keys):
    stream = {"topic": "t", "time": "timestamp", **machines.KEYS, **keys}
    (folder / "press.yaml").write_text(
        yaml.safe_dump({"streams": {"press": stream}}, sort_keys=False)
    )
    (folder / "press.jsonl").write_text("\n".join(map(json.dumps, messages)))


def recipes(seed, **shots):
    press, messages = machines.Press(seed), []
    for press.recipe, count in shots.items():
        messages += press.shots(count)
    return messages


def replayed(cli):
    done = cli("replay", "press.yaml", "press.jsonl")
    assert done.code == 0, done.err
    return list(csv.DictReader(io.StringIO(done.out))), done.err


def test_one_file_holds_every_mode_and_a_mode_that_it_lacks_is_learned(cli, folder):
    write(folder, recipes(0, cap=40, lid=40, tub=3))
    done = cli("fit", "press.yaml", "press.jsonl", "--out", "press-baseline.yaml")
    assert done.code == 0, done.err
    assert "Mode tub: " in done.err
    assert read_baseline(folder / "press-baseline.yaml", mode="lid").samples == 40
    with pytest.raises(UserError, match="each of cap and lid"):
        read_baseline(folder / "press-baseline.yaml")

    write(folder, recipes(1, lid=2, tub=32, cap=2), baseline="press-baseline.yaml")
    points, said = replayed(cli)
    assert [(point["mode"], point["cycle"], point["alarm"]) for point in points] == [
        (mode, str(shot), "0")
        for mode, shots in (("lid", (1, 2)), ("tub", (33, 34)), ("cap", (35, 36)))
        for shot in shots
    ]
    assert "is not watched while it learns mode tub" in said


def test_the_recipe_sheet_goes_on_top_of_the_stream(cli, folder):
    write(folder, recipes(0, cap=33, lid=33), modes={"lid": {"phase1": {"samples": 26}}})
    points, _ = replayed(cli)
    assert [point["mode"] for point in points] == ["cap"] * 3 + ["lid"] * 7


@pytest.mark.parametrize("command", [["replay"], ["fit", "--out", "b.yaml"]], ids=["replay", "fit"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"running": "state == 'auto mode'"}, "never runs"),
        ({"cycle": {"while": "pressure > 999"}}, "no sample is in a cycle"),
    ],
)
def test_a_key_that_lets_nothing_through_is_named(cli, folder, command, keys, cause):
    write(folder, recipes(0, cap=3), **keys)
    done = cli(command[0], "press.yaml", "press.jsonl", *command[1:])
    assert (done.code, cause in done.err) == (2, True)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"mode": None, "modes": {"cap": {}}}, "needs `mode`"),
        ({"modes": {"cap": {"topic": "other"}}}, "cannot be overridden"),
        ({"cycle": {"step": "phase"}}, "Add it, or `while`"),
        ({"tags": {"mode": "x"}}, "also a tag"),
        ({"settle": "soon"}, "samples, or a duration"),
    ],
)
def test_a_mistake_in_the_keys(cli, folder, keys, problem):
    write(folder, [], **keys)
    done = cli("check", "press.yaml")
    assert (done.code, problem in done.err, "press.yaml:" in done.err) == (2, True, True)
