"""Keeping compiled kernels on disk, so that only the first run has to compile them.

numba's own cache falls short in two ways. It looks only at a kernel's own file, and so misses a
change to what the kernel calls. And it does not read a folder that it cannot write, as in a
container. So the kernels get a cache locator of their own, through numba's setting for that. It
keeps them in a folder that is named after a digest of all the compiled source.
"""

import hashlib
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from numba.core import event

from . import notice

_HERE = Path(__file__).parent
_SOURCE_FOLDERS = (_HERE.parents[1] / "core", _HERE.parents[1] / "connector")
_COMPILED_CODE = re.compile(rb"@(?:compiled|inner)|class \w+\([^)]*\bRecord\b")
_VERSIONS_KEPT = 4  # more than one, so that going back to another branch compiles nothing
_STANDARD_LOCATORS = "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator"
_setting_lock = threading.Lock()


def cached_kernel(function: Callable[..., object], **options: object) -> Any:
    """numba's `njit` with these options, and with the result kept on disk.

    With nowhere to keep it, or a numba that does not take the locator, each process compiles it.
    """
    if not numba.config.DISABLE_JIT and (folder := _cache_folder()):
        with suppress(Exception), _Locator.in_use_for(function):
            kernel = numba.njit(cache=True, **options)(function)
            if kernel.stats.cache_path == str(folder):
                _survive_failed_saves(kernel)
                return kernel
    return numba.njit(**options)(function)


class _Locator:
    """Tells numba where a kernel is kept. numba chose the names of the methods."""

    _wanted: Callable[..., object] | None = None

    def __init__(self, function: Callable[..., object], source_file: str) -> None:
        self._function = function
        self._py_file = source_file  # numba reads this to word a warning

    @classmethod
    @contextmanager
    def in_use_for(cls, function: Callable[..., object]) -> Iterator[None]:
        """The setting is the whole process's, so it is changed only for a moment.

        A function that another thread decorates meanwhile is passed on to the usual locators.
        """
        with _setting_lock:
            usual = numba.config.CACHE_LOCATOR_CLASSES
            ours = f"{__name__}.{cls.__name__}"
            numba.config.CACHE_LOCATOR_CLASSES = f"{ours},{usual or _STANDARD_LOCATORS}"
            cls._wanted = function
            try:
                yield
            finally:
                numba.config.CACHE_LOCATOR_CLASSES = usual

    @classmethod
    def from_function(cls, function: Callable[..., object], source_file: str) -> Self | None:
        return cls(function, source_file) if function is cls._wanted else None

    def get_cache_path(self) -> str:
        return str(_cache_folder())

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        """The folder's name does not cover a kernel from outside the package, such as a test's."""
        return hashlib.sha256(Path(self._py_file).read_bytes()).hexdigest()

    def get_disambiguator(self) -> str:
        return f"{self._function.__module__}-{self._function.__code__.co_firstlineno}"


def _survive_failed_saves(kernel: Any) -> None:
    """numba raises if it cannot save a kernel, as on a disk that is full or read-only."""
    compile_and_save = kernel.compile

    def compile_even_if_unsaved(signature: object) -> object:
        try:
            return compile_and_save(signature)
        except OSError:
            return compile_and_save(signature)  # this finds the first call's result in memory

    kernel.compile = compile_even_if_unsaved


@cache
def _cache_folder() -> Path | None:
    """The first folder that can be written, or that already holds kernels of this source."""
    digest = _source_digest()
    for place in _places():
        folder = place / "driftline-kernels" / digest
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            with suppress(OSError):
                if any(folder.glob("*.nbi")):
                    return folder
        else:
            with suppress(OSError):  # another process may be tidying too
                _remove_old_versions(folder)
            return folder
    return None


def _places() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute()
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):  # the user has no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _remove_old_versions(current: Path) -> None:
    """Keep the folders of the versions of the source that were used last."""
    os.utime(current)
    others = [folder for folder in current.parent.iterdir() if folder != current]
    others.sort(key=os.path.getmtime, reverse=True)
    for folder in others[_VERSIONS_KEPT - 1 :]:
        shutil.rmtree(folder, ignore_errors=True)


def _source_digest() -> str:
    """A digest of numba's version, of this subpackage, and of each file with compiled code."""
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in _SOURCE_FOLDERS:
        for path in sorted(folder.rglob("*.py")):
            with suppress(OSError):  # such as an editor's lock file, which is a broken link
                source = path.read_bytes()
                if path.parent == _HERE or _COMPILED_CODE.search(source):
                    digest.update(path.relative_to(folder).as_posix().encode() + source)
    return digest.hexdigest()[:16]


class _CompileListener(event.Listener):  # type: ignore[misc]
    """numba calls this when it compiles a function, and not when it loads one from the cache."""

    def on_start(self, _: object) -> None:
        notice.compiling_begins()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileListener())
