"""A detached process, found again through its pid file."""

import os
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, STDOUT, run

# The shell exits at once, so the server is nobody's child here and never needs reaping.
_DETACH = 'pid_file=$1; shift; "$@" & echo $! > "$pid_file"'


class DetachedProcess:
    """A process that outlives the one that launched it.

    Pids are reused, so the recorded one counts only while its command line holds `marker`.
    """

    def __init__(self, pid_file: Path, marker: str) -> None:
        self._pid_file = pid_file
        self._marker = marker

    @property
    def pid(self) -> int | None:
        """The pid, or None if the process is not running."""
        try:
            pid = int(self._pid_file.read_text())
        except (FileNotFoundError, ValueError):
            return None
        return pid if self._marker in _command_line(pid) else None

    def launch(self, command: Sequence[str], environment: Mapping[str, str], log: Path) -> None:
        """Start the command in a session of its own, with its output added to the log."""
        with log.open("ab") as output:
            run(
                ["/bin/sh", "-c", _DETACH, "sh", str(self._pid_file), *command],
                cwd=self._pid_file.parent,
                env=environment,
                stdin=DEVNULL,
                stdout=output,
                stderr=STDOUT,
                start_new_session=True,
                check=True,
            )

    def end(self, how: signal.Signals, timeout: float) -> bool:
        """Send the signal, and tell whether the process was gone within the timeout."""
        if (pid := self.pid) is not None:
            with suppress(ProcessLookupError):
                os.kill(pid, how)
        deadline = time.monotonic() + timeout
        while pid is not None and _is_alive(pid):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        self._pid_file.unlink(missing_ok=True)
        return True


def _command_line(pid: int) -> str:
    """Return the process's arguments: empty if it has ended."""
    if not Path("/proc/self").exists():
        listing = run(
            ["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True, check=False
        )
        return os.fsdecode(listing.stdout)
    try:
        return os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return ""


def _is_alive(pid: int) -> bool:
    """Tell whether the process may still hold its ports and file locks."""
    if not Path("/proc/self").exists():
        return bool(_command_line(pid))
    try:
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False
    # The main thread turns zombie while the others still hold the files. In a container without
    # an init it stays one for good, so waiting for the pid to vanish would not do either.
    return not ("State:\tZ" in status and "Threads:\t1\n" in status)
