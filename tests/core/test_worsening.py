"""An open alarm hides no later fault, and one steady fault stays one alarm."""

import numpy as np
import pytest

from driftline.core import Monitor, fit
from tests.processes import autoregression, equicorrelated

NAMES = ["a", "b", "c"]
SETTINGS = {
    "calibrated": {"arl": 2000},
    "adaptive": {"method": "adaptive", "arl": 1e5, "accept_after": "never"},
    "paper": {"method": "paper", "width": 5},
}


def process(seed, rows, rho):
    return autoregression(seed, rows, rho, equicorrelated(3))


@pytest.fixture(scope="module", params=[(m, rho) for m in SETTINGS for rho in (0, 0.8)], ids=str)
def line(request):
    method, rho = request.param
    return fit(process(0, 2000, rho), NAMES, **SETTINGS[method]), rho


def worsened(baseline, rows):
    return [e for e in Monitor(baseline, True).update(rows).events if e.reason == "worsened"]


@pytest.mark.parametrize("size", [2, 6, 50, "noise"])
def test_one_steady_fault_stays_one_alarm(line, size):
    baseline, rho = line
    for seed in range(1, 6):
        rows = process(seed, 1500, rho)
        rows[20:, 0] += np.random.default_rng(seed).normal(0, 10, 1480) if size == "noise" else size
        assert worsened(baseline, rows) == []


@pytest.mark.parametrize(
    ("first", "column", "second"), [(5, 1, -50), (50, 1, 12), (5, 0, 40), (5, 2, "noise")]
)
def test_a_new_cause_or_a_much_larger_one_is_raised_with_its_own_suspect(
    line, first, column, second
):
    baseline, rho = line
    rows = process(1, 900, rho)
    rows[20:, 0] += first
    rows[500:, column] += (
        np.random.default_rng(0).normal(0, 12, 400) if second == "noise" else second
    )
    [event] = worsened(baseline, rows)
    assert (event.kind, event.suspects[0].name) == ("raised", NAMES[column])
    assert 0 <= event.index - 500 < 15
    assert sum(suspect.share for suspect in event.suspects) == pytest.approx(1)


def test_a_ramp_worsens_only_a_few_times(line):
    baseline, rho = line
    rows = process(1, 4000, rho)
    rows[:, 0] += np.linspace(0, 200, 4000)
    assert 1 <= len(worsened(baseline, rows)) <= 5


def test_one_wild_sample_does_not_worsen_an_alarm(line):
    baseline, rho = line
    rows = process(1, 600, rho)
    rows[20:, 0] += 8
    rows[300, 1] = 65535
    assert worsened(baseline, rows) == []


def test_batching_and_restores_do_not_move_it(line):
    baseline, rho = line
    rows = process(1, 700, rho)
    rows[20:, 0] += 8
    rows[300:, 1] -= 30
    events, state = [], Monitor(baseline, True).state()
    for part in np.split(rows, [25, 26, 290, 300, 301, 302, 305]):
        monitor = Monitor(baseline)
        monitor.restore(state)
        events += monitor.update(part).events
        state = monitor.state()
    assert events == Monitor(baseline, True).update(rows).events


def test_the_suspects_of_an_open_alarm_are_those_of_now(line):
    baseline, rho = line
    rows = process(1, 400, rho)
    rows[20:200, 0] += 10
    rows[150:, 2] += 20
    monitor = Monitor(baseline, True)
    assert monitor.suspects() == ()
    monitor.update(rows)
    [suspect] = monitor.suspects()
    assert (suspect.name, suspect.value) == ("c", pytest.approx(20, abs=3))


def test_a_part_that_is_bad_in_a_new_way_worsens_the_alarm():
    rows = process(0, 260, 0)
    baseline = fit(rows[:200], NAMES, method="individuals")
    rows[210:, 0] += 12
    rows[240:, 1] -= 30
    [event] = worsened(baseline, rows[200:])
    assert (event.index, event.suspects[0].name) == (40, "b")
