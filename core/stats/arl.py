"""The average run length (ARL) of a two-sided EWMA chart of a Gaussian AR(1) series.

The EWMA of an AR(1) series is an AR(2) series, so its last two values are a Markov state. The ARL
from each state obeys an integral equation, solved here on Gauss-Legendre nodes (Nyström's method).

    >>> round(ewma_width(0.05, 0.1, 370.4), 2)
    2.47
"""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse.linalg import splu

from ..arrays import Floats
from ..errors import InputError

_REACH = 6.5  # standard deviations past which a normal density is taken as zero
_MOST_STATES = 12_000
_LONGEST = 1e12  # past this, the chance of a signal is lost in rounding


def ewma_deviation(smoothing: float, phi: float) -> float:
    """σ_z, for a series of variance 1."""
    carried = phi * (1 - smoothing)
    return math.sqrt(smoothing * (1 + carried) / ((2 - smoothing) * (1 - carried)))


def ewma_arl(smoothing: float, phi: float, width: float, shift: float = 0.0) -> float:
    """Mean samples to a signal, with limits at ± `width` σ_z and the EWMA started at the centre.

    Args:
        smoothing: λ, the weight of the newest sample.
        phi: The lag-1 autocorrelation of the series, which is stationary and Gaussian.
        width: c.
        shift: How far the series is off centre, in its own standard deviations.

    >>> round(ewma_arl(smoothing=0.1, phi=0, width=2.814), -1)
    500.0
    """
    _check(smoothing, phi)
    if not (0 < width < math.inf and math.isfinite(shift)):
        raise InputError(f"width must be above 0 and shift finite, not {width} and {shift}.")
    # A very smooth EWMA needs too fine a grid, but then nothing happens between samples: look at
    # every `stride`-th one instead.
    stride = 1.0
    while True:
        lam, rho = 1 - (1 - smoothing) ** stride, math.copysign(abs(phi) ** stride, phi)
        arl = _solve(lam, rho, width, shift)
        if arl is not None:
            return (arl - 0.5) * stride + 0.5
        stride *= 1.3


@lru_cache(maxsize=256)
def ewma_width(smoothing: float, phi: float, arl: float) -> float:
    """The c for which limits at ± c σ_z give this in-control ARL.

    Args:
        smoothing: λ, the weight of the newest sample.
        phi: The lag-1 autocorrelation of the series.
        arl: The mean number of samples between false alarms.

    >>> round(ewma_width(smoothing=0.1, phi=0, arl=500), 2)
    2.81
    """
    _check(smoothing, phi)
    if not 1 < arl < _LONGEST:
        raise InputError(f"arl must be above 1 and below {_LONGEST:g}, not {arl}.")

    @lru_cache
    def excess(width: float) -> float:
        return math.log(ewma_arl(smoothing, phi, width) / arl)

    # A Shewhart chart of independent samples needs the widest limits for its ARL (Šidák).
    high = 0.01 - float(special.ndtri(0.5 / arl))
    while excess(high) < 0:
        high *= 1.1
    low = 0.8 * high
    while excess(low) > 0:
        low, high = 0.6 * low, low
    return float(optimize.brentq(excess, low, high, xtol=1e-6))


def _check(smoothing: float, phi: float) -> None:
    if not 0 < smoothing <= 1:
        raise InputError(f"smoothing must be above 0 and at most 1, not {smoothing}.")
    if not -1 < phi < 1:
        raise InputError(f"phi must lie between -1 and 1, not {phi}.")


def _solve(lam: float, phi: float, width: float, shift: float) -> float | None:
    """The ARL, or None if it needs more states than can be solved quickly."""
    keep = 1 - lam
    sigma_z, step = ewma_deviation(lam, phi), lam * math.sqrt(1 - phi**2)
    limit = width * sigma_z
    count = max(int(2.8 * limit / step), 16) | 1  # odd, so that the centre is a node
    if count > 2000:
        return None
    nodes, weights = (limit * part for part in special.roots_legendre(count))

    # Keep the states (z[t], z[t-1]) that the settled series, or its start, can be in.
    now, before = nodes[:, None] - shift, nodes[None, :] - shift
    lag1 = (keep + phi) / (1 + keep * phi)
    settled = np.abs(now - lag1 * before) <= _REACH * sigma_z * math.sqrt(1 - lag1**2)
    starting = np.abs(now - keep * before) <= lam * (5.0 + abs(shift))
    starting &= np.abs(now - before) <= lam * (5.0 + abs(shift))
    i, j = np.nonzero(settled | starting)
    if keep * phi == 0:  # z[t-1] does not matter
        i, j = np.arange(count), np.zeros(count, dtype=np.intp)
    if len(i) > _MOST_STATES:
        return None
    state = np.full((count, count), -1)
    if keep * phi == 0:
        state[:] = i[:, None]
    else:
        state[i, j] = np.arange(len(i))

    def moves(means: Floats, deviation: float, origins: np.ndarray) -> sparse.csr_array:
        """The chance of each next state, scaled so that the chance of a signal is exact."""
        reach = (_REACH + 1) * deviation
        first, last = np.searchsorted(nodes, [means - reach, means + reach])
        sizes = last - first
        row = np.repeat(np.arange(len(means)), sizes)
        node = np.arange(len(row)) - np.repeat(sizes.cumsum() - sizes - first, sizes)
        column = state[node, origins[row]]
        row, node, column = row[column >= 0], node[column >= 0], column[column >= 0]
        chance = weights[node] * np.exp(-0.5 * ((nodes[node] - means[row]) / deviation) ** 2)
        inside = special.ndtr((limit - means) / deviation)
        inside -= special.ndtr((-limit - means) / deviation)
        chance *= inside[row] / np.bincount(row, chance, len(means))[row]
        return sparse.csr_array((chance, (row, column)), shape=(len(means), len(i)))

    # z[t+1] = (1-λ + φ) z[t] - (1-λ) φ z[t-1] + λ (1-φ) shift + noise
    means = (keep + phi) * nodes[i] - keep * phi * nodes[j] + lam * (1 - phi) * shift
    system = sparse.identity(len(i), format="csr") - moves(means, step, i)
    lengths = splu(system.tocsc(), permc_spec="NATURAL").solve(np.ones(len(i)))
    start = moves(np.array([lam * shift]), lam, np.array([count // 2]))
    arl = 1 + float((start @ lengths)[0])
    return arl if 0 < arl < 100 * _LONGEST else 100 * _LONGEST
