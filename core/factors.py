"""Compiled arithmetic on a lower Cholesky factor L. No inverse is ever formed."""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .compiled import compiled


@compiled
def whiten(factor: Floats, block: Floats, count: int) -> None:
    """Replace each of the first `count` columns x by L⁻¹x, by forward substitution.

    The inner loops run across the columns, so the processor takes several at once, and each
    column still gets the same operations in the same order as it would alone.
    """
    for i in range(len(factor)):
        for j in range(i):
            a = factor[i, j]
            for t in range(count):
                block[i, t] -= a * block[j, t]
        scale = 1 / factor[i, i]
        for t in range(count):
            block[i, t] *= scale


@compiled
def leave_out(factor: Floats, absent: NDArray[np.bool_], whitened: Floats) -> None:
    """Take from L⁻¹x all that the absent entries of x could explain.

    The squared length of the rest is the quadratic form of the other entries' own distribution.
    """
    (places,) = np.nonzero(absent)
    directions = np.zeros((len(absent), len(places)))
    for column, j in enumerate(places):
        directions[j, column] = 1.0
    whiten(factor, directions, len(places))
    for column in range(len(places)):  # Gram-Schmidt
        unit = directions[:, column]
        unit /= math.sqrt((unit * unit).sum())
        whitened -= (unit * whitened).sum() * unit
        for later in range(column + 1, len(places)):
            directions[:, later] -= (unit * directions[:, later]).sum() * unit


@compiled
def log_root(factor: Floats) -> float:
    """Half the log determinant of L L'."""
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total


@compiled
def add_outer(factor: Floats, vector: Floats) -> None:
    """Make L the factor of L L' + x x', in O(p²), by Givens rotations. This uses up x."""
    for i in range(len(vector)):
        radius = math.hypot(factor[i, i], vector[i])
        cos, sin = factor[i, i] / radius, vector[i] / radius
        for j in range(i, len(vector)):
            entry = factor[j, i]
            factor[j, i] = cos * entry + sin * vector[j]
            vector[j] = cos * vector[j] - sin * entry
