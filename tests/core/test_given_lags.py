"""A watched variable may follow a given one late."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from driftline.connector.files.baselines import from_plain, read_baseline, to_plain, write_baseline
from driftline.core import Fleet, InputError, Monitor, fit, group_of, update_together
from tests.processes import autoregression

NAMES = ["set_point", "temp", "pressure"]
NOISE = 0.3
HISTORY = 3000


def late(values, dead_time, time_constant):
    decay = np.exp(-1 / time_constant) if time_constant else 0
    outputs = [values[0]]
    for t in range(1, len(values)):
        outputs.append(decay * outputs[-1] + (1 - decay) * values[max(t - dead_time, 0)])
    return np.array(outputs)


def steps(rows):
    return np.resize(np.repeat([150.0, 190, 160, 200, 170, 150, 180], 130), rows)


def waves(rows):
    return 175 + 15 * np.sin(np.arange(rows) / 70) + 10 * np.sin(np.arange(rows) / 31)


def oven(dead_time=8, time_constant=30, course=steps, phi=0, rows=HISTORY + 2000):
    set_point = course(rows)
    noise = NOISE * autoregression(0, rows, phi, np.eye(2))
    temp = late(set_point, dead_time, time_constant)
    return np.column_stack([set_point, temp + noise[:, 0], 8 + noise[:, 1]])


def fitted(history, method="adaptive", **settings):
    return fit(history, NAMES, method=method, given=["set_point"], arl=1e6, **settings)


@pytest.fixture(scope="module", params=["calibrated", "adaptive"])
def baseline(request):
    return fitted(oven()[:HISTORY], request.param)


@pytest.fixture
def run():
    return oven()[HISTORY:]


def raised(points):
    return [event for event in points.events if event.kind == "raised"]


@pytest.mark.parametrize("course", [steps, waves])
@pytest.mark.parametrize("times", [(0, 2), (0, 250), (40, 0), (15, 40)])
def test_a_lag_is_learned_and_a_fault_shows_through_it(times, course):
    rows = oven(*times, course)
    baseline = fitted(rows[:HISTORY])
    [lag] = baseline.conditions.lags
    assert lag.column == 0
    assert [*lag.dead_times, *lag.time_constants] == pytest.approx(times, rel=0.03, abs=0.3)
    rows[HISTORY + 1500 :, 1] += 7 * NOISE
    [event] = Monitor(baseline).update(rows[HISTORY:]).events
    assert 1500 <= event.index < 1505
    assert event.suspects[0].name == "temp"


@pytest.mark.parametrize("course", [steps, waves])
@pytest.mark.parametrize("phi", [0, 0.995])
def test_a_process_without_a_lag_gets_none_and_keeps_the_older_file_format(phi, course):
    plain = to_plain(fitted(oven(0, 0, course, phi)[:HISTORY]))
    assert plain["version"] == 2
    assert "lags" not in plain["conditions"]


def test_each_pair_of_variables_has_its_own_lag():
    rows = oven()[:HISTORY]
    load = np.random.default_rng(1).uniform(0, 10, HISTORY)
    rows[:, 1] += 0.5 * load
    rows[:, 2] += late(load, 3, 0) + 0.001 * late(rows[:, 0] ** 2, 0, 90)
    baseline = fit(np.column_stack([rows, load]), given=["x1", "x4"], method="adaptive")
    found = [[*lag.dead_times, *lag.time_constants] for lag in baseline.conditions.lags]
    assert found == pytest.approx(np.array([[8, 0, 30, 0], [0, 3, 90, 0]]), rel=0.03, abs=0.3)
    assert baseline.std == pytest.approx(NOISE, rel=0.1)


def test_a_history_with_stops_gives_the_same_lag():
    rows = oven()
    places = np.arange(len(rows)) % 500
    running = places < 330
    baseline = fitted(rows[running], after_gap=places[running] == 0)
    [lag] = baseline.conditions.lags
    assert [*lag.dead_times, *lag.time_constants] == pytest.approx([8, 30], abs=0.3)
    assert baseline.std[0] == pytest.approx(NOISE, rel=0.1)


def test_a_chart_that_follows_its_history_does_not_wait(baseline, run):
    points = Monitor(baseline, follows_history=True).update(run)
    assert (points.expected - run[:, 1:]).std() == pytest.approx(NOISE, rel=0.05)


def test_a_cold_start_in_any_part_of_a_step_is_quiet_and_soon_charted(baseline, run):
    for start in range(0, 1000, 37):
        points = Monitor(baseline).update(run[start : start + 300])
        assert not points.events
        assert np.isnan(points.expected[:20, 0]).all()
        assert np.isfinite(points.expected[100:]).all()
        assert np.isnan(points.score).sum() == 2  # the rest have the pressure, at least


def test_an_oven_that_cooled_in_a_stop_raises_no_alarm(baseline, run):
    run[700:, 1] -= 150 * np.exp(-np.arange(1300) / 30)
    assert not Monitor(baseline).update(run, np.arange(2000) == 700).events


@pytest.mark.parametrize("length", [1, 4, 40, 400])
def test_a_step_while_the_set_point_is_missing_raises_no_alarm(baseline, run, length):
    step = np.flatnonzero(np.diff(run[:, 0]))[4] + 1
    run[step - length // 2 :][:length, 0] = np.nan
    points = Monitor(baseline).update(run)
    assert not points.events
    assert np.isfinite(points.expected[step + length + 100 :]).all()


def test_a_short_loss_of_a_steady_set_point_costs_only_its_rows(baseline, run):
    run[500:503, 0] = np.nan
    expected = Monitor(baseline, follows_history=True).update(run).expected
    assert np.flatnonzero(np.isnan(expected[:, 0])).tolist() == [500, 501, 502]


def test_a_brief_set_point_that_was_never_seen_raises_no_alarm(baseline, run):
    run[500:503, 0] += 200
    run[:, 1] += late(200.0 * np.isin(np.arange(2000), [500, 501, 502]), 8, 30)
    assert not Monitor(baseline).update(run).events


@pytest.mark.parametrize("row", [0, 9, 30])
def test_a_wild_reading_does_not_spoil_a_cold_start(baseline, run, row):
    run[row, 1] = 65535
    points = Monitor(baseline).update(run)
    assert not points.events
    assert np.isfinite(points.expected[150:]).all()


def test_a_fault_that_stands_at_a_cold_start_is_not_taken_for_the_lag(baseline, run):
    run[:, 1] += 7 * NOISE
    [event] = raised(Monitor(baseline).update(run))
    assert event.index < 100
    assert event.suspects[0].name == "temp"


def test_suspects_worsening_and_accepting_use_the_lagged_effects(baseline, run):
    healthy = run.copy()
    begin = np.flatnonzero(np.diff(run[:, 0]))[4] + 20  # while the oven is on its way
    run[begin:, 1] += 7 * NOISE
    run[1200:, 2] += 50 * NOISE
    monitor = Monitor(baseline)
    first, second = monitor.update(run[:1500]).events
    suspect = first.suspects[0]
    since = slice(first.index + 1 - suspect.duration, first.index + 1)
    assert suspect.target == pytest.approx(healthy[since, 1].mean(), abs=3 * NOISE)
    assert (second.reason, second.suspects[0].name) == ("worsened", "pressure")
    monitor.accept()
    assert not monitor.update(run[1500:], np.arange(500) == 100).events


def test_batches_a_restore_and_company_change_no_bit(baseline, run):
    run = run[:900]
    run[200:203, 0] = np.nan
    run[300:330, 0] = 500
    run[600:700, 1] += 3
    gaps = np.arange(900) == 450
    whole = Monitor(baseline).update(run, gaps)
    fleet = Fleet()
    other, monitor = Monitor(baseline, fleet=fleet), Monitor(baseline, fleet=fleet)
    parts = []
    for rows in np.array_split(np.arange(900), 130):
        state, monitor = monitor.state(), Monitor(baseline, fleet=fleet)
        monitor.restore(state)
        assert group_of(monitor) == group_of(other)
        both = np.concatenate([rows[::-1], rows])
        bounds = len(rows) * np.arange(3)
        parts.append(update_together([other, monitor], run[both], gaps[both], bounds).of(1))
    assert np.concatenate([part.score for part in parts]).tobytes() == whole.score.tobytes()
    assert [event for part in parts for event in part.events] == whole.events
    assert len(raised(whole)) == 1


def test_a_lagged_variable_rests_while_rows_come_at_another_interval(baseline, run):
    monitor = Monitor(baseline, follows_history=True)
    assert monitor.allow_for_interval(5)
    assert not monitor.update(run[:1000:5]).events
    monitor.allow_for_interval(1)
    points = monitor.update(run[1000:])
    assert not points.events
    assert np.isfinite(points.expected[100:]).all()


def test_a_file_keeps_the_lags_to_the_bit(baseline, run, tmp_path):
    write_baseline(baseline, tmp_path / "oven.yaml")
    again = read_baseline(tmp_path / "oven.yaml")
    scores = [Monitor(one, True).update(run).score.tobytes() for one in (baseline, again)]
    assert scores[0] == scores[1]
    assert to_plain(baseline)["version"] == 3


@pytest.mark.parametrize(
    "damage",
    [{"column": 2}, {"dead_times": np.array([-1.0])}, {"dead_times": np.array([50.0])}],
)
def test_a_damaged_lag_is_refused(baseline, damage):
    [lag] = baseline.conditions.lags
    conditions = replace(baseline.conditions, lags=(replace(lag, **damage),))
    with pytest.raises(InputError, match="lag"):
        replace(baseline, conditions=conditions).check()


def test_a_stored_baseline_and_state_with_a_lag_chart_as_they_did():
    saved = json.loads((Path(__file__).parent / "frozen" / "lags-v3.json").read_text())
    monitor = Monitor(from_plain(saved["baseline"]))
    monitor.restore(np.array(saved["state"]))
    assert monitor.update(saved["rows"]).score == pytest.approx(saved["scores"])
