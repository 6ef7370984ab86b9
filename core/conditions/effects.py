"""The compiled loop behind `Conditions.effects`."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..compiling.decorators import compiled


@compiled
def effects_of(
    given: Floats, limits: Floats, centres: Floats, width: float, radius: float, weights: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Plain loops, since a matrix product's bits would depend on the number of rows."""
    n, count = given.shape
    mean, scale, low, high = limits[0], limits[1], limits[2], limits[3]
    effects, unseen = np.zeros((n, weights.shape[1])), np.zeros(n, np.bool_)
    features = np.ones(len(weights))
    for t in range(n):
        missing = False
        for j in range(count):
            features[1 + j] = (given[t, j] - mean[j]) / scale[j]
            present = abs(given[t, j]) < math.inf
            missing |= not present
            unseen[t] |= present and not low[j] <= given[t, j] <= high[j]
        nearest = math.inf
        for k in range(len(centres)):
            square = 0.0
            for j in range(count):
                square += (features[1 + j] - centres[k, j]) ** 2
            nearest = min(nearest, square)
            features[1 + count + k] = math.exp(-0.5 * square / width**2)
        unseen[t] |= not missing and nearest > radius**2
        for k in range(len(weights)):
            for j in range(weights.shape[1]):
                effects[t, j] += features[k] * weights[k, j]
        for j in range(weights.shape[1] if missing or unseen[t] else 0):
            effects[t, j] = np.nan
    return effects, unseen
