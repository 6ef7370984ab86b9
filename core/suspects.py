"""Which variables are behind an alarm."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from .arrays import Floats
from .baseline import Baseline


@dataclass(frozen=True)
class Suspect:
    name: str
    share: float  # how much of the deviation this variable alone can explain, from 0 to 1
    value: float  # its recent level
    target: float


def find_suspects(baseline: Baseline, deviation: Floats) -> tuple[Suspect, ...]:
    """Rank by the reconstruction-based contribution (V⁻¹d)_j² / (V⁻¹)_jj of the smoothed y - μ."""
    factor = (np.linalg.cholesky(baseline.covariance), True)
    pull = cho_solve(factor, deviation)
    shares = pull**2 / cho_solve(factor, np.eye(len(pull))).diagonal() / (pull @ deviation or 1)
    return tuple(
        Suspect(
            baseline.names[j],
            float(shares[j]),
            float(baseline.mean[j] + deviation[j]),
            float(baseline.mean[j]),
        )
        for j in np.argsort(-shares)[:3]
    )
