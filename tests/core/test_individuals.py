"""`method: individuals`, on simulated rows."""

import pickle

import numpy as np
import pytest

from driftline.core import Fleet, InputError, Monitor, fit, paper, update_together


def gaussian(seed, rows, columns):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def individuals(history, **settings):
    return fit(history, method="individuals", **settings)


def told(points):
    return [event for event in points.events if event.kind in ("raised", "drifted")]


def eventful_rows():
    """Bad parts, missing values, a small lasting shift, and then another."""
    rows = gaussian(2, 400, 6)
    rows[[10, 11, 90], 2] = 30
    rows[20, :3] = rows[21] = np.nan
    rows[50:, 0] += 2
    rows[150:, 4] -= 2
    rows[380:, 5] += 12
    return rows


def test_it_learns_from_25_rows_of_more_columns_and_scores_every_part():
    baseline = individuals(gaussian(0, 25, 80))
    baseline.check()
    rows = gaussian(1, 4, 80)
    rows[[0, 2], 7] = -15
    points = Monitor(baseline).update(rows, after_gap=[False, False, True, True])
    assert points.alarm.tolist() == [True, False, True, False]
    assert np.isfinite([points.score, points.lbf, points.ewma]).all()
    [suspect] = points.events[0].suspects
    assert (suspect.name, suspect.value, suspect.duration) == ("x8", -15, 1)


@pytest.mark.parametrize(("rows", "columns"), [(25, 60), (200, 5), (200, 60)])
@pytest.mark.parametrize("arl", [100, 1000])
def test_false_alarms_come_about_as_often_as_was_asked(rows, columns, arl):
    alarms = 0
    for seed in range(40):
        data = gaussian(seed, rows + 2 * arl, columns)
        alarms += len(told(Monitor(individuals(data[:rows], arl=arl)).update(data[rows:])))
    assert 80 / 2.5 < alarms < 80 * 1.5


@pytest.mark.parametrize("size", [8, 1e3, 1e300])
def test_bad_parts_change_nothing_for_the_good_ones_after_them(size):
    baseline = individuals(gaussian(0, 200, 10))
    good = gaussian(1, 60, 10)
    rows = np.insert(good, 20, np.full((15, 10), size), axis=0)
    points = Monitor(baseline).update(rows)
    assert np.flatnonzero(points.alarm).tolist() == list(range(20, 35))
    assert np.array_equal(points.table()[:2, 35:], Monitor(baseline).update(good).table()[:2, 20:])


@pytest.mark.parametrize(("rows", "columns"), [(60, 10), (200, 100)])
def test_a_lasting_shift_that_no_part_shows_is_an_alarm_within_50_parts(rows, columns):
    caught = 0
    for seed in range(20):
        data = gaussian(seed, rows + 80, columns)
        data[-50:, 3] += 1.5
        events = told(Monitor(individuals(data[:rows])).update(data[rows:]))
        caught += any(
            event.index >= 30 and event.charts == ("lbf",) and event.suspects[0].name == "x4"
            for event in events
        )
    assert caught >= 19


def test_the_lbf_and_its_ewma_are_the_papers_for_a_forecast_with_gain_lambda():
    baseline = individuals(gaussian(0, 200, 1))
    y = (gaussian(1, 50, 1).clip(-2.5, 2.5) - baseline.mean) / baseline.part_limits.shift_sigma
    m = np.concatenate([[0], paper.ewma(y[:-1, 0], 0, 0.05)])
    unit = np.eye(1)
    lbf = [paper.log_bayes_factor(y[t], np.zeros(1), unit, y[t] - m[t], unit) for t in range(50)]
    points = Monitor(baseline).update(y * baseline.part_limits.shift_sigma + baseline.mean)
    assert points.lbf == pytest.approx(lbf)
    assert points.ewma == pytest.approx(paper.ewma(np.array(lbf), 0, 0.05))


def test_a_shift_is_told_once_and_the_next_one_soon_after_is_a_notice():
    rows = gaussian(1, 300, 4)
    rows[20:, 0] += 2
    rows[120:, 1] -= 2
    raised, cleared, drifted = Monitor(individuals(gaussian(0, 200, 4))).update(rows).events
    assert (raised.kind, cleared.reason, drifted.kind) == ("raised", "accepted", "drifted")
    assert cleared.index == raised.index + 1
    assert cleared.suspects[0].shift == pytest.approx(2, abs=0.6)
    assert drifted.suspects[0].shift == pytest.approx(-2, abs=0.6)
    assert drifted.index - drifted.suspects[0].duration == pytest.approx(120, abs=3)


def test_a_machine_that_wandered_in_its_history_tells_of_a_shift_by_a_notice():
    data = gaussian(0, 400, 3)
    data[:, 2] += 2 * np.sin(np.arange(400) / 8)
    data[320:, 0] += 1.5
    points = Monitor(individuals(data[:300])).update(data[300:])
    assert [(e.kind, e.suspects[0].name) for e in points.events] == [("drifted", "x1")]
    assert points.score.max() < 1


@pytest.mark.parametrize("fixed", [{"mean": [0, 0, 0]}, {"track_level": False}])
def test_a_shift_from_a_fixed_target_is_in_alarm_until_it_ends(fixed):
    rows = gaussian(1, 300, 3)
    rows[20:200, 0] += 2
    points = Monitor(individuals(gaussian(0, 200, 3), **fixed)).update(rows)
    assert points.alarm[50:200].all()
    assert not points.alarm[210:].any()


def test_a_target_that_the_history_is_off_is_a_finding_and_an_alarm():
    baseline = individuals(gaussian(0, 100, 2), mean=[0, 2], covariance=np.eye(2))
    assert [(f.kind, f.variables) for f in baseline.findings] == [("off_target_mean", ("x2",))]
    assert baseline.std.tolist() == [1, 1]
    assert Monitor(baseline).update(gaussian(1, 50, 2)).alarm[-1]


@pytest.mark.parametrize(("shift", "scale", "change"), [(20, 1, "level"), (0, 8, "spread")])
@pytest.mark.parametrize("age", [40, 200])
def test_an_accepted_state_is_quiet_and_the_next_fault_is_seen(shift, scale, change, age):
    rows = gaussian(1, 500, 5) * [1, scale, 1, 1, 1] + [0, shift, 0, 0, 0]
    rows[age - 1, 1] = shift + 3 * scale
    rows[-1, 1] += 15 * scale
    monitor = Monitor(individuals(gaussian(0, 200, 5)))
    monitor.update(rows[:age])
    assert [(s.name, s.change) for s in monitor.accept().suspects] == [("x2", change)]
    alarm = monitor.update(rows[age:]).alarm
    assert alarm[-1]
    assert alarm.sum() <= 3


def test_a_state_accepted_on_one_part_is_learned_from_the_next():
    monitor = Monitor(individuals(gaussian(0, 200, 2)))
    monitor.update([[22.0, 0]])
    monitor.accept()
    points = monitor.update(gaussian(1, 200, 2) + np.array([20, 0]))
    assert not points.events
    assert points.expected[-1, 0] == pytest.approx(20, abs=0.3)


def test_restart_ends_an_alarm_and_keeps_normal():
    monitor = Monitor(individuals(gaussian(0, 50, 2)))
    monitor.update([[20.0, 0]])
    monitor.restart()
    assert not monitor.alarm
    assert monitor.update([[20.0, 0]]).events[0].kind == "raised"


def test_min_duration_counts_bad_parts_in_a_row():
    monitor = Monitor(individuals(gaussian(0, 50, 1), min_duration=3))
    points = monitor.update([20.0, 20, 0, 20, 20, 20, 0])
    assert np.flatnonzero(points.alarm).tolist() == [5]


def test_given_variables_explain_the_others():
    data = gaussian(0, 160, 3)
    data[:, 1] += 20 * data[:, 0]
    data[::7, 2] = np.nan
    data[150] = [0, 10, 0]
    [raised, *_] = told(Monitor(individuals(data[:120], given=["x1"])).update(data[120:]))
    assert (raised.index, raised.suspects[0].name) == (30, "x2")
    assert raised.suspects[0].target == pytest.approx(0, abs=1)


def test_a_differenced_variable_is_judged_by_its_step():
    data = gaussian(0, 260, 2).cumsum(axis=0)
    data[230:, 0] += 20
    monitor = Monitor(individuals(data[:200], difference=True), follows_history=True)
    assert np.flatnonzero(monitor.update(data[200:]).alarm).tolist() == [30]


def test_rows_with_missing_values_are_learned_from_and_judged():
    history = gaussian(0, 30, 40)
    history[np.arange(30), np.arange(30)] = np.nan
    baseline = individuals(history)
    assert baseline.samples == 30
    rows = np.full((2, 40), np.nan)
    rows[1, 5] = 30
    points = Monitor(baseline).update(rows)
    assert np.isnan(points.score[0])
    assert points.alarm.tolist() == [False, True]


def test_a_bad_part_in_the_history_is_found_and_can_be_left_out():
    history = gaussian(0, 40, 50)
    history[7, 3] = 18
    assert individuals(history).outliers == ((7, 7),)
    assert individuals(history, exclude_outliers=True).std[3] < 1.3


def test_batches_and_saved_states_change_nothing():
    baseline = individuals(gaussian(0, 200, 6))
    rows = eventful_rows()
    whole = Monitor(baseline).update(rows)
    assert {"raised", "cleared", "drifted"} == {event.kind for event in whole.events}
    monitor = Monitor(baseline)
    parts = []
    for row in rows:
        monitor = pickle.loads(pickle.dumps(monitor))
        parts.append(monitor.update(row))
    assert [event for part in parts for event in part.events] == whole.events
    np.testing.assert_array_equal(np.hstack([part.table() for part in parts]), whole.table())


def test_monitors_that_are_updated_together_give_what_each_would_alone():
    baselines = [individuals(gaussian(seed, 100, 6)) for seed in range(3)]
    rows = eventful_rows()
    fleet = Fleet()
    monitors = [Monitor(baseline, fleet=fleet) for baseline in baselines]
    gaps = np.zeros(3 * len(rows), np.bool_)
    joint = update_together(monitors, np.tile(rows, (3, 1)), gaps, len(rows) * np.arange(4))
    for n, baseline in enumerate(baselines):
        alone = Monitor(baseline).update(rows)
        assert joint.of(n).events == alone.events
        np.testing.assert_array_equal(joint.of(n).table(), alone.table())


def test_too_few_rows_for_a_covariance_are_refused_for_that_reason():
    history = gaussian(0, 30, 200)
    history[4, 9] = 40  # which looks wild among so few
    with pytest.raises(InputError, match=r"30 usable rows.*`method: individuals`") as error:
        fit(history)
    assert "lack a value" not in str(error.value)


def test_rows_that_are_left_out_as_wild_are_not_said_to_lack_a_value():
    history = gaussian(0, 41, 30)
    history[[4, 5], 9] = 65535
    with pytest.raises(InputError, match=r"39 usable rows.*a wild value, mostly of x10"):
        fit(history)


def test_too_few_parts_or_values_are_refused():
    history = gaussian(0, 30, 3)
    with pytest.raises(InputError, match="12 usable rows are too few"):
        individuals(history[:12])
    history[2:, 1] = np.nan
    with pytest.raises(InputError, match="x2: fewer than 5 rows have a value"):
        individuals(history)
