"""`method: adaptive`: it follows a plant, but not into failure."""

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit
from tests import processes
from tests.processes import autoregression, equicorrelated

V = equicorrelated(4)
NAMES = ["a", "b", "c", "d"]
HISTORY = autoregression(0, 3000, 0.5, V)


def adaptive(history=HISTORY, **settings):
    return fit(history, NAMES, method="adaptive", **settings)


def events(baseline, rows, *kinds):
    return [e for e in Monitor(baseline).update(rows).events if not kinds or e.kind in kinds]


def wandering(seed, rows):
    """Noise on a level that swings by 2σ each way, in 12,000 rows."""
    swing = 2 * np.sin(np.arange(rows) * 2 * np.pi / 12_000)
    return autoregression(seed, rows, 0.5, V) + swing[:, None] * [1, 0.5, 0, -0.5]


def test_it_is_quiet_where_a_fixed_chart_is_not_and_still_sees_a_fault():
    rows = wandering(0, 20_000)
    history, later = rows[:3000], rows[3000:]
    assert Monitor(fit(history)).update(later).alarm.mean() > 0.2
    later[9000:9200, 2] += 3
    points = Monitor(adaptive(history)).update(later)
    assert np.delete(points.alarm, np.s_[9000:9300]).mean() < 0.03
    event = next(e for e in points.events if e.kind == "raised" and e.index >= 9000)
    assert event.index < 9020
    assert event.suspects[0].name == "c"


def test_an_alarm_outlasts_a_dip_of_a_row_or_two():
    """Otherwise the quick chart would chatter."""
    points = Monitor(adaptive(arl=50)).update(autoregression(1, 20_000, 0.5, V))
    cleared = [event.index for event in points.events if event.kind == "cleared"]
    assert len(cleared) > 50
    assert all(points.score[index - 2 : index + 1].max() <= 0.9 for index in cleared)


@pytest.mark.parametrize(
    ("process", "settings"),
    [
        (lambda seed, n: autoregression(seed, n, 0, V), {}),
        (lambda seed, n: autoregression(seed, n, 0.9, V), {}),
        (lambda seed, n: autoregression(seed, n, 0.5, V), {"min_duration": 5}),
        (lambda seed, n: autoregression(seed, n, 0, V).cumsum(axis=0), {"difference": True}),
        (lambda seed, n: processes.non_gaussian(seed, n, "t5", 0.5, V), {}),
    ],
)
def test_false_alarms_answer_to_the_run_length_asked_for(process, settings):
    later = process(9, 150_000)

    def alarms(arl):
        fits = [adaptive(process(seed, 5000), arl=arl, **settings) for seed in range(3)]
        return np.median([len(events(baseline, later, "raised")) for baseline in fits])

    often, seldom = alarms(300), alarms(10_000)
    assert 150_000 / 300 / 20 < often < 2 * 150_000 / 300
    assert seldom < min(2 * 150_000 / 10_000, often / 5)


def test_the_lbf_is_against_the_present_normal_and_the_ewma_is_its_own():
    rows = autoregression(1, 6000, 0.5, V) + np.linspace(0, 2.5, 6000)[:, None]
    points = Monitor(adaptive(memory=1500), follows_history=True).update(rows)
    fixed = Monitor(fit(HISTORY, method="paper"), follows_history=True).update(rows)
    assert abs(points.lbf[-500:].mean() - points.lbf[:500].mean()) < 0.5
    assert fixed.lbf[-500:].mean() - fixed.lbf[:500].mean() > 3
    np.testing.assert_allclose(points.ewma[1:], 0.05 * points.lbf[1:] + 0.95 * points.ewma[:-1])
    assert ((points.lcl < points.ewma) & (points.ewma < points.ucl)).all()
    assert points.expected[-1] == pytest.approx(1.9, abs=0.2)  # a memory behind


def test_nothing_is_learned_in_an_alarm():
    rows = autoregression(1, 6000, 0.5, V)
    rows[200:5000, 1] += 4
    points = Monitor(adaptive(accept_after="never")).update(rows)
    assert points.alarm[220:5000].all()
    assert not points.alarm[5100:].any()
    assert (points.expected[220:5000] == points.expected[220]).all()


@pytest.mark.parametrize(
    ("change", "suspect"),
    [
        (lambda rows: rows + np.array([0, 8, 0, 0]), "level"),
        (lambda rows: rows + autoregression(2, len(rows), 0, np.eye(4)) * [0, 4, 0, 0], "spread"),
        (lambda rows: rows * [1, 0, 1, 1], "frozen"),
    ],
)
def test_a_lasting_state_is_accepted_once_and_a_further_fault_is_raised(change, suspect):
    rows = autoregression(1, 4000, 0.5, V)
    rows[200:] = change(rows[200:])
    rows[3500:, 3] -= 5
    raised, cleared, again = events(adaptive(accept_after=600, arl=1e6), rows)
    assert (cleared.kind, cleared.reason) == ("cleared", "accepted")
    assert cleared.index == raised.index + 600
    assert (cleared.suspects[0].name, cleared.suspects[0].change) == ("b", suspect)
    assert (again.kind, again.suspects[0].name) == ("raised", "d")
    assert 3500 <= again.index < 3520


def test_the_repair_of_an_accepted_fault_is_accepted_soon():
    rows = autoregression(1, 3000, 0.5, V)
    rows[200:1500, 1] += 8
    found = events(adaptive(accept_after=1000), rows)
    assert [(e.kind, e.reason) for e in found] == [("raised", None), ("cleared", "accepted")] * 2
    assert (found[1].index - found[0].index, found[3].index - found[2].index) == (1000, 100)


def test_wild_values_in_an_alarm_do_not_spoil_what_is_accepted():
    rows = autoregression(1, 2000, 0.5, V) + np.array([0, 8, 0, 0])
    rows[[150, 160, 170], 0] = 1e300  # two in a row would worsen the alarm
    points = Monitor(adaptive(accept_after=200)).update(rows)
    assert [event.kind for event in points.events] == ["raised", "cleared"]
    assert points.expected[-1] == pytest.approx([0, 8, 0, 0], abs=0.3)


@pytest.mark.parametrize("length", [30, 300, 3000, 30_000, 300_000])
@pytest.mark.parametrize("direction", [[1, 0, 0, 0], [-1, -1, -1, -1]])
@pytest.mark.parametrize("settings", [{"arl": 1e6}, {"memory": 50, "arl": 1e9}], ids=str)
def test_a_ramp_however_slow_is_announced_before_6_sigma(length, direction, settings):
    ramp = np.linspace(0, 5.9, length)[:, None] * direction
    found = events(adaptive(**settings), autoregression(1, length, 0.5, V) + ramp)
    assert found[0].kind in ("raised", "drifted")
    assert direction[NAMES.index(found[0].suspects[0].name)]


def test_drift_is_measured_from_a_configured_mean_and_is_no_alarm():
    baseline = adaptive(mean=[0.05, 0, 0, 0])
    ramp = np.linspace(0, 4, 100_000)[:, None] * [1, 0, 0, 0]
    points = Monitor(baseline).update(autoregression(1, 100_000, 0.5, V) + ramp)
    assert points.expected[0].tolist() == [0.05, 0, 0, 0]
    [event] = [event for event in points.events if event.kind == "drifted"]
    [suspect] = event.suspects
    assert (suspect.name, suspect.target) == ("a", 0.05)
    assert 2.5 < suspect.value < 5.5
    assert not points.alarm[event.index]


def test_a_history_off_its_target_is_not_taken_as_normal():
    baseline = adaptive(HISTORY + 4, mean=[0, 0, 0, 0])
    assert baseline.findings[0].kind == "off_target_mean"
    assert Monitor(baseline).update(HISTORY[:500] + 4).alarm[50:].all()


def test_a_quiet_spell_is_no_alarm():
    rows = autoregression(1, 1500, 0.5, V)
    rows[200:1000] /= 10
    assert not events(adaptive(), rows)


@pytest.mark.parametrize("pattern", ["at random", "one dead", "three dead"])
def test_missing_values_raise_no_alarm_and_the_rest_is_followed_and_watched(pattern):
    rows = wandering(0, 12_000) + 50
    baseline, later = adaptive(rows[:3000], arl=1e6), rows[3000:]
    if pattern == "at random":
        later[np.random.default_rng(0).random(later.shape) < 0.1] = np.nan
    else:
        later[:, 1 : 2 if pattern == "one dead" else 4] = np.inf
    later[8000:, 0] += 8
    [event] = events(baseline, later, "raised")
    assert 8000 <= event.index < 8030
    assert event.suspects[0].name == "a"


@pytest.mark.parametrize("rows", [14, 30, 100])
def test_the_shortest_histories_get_limits(rows):
    baseline = adaptive(HISTORY[:rows])
    baseline.check()
    assert Monitor(baseline).update(HISTORY[:100] + 50).alarm[5:].all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"memory": 100}, "memory is for method adaptive"),
        ({"method": "adaptive", "memory": 0}, "at least 1"),
        ({"method": "adaptive", "accept_after": "soon"}, "not 'soon'"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(HISTORY, NAMES, **settings)
