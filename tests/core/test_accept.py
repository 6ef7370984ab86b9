"""`Monitor.accept`: the present state becomes normal, with no blind spell."""

from functools import cache

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit
from tests.processes import autoregression, equicorrelated

V = equicorrelated(4)
HISTORY, ROWS = autoregression(0, 3000, 0.5, V), autoregression(1, 3000, 0.5, V)


@pytest.fixture(scope="module", params=["calibrated", "adaptive"])
def baseline(request):
    return fit(HISTORY, ["a", "b", "c", "d"], method=request.param, arl=100_000)


@pytest.mark.parametrize("in_alarm", [60, 1000])
@pytest.mark.parametrize(("shift", "scale"), [([0, 6, 0, -1e6], 1), (0, 2.5), ([5, 0, 0, 0], 2)])
def test_the_alarm_ends_and_a_further_fault_is_raised(baseline, in_alarm, shift, scale):
    rows, monitor = ROWS * scale + shift, Monitor(baseline)
    rows[2500:, 2] += 5 * scale
    assert monitor.update(rows[:in_alarm]).alarm[-1]
    cleared = monitor.accept()
    assert (cleared.kind, cleared.reason, cleared.index) == ("cleared", "accepted", in_alarm)
    points = monitor.update(rows[in_alarm:])
    assert not np.isnan(points.score).any()
    assert (points.events[0].kind, points.events[0].suspects[0].name) == ("raised", "c")
    assert 2500 <= points.events[0].index < 2530


def test_a_calibrated_chart_accepts_a_calmer_process():
    monitor = Monitor(fit(HISTORY, arl=100_000))
    assert monitor.update(ROWS[:300] / 3).alarm[-1]
    assert monitor.accept().suspects[0].change == "spread"
    assert not monitor.update(ROWS[300:] / 3).alarm.any()


def test_what_was_accepted_is_saved_and_does_not_depend_on_the_batches(baseline):
    rows = ROWS[:900] * 2 + 5
    whole, pieces = Monitor(baseline), Monitor(baseline)
    whole.update(rows[:400])
    expected = whole.accept(), whole.update(rows[400:])
    scores = []
    for first in range(0, 900, 25):
        state, pieces = pieces.state(), Monitor(baseline)
        pieces.restore(state)
        if first == 400:
            assert pieces.accept() == expected[0]
        scores += pieces.update(rows[first : first + 25]).score.tolist()
    assert scores[400:] == expected[1].score.tolist()
    assert Monitor(baseline).update(rows).alarm[-1]  # other monitors are not touched


def test_without_an_alarm_there_is_no_event(baseline):
    monitor = Monitor(baseline)
    monitor.update(ROWS[:500])
    assert monitor.accept() is None
    assert not monitor.update(ROWS[500:]).alarm.any()


def test_it_is_refused_without_values_and_by_the_papers_chart(baseline):
    with pytest.raises(InputError, match="no recent values"):
        Monitor(baseline).accept()
    with pytest.raises(InputError, match="method paper"):
        Monitor(fit(HISTORY, method="paper")).accept()


@pytest.mark.parametrize(
    ("gain", "offset"), [(1e-3, 0), (1e3, 0), (1 / 14.5, 0), (1 / 1.8, -200)], ids=str
)
@pytest.mark.parametrize("method", ["calibrated", "adaptive", "by itself"])
def test_after_a_change_of_unit_the_chart_is_as_sharp_as_before(method, gain, offset):
    baseline = in_watts(method)
    faulty = ROWS + 100
    faulty[2500:, 1] += 2
    before = Monitor(baseline).update(faulty).events[0]

    faulty[:, 1] = gain * faulty[:, 1] + offset
    monitor = Monitor(baseline)
    monitor.update(faulty[:400])
    if method != "by itself":
        monitor.accept()
    assert not monitor.update(faulty[400:1000]).alarm.any()
    restarted = Monitor(baseline)
    restarted.restore(monitor.state())
    points = restarted.update(faulty[1000:])
    assert points.score.tolist() == monitor.update(faulty[1000:]).score.tolist()
    after = points.events[0]
    assert (after.kind, after.suspects[0].name) == ("raised", "b")
    assert 2500 <= after.index <= before.index + 3


@cache
def in_watts(method):
    settings = (
        {"method": "adaptive", "accept_after": 300} if method == "by itself" else {"method": method}
    )
    return fit(HISTORY + 100, ["a", "b", "c", "d"], arl=100_000, **settings)


@pytest.mark.parametrize(("until", "accepted"), [(230, range(300, 420)), (1000, range(500, 510))])
def test_only_a_further_fault_that_stays_puts_off_accept_after(until, accepted):
    baseline = in_watts("by itself")
    rows = ROWS[:1000] + np.array([108, 100, 100, 100])
    rows[200:until, 2] += 50
    monitor, events = Monitor(baseline), []
    for part in np.split(rows, 20):
        state, monitor = monitor.state(), Monitor(baseline)
        monitor.restore(state)
        events += monitor.update(part).events
    assert [event.reason for event in events] == [None, "worsened", "accepted"]
    assert events[-1].index in accepted
    assert events == list(Monitor(baseline).update(rows).events)
