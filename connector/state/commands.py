"""Sending an operator's command to the workers, through the state topic.

The owner of the stream's partition carries it out, and deletes it in the transaction that
publishes its event. So it happens once, whoever crashes.
"""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple
from uuid import uuid4

from ..broker.client import Partition
from ..config.base import suggestion
from ..errors import UserError
from ..stream.orders import Action, Command, Signature
from .announcements import read_announced
from .control import CommandKey, Control
from .records import Outcome
from .topic import StateTopic

_LONGEST_SHELF = 90 * 86_400  # seconds; for longer, take the stream out of the config
_LONGEST_NAME = 100
_LONGEST_NOTE = 1000
_LOOK_EVERY = 0.1  # seconds
_ABOUT_AN_ALARM = ("ack", "accept")


@dataclass(frozen=True)
class Order:
    action: Action
    stream: str  # a name, an entry of the config, or a pattern with * and ?
    by: str
    note: str = ""
    seconds: float = 0  # to shelve for
    exact: bool = False  # whether `stream` can only be a name
    alarm_id: str | None = None  # left out: the alarm that is open now


class Result(NamedTuple):
    stream: str
    status: Literal["done", "refused", "waiting"]
    message: str
    id: str = ""  # of a command that is waiting, for `outcome_of`


def send_command(
    topic: StateTopic,
    order: Order,
    now: float,
    wait: float = 15,
    pause: Callable[[float], None] = time.sleep,
) -> list[Result]:
    """Wait up to `wait` seconds for a worker. Raises `UserError`."""
    signature = _signature(order, now)
    control = Control(topic)
    control.follow(wait=False)
    streams = _matching(topic, control, order)
    alarms = _open_alarms(topic, streams, order)
    ends = _ends(topic, streams) if order.action == "accept" else {}
    results = {}
    commands = {}
    command_id = uuid4().hex
    for name, source in streams.items():
        if order.action in _ABOUT_AN_ALARM and name not in alarms:
            results[name] = Result(name, "refused", f"{name} has no open alarm to {_verb(order)}")
        else:
            until = now + order.seconds
            command = Command(
                order.action, signature, until, alarms.get(name), ends.get(source, -1)
            )
            commands[CommandKey(source, command_id, name)] = command
    outcomes = control.send(commands)
    deadline = time.monotonic() + wait
    while len(outcomes) < len(commands) and time.monotonic() < deadline:
        pause(_LOOK_EVERY)
        control.follow(wait=False)
    for key in commands:
        results[key.stream] = _result(key, outcomes.get(key))
    return sorted(results.values())


def outcome_of(topic: StateTopic, command_id: str, stream: str) -> Result | None:
    """What has become of a command that was left waiting.

    None if that is no longer known: Kafka compacts an outcome away, mostly within hours.
    """
    control = Control(topic)
    outcomes = control.look_up(command_id)
    control.follow(wait=False)
    keys = [*outcomes, *(key for key, _ in control.commands())]
    own = (key for key in keys if (key.id, key.stream) == (command_id, stream))
    key = next(own, None)
    return _result(key, outcomes.get(key)) if key else None


def _result(key: CommandKey, outcome: Outcome | None) -> Result:
    if outcome:
        return Result(key.stream, "done" if outcome.done else "refused", outcome.message)
    text = f"{key.stream} is waiting for a worker, which will carry this out if it still applies"
    return Result(key.stream, "waiting", text, key.id)


def _verb(order: Order) -> str:
    return "acknowledge" if order.action == "ack" else order.action


def _ends(topic: StateTopic, streams: Mapping[str, Partition]) -> dict[Partition, int]:
    bounds = topic.client.bounds(set(streams.values()))
    return {source: end for source, (_, end) in bounds.items()}


def _signature(order: Order, now: float) -> Signature:
    if order.action == "shelve" and not 0 < order.seconds <= _LONGEST_SHELF:
        raise UserError(f"A stream can be shelved for up to {_LONGEST_SHELF // 86_400} days.")
    by = _one_line(order.by)
    note = _one_line(order.note)
    if not 0 < len(by) <= _LONGEST_NAME:
        raise UserError(f"Say who you are, in up to {_LONGEST_NAME} characters.")
    if len(note) > _LONGEST_NOTE:
        raise UserError(f"A note can have up to {_LONGEST_NOTE:,} characters.")
    return Signature(by, note, now)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text.encode(errors="replace").decode()).strip()


def _matching(topic: StateTopic, control: Control, order: Order) -> dict[str, Partition]:
    topics = sorted({source.topic for source, _ in control.claimed()})
    ids = {info.id for info in topic.client.topics(topics).values()} if topics else set()
    homes = control.homes(ids)
    if order.stream not in homes:  # one that has been silent from the start has claimed nothing
        for source, stored in topic.load(None).items():
            for name, found in stored.streams.items():
                if found.snapshot or (found.announced and not found.displaced):
                    homes.setdefault(name, source)
    if order.stream in homes:
        return {order.stream: homes[order.stream]}
    matching = {
        name: source
        for name, source in homes.items()
        if name.startswith(f"{order.stream}/") or fnmatchcase(name, order.stream)
    }
    if order.exact or not matching:
        hint = suggestion(order.stream, homes) or "`driftline state show` lists those that have."
        raise UserError(f"No stream `{order.stream}` has reached a worker. {hint}")
    return matching


def _open_alarms(
    topic: StateTopic, streams: Mapping[str, Partition], order: Order
) -> dict[str, str]:
    """Their ids, so that a command that has to wait cannot fall on a later alarm."""
    if order.alarm_id:
        return dict.fromkeys(streams, order.alarm_id)
    if order.action not in _ABOUT_AN_ALARM:
        return {}
    stored = topic.load(set(streams.values()))
    alarms = {}
    for name, source in streams.items():
        state = read_announced(name, stored[source].streams[name].announced, "", None, None)
        if state and order.action == "accept" and state.standing_alarm:
            alarms[name] = state.standing_alarm
        elif state and state.alarm:
            alarms[name] = state.alarm.id
    return alarms
