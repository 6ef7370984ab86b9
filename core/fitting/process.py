"""A model of the in-control process, to simulate far more history than there is.

It is a vector autoregression of the history's components, with its order chosen by AIC. Each
component also depends on smoothed copies of its own past, which carry a long memory (such as a
slow level under measurement noise) for a few parameters.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..compiling.decorators import compiled
from ..stats.gaps import WARM_UP, clear_of
from ..stats.series import autocovariances, components

_RATES = np.array([1.0, 0.6, 0.25, 0.06])  # of the smoothed copies; the first is the last row
_MOST_LAGS = 8
_MOST_ROWS = 50_000
_MOST_SKIPPED = 3  # rows in all pauses together, for each row that is wanted; it bounds the cost


@dataclass(frozen=True)
class Process:
    lags: Floats  # [k p, p]: the effect of the last k rows
    own: Floats  # [rates, p]
    residuals: Floats
    loadings: Floats  # from components back to variables
    tail: "_Tail"

    @classmethod
    def fit(cls, rows: Floats, floor: Floats, after_gap: Flags) -> "Process":
        rows = rows[-_MOST_ROWS:]
        after_gap = after_gap[-_MOST_ROWS:]
        same, lagged = autocovariances(rows, floor, after_gap)
        weights = components(same, lagged)[1]
        lags, own, residuals = _regress((rows - rows.mean(axis=0)) @ weights, after_gap)
        # On real data the fit can come out explosive, or close to it.
        # The limit stays above what the smoothed copies keep by themselves, so the loop ends.
        limit = 1 - min(1 / len(rows), _RATES.min() / 2)
        while (radius := _spectral_radius(lags, own)) > limit:
            shrink = min(limit / radius, 1 - (1 - limit) / 4)
            lags, own = lags * shrink, own * shrink
        return cls(lags, own, residuals, (same @ weights).T, _Tail.fit(residuals))

    def simulate(self, count: int, pauses: NDArray[np.intp], random: np.random.Generator) -> Floats:
        """Rows about a mean of zero, from resampled residuals.

        Before each of the rows in `pauses`, the process runs on unseen.
        """
        settle = min(3 * len(self.residuals), 3000)
        skipped = min(settle, _MOST_SKIPPED * count // max(len(pauses), 1))
        picks = random.integers(len(self.residuals), size=settle + count + skipped * len(pauses))
        noise = self.residuals.take(picks, axis=0)
        self.tail.extend(noise, picks, random)
        _recur(noise, self.lags, self.own, _RATES)
        series = noise[settle:]
        if len(pauses):
            rows = np.arange(count)
            series = series[rows + skipped * np.searchsorted(pauses, rows, "right")]
        return series @ self.loadings


@dataclass(frozen=True)
class _Tail:
    """A generalised Pareto law for the largest residuals' squared lengths.

    Resampling alone can never give a larger residual than the history happened to meet.
    """

    squares: Floats
    threshold: float
    scale: float
    shape: float

    @classmethod
    def fit(cls, residuals: Floats) -> "_Tail":
        precision = np.linalg.pinv(residuals.T @ residuals / len(residuals), hermitian=True)
        squares = ((residuals @ precision) * residuals).sum(axis=1)
        count = max(3, min(len(squares) // 10, 300))
        top = np.sort(squares)[-count - 1 :]
        excess = top[1:] - top[0] + 1e-9
        # Probability-weighted moments (Hosking and Wallis, 1987).
        mean = excess.mean()
        weighted = (excess * (1 - (np.arange(count) + 0.65) / count)).mean()
        shape = 2 - mean / max(mean - 2 * weighted, 1e-12)
        if shape < 2.3 / math.sqrt(count):  # within two standard errors of a Gaussian's tail
            shape = 0.0
        shape = min(shape, 0.6)
        return cls(squares, float(top[0]) + 1e-9, float(mean * (1 - shape)), float(shape))

    def extend(self, noise: Floats, picks: np.ndarray, random: np.random.Generator) -> None:
        """Give each of the largest residuals a new length, in place."""
        squares = self.squares.take(picks)
        (large,) = np.nonzero(squares > self.threshold)
        excess = random.exponential(size=len(large))
        if self.shape:
            excess = np.expm1(self.shape * excess) / self.shape
        noise[large] *= np.sqrt((self.threshold + self.scale * excess) / squares[large])[:, None]


def _regress(series: Floats, after_gap: Flags) -> tuple[Floats, Floats, Floats]:
    """Least squares for each component, at the order with the lowest AIC."""
    n, p = series.shape
    most = min(_MOST_LAGS, n // (8 * p), 400 // p)
    if after_gap.any():  # short stretches must leave rows to fit
        most = min(most, WARM_UP, len(series[clear_of(after_gap, WARM_UP)]) // (8 * p))
    rates, skip = len(_RATES), max(most, 1)
    past = [series[skip - lag : n - lag] for lag in range(1, most + 1)]
    smoothed = [_smooth(series, rate, after_gap)[skip - 1 : -1] for rate in _RATES]
    features, outcome = np.hstack(past + smoothed), series[skip:]
    if after_gap.any():
        places = np.arange(n)[clear_of(after_gap, skip)]
        unbroken = places[places >= skip] - skip
        features = features[unbroken]
        outcome = outcome[unbroken]
    gram, moments = features.T @ features, features.T @ outcome
    gram += 1e-7 * n * np.eye(len(gram))  # the last row is among the lags and the copies alike

    fits = []
    for order in range(most + 1):
        effects = np.zeros((len(gram), p))
        for j in range(p):
            used = np.r_[: order * p, most * p + j : len(gram) : p]
            effects[used, j] = np.linalg.solve(gram[np.ix_(used, used)], moments[used, j])
        residuals, size = outcome - features @ effects, order * p + rates - min(order, 1)
        spread = residuals.T @ residuals / len(outcome) + 1e-12 * np.eye(p)
        aic = np.linalg.slogdet(spread)[1] + 2 * size * p / (len(outcome) - size - 1)
        fits.append((aic, order, effects))
    _, order, effects = min(fits, key=lambda fit: fit[0])
    residuals = outcome - features @ effects
    own = effects[most * p :].reshape(rates, p, p).diagonal(axis1=1, axis2=2)
    return effects[: order * p].copy(), own.copy(), residuals - residuals.mean(axis=0)


def _spectral_radius(lags: Floats, own: Floats) -> float:
    """Of the matrix that moves the state (the last k rows, then the smoothed copies) on a row."""
    p, size = own.shape[1], len(lags) + own.size
    forecast = np.vstack([lags, *map(np.diag, own)]).T
    step = np.zeros((size, size))
    if len(lags):
        step[:p] = forecast
        step[p : len(lags), : len(lags) - p] = np.eye(len(lags) - p)
    for index, rate in enumerate(_RATES):
        block = slice(len(lags) + index * p, len(lags) + (index + 1) * p)
        step[block] = rate * forecast
        step[block, block] += (1 - rate) * np.eye(p)
    return float(np.abs(np.linalg.eigvals(step)).max())


@compiled
def _smooth(series: Floats, rate: float, after_gap: Flags) -> Floats:
    """The EWMA of each column, which starts again after a gap."""
    result = np.empty_like(series)
    for t in range(len(series)):
        starts = t == 0 or (len(after_gap) > 0 and after_gap[t])
        for j in range(series.shape[1]):
            before = series[t, j] if starts else result[t - 1, j]
            result[t, j] = rate * series[t, j] + (1 - rate) * before
    return result


@compiled
def _recur(series: Floats, lags: Floats, own: Floats, rates: Floats) -> None:
    """Turn residuals into rows, in place."""
    p = series.shape[1]
    smoothed, row = np.zeros(own.shape), np.empty(p)
    for t in range(len(lags) // p, len(series)):
        for j in range(p):
            row[j] = series[t, j]
            for h in range(len(rates)):
                row[j] += own[h, j] * smoothed[h, j]
        for lag in range(len(lags) // p):
            for i in range(p):
                past = series[t - 1 - lag, i]
                for j in range(p):
                    row[j] += lags[lag * p + i, j] * past
        for j in range(p):
            series[t, j] = row[j]
            for h in range(len(rates)):
                smoothed[h, j] += rates[h] * (row[j] - smoothed[h, j])
