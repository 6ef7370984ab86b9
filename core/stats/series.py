"""How the rows of a history depend on the rows before them."""

import numpy as np
from scipy import linalg

from ..arrays import Flags, Floats
from .gaps import NO_GAPS

_LEAST_CORRELATION = -0.99  # of a row with the next; a few large steps can suggest less than -1


def autocovariances(
    rows: Floats, floor: Floats, after_gap: Flags = NO_GAPS
) -> tuple[Floats, Floats]:
    """The covariance of y[t] with itself, plus `floor`, and (made symmetric) with y[t-1]."""
    centred = rows - rows.mean(axis=0)
    lagged = centred[1:].T @ centred[:-1]
    same = centred.T @ centred / (len(rows) - 1) + np.diag(floor)
    if after_gap.any():
        # By the steps, since products over only some of the rows could give a correlation above 1.
        lagged = same - np.diag(floor) - step_covariance(rows, after_gap) / 2
        return same, _stationary(same, lagged)
    return same, (lagged + lagged.T) / (2 * (len(rows) - 1))


def step_covariance(rows: Floats, after_gap: Flags) -> Floats:
    """Of y[t] - y[t-1], but for the steps across a gap."""
    steps = np.diff(rows, axis=0)[~after_gap[1:]]
    return np.asarray(steps.T @ steps / len(steps))


def components(same: Floats, lagged: Floats) -> tuple[Floats, Floats]:
    """Uncorrelated combinations of the variables, from the quickest to the slowest.

    Returns their lag-1 autocorrelations, and their weights as columns. They have variance 1, and
    but for their signs they do not depend on the variables' units or order.
    """
    scale = np.sqrt(same.diagonal())
    persistence, weights = linalg.eigh(
        lagged / scale / scale[:, None], same / scale / scale[:, None]
    )
    return np.asarray(persistence, dtype=float), np.asarray(weights / scale[:, None], dtype=float)


def autocorrelations(series: Floats) -> Floats:
    """Of each column, with a row for each lag from 0."""
    centred = series - series.mean(axis=0)
    spectrum = np.abs(np.fft.rfft(centred, 2 * len(series), axis=0)) ** 2
    sums = np.fft.irfft(spectrum, axis=0)[: len(series)]
    return np.asarray(sums / np.where(sums[0] > 0, sums[0], 1))


def independent_rows(series: Floats) -> Floats:
    """How many independent rows would fix each column's mean as well as these do."""
    n = len(series)
    lags = autocorrelations(series)[: n - n % 2]
    pairs = lags[::2] + lags[1::2]
    # Geyer's rule: sum neighbouring pairs for as long as they stay positive.
    total = 2 * (pairs * np.logical_and.accumulate(pairs > 0, axis=0)).sum(axis=0) - 1
    return np.asarray(n / np.maximum(total, 1))


def _stationary(same: Floats, lagged: Floats) -> Floats:
    """The lag covariance, with no component's autocorrelation below what a process can have."""
    persistence, weights = components(same, lagged)
    loadings = same @ weights
    excess = np.minimum(persistence - _LEAST_CORRELATION, 0)
    return np.asarray(lagged - loadings * excess @ loadings.T)
