"""numba's decorator, with the settings that all kernels share."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))
