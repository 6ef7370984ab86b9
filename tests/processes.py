"""Simulated processes for the tests."""

import numpy as np
from scipy.signal import lfilter

PAPER_V = np.array([[1.0, 2.0], [2.0, 5.0]])


def autoregression(seed, rows, rho, covariance):
    """A stationary AR(1) series with zero mean and this covariance."""
    noise = np.random.default_rng(seed).standard_normal((rows, len(covariance)))
    noise[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise, axis=0) @ np.linalg.cholesky(covariance).T


def equicorrelated(variables, correlation=0.5):
    return np.full((variables, variables), correlation) + (1 - correlation) * np.eye(variables)


def with_measurement_noise(seed, rows, covariance):
    """A slow AR(1) level (0.95) that has half the variance, under independent noise."""
    level = autoregression(seed, rows, 0.95, covariance)
    return (level + autoregression(seed + 10**6, rows, 0, covariance)) / np.sqrt(2)


def cross_lagged(seed, rows, covariance):
    """Each variable follows its own last value, and that of the one before it in a ring."""
    noise, p = autoregression(seed, rows + 200, 0, covariance), len(covariance)
    roots, vectors = np.linalg.eig(0.4 * np.eye(p) + 0.45 * np.roll(np.eye(p), 1, axis=0))
    modes = np.linalg.solve(vectors, noise.T)
    modes = [lfilter([1], [1, -root], mode) for root, mode in zip(roots, modes, strict=True)]
    return (vectors @ modes).real.T[200:]


def non_gaussian(seed, rows, kind, rho, covariance):
    """An AR(1) series whose noise is `t5` in each variable, `joint t5`, or `skewed`."""
    random, shape = np.random.default_rng(seed), (rows + 200, len(covariance))
    if kind == "t5":
        noise = random.standard_t(5, shape)
    elif kind == "joint t5":
        noise = random.standard_normal(shape) / np.sqrt(random.chisquare(5, (shape[0], 1)) / 5)
    else:
        noise = random.exponential(size=shape) - 1
    return lfilter([1], [1, -rho], noise, axis=0)[200:] @ np.linalg.cholesky(covariance).T
