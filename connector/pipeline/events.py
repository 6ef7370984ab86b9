"""The events on the alarm topic."""

import hashlib
from typing import Literal

import msgspec

Kind = Literal["raised", "cleared", "stale", "resumed", "baseline_ready", "baseline_failed"]


class Suspect(msgspec.Struct):
    name: str
    share: float
    value: float
    target: float


class Source(msgspec.Struct):
    topic: str
    partition: int
    offset: int


class Event(msgspec.Struct, kw_only=True, omit_defaults=True):
    schema: Literal[1]
    id: str
    kind: Kind
    stream: str
    time: str | int
    tags: dict[str, str]
    charts: list[str] | None = None
    ewma: float | None = None
    lcl: float | None = None
    ucl: float | None = None
    score: float | None = None
    suspects: list[Suspect] | None = None
    alarm_id: str | None = None
    message: str
    source: Source | None = None


def event_id(*identity: object) -> str:
    return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:24]
