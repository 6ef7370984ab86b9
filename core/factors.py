"""Compiled arithmetic on a lower Cholesky factor L. No inverse is ever formed."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .arrays import Floats
from .compiling.decorators import inner

LANES = 32  # columns that are solved together


@inner
def padded(columns: int) -> int:
    return (columns + LANES - 1) // LANES * LANES


@inner
def whiten(factor: Floats, block: Floats, count: int) -> None:
    """Replace the first `count` columns x by L⁻¹x, by forward substitution.

    `block` is as wide as a multiple of LANES. Each column gets the same operations in the same
    order, whichever lane it is in.
    """
    for first in range(0, count, LANES):
        for i in range(len(factor)):
            _substitute(factor, block, i, first)


@intrinsic  # type: ignore[untyped-decorator]
def _substitute(_: Any, factor: Any, block: Any, i: Any, first: Any) -> Any:
    """x[i] = (x[i] - Σ_j<i L[i, j] x[j]) / L[i, i], for LANES columns from `first`.

    It is written in LLVM's vectors so that the sum stays in registers. As plain loops it goes
    through memory, and takes four times as long at 52 variables.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes, kinds = ir.VectorType(ir.DoubleType(), LANES), signature.args
        arrays = [context.make_array(kinds[n])(context, builder, arguments[n]) for n in (0, 1)]
        row, column = arguments[2:]

        def place(n: int, *index: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, kinds[n], arrays[n], index)

        def x(j: Any) -> Any:
            return builder.bitcast(place(1, j, column), lanes.as_pointer())

        def in_every_lane(value: Any) -> Any:
            one = builder.insert_element(lanes(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        total = cgutils.alloca_once_value(builder, builder.load(x(row), align=8))
        with cgutils.for_range(builder, row) as loop:
            weight = in_every_lane(builder.load(place(0, row, loop.index)))
            product = builder.fmul(weight, builder.load(x(loop.index), align=8))
            builder.store(builder.fsub(builder.load(total), product), total)
        scale = builder.fdiv(ir.DoubleType()(1), builder.load(place(0, row, row)))
        builder.store(builder.fmul(builder.load(total), in_every_lane(scale)), x(row), align=8)

    return types.void(factor, block, types.intp, types.intp), generate


@inner
def leave_out(
    factor: Floats, absent: NDArray[np.bool_], block: Floats, column: int, directions: Floats
) -> None:
    """Take from a column L⁻¹x all that the absent entries of x could explain.

    The squared length of the rest is the quadratic form of the other entries' own distribution.
    `directions` is room to work in, with p rows and `padded(p + 1)` columns.
    """
    p, count = len(absent), 0
    for j in range(p):
        for place in range(directions.shape[1]):
            directions[j, place] = absent[j] and place == count
        count += absent[j]
    whiten(factor, directions, count)
    for j in range(p):
        directions[j, count] = block[j, column]
    for unit in range(count):  # Gram-Schmidt, with L⁻¹x as the last direction
        for later in range(unit + 1, count + 1):
            along = length = 0.0
            for j in range(p):
                along += directions[j, unit] * directions[j, later]
                length += directions[j, unit] * directions[j, unit]
            for j in range(p):
                directions[j, later] -= along / length * directions[j, unit]
    for j in range(p):
        block[j, column] = directions[j, count]


@inner
def log_root(factor: Floats) -> float:
    """Half the log determinant of L L'."""
    total = 0.0
    for i in range(len(factor)):
        total += math.log(factor[i, i])
    return total


@inner
def add_outer(factor: Floats, vector: Floats, scale: float) -> None:
    """Make L `scale` times the factor of L L' + x x', in O(p²), by Givens rotations.

    This uses up x.
    """
    for i in range(len(vector)):
        radius = math.hypot(factor[i, i], vector[i])
        cos, sin = factor[i, i] / radius, vector[i] / radius
        for j in range(i, len(vector)):
            entry = factor[j, i]
            factor[j, i] = scale * (cos * entry + sin * vector[j])
            vector[j] = cos * vector[j] - sin * entry


@inner
def factorise(matrix: Floats, factor: Floats) -> None:
    """Put the lower Cholesky factor into `factor`, using up the upper triangle of `matrix`."""
    p = len(matrix)
    for i in range(p):
        pivot = matrix[i]
        scale = 1 / math.sqrt(pivot[i])
        for j in range(i, p):
            pivot[j] *= scale
            factor[j, i] = pivot[j]
        for k in range(i + 1, p):
            add_scaled(matrix[k], pivot, -pivot[k], k, p)


@inner
def add_scaled(total: Floats, vector: Floats, scale: float, first: int, end: int) -> None:
    """Add `scale` times `vector`, from entry `first` up to `end`."""
    for j in range(np.uint64(first), np.uint64(end)):  # unsigned, or it is not vectorised
        total[j] += scale * vector[j]
