"""The cache of compiled kernels, tried on a small package that has a copy of the cache's code."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from driftline.core.compiling import cache

HEADER = "from small.core.compiling.cache import cached_kernel as compiled\n"
CALLEE = HEADER + "@compiled\ndef step(x):\n    return x + 1\n"
CALLER = (
    HEADER + "from small.core.deep.callee import step\n@compiled\ndef run(x):\n    return step(x)\n"
)
PROGRAM = """
from small.core.compiling.notice import on_first_compile
on_first_compile(lambda: print("compiling"))
from small.connector.caller import run
print(run({argument}))
"""
# Root ignores file permissions, so the read-only file system is made inside the process.
READ_ONLY = """
import errno, os, tempfile, numba
def refuse(*args, **keywords):
    raise OSError(errno.EROFS, "Read-only file system")
os.makedirs = os.replace = tempfile.TemporaryFile = refuse
"""


class Package:
    def __init__(self, folder):
        self.root = folder / "small"
        for name in ("cache.py", "notice.py"):
            self.write(f"core/compiling/{name}", Path(cache.__file__).with_name(name).read_text())
        self.write("core/deep/callee.py", CALLEE)
        self.write("connector/caller.py", CALLER)

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def run(self, argument=1, before="", **settings):
        command = [sys.executable, "-B", "-c", before + PROGRAM.format(argument=argument)]
        usual = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
        printed = subprocess.check_output(command, cwd=self.root.parent, env=usual | settings)
        return printed.decode().split()


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


def test_a_kernel_is_kept_until_what_it_calls_changes(package):
    assert package.run() == ["compiling", "2"]
    assert package.run() == ["2"]
    package.write("core/deep/callee.py", CALLEE.replace("+ 1", "+ 5"))
    assert package.run() == ["compiling", "6"]


def test_a_read_only_cache_is_used_and_what_it_lacks_is_compiled(package, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    assert package.run(**chosen) == ["compiling", "2"]
    assert not list(package.root.rglob("*.nbi"))
    assert package.run(before=READ_ONLY, **chosen) == ["2"]
    assert package.run(1.5, before=READ_ONLY, **chosen) == ["compiling", "2.5"]


def test_kernels_run_with_nowhere_to_keep_them(package):
    assert package.run(before=READ_ONLY) == ["compiling", "2"]


def test_kernels_run_with_the_compiler_off(package):
    assert package.run(NUMBA_DISABLE_JIT="1") == ["2"]
    assert not list(package.root.rglob("driftline-kernels"))


@pytest.mark.parametrize("folder", ["core/a/b", "connector/c"])
@pytest.mark.parametrize(
    ("code", "counts"),
    [
        ("@compiled", True),
        ("@inner", True),
        ("@inner_method", True),
        ("class State(Record):", True),
        ("def f():", False),
    ],
)
def test_any_file_with_compiled_code_is_in_the_digest(package, monkeypatch, folder, code, counts):
    folders = [package.root / real.name for real in cache._SOURCE_FOLDERS if real.is_dir()]
    monkeypatch.setattr(cache, "_SOURCE_FOLDERS", folders)
    package.write(f"{folder}/other.py", f"{code}\n")
    before = cache._source_digest()
    package.write(f"{folder}/other.py", f"{code}\n# changed\n")
    assert (cache._source_digest() != before) == counts


def test_only_the_versions_used_last_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for age in range(1, 7):
        old = tmp_path / "driftline-kernels" / f"old{age}"
        old.mkdir(parents=True)
        os.utime(old, (1000 - age, 1000 - age))
    current = cache._cache_folder.__wrapped__()
    assert set(os.listdir(current.parent)) == {current.name, "old1", "old2", "old3"}


def double(x):
    return 2 * x


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is cached")
def test_other_libraries_keep_their_own_caching(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_cache_folder", lambda: tmp_path / "ours")
    setting = numba.config.CACHE_LOCATOR_CLASSES
    usual = numba.njit(cache=True)(double).stats.cache_path
    assert cache.cached_kernel(double).stats.cache_path == str(tmp_path / "ours")
    assert setting == numba.config.CACHE_LOCATOR_CLASSES
    with cache._Locator.in_use_for(lambda: None):  # as if in another thread
        assert numba.njit(cache=True)(double).stats.cache_path == usual


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is cached")
def test_a_numba_without_the_setting_keeps_nothing(monkeypatch):
    monkeypatch.delattr(numba.config, "CACHE_LOCATOR_CLASSES")
    kernel = cache.cached_kernel(double)
    assert kernel.stats.cache_path is None
    assert kernel.py_func is double
