"""A sensor that has had no values is not blamed for another one's fault."""

from functools import cache

import numpy as np
import pytest

from driftline.core import Monitor, fit
from tests.processes import autoregression

METHODS = ["paper", "calibrated", "adaptive", "individuals"]
TIED = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])


@cache
def baseline(method, rho):
    return fit(autoregression(0, 500, rho, TIED), ["a", "b", "c"], method=method, arl=1e4)


def names(suspects):
    return [suspect.name for suspect in suspects]


@pytest.mark.parametrize("rho", [0, 0.6])
@pytest.mark.parametrize("method", METHODS)
def test_a_sensor_that_returns_is_not_blamed(method, rho):
    for seed, spell, back in [(1, 60, 0), (2, 60, 2), (3, 12, 0), (4, 12, 5), (5, 60, -2)]:
        rows = autoregression(seed, 140, rho, TIED)
        rows[100 - back - spell : 100 - back, 1] = np.nan
        rows[100:, 0] += 8
        raised = Monitor(baseline(method, rho)).update(rows).events[0]
        assert (raised.kind, names(raised.suspects)) == ("raised", ["a"]), seed


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_dead_sensor_is_not_blamed_while_an_alarm_is_open(method):
    rows = autoregression(1, 200, 0, TIED)
    rows[20:, 1] = np.nan
    rows[50:, 2] += 8
    rows[120:, 0] += 12
    monitor = Monitor(baseline(method, 0))
    raised, worsened = monitor.update(rows).events
    assert names(raised.suspects) == ["c"]
    assert (worsened.reason, worsened.suspects[0].name) == ("worsened", "a")
    for suspects in (worsened.suspects, monitor.suspects(), monitor.accept().suspects):
        assert "b" not in names(suspects)
