"""The compiled code against `core/paper.py`, and against a plain version of each other chart."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline.core import Monitor, fit, paper
from driftline.core.residual_limits import ResidualLimits
from tests.core import plain_charts
from tests.processes import autoregression

HISTORY = 120
CLOSE = {"rtol": 1e-9, "atol": 1e-9}
DISCOUNTS = st.floats(0.05, 1)
SMOOTHINGS = st.floats(0.02, 1)
quick = settings(max_examples=15)


@st.composite
def processes(draw):
    """A history and 100 more rows, which hold a shift that ends and one wild value."""
    seed = draw(st.integers(0, 1000))
    variables = draw(st.integers(1, 6))
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(variables, variables))
    covariance = mixing @ mixing.T + 0.1 * np.eye(variables)
    rows = 50 + autoregression(seed, HISTORY + 100, draw(st.floats(0, 0.9)), covariance)
    rows[HISTORY + 40 : HISTORY + 55, 0] += draw(st.floats(-20, 20))
    rows[HISTORY + 80, -1] += draw(st.floats(-100, 100))
    return rows[:HISTORY], rows[HISTORY:]


def as_calibrated(history, **keys):
    """A calibrated baseline without the wait: the paper's estimates, and limits set by hand."""
    baseline = fit(history, method="paper", width=3, **keys)
    baseline = baseline.with_limits("level", (-np.inf, 1, 3)).with_limits("spread", (0.6, 0.9, 1.3))
    return replace(baseline, method="calibrated", charts=("lbf", "level", "spread"))


@quick
@given(processes(), DISCOUNTS, SMOOTHINGS)
def test_method_paper_is_the_paper(process, discount, smoothing):
    history, rows = process
    b = fit(history, method="paper", discount=discount, smoothing=smoothing, width=2.5)
    mean, covariance = history.mean(axis=0), np.atleast_2d(np.cov(history.T))
    e, k, _, _ = paper.forecast(np.vstack([history, rows]), mean, 0.001, discount)
    s = paper.error_covariance(e[:HISTORY], k[:HISTORY])
    lbf = np.array(
        [
            paper.log_bayes_factor(y, mean, covariance, e[t], k[t] * s)
            for t, y in enumerate([*history, *rows])
        ]
    )
    lcl, center, ucl = paper.control_limits(lbf[:HISTORY], smoothing, 2.5)
    ewma = paper.ewma(lbf[HISTORY:], center, smoothing)

    points = Monitor(b, follows_history=True).update(rows)
    np.testing.assert_allclose(b.forecast_covariance, s, **CLOSE)
    np.testing.assert_allclose(b.limits("lbf"), [lcl, center, ucl], **CLOSE)
    np.testing.assert_allclose([points.lbf, points.ewma], [lbf[HISTORY:], ewma], **CLOSE)
    assert (points.alarm == ((ewma < lcl) | (ewma > ucl))).all()


@quick
@given(processes(), DISCOUNTS)
def test_a_tracked_covariance_is_that_of_all_the_errors_so_far(process, discount):
    history, rows = process
    b = fit(history, method="paper", discount=discount, width=3, track_covariance=True)
    e, k, _, _ = paper.forecast(np.vstack([history, rows[:70]]), b.mean, 0.001, discount)
    expected = [
        paper.log_bayes_factor(
            y, b.mean, b.covariance, e[t], k[t] * paper.error_covariance(e[:t], k[:t])
        )
        for t, y in enumerate(rows[:70], HISTORY)
    ]
    np.testing.assert_allclose(Monitor(b, True).update(rows[:70]).lbf, expected, **CLOSE)


@quick
@given(processes(), DISCOUNTS, SMOOTHINGS)
def test_the_calibrated_charts(process, discount, smoothing):
    history, rows = process
    b = as_calibrated(history, discount=discount, smoothing=smoothing)
    charts = plain_charts.lbf_scores, plain_charts.level_scores, plain_charts.spread_scores
    lbf, level, spread = (abs(chart(b, rows)) for chart in charts)
    points = Monitor(b, follows_history=True).update(rows)
    np.testing.assert_allclose([points.level_score, points.spread_score], [level, spread], **CLOSE)
    np.testing.assert_allclose(points.score, np.max([lbf, level, spread], axis=0), **CLOSE)
    alone = Monitor(replace(b, charts=("lbf",)), follows_history=True).update(rows)
    np.testing.assert_allclose(alone.score, lbf, **CLOSE)


@quick
@given(processes(), SMOOTHINGS)
def test_the_charts_of_the_residuals(process, smoothing):
    history, rows = process
    b = as_calibrated(history, smoothing=smoothing)
    transition = np.linalg.solve(b.covariance, b.lag_covariance).T
    covariance = b.covariance - transition @ b.lag_covariance
    for name, limits, plain in (
        ("jump", (0.5, 2), plain_charts.jump_scores),
        ("noise", (0.2, 0.6), plain_charts.noise_scores),
        ("shape", (0.3, 0.7), plain_charts.shape_scores),
    ):
        model = ResidualLimits(transition=transition, covariance=covariance, limits={name: limits})
        both = replace(b, residuals=model)
        expected = np.maximum(Monitor(b, True).update(rows).score, plain(both, rows))
        np.testing.assert_allclose(Monitor(both, True).update(rows).score, expected, **CLOSE)


@quick
@given(processes(), DISCOUNTS, SMOOTHINGS)
def test_the_adaptive_charts(process, discount, smoothing):
    history, rows = process
    b = fit(history, method="adaptive", discount=discount, smoothing=smoothing, arl=200)
    points = Monitor(b, follows_history=True).update(rows)
    lbf, *scores = plain_charts.PlainAdaptive(b).run(rows, points.alarm)
    found = [points.lbf, points.level_score, points.spread_score, points.score]
    np.testing.assert_allclose(found, [lbf, *scores[1:], np.abs(scores).max(axis=0)], **CLOSE)


@quick
@given(processes())
def test_a_row_that_lacks_a_variable_is_measured_by_the_marginal_distribution(process):
    history, rows = process
    if history.shape[1] == 1:
        history = np.column_stack([history, history[::-1]])
        rows = np.column_stack([rows, rows[::-1]])
    b = fit(history, method="paper", discount=0.5, width=3)
    [e], [k] = plain_charts.forecast(b, rows[:1])
    distance = plain_charts.squared_distance((rows[0] - b.mean)[1:], b.covariance[1:, 1:])
    surprise = plain_charts.squared_distance(e[1:], k * b.forecast_covariance[1:, 1:])
    constant = paper.log_bayes_factor(
        b.mean, b.mean, b.covariance, 0 * e, k * b.forecast_covariance
    )
    expected = constant + (distance - surprise) / 2 + (b.center - constant) / len(e)
    [found] = Monitor(b, follows_history=True).update([[np.nan, *rows[0, 1:]]]).lbf
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)
