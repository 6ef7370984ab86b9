from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from driftline.connector.config.model import Config
from driftline.connector.errors import UserError
from driftline.connector.files import configured
from driftline.connector.files.baselines import read_baseline, read_file, to_plain, write_baseline
from driftline.connector.files.configured import load_baselines, overruled
from driftline.connector.routing.catalog import Catalog
from driftline.core import Cycle, Monitor, fit
from tests import weather

# Written by the release that introduced each version. Never edit or regenerate these.
FROZEN = Path(__file__).parent / "frozen" / "baseline-v1.yaml"
FROZEN_2 = FROZEN.with_name("baseline-v2.yaml")
FROZEN_3 = FROZEN.with_name("baseline-v3-modes.yaml")
FROZEN_CYCLE = FROZEN.with_name("cycle-v1.bin")
NEXT_ROWS = [[211.0, 22.0, 43.0], [210.0, 21.5, 44.5], [218.0, 21.0, 40.0]]
DIGEST_2 = "6fc82b8c0db1"
SCORES_2 = [0.011009096199816399, 0.009725383719001212, 0.850587934824702]
MEAN, V = [207.5, 15, 45.5], [[9, 16, -4.5], [16, 32, -9.6], [-4.5, -9.6, 3.88]]


def test_version_1_opens_whole_and_charts_as_it_did(tmp_path):
    baseline = read_baseline(FROZEN)
    write_baseline(baseline, tmp_path / "again.yaml")
    assert (tmp_path / "again.yaml").read_text() == FROZEN.read_text()
    points = Monitor(baseline, True).update([[200.5, 150.2], [203.0, 149.0]])
    np.testing.assert_allclose(points.score, [0.01999535100514755, 0.08848141008021922], rtol=1e-9)


def test_version_2_opens_whole_and_charts_as_it_did(tmp_path):
    """It is adaptive, with a given variable and configured targets."""
    baseline = read_baseline(FROZEN_2)
    write_baseline(baseline, tmp_path / "again.yaml")
    assert (tmp_path / "again.yaml").read_text() == FROZEN_2.read_text()
    assert digest(baseline) == DIGEST_2
    np.testing.assert_allclose(Monitor(baseline, True).update(NEXT_ROWS).score, SCORES_2, rtol=1e-9)


def test_version_3_opens_whole_and_charts_a_stored_cycle_as_it_did(tmp_path):
    """It has two modes, each with `individuals` on the cycles of a simulated press."""
    modes = read_file(FROZEN_3)
    write_baseline(modes, tmp_path / "again.yaml")
    assert (tmp_path / "again.yaml").read_text() == FROZEN_3.read_text()
    cycle = Cycle.from_bytes(FROZEN_CYCLE.read_bytes())
    assert cycle.to_bytes() == FROZEN_CYCLE.read_bytes()
    scores = {mode: Monitor(b).update(b.cycles.row(cycle)).score[0] for mode, b in modes.items()}
    assert scores == pytest.approx({"cap": 0.2879135389463908, "lid": 0.3639894453626957})


def test_version_3_keeps_what_is_said_of_single_variables(tmp_path):
    """One has its own target, one is not watched, and lone wild samples are ignored."""
    frozen = FROZEN.with_name("baseline-v3-variables.yaml")
    baseline = read_baseline(frozen)
    write_baseline(baseline, tmp_path / "again.yaml")
    assert (tmp_path / "again.yaml").read_text() == frozen.read_text()
    points = Monitor(baseline, True).update([[0.5, 1, 99, -1], [2, 1.5, 99, 0], [2.5, 1, 99, 1]])
    assert points.score == pytest.approx([0.07615697903, 0.26984077311, 0.63212526451])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" tolerance: [", " tolerance: [1, ", "part_limits does not suit"),
        (" tolerance: [", " tolerance: [-", "must be finite and above 0"),
        (" kept: [", " kept: [999, ", "under cycles does not suit"),
        (" points: [", " points: [1", "under cycles does not suit"),
        (" required: [", " required: [purge, ", "under cycles does not suit"),
    ],
)
def test_damaged_limits_or_cycles_are_refused(tmp_path, old, new, message):
    (tmp_path / "b.yaml").write_text(FROZEN_3.read_text().replace(old, new, 1))
    with pytest.raises(UserError, match=f"in mode cap, .*{message}"):
        read_file(tmp_path / "b.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 4", "Upgrade Driftline"),
        ("format: driftline-baseline", "format: other", "not a baseline file"),
        ("\nucl: ", "\nucl: -99", "between its limits"),
        ("\nmean: [", "\nmean: [1, ", "mean must be 2 finite"),
        ("\nmean: [", "\nmean: [x", "damaged"),
        ("\nmsse:", "\n# msse:", "lacks msse"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "b.yaml").write_text(FROZEN.read_text().replace(old, new))
    with pytest.raises(UserError, match=message):
        read_baseline(tmp_path / "b.yaml")


def catalog(baseline, **keys):
    stream = {"topic": "t", "variables": list(baseline.names), **keys}
    return Catalog(Config.model_validate({"streams": {"s": stream}}), {"s": baseline})


def digest(baseline):
    return catalog(baseline).stream("s").settings.digests["baseline"]


@pytest.fixture(scope="module")
def adaptive():
    history = weather.rows()[: weather.HISTORY]
    return fit(
        history, weather.NAMES, MEAN, V, "adaptive", given="ambient", memory=100, accept_after=50
    )


def test_released_files_and_configs_keep_their_digests():
    assert digest(read_baseline(FROZEN)) == "043c7a9b6a3e"
    stream = {"topic": "t", "variables": ["a", "b"], "chart": {"arl": 500, "min_duration": "5s"}}
    config = Config.model_validate({"streams": {"s": stream}})
    assert Catalog(config).stream("s").settings.digests["chart"] == "e2bbaded828a"


def test_the_digest_covers_what_shapes_the_chart_and_not_the_evidence(adaptive):
    changes = [
        {},
        {"floor": 2 * adaptive.floor},
        {"frozen_after": (None, 77)},
        {"conditions": replace(adaptive.conditions, radius=9.0)},
        {"adaptation": replace(adaptive.adaptation, accept_after=None)},
    ]
    assert len({digest(replace(adaptive, **change)) for change in changes}) == len(changes)
    assert digest(replace(adaptive, back_test=None)) == digest(adaptive)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "calibrated", "arl": 200},
        {"method": "calibrated", "arl": 200, "given": "x2", "difference": ["x1"]},
        {"method": "adaptive", "accept_after": "never"},
        {"method": "adaptive", "accept_after": 50, "given": ["x2", "x4"]},
        {
            "method": "adaptive",
            "mean": [207, 15, 45, 0, 252],
            "covariance": np.diag([9, 9, 9, 0, 9]),
        },
    ],
)
def test_a_new_fit_gives_back_the_same_bits(tmp_path, settings):
    """The fourth variable is constant, and the fifth is a sum."""
    rows = weather.rows()[:1600]
    rows = np.column_stack([rows, np.zeros(len(rows)), rows[:, 0] + rows[:, 2]])
    baseline = fit(rows[: weather.HISTORY], **settings)
    write_baseline(baseline, tmp_path / "b.yaml")
    again = read_baseline(tmp_path / "b.yaml")
    assert to_plain(again) == to_plain(baseline)
    assert to_plain(again)["version"] == (3 if settings["method"] == "calibrated" else 2)
    first, second = (Monitor(b, True).update(rows[weather.HISTORY :]) for b in (baseline, again))
    assert first.table().tobytes() == second.table().tobytes()
    assert first.events == second.events


@pytest.mark.parametrize(
    ("chart", "target", "keys"),
    [
        ({"given": "ambient", "memory": 100, "accept_after": 50}, {"mean": MEAN, "V": V}, []),
        ({"memory": "7d", "accept_after": "8h"}, {}, []),
        ({"given": [], "memory": 99}, {}, ["chart.given", "chart.memory"]),
        ({"min_duration": 3}, {}, ["chart.min_duration"]),
        ({"accept_after": "never"}, {}, ["chart.accept_after"]),
        ({}, {"mean": [1, 2, 3], "std": [1, 1, 1]}, ["target.mean", "target.covariance"]),
    ],
)
def test_the_keys_that_a_file_overrules_are_named(adaptive, chart, target, keys):
    config = catalog(adaptive, chart={"method": "adaptive", **chart}, target=target).config
    assert list(overruled(config.streams["s"], adaptive)) == keys


def test_a_duration_beside_a_file_is_not_passed_over_in_silence(adaptive, tmp_path, monkeypatch):
    write_baseline(adaptive, tmp_path / "b.yaml")
    periods = ("false_alarm_every", "min_duration", "memory", "accept_after")
    chart = {"method": "adaptive", **dict.fromkeys(periods, "30s")}
    stream = {"topic": "t", "variables": list(adaptive.names), "chart": chart}
    config = Config.model_validate({"streams": {"s": stream | {"baseline": tmp_path / "b.yaml"}}})
    warned = []
    monkeypatch.setattr(configured, "_warn", lambda name, text: warned.append(text))
    load_baselines(config)
    assert [text.split()[0] for text in warned] == [f"chart.{key}" for key in periods]
    assert "it has 1 sample for that" in warned[1]


def test_a_file_with_given_overrules_a_target_that_it_was_not_fitted_with(adaptive):
    untargeted = replace(adaptive, configured_mean=None, configured_covariance=None)
    stream = catalog(untargeted, target={"mean": MEAN, "V": V}).config.streams["s"]
    assert list(overruled(stream, untargeted)) == ["target.mean", "target.covariance"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nfloor:", "\n# floor:", "lacks floor"),
        ("\n  radius:", "\n  # radius:", "missing required field `radius`"),
        ("\n  sigma: [", "\n  sigma: [1, ", "adaptation does not suit 2 variables"),
        ("\nconfigured_mean: [", "\nconfigured_mean: [1, ", "configured_mean must be 3 finite"),
        ("version: 2", "version: 1", "damaged"),
    ],
)
def test_a_damaged_version_2_file_is_refused(tmp_path, adaptive, old, new, message):
    write_baseline(adaptive, path := tmp_path / "b.yaml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(UserError, match=message):
        read_baseline(path)
