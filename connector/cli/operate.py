"""`driftline ack`, `shelve`, `unshelve` and `accept`."""

import getpass
import time
from pathlib import Path

from ..config.base import seconds
from ..config.model import Config
from ..errors import UserError
from ..state.commands import Order, Result, send_command
from ..stream.orders import Action, Refusal, check_acceptable
from .progress import progress
from .state import opened_state

_WAIT = 20.0  # seconds, which is enough for another worker to take over from one that died
_SHOWN = 20


def operate(
    path: Path,
    action: Action,
    stream: str,
    by: str | None,
    note: str,
    duration: str | None = None,
    alarm_id: str | None = None,
) -> None:
    order = Order(action, stream, by or _user(), note, _seconds(duration), alarm_id=alarm_id)
    with opened_state(path) as (config, topic):
        if action == "accept":
            _check_acceptable(config, stream)
        with progress("Waiting for a worker"):
            results = send_command(topic, order, time.time(), _WAIT)
    if all(result.status == "refused" for result in results):
        raise UserError(_listed(results))
    for status in ("done", "waiting", "refused"):
        if own := [result for result in results if result.status == status]:
            print(_listed(own))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        raise UserError("Say who you are with --by.") from None


def _seconds(duration: str | None) -> float:
    try:
        return 0 if duration is None else seconds(duration)
    except ValueError as error:
        raise UserError(f"--for {error}") from None


def _check_acceptable(config: Config, name: str) -> None:
    """The worker checks this too, but one may not be running."""
    found = config.entry_of(name)
    if found is None:
        return
    entry, _ = found
    own = config.streams[entry].of_stream(name[len(entry) + 1 :])
    try:
        check_acceptable(own)
    except Refusal as refusal:
        raise UserError(f"{name} {refusal}.") from None


def _listed(results: list[Result]) -> str:
    lines = [f"{result.message.rstrip('.')}." for result in results[:_SHOWN]]
    if more := len(results) - len(lines):
        lines.append(f"The same goes for {more:,} more.")
    return "\n".join(lines)
