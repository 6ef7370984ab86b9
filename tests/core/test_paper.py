"""`method: paper` against the reference vectors, and against what the paper claims."""

import json
from pathlib import Path

import numpy as np
import pytest

from driftline.core import Monitor, fit
from driftline.core.fitting.dwr import Forecasts
from tests.processes import PAPER_V, autoregression

VECTORS = sorted((Path(__file__).parent / "vectors").glob("*.json"))
RENAMED = {"P": "level_variance", "S": "forecast_covariance"}


@pytest.mark.parametrize("path", VECTORS, ids=lambda path: path.stem)
def test_matches_the_reference_vectors(path):
    case = json.loads(path.read_text())
    baseline = fit(case["history"], method="paper", **case["settings"])
    points = Monitor(baseline, follows_history=True).update(case["rows"])
    for name, expected in case["expected"].items():
        found = getattr(points if name in ("lbf", "ewma") else baseline, RENAMED.get(name, name))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=name)
    outside = (points.ewma > baseline.ucl) | (points.ewma < baseline.lcl)
    assert (points.alarm == outside).all()


@pytest.mark.parametrize("discount", [0.2, 0.5, 0.9])
def test_theorem_p_and_s_converge(discount):
    # The model of the theorem: each forecast error is N(0, k Σ).
    limit = (np.sqrt(discount**2 + 4) - discount) / 2
    errors = autoregression(1, 40_000, 0, PAPER_V) * np.sqrt((discount + limit) / discount)
    rows = errors + limit / (discount + limit) * (errors.cumsum(axis=0) - errors)
    early, late = (Forecasts.run(part, discount, np.zeros(2)) for part in (rows[:100], rows))
    assert late.level_variance == pytest.approx(limit, rel=1e-12)
    np.testing.assert_allclose(late.covariance, PAPER_V, rtol=0.03)
    assert abs(late.covariance - PAPER_V).max() < abs(early.covariance - PAPER_V).max()


@pytest.mark.parametrize(
    ("mean", "covariance", "shortest", "longest"),
    [
        ([0, 0], PAPER_V, 200, 1000),
        ([0.5, 0], PAPER_V, 1, 40),
        ([0, 0], [[1, 2.5], [2.5, 8]], 1, 120),
        ([0.5, 0], [[1, 2.5], [2.5, 8]], 1, 40),
    ],
    ids=["in control", "mean", "covariance", "both"],
)
def test_the_four_simulated_scenarios(mean, covariance, shortest, longest):
    history = autoregression(0, 5000, 0, PAPER_V)
    baseline = fit(history, mean=[0, 0], covariance=PAPER_V, method="paper", arl=370.4)
    length = min(6000, 5 * longest)
    runs = [
        Monitor(baseline, True).update(autoregression(seed, length, 0, covariance) + mean).alarm
        for seed in range(1, 61)
    ]
    assert all(alarm.any() for alarm in runs)
    assert shortest < np.mean([alarm.argmax() + 1 for alarm in runs]) < longest


def test_a_fixed_level_scores_every_row_against_the_last_forecast():
    baseline = fit(autoregression(0, 300, 0.5, PAPER_V), method="paper", track_level=False)
    row = np.array([0.3, -0.4])
    lbf = Monitor(baseline, True).update([row, [5, 5], row]).lbf
    k = 1 + baseline.level_variance / baseline.discount

    def log_density(x, covariance):
        return -0.5 * (np.log(np.linalg.det(covariance)) + x @ np.linalg.solve(covariance, x))

    expected = log_density(row - baseline.level, k * baseline.forecast_covariance)
    expected -= log_density(row - baseline.mean, baseline.covariance)
    assert lbf[[0, 2]] == pytest.approx([expected, expected])


def test_the_discount_follows_how_fast_the_level_moves():
    noise = autoregression(0, 3000, 0, PAPER_V)
    assert fit(noise, method="paper").discount > 0.9
    assert fit(noise.cumsum(axis=0), method="paper", width=3).discount < 0.2


def test_forecast_measures():
    history = autoregression(3, 4000, 0.5, PAPER_V) + np.array([100, 0])
    baseline = fit(history, method="paper")
    assert baseline.msse == pytest.approx([1, 1], abs=0.12)
    assert baseline.mape == (pytest.approx(baseline.mae[0] / 100, rel=0.01), None)
    history[2000:] = (history[2000:] - [100, 0]) * 3 + [100, 0]
    assert (fit(history, method="paper").msse > 1.4).all()


@pytest.mark.parametrize("value", [1e7, -1e300])
def test_an_absurd_value_does_not_spoil_a_tracked_covariance(value):
    rows = autoregression(0, 4000, 0.3, PAPER_V)
    baseline = fit(rows[:2000], method="paper", track_covariance=True)
    clean = Monitor(baseline).update(rows[2000:])
    rows[2100, 0] = value
    points = Monitor(baseline).update(rows[2000:])
    assert points.alarm[100]
    np.testing.assert_allclose(points.score[-500:], clean.score[-500:], atol=0.05)
