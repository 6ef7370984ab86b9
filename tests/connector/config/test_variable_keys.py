"""A variable's `target`, `ignore_within` and `alarm`, and setting them for a mode or a machine."""

import pytest

from driftline.connector.config.load import load_config
from driftline.connector.errors import UserError


def stream(tmp_path, *lines):
    path = tmp_path / "plant.yaml"
    keys = ["topic: t", "mode: recipe", "split_by: machine", *lines]
    path.write_text("streams:\n  press:\n" + "".join(f"    {key}\n" for key in keys))
    return load_config(path).streams["press"]


@pytest.mark.parametrize(
    ("variables", "path"),
    [
        ("[nozzle, cavity]", "nozzle"),
        ("[{nozzle: data.n}, cavity]", "data.n"),
        ("{nozzle: data.n, cavity: }", "data.n"),
        ("{nozzle: , cavity: }", "nozzle"),
        ("{nozzle: {path: data.n, target: 1}, cavity: cavity}", "data.n"),
    ],
)
def test_a_mode_and_an_override_are_merged_into_a_variable(tmp_path, variables, path):
    press = stream(
        tmp_path,
        f"variables: {variables}",
        "modes: {cap: {variables: {nozzle: {target: 195, spec: {high: 200}}}}}",
        "overrides: {m1: {variables: {nozzle: {ignore_within: 2}, cavity: {alarm: false}}}}",
    )
    both = press.overrides["m1"].modes["cap"]
    assert both.paths == press.paths
    assert both.paths["nozzle"] == path
    assert (both.targets, both.bands, both.unwatched) == (
        {"nozzle": 195},
        {"nozzle": 2},
        ["cavity"],
    )
    assert both.specs["nozzle"].high == 200
    assert (press.bands, press.specs, press.modes["cap"].unwatched) == ({}, {}, [])


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("modes: {cap: {variables: {a: {kind: angle}}}}", "a.kind: cannot be overridden"),
        ("modes: {cap: {variables: {a: data.a}}}", "path cannot be overridden"),
        ("modes: {cap: {variables: {c: {target: 1}}}}", "c: is not one of the stream's"),
        ("overrides: {m: {variables: [a]}}", "must give keys by variable"),
        ("modes: {cap: {variables: {a: {target: hot}}}}", "a.target: must be a number"),
        ("modes: {cap: {variables: {a: {ignore_within: -1}}}}", "must be at least 0"),
        ("modes: {x: {variables: {a: {alarm: no}, b: {alarm: no}}}}", "no variable to watch"),
        ("modes: {x: {variables: {a: {target: 1}}, target: {mean: [1, 2]}}}", "`target.mean`"),
        ("modes: {x: {variables: {a: {alarm: no}}, chart: {given: a}}}", "`chart.given`"),
        ("modes: {x: {variables: {a: {target: 1}}, chart: {difference: [a]}}}", "needs a level"),
    ],
)
def test_a_mistake_is_refused_at_its_line(tmp_path, line, error):
    with pytest.raises(UserError, match=f"plant.yaml:7: .*{error}"):
        stream(tmp_path, "variables: [a, b]", line)
