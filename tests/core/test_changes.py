"""Lasting changes in a history, and the doubt that they cast on its baseline."""

import numpy as np
import pytest
from scipy import signal

from driftline.core import fit
from driftline.core.fitting.changes import lasting_changes

ROW = np.arange(1000)[:, None]


def noise(columns=1):
    return np.random.default_rng(0).normal(size=(1000, columns))


@pytest.mark.parametrize(("start", "end"), [(600, None), (80, None), (930, None), (300, 500)])
@pytest.mark.parametrize("size", [4, -4])
def test_a_step_is_found_where_it_is(start, end, size):
    rows = noise(3)
    rows[start:end, 1] += size
    rows[::17, 1] = np.nan
    [change] = lasting_changes(rows)
    assert (change.row, change.column) == (pytest.approx(start, abs=5), 1)
    assert change.size == pytest.approx(size, abs=1)
    assert change.end == (pytest.approx(end, abs=5) if end else None)


NO_CHANGE = {
    "noise": noise(100),
    "autocorrelated": signal.lfilter([1], [1, -0.95], noise(100), axis=0),
    "random walks": noise(100).cumsum(axis=0),
    "heavy tails": np.random.default_rng(0).standard_t(2, (1000, 100)),
    "a drift": noise() + ROW / 20,
    "a spike": noise() + 500 * (ROW == 400),
    "day and night": noise() + 20 * (ROW // 150 % 2),
    "a coarse sensor's next digit": 20.0 + (ROW > 500),
    "constant": np.ones((1000, 1)),
    "missing": np.full((1000, 1), np.nan),
    "too short": (noise() + 9 * (ROW > 50))[:100],
}


@pytest.mark.parametrize("kind", NO_CHANGE)
def test_other_moves_are_no_change(kind):
    assert lasting_changes(NO_CHANGE[kind]) == []


@pytest.mark.parametrize("method", ["paper", "adaptive", "individuals"])
def test_a_change_leads_the_verdict_with_its_row_in_the_whole_history(method):
    rows = noise(2)
    rows[300:, 1] += 20
    rows[:100] = np.nan
    baseline = fit(rows, ["a", "b"], method=method, arl=100)
    assert baseline.doubt.startswith("Phase I is doubtful: it holds a lasting change in b,")
    assert baseline.verdict == f"{baseline.doubt} {baseline.advice}"
    assert "--exclude FROM/TO" in baseline.advice
    assert "from about row 301." in baseline.findings[0].message


def test_a_change_that_a_given_variable_explains_is_no_doubt():
    rows = noise(2)
    rows[300:, 0] += 20
    rows[:, 1] += 2 * rows[:, 0]
    baseline = fit(rows, ["load", "b"], method="adaptive", given=["load"], arl=100)
    assert (baseline.doubt, baseline.advice) == (None, None)
