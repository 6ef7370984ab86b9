"""Limits that are worked out from a baseline alone, and a monitor that takes another's place."""

import numpy as np
import pytest

from driftline.core import Monitor, fit, retune
from tests.processes import PAPER_V, autoregression

ROWS = autoregression(5, 2600, 0.6, PAPER_V)
HISTORY = ROWS[:2000]


def room(baseline, chart):
    limits = baseline.limits(chart)
    return limits.upper - limits.center


@pytest.mark.parametrize("method", ["paper", "calibrated", "adaptive"])
@pytest.mark.parametrize("change", [{"arl": 2000}, {"smoothing": 0.2}])
def test_its_limits_are_close_to_those_of_a_fit_on_the_real_history(method, change):
    settings = {"method": method, "arl": 300, "discount": 0.9}
    retuned = retune(fit(HISTORY, **settings), **settings | change)
    refitted = fit(HISTORY, **settings | change)
    # An adaptive spread limit jumps between its cap and its tail, even from one history to another.
    for chart in ("lbf", "level") if method == "adaptive" else refitted.charts:
        assert room(retuned, chart) == pytest.approx(room(refitted, chart), rel=0.25), chart


@pytest.mark.parametrize("method", ["paper", "adaptive", "individuals"])
def test_the_same_settings_give_the_same_scores_across_a_handover(method):
    baseline = fit(HISTORY, method=method)
    old = Monitor(baseline, True)
    old.update(ROWS[2000:2300])
    new = Monitor(retune(baseline, method=method))
    new.take_over(old)
    assert new.update(ROWS[2300:]).score == pytest.approx(old.update(ROWS[2300:]).score)


def test_limits_that_heavy_tails_have_widened_stay_wide():
    history = np.random.default_rng(1).standard_t(3, (2000, 2))
    baseline = fit(history, method="adaptive", arl=1000)
    retuned = retune(baseline, method="adaptive", arl=10_000)
    assert all(room(retuned, chart) >= room(baseline, chart) for chart in baseline.charts)
    assert (retuned.adaptation.rooms[:, 1] > baseline.adaptation.rooms[:, 1]).all()


def test_a_width_that_is_removed_gives_way_to_the_arl():
    retuned = retune(fit(HISTORY, method="paper", width=6), method="paper")
    assert retuned.width == pytest.approx(fit(HISTORY, method="paper").width, rel=0.05)
