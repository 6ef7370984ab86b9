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
