"""The verdict on a history."""

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit
from tests.processes import autoregression, equicorrelated

V, NAMES = equicorrelated(3), ["a", "b", "c"]
ROWS = autoregression(0, 2000, 0.5, V)


def found(rows, **settings):
    baseline = fit(rows, NAMES, **{"method": "paper", "width": 3, **settings})
    return {finding.kind: finding for finding in baseline.findings}


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_a_sound_history_has_no_findings(rho):
    for seed in range(8):
        assert not found(autoregression(seed, 3000, rho, V), mean=[0, 0, 0], covariance=V)


@pytest.mark.parametrize(
    ("rows", "settings", "kind", "variables"),
    [
        (ROWS, {"mean": [0, 0.5, 0]}, "off_target_mean", "b"),
        (ROWS * [1, 1, 1.5], {"covariance": V}, "off_target_covariance", "c"),
        (ROWS, {"covariance": equicorrelated(3, -0.3)}, "off_target_covariance", "abc"),
        (ROWS[:60], {}, "short_for_variables", ""),
        (autoregression(1, 1000, 0.96, V), {}, "short_for_autocorrelation", None),
        (ROWS, {"arl": 1e7}, "short_for_arl", ""),
        (np.c_[ROWS[:, :2], ROWS[:, 2].cumsum()], {}, "wanders", "c"),
        (np.c_[(ROWS[:, 0] / 3).round(), ROWS[:, 1:]], {}, "quantised", "a"),
        (np.vstack([ROWS[:1000], ROWS[1000:] * 3]), {}, "msse", "abc"),
        (np.where((ROWS > 1) * [0, 1, 0], np.nan, ROWS), {}, "incomplete", "b"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_weakness_is_named(rows, settings, kind, variables):
    finding = found(rows, **settings)[kind]
    assert variables is None or finding.variables == tuple(variables)
    assert all(name in finding.message for name in finding.variables)


def test_out_of_control_rows_are_listed_and_can_be_left_out():
    rows = ROWS.copy()
    rows[700:800, 0] += 4
    rows[1500, 1] = 20
    kept, cleaned = (fit(rows, arl=300, exclude_outliers=choice) for choice in (False, True))
    assert kept.outliers == cleaned.outliers
    assert np.ravel(kept.outliers) == pytest.approx([700, 799, 1500, 1500], abs=12)
    assert "1501" in {finding.kind: finding for finding in kept.findings}["outliers"].message
    assert (bool(kept.doubt), cleaned.doubt) == (True, None)
    assert cleaned.covariance == pytest.approx(V, abs=0.15)
    assert kept.covariance[0, 0] > 1.5


def test_an_absurd_value_in_the_history_is_refused_or_left_out():
    rows = ROWS.copy()
    rows[10, 1] = 1e300
    with pytest.raises(InputError, match="b: row 11"):
        fit(rows, NAMES, method="paper")
    assert fit(rows, method="paper", exclude_outliers=True).outliers == ((10, 10),)
    assert fit(rows, arl=100).outliers == ((10, 10),)


def test_a_history_off_its_target_does_not_become_the_centre():
    baseline, later = fit(ROWS + 2, mean=[0, 0, 0]), autoregression(1, 500, 0.5, V)
    assert Monitor(baseline).update(later + 2).alarm[50:].all()
    assert not Monitor(baseline).update(later).alarm.any()


def test_the_verdict_leads_with_a_failed_back_test_and_its_remedy():
    moving = ROWS + np.linspace(0, 1, len(ROWS))[:, None] ** 2 * [4, 0, 0]
    fixed, adaptive = fit(moving, NAMES), fit(moving, NAMES, method="adaptive")
    assert fixed.back_test.share > 0.3
    assert fixed.findings[0].kind == "back_test"
    assert fixed.verdict.startswith("Phase I is doubtful: in a back-test")
    assert "`method: adaptive`" in fixed.verdict
    assert not adaptive.back_test.failed
    rough = fit(moving, NAMES, rough_limits=True)
    assert (rough.back_test, rough.verdict) == (fixed.back_test, fixed.verdict)
    assert rough.ucl != fixed.ucl


@pytest.mark.parametrize("method", ["calibrated", "adaptive"])
def test_a_steady_process_passes_the_back_test(method):
    test = fit(ROWS, NAMES, method=method).back_test
    assert (test.fitted, test.tested, test.failed) == (1200, 800, False)
    assert fit(ROWS[:100], NAMES, method=method, arl=100).back_test is None
