"""The kernel's arrays for one stream: built from a baseline, run, saved and restored."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from . import kernel
from .arrays import Floats
from .baseline import Baseline
from .settings import CHARTS

CLEAR = 0.7  # an alarm ends at this score, so that a chart near its limit does not chatter
BOUND = 5.0  # no chart goes past this score, so that an alarm ends soon after its cause
_KNEE = 10.0  # in standard deviations of the LBF, which Gaussian data all but never reaches
# In standard deviations. A wilder value counts as this, so that the state stays finite.
_REACH = {"calibrated": 1e4, "paper": 1e9}
_NO_GAPS = np.zeros(0, np.bool_)

_Fixed = tuple[Floats, Floats, Floats, Floats]
_shared: WeakKeyDictionary[Baseline, _Fixed] = WeakKeyDictionary()


class Recursion:
    __slots__ = ("_charts", "_design", "_factors", "_scalars", "_variables", "_vectors")

    def __init__(self, baseline: Baseline, follows_history: bool, bounded: bool = True) -> None:
        b = baseline
        if b not in _shared:
            _shared[b] = _fixed(b)
        self._design, self._charts, self._variables, self._factors = _shared[b]
        if b.track_covariance:
            self._factors = self._factors.copy()
        if not bounded:
            self._design = self._design.copy()
            self._design[kernel.BOUND] = math.inf
        self._scalars = np.array([b.level_variance, b.samples, b.center, b.spread_center, 0, 0])
        self._vectors = np.zeros((4, len(b.names)))
        self._vectors[kernel.M], self._vectors[kernel.PREVIOUS] = b.level - b.mean, b.last_row
        self._vectors[kernel.AGE] = 0 if follows_history and b.ends_history else kernel.STALE

    @property
    def alarm(self) -> bool:
        return bool(self._scalars[kernel.ALARM])

    def run(self, rows: Floats, after_gap: NDArray[np.bool_] | None = None) -> tuple[Floats, int]:
        """The kernel's `out` for these rows, and how often the alarm changed."""
        out = np.empty((kernel.OUT_LINES, len(rows)))
        changes = kernel.advance(
            rows, _NO_GAPS if after_gap is None else after_gap, self._design, self._charts,
            self._variables, self._factors, self._scalars, self._vectors, out,
        )  # fmt: skip
        return out, changes

    def state(self) -> list[Floats]:
        """The arrays that `run` changes, as views."""
        learned = [self._factors[kernel.FORECAST]] if self._design[kernel.TRACK_COVARIANCE] else []
        return [self._scalars, self._vectors, *learned]


def _fixed(b: Baseline) -> _Fixed:
    guards = (_KNEE * b.lbf_std, BOUND, CLEAR) if b.method != "paper" else (math.inf, math.inf, 1)
    design = [b.discount, b.smoothing, b.track_level, b.track_covariance, *guards, b.min_duration]
    limits = (
        (b.center, b.lcl, b.ucl),
        (b.level_center, -math.inf, b.level_ucl),
        (b.spread_center, b.spread_lcl, b.spread_ucl),
    )
    charts = [(*limit, name in b.charts) for name, limit in zip(CHARTS, limits, strict=True)]
    variances = np.maximum(b.covariance.diagonal(), b.history_covariance.diagonal())
    differenced = [name in b.differenced for name in b.names]
    factors = np.linalg.cholesky([b.covariance, b.level_covariance, b.forecast_covariance])
    return (
        np.array(design, dtype=float),
        np.array(charts, dtype=float),
        np.array([b.mean, _REACH[b.method] * np.sqrt(variances), differenced]),
        np.ascontiguousarray(factors, dtype=float),
    )
