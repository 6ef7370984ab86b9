"""A process that runs in stretches, with pauses between them, as a recipe does."""

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit
from driftline.core.stats.gaps import among, backwards
from driftline.core.stats.series import autocovariances
from tests.processes import autoregression, equicorrelated

V = equicorrelated(3)
METHODS = ["calibrated", "adaptive"]


def stretches(seed, rows, length, rho, covariance=V):
    """Rows in independent stretches, and `after_gap`."""
    seeds = range(seed * 10**4, seed * 10**4 + rows // length)
    parts = [autoregression(s, length, rho, covariance) for s in seeds]
    return np.vstack(parts), np.arange(rows) % length == 0


def raised(baseline, rows, after_gap=None):
    events = Monitor(baseline).update(rows, after_gap).events
    return [event.index for event in events if event.kind == "raised"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("difference", [False, True])
@pytest.mark.parametrize("rho", [0, 0.98])
def test_pauses_that_the_history_lacked_raise_few_false_alarms(method, difference, rho):
    covariance = equicorrelated(10)
    history = autoregression(0, 3000, rho, covariance)
    baseline = fit(history, method=method, difference=difference, arl=2000)
    assert len(raised(baseline, *stretches(1, 40_000, 50, rho, covariance))) <= 2 * 20


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("difference", [False, True, ["x1"]])
@pytest.mark.parametrize("length", [20, 500])
def test_the_jumps_in_a_history_do_not_blunt_the_chart(method, difference, length):
    history, after_gap = stretches(0, 3000, length, 0.995)
    baseline = fit(history, method=method, difference=difference, arl=2000, after_gap=after_gap)
    assert not baseline.back_test.failed
    assert len(raised(baseline, *stretches(1, 20_000, length, 0.995))) <= 2 * 10
    # The limits are a compromise between such pauses and none.
    assert len(raised(baseline, autoregression(1, 20_000, 0.995, V))) <= 4 * 10
    noisy = history[:20] + np.random.default_rng(0).normal(0, [0.4, 0, 0], (20, 3))
    assert raised(baseline, noisy)


@pytest.mark.parametrize("method", METHODS)
def test_a_set_point_may_move_only_in_a_pause(method):
    rows, after_gap = stretches(0, 4000, 50, 0.5)
    rows[:, 0] = np.repeat(rows[::50, 0], 50)
    baseline = fit(rows[:3000], method=method, after_gap=after_gap[:3000])
    assert not raised(baseline, rows[3000:], after_gap[3000:])


@pytest.mark.parametrize("difference", [False, True])
def test_a_gross_fault_is_raised_while_the_forecast_warms_up(difference):
    baseline = fit(autoregression(0, 2000, 0.9, V), difference=difference, charts=["spread"])
    rows, after_gap = stretches(1, 200, 100, 0.9)
    rows[101:, 0] += 100
    assert raised(baseline, rows, after_gap)[0] == 101


def test_a_pause_does_not_end_an_alarm():
    baseline = fit(autoregression(0, 2000, 0.5, V), charts=["lbf"])
    rows, after_gap = stretches(1, 400, 20, 0.5)
    rows[:, 0] += 4
    assert [event.kind for event in Monitor(baseline).update(rows, after_gap).events] == ["raised"]


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_up_gives_the_same_bits_however_it_is_split(method):
    rows, after_gap = stretches(0, 600, 20, 0.5)
    baseline = fit(rows, method=method, difference=["x2"], arl=500, after_gap=after_gap)
    rows[np.random.default_rng(0).random(rows.shape) < 0.05] = np.nan
    whole = Monitor(baseline).update(rows, after_gap).table()
    state = Monitor(baseline).state()
    for t in range(len(rows)):
        monitor = Monitor(baseline)
        monitor.restore(state)
        part = monitor.update(rows[t : t + 1], after_gap[t : t + 1]).table()
        np.testing.assert_array_equal(part[:, 0], whole[:, t])
        state = monitor.state()


@pytest.mark.parametrize(
    ("method", "length"), [("paper", 20), ("calibrated", 600), ("adaptive", 600), ("calibrated", 2)]
)
def test_gaps_that_cannot_be_used_change_nothing(method, length):
    rows, after_gap = stretches(0, 600, length, 0.5)
    told, untold = (fit(rows, method=method, arl=500, after_gap=g) for g in (after_gap, None))
    assert (told.lcl, told.ucl, told.level_ucl) == (untold.lcl, untold.ucl, untold.level_ucl)


def test_a_mark_outlives_its_row_and_a_reversal():
    after_gap = np.array([1, 0, 1, 0, 0, 1], bool)
    kept = among(after_gap, np.array([0, 1, 3, 4]))
    assert kept.tolist() == [False, False, True, False]
    assert backwards(np.array([0, 1, 0, 0], bool)).tolist() == [False, False, False, True]


def test_the_steps_within_stretches_give_a_possible_correlation():
    rows = np.array([[1.0], [-1], [1], [-1], [0], [0], [0]])
    same, lagged = autocovariances(rows, np.zeros(1), np.arange(7) > 3)
    assert -1 < lagged[0, 0] / same[0, 0] < -0.9


def test_after_gap_must_suit_the_history():
    with pytest.raises(InputError, match="each of the 100 rows"):
        fit(autoregression(0, 100, 0, V), after_gap=[True])
