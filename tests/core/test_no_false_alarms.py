"""Things that are no fault: a cold start, a lone spike, rare counts, and a valve at its stop."""

import numpy as np
import pytest

from driftline.connector.files.baselines import from_plain, to_plain
from driftline.core import Monitor, fit
from tests.processes import autoregression, equicorrelated

NAMES = ["a", "b", "c"]


def process(seed, rows, rho=0.0):
    return autoregression(seed, rows, rho, equicorrelated(3))


def raised(baseline, rows, **options):
    return [e for e in Monitor(baseline).update(rows, **options).events if e.kind == "raised"]


def row_by_row(baseline, rows):
    """The alarm flags and scores, with a restart before each row."""
    monitor, results = Monitor(baseline), []
    for row in rows:
        state, monitor = monitor.state(), Monitor(baseline)
        monitor.restore(state)
        points = monitor.update([row])
        results.append((points.alarm[0], points.score[0]))
    return np.array(results).T


@pytest.fixture(scope="module", params=["calibrated", "adaptive"])
def white(request):
    return fit(process(0, 2000), NAMES, method=request.param, arl=100_000)


def test_a_cold_start_is_no_likelier_to_alarm_than_later_rows(white):
    starts = process(1, 400 * 40).reshape(400, 40, 3)
    assert sum(Monitor(white).update(rows).alarm.any() for rows in starts) <= 1


@pytest.mark.parametrize(
    "fault", [lambda rows: rows + np.array([0, 30, 0]), lambda rows: rows * 30]
)
def test_a_gross_fault_at_a_cold_start_is_raised_at_once(white, fault):
    assert raised(white, fault(process(1, 20)))[0].index == 1


def test_the_allowance_for_a_start_goes_on_after_a_restart():
    baseline = fit(process(0, 2000), NAMES, arl=2000, charts=["lbf"])
    rows = process(1, 30)
    rows[0] = [3, -3, 3]
    alarms, scores = row_by_row(baseline, rows)
    assert np.nanmax(scores) > 1
    assert not alarms.any()


@pytest.fixture(
    scope="module",
    params=[
        {"method": "calibrated", "arl": 20_000},
        {"method": "adaptive", "arl": 1e5},
        {"method": "adaptive", "arl": 1e5, "difference": ["a"]},
        {"method": "paper", "width": 6},
        {"method": "individuals", "arl": 1e5},
    ],
    ids=str,
)
def patient(request):
    return fit(process(0, 1000, 0.5), NAMES, min_duration=3, **request.param)


@pytest.mark.parametrize("size", [5, 10, -200, 1e30])
@pytest.mark.parametrize("row", [0, 50, 100])
def test_min_duration_outlasts_one_wild_sample(patient, size, row):
    rows = process(1, 200, 0.5)
    rows[row, 1] += size
    rows[150, 0] += size
    assert raised(patient, rows, after_gap=np.arange(200) == 100) == []


def test_a_real_fault_waits_no_longer_than_min_duration(patient):
    rows = process(1, 100, 0.5)
    rows[50:, 1] += 30
    first = raised(patient, rows)[0]
    assert first.suspects[0].name == "b"
    # The paper has only the LBF, which passes from one of its limits to the other after a step.
    assert 52 <= first.index <= (54 if patient.method == "paper" else 52)


def test_spikes_that_keep_coming_are_a_fault(patient):
    rows = process(1, 100, 0.5)
    rows[50::2, 1] += 100
    if patient.traits.joint:  # parts are judged alone, and no three in a row are bad
        assert 52 <= raised(patient, rows)[0].index <= 56
    alarms, scores = row_by_row(from_plain(to_plain(patient)), rows)
    points = Monitor(patient).update(rows)
    np.testing.assert_array_equal([alarms, scores], [points.alarm, points.score])


def counts(rate):
    return lambda random, rows, more=0: random.poisson(rate + more, rows)


def valve(rho):
    def positions(random, rows, more=0):
        demand = autoregression(int(random.integers(1000)), rows, rho, np.eye(1))[:, 0]
        return np.minimum(108 + 5 * (demand - 3 * more), 100)

    return positions


@pytest.mark.parametrize(
    "resting",
    [counts(0.2), counts(0.02), counts(0.002), valve(0), valve(0.9)],
    ids=["counts", "rare counts", "rarer counts", "valve", "slow valve"],
)
def test_a_variable_that_mostly_rests_is_quiet_and_faults_are_still_seen(resting):
    random = np.random.default_rng(0)
    rows = process(0, 22_000)
    rows[:, 2] = resting(random, len(rows))
    baseline = fit(rows[:2000], NAMES, method="adaptive", arl=1e6)
    assert len(raised(baseline, rows[2000:])) <= 1

    own, other = rows[2000:2400].copy(), rows[2000:2400].copy()
    own[300:, 2] = resting(random, 100, more=1.5)
    other[300:, 0] += 3
    for faulty, name in ((own, "c"), (other, "a")):
        first = raised(baseline, faulty)[0]
        assert 300 <= first.index < 330
        assert first.suspects[0].name == name
