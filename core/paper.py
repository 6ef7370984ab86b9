"""The published chart in plain numpy, to be read beside the paper. Tests hold the fast code to it.

K. Triantafyllopoulos, "Multivariate Control Charts based on Bayesian State Space Models" (2006).
The symbols and the equation numbers are the paper's. `y` has a row for each sample.
"""

import numpy as np

from .arrays import Floats


def forecast(y: Floats, m: Floats, P: float, delta: float) -> tuple[Floats, Floats, Floats, float]:
    """Each sample's forecast error e and variance factor k, and then the last m and P."""
    e, k = np.empty(y.shape), np.empty(len(y))
    for t in range(len(y)):
        e[t] = y[t] - m
        k[t] = (delta + P) / delta  # (5): e ~ N(0, k S)
        m = m + P / (delta + P) * e[t]  # (3)
        P = 1 / (delta + P)  # (3)
    return e, k, m, P


def error_covariance(e: Floats, k: Floats) -> Floats:
    """(4): S is the mean of e e' / k."""
    return np.asarray((e / k[:, None]).T @ e / len(e))


def log_bayes_factor(y: Floats, mu: Floats, V: Floats, e: Floats, kS: Floats) -> float:
    """(6), (7): how much better the forecast explains one sample than the target does."""
    return log_density(e, kS) - log_density(y - mu, V)


def log_density(x: Floats, covariance: Floats) -> float:
    """log N(x; 0, covariance)."""
    log_determinant = np.linalg.slogdet(2 * np.pi * covariance).logabsdet
    return float(-(log_determinant + x @ np.linalg.solve(covariance, x)) / 2)


def ewma(x: Floats, z: float, lam: float) -> Floats:
    """(8): z = λ x + (1 - λ) z, for each x in turn."""
    series = np.empty(len(x))
    for t in range(len(x)):
        z = lam * x[t] + (1 - lam) * z
        series[t] = z
    return series


def control_limits(lbf: Floats, lam: float, c: float) -> tuple[float, float, float]:
    """(9): the lower limit, centre and upper limit of the EWMA, if the LBF is an AR(1) series."""
    centred = lbf - lbf.mean()
    phi = centred[1:] @ centred[:-1] / (centred @ centred)
    variance = lbf.var() * lam * (1 + phi * (1 - lam)) / ((2 - lam) * (1 - phi * (1 - lam)))
    return lbf.mean() - c * np.sqrt(variance), lbf.mean(), lbf.mean() + c * np.sqrt(variance)
