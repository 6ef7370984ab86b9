"""Compiled arithmetic on a covariance matrix's lower Cholesky factor L, where L L' is the matrix.

To *whiten* x is to solve for L⁻¹x. Its squared length is then x's Mahalanobis distance, squared.
"""

import math

import numpy as np
from numba.extending import register_jitable

from ..arrays import Flags, Floats
from ..compiling.decorators import INNER_OPTIONS, inner


@register_jitable(**INNER_OPTIONS, forceinline=True, fastmath={"reassoc"})  # type: ignore[untyped-decorator]
def dot(first: Floats, second: Floats, count: int) -> float:
    """The dot product of the first `count` entries. The processor may add several at once."""
    total = 0.0
    for j in range(count):
        total += first[j] * second[j]
    return total


@inner
def squared_length(vector: Floats) -> float:
    return float(dot(vector, vector, len(vector)))


@inner
def add_scaled(total: Floats, vector: Floats, scale: float) -> None:
    for j in range(len(total)):
        total[j] += scale * vector[j]


@inner
def multiply(vector: Floats, scale: float) -> None:
    for j in range(len(vector)):
        vector[j] *= scale


@inner
def whiten(factor: Floats, vector: Floats, result: Floats) -> None:
    """result = L⁻¹x, by forward substitution. `result` may be `vector` itself."""
    for i in range(len(vector)):
        whiten_entry(factor, vector, result, i)


@inner
def whiten_entry(factor: Floats, vector: Floats, result: Floats, i: int) -> None:
    """One step of `whiten`, once the entries before it are known."""
    result[i] = (vector[i] - dot(factor[i], result, i)) * (1 / factor[i, i])


@inner
def whiten_axis(factor: Floats, variable: int, result: Floats) -> None:
    """The direction in which a whitened vector moves when only this variable does."""
    for i in range(len(result)):
        result[i] = i == variable
    whiten(factor, result, result)


@inner
def leave_out(factor: Floats, unwanted: Flags, whitened: Floats, directions: Floats) -> None:
    """Take from L⁻¹x all that the unwanted entries of x could explain.

    What is left measures the other entries by their own marginal distribution. `directions` is a
    p by p matrix to work in.
    """
    count = 0
    for variable in range(len(unwanted)):
        if unwanted[variable]:
            direction = directions[count]
            whiten_axis(factor, variable, direction)
            for earlier in range(count):  # Gram-Schmidt
                _remove_component(direction, directions[earlier])
            _remove_component(whitened, direction)
            count += 1


@inner
def _remove_component(vector: Floats, direction: Floats) -> None:
    along = dot(direction, vector, len(vector)) / squared_length(direction)
    add_scaled(vector, direction, -along)


@inner
def half_log_determinant(factor: Floats) -> float:
    """Of L L'."""
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total


@inner
def factorise(matrix: Floats) -> None:
    """Replace a covariance's lower triangle by its factor."""
    for i in range(len(matrix)):
        row = matrix[i]
        whiten(matrix, row[:i], row)
        row[i] = np.sqrt(row[i] - dot(row, row, i))


@inner
def add_outer_product(factor: Floats, vector: Floats) -> None:
    """Make L the factor of L L' + x x', in O(p²), by Givens rotations. This overwrites x."""
    for i in range(len(vector)):
        radius = math.hypot(factor[i, i], vector[i])
        cos = factor[i, i] / radius
        sin = vector[i] / radius
        for j in range(i, len(vector)):
            entry = factor[j, i]
            factor[j, i] = cos * entry + sin * vector[j]
            vector[j] = cos * vector[j] - sin * entry


def factor_of_product(root: Floats) -> Floats:
    """The factor of A A', without forming that product, which would lose half of A's digits."""
    upper = np.linalg.qr(root.T).R
    return np.asarray(upper.T * np.sign(upper.diagonal()))
