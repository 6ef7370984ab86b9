"""A process that runs fits for another. It ends with its input, and so with that process."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from driftline import core

Job = Callable[[], core.Baseline]

# Sent by the process, which then waits for a word to go on.
_ABOUT_TO_COMPILE = "about to compile"
_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Died(Exception):
    """The process could not be started, ended without an answer, or met an unexpected error."""


class FitProcess:
    def __init__(self, one_thread: bool = False) -> None:
        """`one_thread` keeps BLAS from starting threads, for when every core has a process."""
        limits = dict.fromkeys(_THREAD_LIMITS if one_thread else (), "1")
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | limits,
                start_new_session=True,  # so that a terminal's signals reach only its parent
            )
        except OSError as error:
            raise Died(str(error)) from None

    @property
    def alive(self) -> bool:
        return self._process.returncode is None

    def run(self, job: Job, before_compiling: Callable[[], None] = lambda: None) -> core.Baseline:
        """Raises the job's `InputError`, or `Died`.

        If the job needs a kernel that is not in the cache, it waits for `before_compiling`.
        """
        answer = self._ask(job)
        if answer == _ABOUT_TO_COMPILE:
            before_compiling()
            answer = self._ask(None)
        if isinstance(answer, Exception):
            raise answer
        return cast(core.Baseline, answer)

    def kill(self) -> None:
        """Any thread may call this. A `run` then raises `Died`."""
        self._process.kill()

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.kill()

    def _ask(self, message: Job | None) -> object:
        process = self._process
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump(message, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            code = process.returncode
            hint = ", perhaps for lack of memory" if code == -9 else ""
            raise Died(f"it ended with the code {code}{hint}") from None
        if isinstance(answer, RuntimeError):
            raise Died(str(answer))
        return answer


def _serve() -> None:
    gc.set_threshold(200_000)  # imports make many objects and few cycles
    while True:
        core.on_first_compile(_ask_to_compile)
        _send(_outcome(pickle.load(sys.stdin.buffer)))


def _outcome(job: Job) -> object:
    try:
        return job()
    except core.InputError as error:
        return error
    except Exception as error:  # which may be of a kind that cannot be pickled
        return RuntimeError(f"{type(error).__name__}: {error}")


def _ask_to_compile() -> None:
    _send(_ABOUT_TO_COMPILE)
    pickle.load(sys.stdin.buffer)


def _send(answer: object) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        _serve()
