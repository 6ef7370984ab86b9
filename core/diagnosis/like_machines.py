"""Which of several like machines differs from the others, and in what.

No two machines are quite alike, so a machine is judged against the spread between the others, and
not against its own noise, which enough samples would always beat. The test is Rosner's generalised
extreme Studentised deviate (Technometrics 25, 1983), with the machines ordered from their median.
It sets the furthest ones aside together, so that one odd machine cannot hide another.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import special

from ..arrays import Flags, Floats, Integers
from .machine_summary import Estimates, MachineSummary

Aspect = Literal["level", "scatter", "correlation"]

FEWEST_MACHINES = 3  # of two that differ, neither is the odd one

# A smaller difference is not flagged, however sure it is.
_LEAST_SHIFT = 0.5  # of the typical machine's standard deviation
_LEAST_SCATTER_RATIO = 1.25
_LEAST_CORRELATION_GAP = 0.3

_APART = 5.0  # Student's t, beyond which a machine is worth a mention even without proof
_RISK_SHARES: dict[Aspect, float] = {"level": 0.6, "scatter": 0.3, "correlation": 0.1}
_MOST_CORRELATED = 12  # columns; more have too many pairs to read
_LEAST_SCATTER = 0.01  # of the typical machine's; it gives a frozen sensor a logarithm
_ROUNDING = 1e-9  # of a value; machines that are nearer than this are the same


@dataclass(frozen=True, eq=False)
class Comparison:
    """One number across the machines. Each array has an entry for each machine.

    Attributes:
        columns: The variable, or the two of a correlation.
        values: The mean, standard deviation or correlation. NaN if a machine has too few rows.
        odd: Whether the machine differs from the others.
        apart: Whether it is odd, or else far from the others, with too few of them to prove it.
        usual: One number: the mean of the others, which are those that are not apart.
        distances: Of those that are apart from `usual`, in standard deviations between the others.
            Infinite if those are all the same. A scatter's is taken between logarithms, and a
            correlation's between Fisher's z's.
        statistics: Student's t of those that are apart, which ranks the differences.
        needed: The distance that a lone odd machine needs. None if there are too few to test.
    """

    aspect: Aspect
    columns: tuple[int, ...]
    values: Floats
    odd: Flags
    apart: Flags
    usual: float
    distances: Floats
    statistics: Floats
    needed: float | None


def compare_machines(
    machines: Sequence[Floats], periods: Mapping[int, float] | None = None, risk: float = 0.05
) -> list[Comparison]:
    """Compare each column's level and scatter, and each pair's correlation, across the machines.

    Args:
        machines: Each one's rows in the order of time, all with the same columns. NaN is missing.
        periods: Where each column that is an angle wraps. Each machine's own rows must not wrap.
        risk: The chance of any flag at all, if the machines differ only by a normal spread.
    """
    summaries = [MachineSummary(rows) for rows in machines]
    count = machines[0].shape[1]
    lengths = np.array([len(rows) for rows in machines])
    levels = _stacked([one.levels for one in summaries], lengths)
    scatters = _stacked([one.scatters for one in summaries], lengths)
    comparisons = []
    for j in range(count):
        deviations = scatters.values[:, j]
        if np.isnan(deviations).all():
            continue
        typical = float(np.nanmedian(deviations))
        means = levels.values[:, j]
        if periods and j in periods:
            means = _on_one_turn(means, periods[j])
        level = _Level(Estimates(means, levels.errors[:, j]), typical)
        comparisons.append(level.compare((j,), risk / count))
        if typical > 0:
            logs = np.log(np.maximum(deviations, _LEAST_SCATTER * typical))
            scatter = _Scatter(Estimates(logs, scatters.errors[:, j]))
            comparisons.append(scatter.compare((j,), risk / count, shown=deviations))
    if 1 < count <= _MOST_CORRELATED:
        pairs = list(combinations(range(count), 2))
        zs = _stacked([one.correlations(pairs) for one in summaries], lengths)
        for k, pair in enumerate(pairs):
            correlation = _Correlation(Estimates(zs.values[:, k], zs.errors[:, k]))
            comparisons.append(correlation.compare(pair, risk / len(pairs)))
    return comparisons


class _Test:
    """The test of one number, on a scale where it is about normal across the machines."""

    aspect: Aspect

    def __init__(self, estimates: Estimates) -> None:
        self._values, self._errors = estimates

    def natural(self, values: Floats) -> Floats:
        """From the test's scale to the reader's."""
        return values

    def matters(self, value: float, usual: float) -> bool:
        raise NotImplementedError

    def compare(
        self, columns: tuple[int, ...], risk: float, shown: Floats | None = None
    ) -> Comparison:
        """`shown` are the values for the reader, if they cannot be had back from the test's."""
        risk *= _RISK_SHARES[self.aspect]
        values = self._values
        known = np.flatnonzero(np.isfinite(values))
        odd = np.zeros(len(values), np.bool_)
        apart = odd.copy()
        usual = np.nan
        distances = np.full(len(values), np.nan)
        statistics = np.zeros(len(values))
        needed = None
        if len(known) >= FEWEST_MACHINES:
            rest = len(known) - 1
            needed = _critical(len(known), risk, rest) * float(np.sqrt(1 + 1 / rest))
            nearest_first = known[np.argsort(np.abs(values[known] - np.median(values[known])))]
            odd[self._beyond(nearest_first, partial(_critical, len(known), risk))] = True
            apart[self._beyond(nearest_first, lambda others: _APART)] = True
            apart |= odd
            others = known[~apart[known]]
            usual = values[others].mean()
            for machine in np.flatnonzero(apart).tolist():
                distances[machine] = _ratio(
                    abs(values[machine] - usual), values[others].std(ddof=1)
                )
                statistics[machine] = self._statistic(machine, others)
        return Comparison(
            aspect=self.aspect,
            columns=columns,
            values=self.natural(values) if shown is None else shown,
            odd=odd,
            apart=apart,
            usual=float(self.natural(np.array(usual))),
            distances=distances,
            statistics=statistics,
            needed=needed,
        )

    def _beyond(self, nearest_first: Integers, critical: Callable[[int], float]) -> list[int]:
        """Set aside as many as could be a minority, and take them back for as long as they fit.

        `critical` gives the limit of the statistic against so many others.
        """
        count = len(nearest_first)
        for kept in range(count // 2 + 1, count):
            others, aside = nearest_first[:kept], nearest_first[kept:]
            limit = critical(kept)
            if self._statistic(aside[0], others) > limit:
                return [one for one in aside if self._statistic(one, others) > limit]
        return []

    def _statistic(self, machine: int, others: Integers) -> float:
        """Student's t of one machine against the others, or 0 if the gap is too small to matter."""
        value = self._values[machine]
        usual = self._values[others].mean()
        if not self.matters(value, usual):
            return 0.0
        # The others cannot truly agree more closely than each of them is known.
        noise = np.median(self._errors[others]) ** 2
        between = max(self._values[others].var(ddof=1), noise)
        own_excess = max(self._errors[machine] ** 2 - noise, 0)  # as of a short history
        error = np.sqrt(between * (1 + 1 / len(others)) + own_excess)
        return _ratio(abs(value - usual), error)


class _Level(_Test):
    aspect = "level"

    def __init__(self, estimates: Estimates, typical_scatter: float) -> None:
        super().__init__(estimates)
        self._least = _LEAST_SHIFT * typical_scatter

    def matters(self, value: float, usual: float) -> bool:
        return abs(value - usual) > max(self._least, _ROUNDING * abs(usual))


class _Scatter(_Test):
    aspect = "scatter"

    def natural(self, values: Floats) -> Floats:
        return np.exp(values)

    def matters(self, value: float, usual: float) -> bool:
        return bool(abs(value - usual) > np.log(_LEAST_SCATTER_RATIO))


class _Correlation(_Test):
    aspect = "correlation"

    def natural(self, values: Floats) -> Floats:
        return np.tanh(values)

    def matters(self, value: float, usual: float) -> bool:
        return bool(abs(np.tanh(value) - np.tanh(usual)) > _LEAST_CORRELATION_GAP)


def _critical(machines: int, risk: float, others: int) -> float:
    """Student's t for one machine against the others, where any might have been the furthest."""
    if others < machines - 1:  # they were picked for being close, and so understate the spread
        risk /= 4
    return float(-special.stdtrit(others - 1, risk / (2 * (others + 1))))


def _ratio(gap: float, spread: float) -> float:
    if spread > _ROUNDING * gap:
        return float(gap / spread)
    return np.inf if gap else 0.0


def _stacked(estimates: Sequence[Estimates], lengths: Integers) -> Estimates:
    """With a row for each machine.

    A short history of a slow process understates its own error. So no error is taken to be less
    than the typical machine's would be with as few rows.
    """
    values = np.array([one.values for one in estimates])
    errors = np.array([one.errors for one in estimates])
    roots = np.sqrt(np.maximum(lengths, 1))[:, None]
    known = np.isfinite(values)
    of_one_row = np.where(known, errors * roots, np.nan)
    of_one_row[:, ~known.any(axis=0)] = 0
    return Estimates(values, np.maximum(errors, np.nanmedian(of_one_row, axis=0) / roots))


def _on_one_turn(angles: Floats, period: float) -> Floats:
    """Each angle on the turn that is centred on their mean direction."""
    direction = np.angle(np.nansum(np.exp(2j * np.pi * angles / period)))
    centre = direction * period / (2 * np.pi) % period
    return np.asarray(angles + period * np.rint((centre - angles) / period))
