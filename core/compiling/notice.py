"""Lets a program learn that kernels are being compiled, so that it can explain the wait.

This module does not import numba, so a command that compiles nothing still starts quickly.
"""

from collections.abc import Callable

_callback: Callable[[], None] | None = None


def on_first_compile(callback: Callable[[], None] | None) -> None:
    """Call `callback` once, when a kernel is next compiled. It replaces any earlier callback."""
    global _callback
    _callback = callback


def compiling_begins() -> None:
    """numba compiles in one thread at a time, so this needs no lock."""
    callback = _callback
    on_first_compile(None)
    if callback:
        callback()
