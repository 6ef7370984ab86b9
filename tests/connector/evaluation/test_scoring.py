import numpy as np
import pytest

from driftline.connector.evaluation.scoring import Rule, Trace, score
from driftline.core.fitting.screening import runs

SECOND = 10**9


def trace_of(alarms, times=None):
    """Each alarm is its first and last point."""
    times = np.arange(1000) if times is None else times
    standing = np.zeros(len(times), bool)
    for first, last in alarms:
        standing[first : last + 1] = True
    return Trace(times, standing, np.array([first for first, _ in alarms], int))


@pytest.mark.parametrize(
    ("alarm", "caught", "false_alarms", "normal_in_alarm"),
    [
        ((510, 520), 1, 0, 0),
        ((440, 520), 1, 0, 0),  # a lead
        ((439, 520), 0, 1, 61),  # it has stood for too long
        ((470, 480), 0, 1, 11),  # it cleared before the start
        ((604, 610), 1, 0, 0),  # within the grace
        ((605, 659), 0, 0, 0),  # in the aftermath
        ((660, 669), 0, 1, 10),
        ((510, 699), 1, 0, 40),  # it outlasts the aftermath
    ],
)
def test_an_alarm_is_judged_by_when_it_was_raised(alarm, caught, false_alarms, normal_in_alarm):
    found = score(trace_of([alarm]), [(500, 599)], Rule())
    tally = found.tally
    assert (found.caught, tally.false_alarms) == (caught, false_alarms)
    assert (tally.normal_in_alarm, tally.normal) == (normal_in_alarm, 840)


def test_the_alarm_of_one_incident_does_not_lead_the_next():
    found = score(trace_of([(505, 560)]), [(500, 510), (540, 550)], Rule())
    assert [(one.caught_by, one.standing) for one in found.outcomes] == [(0, None), (None, 0)]


def test_a_stop_is_not_charted_time_and_no_lead_reaches_across_it():
    times = np.r_[0:500, 90_000:90_500] * SECOND
    trace = trace_of([(490, 520)], times)
    assert score(trace, [], Rule()).tally.normal_time == 1000 * SECOND
    after_the_stop = (90_000 * SECOND, 90_010 * SECOND)
    assert score(trace, [after_the_stop], Rule()).caught == 0
    assert score(trace, [after_the_stop], Rule(lead=2 * 86_400.0)).caught == 1
    breakdown = (500 * SECOND, 80_000 * SECOND)
    assert score(trace, [breakdown], Rule()).caught == 1


def test_without_a_lead_it_agrees_with_a_plain_count():
    random = np.random.default_rng(0)
    for _ in range(50):
        faulty, standing = np.cumsum(random.random((2, 2000)) < 0.01, axis=1) % 3 == 0
        raised = standing & (random.random(2000) < 0.05)
        found = score(Trace.of_flags(standing, raised), runs(faulty), Rule(lead=0))
        normal = np.convolve(faulty, np.ones(61))[:2000] == 0
        assert found.caught == sum(raised[a : b + 6].any() for a, b in runs(faulty))
        assert found.tally.false_alarms == raised[normal].sum()
        assert found.tally.normal == found.tally.normal_time == normal.sum()
        assert found.tally.normal_in_alarm == standing[normal].sum()
        assert found.tally.faulty_in_alarm == standing[faulty].sum()
