"""Capability indices, against published figures and against plain numpy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftline.core.stats.capability import Capability, indices


def of(values, low=-math.inf, high=math.inf, gaps=()):
    capability = Capability(low, high)
    capability.add(np.array(values, float), np.isin(np.arange(len(values)), gaps))
    return capability


# The piston rings in the examples of `process.capability`, in the reference of R's qcc (Luca
# Scrucca). It prints σ = 0.009785 and a rounded centre. Its Cp_l and Cp_u put that at 74.001176.
@pytest.mark.parametrize(
    ("low", "high", "cp", "cpk"),
    [
        (73.95, 74.05, 1.7033, 1.6632),
        (73.99, 74.01, 0.3407, 0.3006),
        (73.99, 74.1, 1.8736, 0.3807),
        (73.95, math.inf, None, 1.7433),  # its Cp_l
        (-math.inf, 74.1, None, 3.3665),  # its Cp_u
    ],
)
def test_the_indices_are_those_of_qcc(low, high, cp, cpk):
    assert indices(74.001176, 0.009785, low, high) == pytest.approx((cp, cpk), abs=6e-5)


def test_the_short_term_sigma_is_that_of_the_nist_handbook():
    """Section 6.3.2.2 gives these flow rates a centre of 50.81, and limits at 3σ from it."""
    flow = of([49.6, 47.6, 49.9, 51.3, 47.8, 51.2, 52.6, 52.4, 53.6, 52.1], 45.8159, 55.8041)
    assert flow.mean == pytest.approx(50.81)
    assert flow.within == pytest.approx((1, 1), abs=1e-4)


@given(cuts=st.lists(st.integers(0, 300), max_size=6))
def test_batches_give_the_figures_of_the_whole(cuts):
    values = 1e6 + np.random.default_rng(0).normal(size=300).cumsum() / 100
    capability = Capability(1e6 - 0.1, 1e6 + 1)
    for part in np.split(values, sorted(cuts)):
        capability.add(part, np.zeros(len(part), bool))
    sigma = values.std(ddof=1)
    assert capability.within_sigma == pytest.approx(np.abs(np.diff(values)).mean() / 1.128)
    assert capability.overall == pytest.approx(
        (1.1 / 6 / sigma, (values.mean() - 1e6 + 0.1) / 3 / sigma)
    )
    assert capability.outside == (values < 1e6 - 0.1).sum()


def test_no_range_spans_a_gap_or_a_missing_reading():
    capability = of([0, 1, 50, 51, math.nan, 90, 91], high=91, gaps=[2])
    assert capability.within_sigma == pytest.approx(1 / 1.128)
    assert (capability.count, capability.outside) == (6, 0)


@pytest.mark.parametrize("values", [[], [1], [0.1] * 7, [math.nan] * 3, [1e308, -1e308]])
def test_without_a_spread_there_are_no_indices(values):
    capability = of(values, 0, 2)
    assert capability.within == capability.overall == (None, None)
