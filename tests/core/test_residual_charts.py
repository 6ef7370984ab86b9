"""The calibrated method's charts of the residuals, alone and beside its other features."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from driftline.connector.files.baselines import from_plain, to_plain
from driftline.core import InputError, Monitor, fit
from tests.processes import autoregression, equicorrelated

V = equicorrelated(3)
NAMES = ["a", "b", "c"]
HISTORY = autoregression(0, 3000, 0.95, V)
FROZEN = Path(__file__).parent / "frozen" / "residuals-v3.json"  # never edit or regenerate it


@pytest.fixture(scope="module")
def baseline():
    return fit(HISTORY, NAMES, arl=10_000)


def healthy(seed=1, rows=300, covariance=V):
    return autoregression(seed, rows, 0.95, covariance)


def raised(monitor, rows, **options):
    return [event for event in monitor.update(rows, **options).events if event.kind == "raised"]


def test_a_step_in_a_slow_process_is_an_alarm_at_its_first_row(baseline):
    rows = healthy()
    rows[100:, 1] += 1.8
    first = raised(Monitor(baseline), rows)[0]
    assert (first.index, first.charts) == (100, ("level",))
    assert (first.suspects[0].name, first.suspects[0].change) == ("b", "level")
    assert not Monitor(replace(baseline, residuals=None)).update(rows[:101]).alarm.any()


def test_a_new_shape_of_the_same_size_is_seen(baseline):
    """One direction gains the variance that the two others lose."""
    factor = np.linalg.cholesky(V)
    rows = healthy(covariance=factor @ np.diag([0.4, 0.4, 2.2]) @ factor.T, rows=150)
    first = raised(Monitor(baseline), rows)[0]
    assert first.charts == ("spread",)
    assert first.suspects[0].change == "spread"
    assert not Monitor(replace(baseline, residuals=None)).update(rows[: first.index]).alarm.any()


def test_one_noisy_sensor_among_many_is_seen_with_little_more_state():
    rows = autoregression(0, 2100, 0.5, equicorrelated(20))
    wide = fit(rows[:2000], arl=1000)
    without = Monitor(replace(wide, residuals=None))
    assert wide.residual_charts == ("jump", "noise")
    assert len(Monitor(wide).state()) == len(without.state()) + 2 * 20 + 2
    rows[2000:, 7] += np.random.default_rng(1).normal(0, 0.8, 100)
    first = raised(Monitor(wide), rows[2000:])[0]
    assert (first.suspects[0].name, first.suspects[0].change) == ("x8", "spread")
    assert not without.update(rows[2000:][: first.index + 1]).alarm.any()


@pytest.mark.parametrize(
    ("settings", "charts"),
    [
        ({"charts": ["level"]}, ()),
        ({"charts": ["lbf", "spread"]}, ()),
        ({"track_covariance": True}, ()),
        ({"method": "adaptive"}, ()),
        ({"method": "paper"}, ()),
        ({"min_duration": 2}, ("noise", "shape")),
        ({"difference": True}, ("jump", "noise", "shape")),
    ],
)
def test_they_are_used_only_where_the_settings_want_their_alarms(settings, charts):
    assert fit(HISTORY[:400], arl=100, **settings).residual_charts == charts


def test_a_lasting_shift_is_not_called_spread_and_its_alarm_ends_with_it(baseline):
    rows = healthy(rows=400)
    rows[50:300, 0] += 40
    points = Monitor(baseline).update(rows)
    assert points.alarm[50:300].all()
    assert points.spread_score[150:300].max() < 1
    assert not points.alarm[360:].any()


def test_the_step_across_a_gap_or_missing_values_is_no_jump(baseline):
    rows = np.vstack([healthy(2, 50), healthy(3, 50)])
    rows[50:, 0] += rows[49, 0] - rows[50, 0] - 2
    assert raised(Monitor(baseline), rows)[0].index == 50
    assert not raised(Monitor(baseline), rows[:55], after_gap=np.arange(55) == 50)
    rows[44:50, 0] = np.nan
    assert not raised(Monitor(baseline), rows[:55])


def test_an_alarm_ends_though_a_sensor_is_lost_in_it(baseline):
    rows = healthy()
    rows[50:100, 0] += np.random.default_rng(0).normal(0, 2, 50)
    rows[100:, 0] = np.nan
    alarm = Monitor(baseline).update(rows).alarm
    assert alarm[99]
    assert not alarm[160:].any()


def test_they_are_quiet_and_sharp_after_a_new_normal_is_accepted(baseline):
    rows = 3 * healthy(rows=1500) + 20
    rows[1400:, 2] += 3 * 2.2
    monitor = Monitor(baseline)
    monitor.update(rows[:800])
    monitor.accept()
    assert raised(monitor, rows[800:])[0].index == 1400


def test_they_rest_at_another_interval_and_wake_again(baseline):
    monitor = Monitor(baseline)
    rows = healthy(rows=3000)
    monitor.allow_for_interval(10)
    assert not raised(monitor, rows[:2000:10])
    monitor.allow_for_interval(1)
    rows[1991:, 1] += 1.8 * (np.arange(1009) >= 100)
    assert raised(monitor, rows[1991:2100])[0].index == 300


def test_restart_forgets_what_they_saw(baseline):
    rows = healthy()
    rows[50:100, 0] += np.random.default_rng(0).normal(0, 0.6, 50)
    monitor = Monitor(baseline)
    assert monitor.update(rows[:100]).alarm[-1]
    monitor.restart()
    assert not monitor.update(rows[100:]).alarm.any()


def test_a_stored_baseline_and_state_give_the_scores_that_they_gave():
    case = json.loads(FROZEN.read_text())
    stored = from_plain(case["baseline"])
    assert json.loads(json.dumps(to_plain(stored)))["residuals"] == case["baseline"]["residuals"]
    monitor = Monitor(stored)
    monitor.restore(np.array(case["state"]))
    np.testing.assert_allclose(monitor.update(case["rows"]).score, case["scores"], atol=1e-9)


@pytest.mark.parametrize(
    "damage",
    [
        {"transition": [[1.0]]},
        {"covariance": np.zeros((3, 3)).tolist()},
        {"limits": {"jump": [2, 1]}},
        {"limits": {"other": [0, 1]}},
    ],
)
def test_a_damaged_model_is_refused(baseline, damage):
    plain = to_plain(baseline)
    plain["residuals"].update(damage)
    with pytest.raises(InputError, match=r"residuals\."):
        from_plain(plain)
