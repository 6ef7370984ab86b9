"""The life cycle that both servers share."""

import signal
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, Self

from .errors import StackError
from .ports import LOOPBACK, free_port, is_free
from .process import DetachedProcess
from .progress import tail

_START_SECONDS = 120
_STOP_SECONDS = 30


class Server(ABC):
    """A server on loopback whose configuration, data, log and pid file are in one directory."""

    name: ClassVar[str]

    def __init__(self, directory: Path | str, port: int | None) -> None:
        self.directory = Path(directory).resolve()
        self.port = free_port() if port is None else port
        stem = self.name.lower()
        self.log = self.directory / f"{stem}.log"
        self._config = self.directory / f"{stem}.conf"
        self._data = self.directory / f"{stem}-data"
        self._process = DetachedProcess(self.directory / f"{stem}.pid", marker=str(self._config))

    @property
    def address(self) -> str:
        """The host and port that clients connect to."""
        return f"{LOOPBACK}:{self.port}"

    @property
    def pid(self) -> int | None:
        """The server's pid, or None if it is not running."""
        return self._process.pid

    @abstractmethod
    def answers(self) -> bool:
        """Tell whether the server replies to a request in its own protocol."""

    @abstractmethod
    def _launch(self) -> None:
        """Write the configuration and start the process, with that file among its arguments."""

    def start(self) -> None:
        """Start the server unless it is running, and wait until it answers. Data is kept."""
        if self.pid is not None:
            self._wait_until_it_answers()
            return
        if not is_free(self.port):
            raise StackError(
                f"{self.name} cannot listen on {self.address}: another program has that port. "
                f"`lsof -i :{self.port}` names it."
            )
        self.directory.mkdir(parents=True, exist_ok=True)
        try:
            self._launch()
            self._wait_until_it_answers()
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut the server down cleanly, and kill it if that takes too long."""
        if not self._process.end(signal.SIGTERM, _STOP_SECONDS):
            self.kill()

    def kill(self) -> None:
        """End the server as a crash would."""
        if not self._process.end(signal.SIGKILL, _STOP_SECONDS):
            raise StackError(f"{self.name} (pid {self.pid}) is still running after SIGKILL.")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _wait_until_it_answers(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self.answers():
            time.sleep(0.1)
            if self.pid is None:
                raise self._failure("exited while starting")
            if time.monotonic() > deadline:
                raise self._failure(f"did not answer within {_START_SECONDS} s")

    def _failure(self, what: str) -> StackError:
        return StackError(f"{self.name} {what}. The end of {self.log}:\n{tail(self.log)}")
