"""The file that a pipe keeps its state in."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from ..embedded.saved import Envelope
from ..errors import UserError
from .outbox import SentEvent
from .rereads import Series

_STATE_FILE = Envelope("state file", version=1)


class PipeState(msgspec.Struct):
    """The body of a state file. This is a stored format."""

    snapshot: bytes | None = None  # the engine's
    series: dict[bytes, Series] = {}
    events: list[SentEvent] = []  # that a kill may have lost, to be written again


class InUse(UserError):
    """Another pipe has the state file."""


class StateFile:
    """It holds a lock on `FILE.lock` until it is closed, or its process ends in any way."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))  # so that a link stays one, and shares the lock
        if self.path.exists() and not self.path.is_file():
            raise UserError(f"{path}: is not a file. Give --state a file's name.")
        if self.path.exists() and not os.access(self.path, os.R_OK | os.W_OK):
            raise UserError(f"{path}: cannot be read and written by this user. Check its owner.")
        try:
            self._lock = self._beside("lock").open("ab")
        except OSError as error:
            raise UserError(self._cannot_write(error)) from None
        if not _try_lock(self._lock):
            self.close()
            raise InUse(f"{path}: is in use by another pipe. Give each its own --state.")

    def read(self) -> PipeState:
        """Raises `SnapshotError`. A file that is missing or empty is a first start."""
        data = self.path.read_bytes() if self.path.exists() else b""
        return _STATE_FILE.unpack(data, PipeState) if data else PipeState()

    def write(self, state: PipeState) -> None:
        """Raises `UserError`. Whatever happens, the file is the old one or the new one, whole."""
        draft = self._beside("new")
        try:
            with draft.open("wb") as file:
                if self.path.exists():
                    draft.chmod(self.path.stat().st_mode)
                file.write(_STATE_FILE.pack(state))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
            _sync_folder(self.path.parent)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise UserError(self._cannot_write(error)) from None

    def close(self) -> None:
        self._lock.close()

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def _cannot_write(self, error: OSError) -> str:
        return (
            f"{self.path}: cannot be written ({error.strerror}). Its folder must exist, have room, "
            "and be writable by this user."
        )


def _try_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _sync_folder(folder: Path) -> None:
    """A new name outlasts a power cut only once its folder is on the disk."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
