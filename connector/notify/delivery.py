"""What the notifier hands to a receiver, and what a receiver answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any, Literal, Protocol

from ..stream.events import StreamEvent

# What a notification does to an incident: an alarm, or a time in which a stream is not charted.
Role = Literal[
    "begins",  # it is open from now on; if `earlier` is set, it takes that one's place
    "ends",  # `earlier` is over
    "follows",  # news of `earlier`, which stays open: it was acknowledged, or shelved
    "informs",  # it stands alone, and no end will follow
]


@dataclass(frozen=True)
class Notification:
    """One event, on its way to one route."""

    event: StreamEvent
    document: Mapping[str, Any]  # the event's JSON as it was on the topic, without `link`
    role: Role
    link: str | None = None  # to the event in the console
    earlier: StreamEvent | None = None  # the event by which this route heard of the incident
    unacknowledged_for: float | None = None  # seconds, if this is an escalation
    is_test: bool = False  # a sample from `--test`
    zone: tzinfo = UTC  # the stream's, in which people are told its times


@dataclass(frozen=True)
class Digest:
    """Many notifications for one message. They are in order, and may be thousands."""

    notifications: Sequence[Notification]
    link: str | None = None  # to the console's overview


@dataclass(frozen=True)
class Delivered:
    """The receiver has taken it."""


@dataclass(frozen=True)
class TryAgain:
    """It may not have arrived, and a later try may succeed."""

    cause: str  # for the log, so it holds no part of the URL
    wait: float | None = None  # seconds, if the receiver asked for a wait


@dataclass(frozen=True)
class Refused:
    """The receiver will never take it."""

    cause: str  # for the log, so it holds no part of the URL


Outcome = Delivered | TryAgain | Refused


class Receiver(Protocol):
    """The far end of one route.

    One thread makes all the calls. Each is a single try, which ends within about the route's
    `timeout`. The notifier does the waiting and the repeating.
    """

    def deliver(self, message: Notification | Digest) -> Outcome:
        """Only a route of the format `apprise` is given digests."""

    def keep_firing(self, incidents: Sequence[Notification]) -> Outcome:
        """Say again which incidents are open, each by the notification that began it.

        Only a route of the format `alertmanager` is asked to, about once a minute.
        """
