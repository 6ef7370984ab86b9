"""`driftline pipe`."""

import signal
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import structlog

from ..errors import Fatal, UserError
from ..logs import configure_logs, logger
from ..pipe.relay import Relay

if TYPE_CHECKING:
    from ..config.model import Config
    from ..pipe.state_file import StateFile

_LAST_LINES = 0.5  # seconds that it goes on after a signal
_LONGEST_LOG = 16_000  # characters. Telegraf stops reading stderr at a line over 64 KiB.
_LEVELS = {"debug": "D!", "info": "I!", "warning": "W!"}
_LOCK_PATIENCE = 15.0  # seconds
_REMIND = 60.0  # seconds between the errors of a pipe that cannot chart


def run_pipe(config: Path, state: Path | None, echo: bool) -> None:
    """Telegraf loses the plant's own metrics while its child is down.

    So a pipe that cannot chart says why, and still passes every line on until its input ends.
    """
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    _configure_logs()
    relay = Relay(sys.stdin.fileno(), sys.stdout.fileno(), stop.is_set, echo)
    try:
        _chart(config, state, relay, stop)
    except Exception as error:
        if error is not relay.failure:
            if not sys.stdin.isatty():
                _only_pass_on(relay, stop, error)
            raise
    finally:
        relay.end()
        relay.wait_until_read()
    if relay.failure and not isinstance(relay.failure, BrokenPipeError):
        raise Fatal(f"The input or the output failed: {relay.failure.strerror}.")


def _configure_logs() -> None:
    """Telegraf logs a line as an error, unless it begins with another of its levels."""

    def with_level(_: object, level: str, line: Any) -> str:
        return f"{_LEVELS.get(level, 'E!')} {line[:_LONGEST_LOG]}"

    configure_logs()
    if not sys.stderr.isatty():
        structlog.configure(processors=[*structlog.get_config()["processors"], with_level])


def _chart(path: Path, state: Path | None, relay: Relay, stop: threading.Event) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from ..embedded import SnapshotError
    from ..pipe.loop import Pipe
    from ..worker.loop import steady_time
    from .first_run import log_when_compiling

    log_when_compiling()
    config = _load(path)
    with ExitStack() as stack:
        file = stack.enter_context(closing(_open(state, relay, stop))) if state else None
        fits = ThreadPoolExecutor(1, "fit")
        stack.callback(fits.shutdown, wait=False, cancel_futures=True)
        try:
            pipe = Pipe(config, relay, file, fits, steady_time)
        except SnapshotError as error:
            raise UserError(
                f"{state}: {error} The file is left as it is. To learn again from the start, move "
                "it away."
            ) from None
        logger().info("started", entries=len(config.streams), state=state and str(state))
        while not (stop.is_set() or relay.drained):
            pipe.step()
        # Ctrl-C reaches Telegraf too, which then sends its last metrics.
        deadline = time.monotonic() + _LAST_LINES
        while not relay.drained and time.monotonic() < deadline:
            pipe.step()
        pipe.close(wait_for_fits=not (stop.is_set() and file))


def _open(state: Path, relay: Relay, stop: threading.Event) -> "StateFile":
    """When Telegraf is killed and started again, its last pipe may still be saving."""
    from ..pipe.state_file import InUse, StateFile

    deadline = time.monotonic() + _LOCK_PATIENCE
    while True:
        try:
            return StateFile(state)
        except InUse as error:
            if relay.ended or time.monotonic() > deadline or stop.wait(0.2):
                raise
            logger().warning("waiting for the state file", cause=str(error))


def _load(path: Path) -> "Config":
    """Of the services, only `kafka.group_id` matters: it names the heartbeat."""
    from ..config.load import load_config

    try:
        return load_config(path, services=["kafka"], secrets=False)
    except UserError as error:
        config = load_config(path, services=())
        text = "the `kafka` section is passed over, so the heartbeat has the default group"
        logger().warning(text, cause=str(error))
        return config


def _only_pass_on(relay: Relay, stop: threading.Event, error: Exception) -> None:
    """There is no heartbeat meanwhile, so the deadman rule tells someone."""
    remind_at = 0.0
    while not (stop.is_set() or relay.drained):
        if time.monotonic() >= remind_at:
            remind_at = time.monotonic() + _REMIND
            logger().error(
                "nothing is charted until a restart; lines are only passed on",
                cause=str(error),
                exc_info=None if isinstance(error, UserError | OSError) else error,
            )
        relay.take(0.1)
