"""Simulated production lines: the paper's plastic mould, and a cooler that follows the weather."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from driftline.core import Floats

# The paper does not name its five temperatures; these names are ours.
VARIABLES = ["nozzle", "cavity", "barrel", "chiller", "coolant"]
MEAN = [208.245, 153.638, 53.063, -22.742, 16.126]
COVARIANCE = [
    [0.168, -0.001, 0.633, -0.438, 0.015],
    [-0.001, 0.023, -0.017, 0.006, -0.002],
    [0.633, -0.017, 25.621, -15.658, 0.453],
    [-0.438, 0.006, -15.658, 14.181, -0.596],
    [0.015, -0.002, 0.453, -0.596, 0.951],
]


# A made-up oil cooler. The ambient temperature comes first, and moves the other three.
COOLER_VARIABLES = ["ambient", "water", "oil", "bearing"]
_COOLER_MEAN = [28.0, 55.0, 68.0]
_COOLER_COVARIANCE = [[0.04, 0.02, 0.01], [0.02, 0.09, 0.03], [0.01, 0.03, 0.09]]
_COOLER_SLOPES = np.array([0.9, 0.7, 0.6])  # degrees for each degree of ambient
_AMBIENT_MEAN = 18.0
_AMBIENT_SWING = 8.0
_AMBIENT_NOISE = 0.1
_DAY = 720  # samples


@dataclass(frozen=True)
class Fault:
    """A change to one variable, in its standard deviations, from row `start` up to `end`."""

    variable: int
    start: int
    end: int
    step: float = 0.0
    drift: float = 0.0  # reached at the end
    noise: float = 0.0


def simulate(
    mean: Sequence[float], covariance: Sequence[Sequence[float]], seed: int, faults: Sequence[Fault]
) -> Iterator[Floats]:
    """An endless AR(1) process with this μ and V, but for the faults."""
    random = np.random.default_rng(seed)
    factor = _root(covariance)
    rho = 0.5
    scale = np.sqrt(np.diagonal(covariance))
    state = factor @ random.standard_normal(len(mean))
    row = 0
    while True:
        state = rho * state + np.sqrt(1 - rho**2) * factor @ random.standard_normal(len(mean))
        sample = state + mean
        for fault in faults:
            if fault.start <= row < fault.end:
                progress = (row - fault.start) / (fault.end - fault.start)
                size = fault.step + fault.drift * progress + fault.noise * random.standard_normal()
                sample[fault.variable] += size * scale[fault.variable]
        yield sample
        row += 1


def simulate_cooler(seed: int, faults: Sequence[Fault]) -> Iterator[Floats]:
    """Endless samples of `COOLER_VARIABLES`. A fault's variable is counted from `water`."""
    random = np.random.default_rng([seed, 1])
    for row, own in enumerate(simulate(_COOLER_MEAN, _COOLER_COVARIANCE, seed, faults)):
        warmth = _AMBIENT_SWING * np.sin(2 * np.pi * row / _DAY)
        ambient = _AMBIENT_MEAN + warmth + _AMBIENT_NOISE * random.standard_normal()
        yield np.array([ambient, *(own + _COOLER_SLOPES * warmth)])


def _root(covariance: Sequence[Sequence[float]]) -> Floats:
    """A factor of V, which may be semi-definite."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), float)
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(covariance)
        return np.asarray(directions * np.sqrt(variances.clip(0)), float)


def flat_json(names: Sequence[str], sample: Floats, time_field: str, milliseconds: int) -> bytes:
    values = dict(zip(names, sample.round(6).tolist(), strict=True))
    return msgspec.json.encode({time_field: milliseconds, **values})
