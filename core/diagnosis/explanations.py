"""The evidence that one variable's level, or its spread, changed at one of the last rows.

The rows are taken as a first-order autoregression. Each row is judged only by the values that it
and the row before it have, so a missing value is evidence of nothing.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats

_FEWEST_CALM_ROWS = 6  # a few small errors in a row are chance


class Explanation(NamedTuple):
    evidence: float  # twice the log likelihood ratio
    variable: int
    change: str
    start: int  # a row in which the variable has a value
    shift: float
    scatter: float
    usual_scatter: float


class _Step(NamedTuple):
    """d[t] = Φ d[t-1] + η[t], where η has covariance Q. A missing variable's entries are zero."""

    phi: Floats
    precision: Floats  # Q⁻¹

    @classmethod
    def between(cls, before: Flags, now: Flags, same: Floats, lagged: Floats) -> "_Step":
        """From a row that has the variables `before`, to one that has those of `now`."""
        across = lagged[np.ix_(before, now)]
        regression = np.linalg.solve(same[np.ix_(before, before)], across).T
        phi = np.zeros_like(same)
        phi[np.ix_(now, before)] = regression
        precision = np.zeros_like(same)
        precision[np.ix_(now, now)] = np.linalg.inv(same[np.ix_(now, now)] - regression @ across)
        return cls(phi, precision)


class _Terms(NamedTuple):
    """For each row and variable, the slope and curvature of the log likelihood in a level's step.

    A step b in variable j adds b e_j to η at its first row, and b (I - Φ) e_j to each later one.
    """

    first_slope: Floats
    first_curvature: Floats
    later_slope: Floats
    later_curvature: Floats

    @classmethod
    def of(cls, deviations: Floats, same: Floats, lagged: Floats) -> "_Terms":
        count, variables = deviations.shape
        padded = np.vstack([np.full(variables, np.nan), deviations])  # the first has none before it
        present = ~np.isnan(padded)
        values = np.nan_to_num(padded)
        alike = defaultdict(list)
        for t in range(count):
            alike[present[t : t + 2].tobytes()].append(t)
        terms = cls(*np.zeros((4, count, variables)))
        for rows in alike.values():
            phi, precision = _Step.between(present[rows[0]], present[rows[0] + 1], same, lagged)
            lasting = np.eye(variables) - phi
            slope = (values[1:][rows] - values[rows] @ phi.T) @ precision
            terms.first_slope[rows] = slope
            terms.first_curvature[rows] = precision.diagonal()
            terms.later_slope[rows] = slope @ lasting
            terms.later_curvature[rows] = (lasting * (precision @ lasting)).sum(axis=0)
        return terms


def explanations(
    deviations: Floats, same: Floats, lagged: Floats, changes: list[str], calm_above: Floats
) -> list[Explanation]:
    """The best variable and start for each kind of change. A missing deviation is NaN.

    `same` is the covariance within a row, and `lagged` that of a row with the next. A variable can
    be too calm only if it usually scatters by more than its `calm_above`.
    """
    present = ~np.isnan(deviations)
    terms = _Terms.of(deviations, same, lagged)
    everything = np.ones(len(same), np.bool_)
    usual = _Step.between(everything, everything, same, lagged).precision.diagonal() ** -0.5

    curvature = np.where(present, terms.first_curvature, 1.0)
    information = curvature + _after(terms.later_curvature)
    shift = (terms.first_slope + _after(terms.later_slope)) / information

    rows = np.maximum(_onwards(present), 1)
    ratio = np.maximum(_onwards(terms.first_slope**2 / curvature) / rows, 1e-6)
    may_be_calm = (rows >= _FEWEST_CALM_ROWS) & (usual > calm_above)
    spread = rows * (ratio - 1 - np.log(ratio)) * ((ratio > 1) | may_be_calm)
    if changes == ["spread"]:
        spread *= ratio < 1

    found = []
    for change in changes:
        evidence = np.where(present, spread if change == "spread" else shift**2 * information, -1)
        t, j = divmod(int(evidence.argmax()), len(same))
        scatter = math.sqrt(ratio[t, j]) * usual[j]
        found.append(
            Explanation(float(evidence[t, j]), j, change, t, shift[t, j], scatter, usual[j])
        )
    return found


def _onwards(terms: Floats | Flags) -> Floats:
    """For each row, the sum over it and all later ones."""
    return terms[::-1].cumsum(axis=0, dtype=float)[::-1]


def _after(terms: Floats) -> Floats:
    """For each row, the sum over all later ones."""
    return np.vstack([_onwards(terms[1:]), np.zeros(terms.shape[1])])
