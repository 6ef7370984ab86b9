"""Keeping compiled kernels on disk, so that only the first run has to compile them."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import caching


def cached_kernel(function: Callable[..., object], **options: object) -> Any:
    """numba's `njit` with these options, and with the result kept on disk."""
    dispatcher = njit(**options)(function)
    with suppress(RuntimeError):  # there is nowhere to keep it
        dispatcher._cache = _Cache(function)
    return dispatcher


class _ReadOnlyLocator(caching.InTreeCacheLocator):  # type: ignore[misc]
    """numba will not even read a cache that it cannot write, as in a container."""

    def ensure_cache_path(self) -> None:
        if not any(Path(self.get_cache_path()).glob("*.nbi")):
            raise FileNotFoundError


class _Locating(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (
        caching.UserProvidedCacheLocator,
        caching.InTreeCacheLocator,
        _ReadOnlyLocator,
        caching.UserWideCacheLocator,
    )


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Locating

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # numba looks only at a function's own file, and would miss an upgrade of what it calls.
        self._cache_file._source_stamp = _digest(os.path.dirname(function.__code__.co_filename))

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


@cache
def _digest(folder: str) -> str:
    """Of the files with compiled code, there and here."""
    paths = {*Path(folder).glob("*.py"), *Path(__file__).parents[1].rglob("*.py")}
    sources = (path.read_bytes() for path in sorted(paths))
    with_kernels = (s for s in sources if b"@compiled" in s or b"@inner" in s)
    return hashlib.sha256(b"".join(with_kernels)).hexdigest()
