"""The default method: its false alarm rate, what it sees, and how its alarms end."""

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit
from tests import processes
from tests.processes import PAPER_V, autoregression, equicorrelated

V = equicorrelated(4)
NAMES = ["a", "b", "c", "d"]


@pytest.fixture(scope="module")
def baseline():
    return fit(autoregression(0, 3000, 0.5, V), NAMES, arl=100_000)


def raised(baseline, rows, **options):
    return [e for e in Monitor(baseline).update(rows, **options).events if e.kind == "raised"]


def delivered(baseline, rows):
    return len(rows) / max(len(raised(baseline, rows)), 0.5) / baseline.arl


@pytest.mark.parametrize(
    ("process", "settings"),
    [
        (lambda seed, n: autoregression(seed, n, 0, V), {}),
        (lambda seed, n: autoregression(seed, n, 0.9, V), {}),
        (lambda seed, n: autoregression(seed, n, 0.5, V), {"min_duration": 5}),
        (lambda seed, n: autoregression(seed, n, 0.5, V), {"charts": ["level"]}),
        (lambda seed, n: autoregression(seed, n, 0, V).cumsum(axis=0), {"difference": True}),
        (lambda seed, n: processes.with_measurement_noise(seed, n, V), {}),
        (lambda seed, n: processes.cross_lagged(seed, n, V), {}),
        (lambda seed, n: processes.non_gaussian(seed, n, "t5", 0.5, V), {}),
    ],
)
def test_delivers_the_run_length_asked_for(process, settings):
    fits = [fit(process(seed, 5000), arl=1000, **settings) for seed in range(3)]
    assert 0.6 < np.median([delivered(b, process(9, 100_000)) for b in fits]) < 1.7


def test_computes_the_lbf_and_ewma_of_the_paper_and_repeats(baseline):
    history, rows = autoregression(0, 3000, 0.5, V), autoregression(1, 2000, 0.5, V)
    ours, papers = (Monitor(b).update(rows) for b in (baseline, fit(history, method="paper")))
    np.testing.assert_array_equal([ours.lbf, ours.ewma], [papers.lbf, papers.ewma])
    assert fit(history, arl=100_000).ucl == baseline.ucl != fit(history, arl=1e5, seed=1).ucl


@pytest.mark.parametrize(
    ("settings", "sees_mean", "sees_spread"),
    [({}, True, True), ({"charts": ["level"]}, True, False), ({"difference": True}, False, True)],
    ids=["both", "mean only", "dispersion only"],
)
def test_the_three_aims(settings, sees_mean, sees_spread):
    fitted = fit(autoregression(0, 3000, 0, PAPER_V), **settings)
    rows = autoregression(1, 500, 0, PAPER_V)
    for changed, seen in ((rows + np.array([2, 0]), sees_mean), (rows / 2, sees_spread)):
        assert Monitor(fitted).update(changed).alarm[100:].mean() == pytest.approx(
            int(seen), abs=0.05
        )


@pytest.mark.parametrize("value", [50, 1e6, -1e300])
def test_a_wild_value_raises_one_alarm_that_ends(baseline, value):
    rows = autoregression(1, 600, 0.5, V)
    clean = Monitor(baseline).update(rows).score
    rows[100, 2] = value
    points = Monitor(baseline).update(rows)
    first, last = points.events
    assert (first.kind, first.index, last.kind) == ("raised", 100, "cleared")
    assert (first.suspects[0].name, first.suspects[0].value) == ("c", pytest.approx(value))
    assert last.index < 170
    np.testing.assert_allclose(points.score[400:], clean[400:], atol=1e-3)


def test_a_chart_near_its_limit_does_not_chatter(baseline):
    points = Monitor(baseline).update(autoregression(1, 3000, 0.5, V) + np.array([1.15, 0, 0, 0]))
    crossings = np.count_nonzero(np.diff(points.score[1:] > 1))
    assert 0 < len(points.events) < crossings / 3
    assert all(points.score[e.index] <= 0.7 for e in points.events if e.kind == "cleared")


def test_a_minimum_duration_holds_the_alarm_back():
    rows = autoregression(1, 300, 0.5, V)
    rows[100:] += 30
    [event] = raised(fit(autoregression(0, 3000, 0.5, V), min_duration=8), rows)
    assert event.index == 107


def test_suspects_say_which_way_how_far_and_since_when(baseline):
    rows = autoregression(1, 300, 0.5, V)
    rows[100:, 1] -= 2.5
    event = raised(baseline, rows)[0]
    [suspect] = event.suspects
    assert (suspect.name, suspect.change, suspect.share) == ("b", "level", 1)
    assert suspect.shift == pytest.approx(-2.5, abs=0.8)
    assert event.index - suspect.duration + 1 == pytest.approx(100, abs=2)


def test_suspects_tell_spread_from_level_and_find_two_faults(baseline):
    rows = autoregression(1, 400, 0.5, V)
    noisy, stuck, both = rows.copy(), rows.copy(), rows.copy()
    noisy[100:, 3] += 1.5 * autoregression(2, 300, 0, np.eye(1))[:, 0]
    stuck[100:, :2] = 0
    both[100:] += [6, 0, -6, 0]
    suspect = raised(baseline, noisy)[0].suspects[0]
    assert (suspect.name, suspect.change) == ("d", "spread")
    assert suspect.scatter > 1.5 * suspect.usual_scatter
    suspect = raised(baseline, stuck)[0].suspects[0]
    assert suspect.name in "ab"
    assert suspect.scatter < suspect.usual_scatter / 2
    assert {suspect.name for suspect in raised(baseline, both)[0].suspects} == {"a", "c"}


def test_a_cold_start_or_a_gap_raises_no_alarm():
    fitted = fit(autoregression(0, 5000, 0.98, V), arl=100_000)
    rows = np.vstack([autoregression(seed, 100, 0.98, V) for seed in range(1, 21)])
    assert len(raised(fitted, rows)) > 5
    assert not raised(fitted, rows, after_gap=np.arange(len(rows)) % 100 == 0)


@pytest.mark.parametrize("rho", [0, 0.9])
@pytest.mark.parametrize("pattern", ["at random", "one dead", "three dead"])
def test_missing_values_keep_the_false_alarm_rate_and_the_rest_is_watched(rho, pattern):
    fitted = fit(autoregression(0, 5000, rho, V) + 50, NAMES, arl=1000)
    rows = autoregression(1, 60_000, rho, V) + 50
    if pattern == "at random":
        rows[np.random.default_rng(0).random(rows.shape) < 0.1] = np.nan
    else:
        rows[:, 1 : 2 if pattern == "one dead" else 4] = np.inf
    assert delivered(fitted, rows) > 0.7
    rows[50:300, 0] += 6
    assert "a" in [event.suspects[0].name for event in raised(fitted, rows[:100])]


@pytest.mark.parametrize("rows", [12, 16, 30])
def test_the_shortest_histories_get_limits_and_a_warning(rows):
    fitted = fit(autoregression(0, rows, 0.9, PAPER_V), arl=100)
    assert fitted.lcl < fitted.center < fitted.ucl
    assert "short_for_variables" in [finding.kind for finding in fitted.findings]


def test_only_wandering_variables_are_differenced_and_never_against_a_target():
    history = autoregression(0, 1000, 0.5, V)
    history[:, 2] += np.linspace(0, 12, 1000)
    assert fit(history, NAMES, difference="auto", arl=100).differenced == ("c",)
    assert fit(history, NAMES, mean=[0, 0, 6, 0], difference="auto", arl=100).differenced == ()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "best"}, "individuals or paper"),
        ({"charts": ["range"]}, "some of lbf"),
        ({"charts": []}, "some of lbf"),
        ({"difference": ["e"]}, "names e"),
        ({"difference": True, "charts": ["level"]}, "nothing to watch"),
        ({"discount": 0}, "discount must"),
        ({"arl": 1}, "arl must"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(autoregression(0, 100, 0, V), NAMES, **settings)
