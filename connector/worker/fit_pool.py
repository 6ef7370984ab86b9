"""Many fits at once for a command, each in a process, so that one which dies harms no other."""

import math
import os
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from driftline import core

from .fit_process import Died, FitProcess, Job

T = TypeVar("T")

# A fit needs many times the memory of its samples, so long histories take turns.
MOST_BYTES_AT_ONCE = 128 * 2**20
_CPU_LIMIT = Path("/sys/fs/cgroup/cpu.max")  # microseconds of CPU, and the period that they are for


def usable_cores() -> int:
    """Those that this process may run on, but no more than its container's CPU limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # there is no such file, or it says `max`
        quota, period = map(int, _CPU_LIMIT.read_text("ascii").split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


class _OtherIsCompiling(Exception):
    """A fit needs kernels while another process is compiling, probably the same ones."""


class FitPool:
    """A thread for each core, each of which has its fits done by a process."""

    def __init__(self, on_compiling: Callable[[], None]) -> None:
        """`on_compiling` is called once, if kernels have to be compiled."""
        self._threads = ThreadPoolExecutor(usable_cores(), "fit")
        self._idle: queue.SimpleQueue[FitProcess] = queue.SimpleQueue()
        self._started: list[FitProcess] = []
        self._closed = False
        self._compiler = threading.Lock()
        self._on_compiling: Callable[[], None] | None = on_compiling
        self._room = threading.Condition()
        self._bytes = 0  # of the histories that are being fitted

    def submit(self, task: Callable[[], T], size: int) -> Future[T]:
        """Run a `task` that calls `fit`, once there is memory for a history of `size` bytes."""

        def run() -> T:
            with self._room_for(size):
                return task()

        return self._threads.submit(run)

    def fit(self, job: Job) -> core.Baseline:
        """Raises the job's `InputError`, or `Died`."""
        while True:
            try:
                return self._attempt(job)
            except _OtherIsCompiling:
                with self._compiler:  # after which a new process finds the kernels in the cache
                    pass

    def close(self) -> None:
        """End every process, even in the middle of a fit."""
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            process.close()

    def _attempt(self, job: Job) -> core.Baseline:
        process = self._process()
        is_compiler = False

        def before_compiling() -> None:
            nonlocal is_compiler
            is_compiler = self._compiler.acquire(blocking=False)
            if not is_compiler:
                process.close()
                raise _OtherIsCompiling
            if self._on_compiling:
                self._on_compiling()
                self._on_compiling = None

        try:
            return process.run(job, before_compiling)
        finally:
            if is_compiler:
                self._compiler.release()
            if process.alive:
                self._idle.put(process)

    def _process(self) -> FitProcess:
        if self._closed:
            raise Died("the command was stopped")
        try:
            return self._idle.get_nowait()
        except queue.Empty:
            process = FitProcess(one_thread=True)
            self._started.append(process)
            return process

    @contextmanager
    def _room_for(self, size: int) -> Iterator[None]:
        with self._room:
            self._room.wait_for(lambda: not self._bytes or self._bytes + size <= MOST_BYTES_AT_ONCE)
            self._bytes += size
        try:
            yield
        finally:
            with self._room:
                self._bytes -= size
                self._room.notify_all()
