"""The three ways to mark a function for numba to compile.

With `NUMBA_DISABLE_JIT=1` all of them run as ordinary Python, where a debugger can reach them.
"""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

from numba import types
from numba.extending import overload_method, register_jitable

from .cache import cached_kernel

Function = TypeVar("Function", bound=Callable[..., object])

# Code that allocates nothing needs no reference counts, which would cost more than its arithmetic.
INNER_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_parameters: dict[str, list[str]] = {}  # of the inner methods, by their name


def compiled(function: Function) -> Function:
    """For a function that Python calls. It is compiled on first use, and kept on disk."""
    kernel = cached_kernel(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, kernel)


def inner(function: Function) -> Function:
    """For a function that compiled code calls, and that makes no new array."""
    return cast(Function, register_jitable(**INNER_OPTIONS, forceinline=True)(function))


def inner_method(method: Function) -> Function:
    """As `inner`, for a method of a `NamedTuple`. All of one name must have the same parameters."""
    name = method.__name__
    parameters = list(signature(method).parameters)
    if name not in _parameters:
        _teach_numba(method)
    if _parameters.setdefault(name, parameters) != parameters:
        raise TypeError(f"every inner method called {name} must take {_parameters[name]}")
    return method


def _teach_numba(method: Callable[..., object]) -> None:
    """Have compiled code look any method of this name up in the named tuple's own class."""

    @wraps(method)
    def find(self: Any, *arguments: Any) -> Any:
        return getattr(self.instance_class, method.__name__, None)

    options = {**INNER_OPTIONS, "forceinline": True}
    overload_method(types.BaseNamedTuple, method.__name__, strict=False, jit_options=options)(find)
