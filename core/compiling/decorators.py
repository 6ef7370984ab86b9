"""numba's decorator, with the settings and the cache that all kernels share."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

from .cache import cached_kernel

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    return cast(F, cached_kernel(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True))


def inner(function: F) -> F:
    """For a function that only compiled code calls, and that allocates nothing.

    It compiles sooner, is kept with its callers, and does not count references to its arrays.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, njit(error_model="numpy", **options)(function))


def viewing(function: F) -> F:
    """As `inner`, for a function that returns an array."""
    return cast(F, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
