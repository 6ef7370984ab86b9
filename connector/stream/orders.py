"""What an operator can tell a stream to do. The names are those of ISA-18.2."""

from typing import Literal

import msgspec

from ..config.stream import StreamConfig

Action = Literal["ack", "shelve", "unshelve", "accept"]


class Signature(msgspec.Struct, frozen=True):
    by: str
    note: str
    at: float  # seconds since 1970

    def __str__(self) -> str:
        return f"by {self.by}: {self.note}" if self.note else f"by {self.by}"


class Shelf(msgspec.Struct, frozen=True):
    signature: Signature
    until: float


class Command(msgspec.Struct, frozen=True):
    action: Action
    signature: Signature
    until: float = 0.0  # of a shelf
    alarm_id: str | None = None  # the alarm that the operator saw, if the command is about one
    offset: int = -1  # for `accept`: where the stream's partition ended when it was given


class Refusal(Exception):
    """A command makes no sense. The text follows the stream's name."""


def check_alarm(command: Command, announced: str | None, standing: str | None) -> None:
    """Refuse a command unless the alarm that its sender saw is still the stream's.

    The two ids differ only while a shelf holds an alarm back.
    """
    if command.action == "accept" and command.alarm_id is None:
        raise Refusal("had no open alarm when this was given, so there is no new state to accept")
    allowed = [standing] if command.action == "accept" else [announced, standing]
    if command.alarm_id and command.alarm_id not in allowed:
        since = "another has taken its place. Look at it first" if standing else "it has cleared"
        raise Refusal(f"no longer has the alarm that this `{command.action}` was for: {since}")


def check_acceptable(config: StreamConfig) -> None:
    if config.target.mean is not None or config.target.matrix() is not None:
        raise Refusal(
            "cannot accept a new normal, as its config sets a target. Change the target, or "
            "shelve the alarm"
        )
    if not (config.chart.traits.can_accept or config.baseline):
        method = config.chart.method
        raise Refusal(f"cannot accept a new normal, as `method: {method}` keeps its target")
