"""A few wild values in a history are left out, and values that only look odd are kept."""

import numpy as np
import pytest

from driftline.core import Monitor, fit
from driftline.core.fitting.screening import wild_values
from tests.processes import autoregression, equicorrelated

NAMES = ["temp", "bar", "load"]
ROWS = autoregression(0, 500, 0.5, equicorrelated(3)) + np.array([180, 40, 70])
HISTORY, LATER = ROWS[:300], ROWS[300:]
METHODS = ["calibrated", "adaptive"]


def with_values(rows, values):
    rows = rows.copy()
    for place, value in values.items():
        rows[place] = value
    return rows


def wild_rows(column):
    return np.flatnonzero(wild_values(column[:, None])).tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [65535, -32768, 1e30, -9999, 0, -1.7e308])
def test_a_wild_value_does_not_hide_a_later_fault(method, value):
    baseline = fit(with_values(HISTORY, {(100, 0): value}), NAMES, method=method)
    faulty = LATER.copy()
    faulty[100:, 0] += 8
    [raised] = Monitor(baseline).update(faulty).events
    assert raised.index in range(100, 103)
    assert baseline.verdict.endswith("Wild values of temp were left out.")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("settings", [{}, {"difference": "auto"}, {"given": ["load"]}])
def test_every_part_of_the_fit_takes_a_wild_value_as_missing(method, settings):
    rows = HISTORY.copy()
    rows[:, 1] += np.linspace(0, 30, len(rows))
    places = [(20, 1), (150, 2), (250, 0), (299, 0)]
    wild, missing = (
        fit(with_values(rows, dict.fromkeys(places, value)), NAMES, method=method, **settings)
        for value in (65535, np.nan)
    )
    assert wild.differenced == (("bar",) if "difference" in settings else ())
    assert wild.back_test == missing.back_test
    scores = [Monitor(baseline, True).update(LATER).score for baseline in (wild, missing)]
    np.testing.assert_array_equal(*scores)


def test_the_finding_names_variable_value_and_rows():
    values = {(9, 0): 65535, (10, 0): 65535, (49, 0): 1e30, (99, 2): -32768}
    baseline = fit(with_values(HISTORY, values), NAMES, arl=1000)
    [finding] = baseline.findings
    assert (finding.kind, finding.variables) == ("wild_values", ("temp", "load"))
    places = "temp was 65535 in rows 10-11; temp was 1e+30 in row 50; load was -32768 in row 100."
    assert places in finding.message
    assert baseline.outliers == ((9, 10), (49, 49), (99, 99))
    assert baseline.samples == 296


def test_the_paper_keeps_a_wild_value():
    baseline = fit(with_values(HISTORY, {(100, 0): 65535}), NAMES, method="paper")
    assert baseline.samples == 300
    assert "left out" not in baseline.verdict


@pytest.mark.parametrize(
    "column",
    [HISTORY[:, 0], 5000 + 500 * (HISTORY[:, 0] - 180), np.zeros(300), np.full(300, 20000.0)],
    ids=["narrow", "wide", "zero", "constant"],
)
@pytest.mark.parametrize(
    "values",
    [
        {7: -9999},
        {7: 65535, 8: -32768, 90: 1e30, 150: -9999, 299: -3.4e38},
        dict.fromkeys(range(40, 52), 65535),
        {7: 7654321},
    ],
    ids=["one", "several", "run", "unknown"],
)
def test_sentinels_are_found(column, values):
    assert wild_rows(with_values(column, values)) == list(values)


@pytest.mark.parametrize(("off", "on"), [(0, 1), (1, 0), (0, 100), (0, 1500), (50, 55), (4, 20)])
def test_a_rare_switch_is_kept_beside_a_sentinel(off, on):
    column = with_values(np.full(1000, float(off)), {100: on, 101: on})
    assert wild_rows(column) == []
    assert wild_rows(with_values(column, {500: 65535})) == [500]


def test_a_rare_state_that_is_measured_is_kept():
    column = np.random.default_rng(0).normal(0, 0.1, 2000)
    column[500:530] += 40
    assert wild_rows(column) == []


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, shape: random.standard_t(2, shape),
        lambda random, shape: random.lognormal(0, 2, shape),
        lambda random, shape: random.poisson(0.005, shape).astype(float),
        lambda random, shape: random.geometric(0.02, shape) * (random.random(shape) < 0.01),
    ],
    ids=["t2", "lognormal", "rare counts", "bursts"],
)
def test_heavy_tails_and_spiky_counters_keep_their_values(draw):
    columns = draw(np.random.default_rng(0), (2000, 200))
    assert wild_values(columns).any(axis=0).mean() <= 0.01
