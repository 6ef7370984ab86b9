"""Whether a worker is running, judged by its signs of life.

A worker gives two: a heartbeat in InfluxDB each 10 s, and each partition's position in Kafka at
least each minute. Heartbeats tell sooner that it has gone, but only while InfluxDB carries them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from ..broker.client import Partition

# Seconds without a sign of life, after which the worker has gone.
_NO_HEARTBEAT = 35.0  # three were missed
_NO_POSITION = 75.0
_ABANDONED = 150.0  # for one partition, which may be on its way to another worker
_CLOCKS_AGREE = 5.0  # seconds by which two good clocks may differ

Verdict = Literal["running", "unsure", "gone"]


@dataclass(frozen=True)
class Sign:
    """The latest sign of life of one kind. Times are in seconds since 1970."""

    stamp: float  # by the worker's clock
    heard_at: float  # by the console's clock
    is_dated: bool  # if not, `heard_at` is only the latest time at which it can have been given

    @classmethod
    def found(cls, stamp: float, last_look: float, now: float) -> "Sign":
        """A sign that was not there at the last look was given since, whatever its stamp says."""
        heard_at = min(max(stamp, last_look), now)
        is_dated = stamp < now + _CLOCKS_AGREE or now - last_look < _NO_HEARTBEAT
        return cls(stamp, heard_at, is_dated)

    @property
    def clock_lead(self) -> float:
        """Seconds by which the worker's clock is ahead of the console's."""
        return self.stamp - self.heard_at


@dataclass(frozen=True)
class Heartbeats:
    """What InfluxDB has told of the heartbeats. It is replaced, so any thread may read it."""

    latest: Sign | None = None
    read_at: float = -math.inf
    failed_at: float = -math.inf

    def after_read(self, stamp: float | None, now: float) -> "Heartbeats":
        latest = self.latest
        if stamp is not None and (latest is None or stamp != latest.stamp):
            latest = Sign.found(stamp, self.read_at, now)
        return replace(self, latest=latest, read_at=now)

    def after_failure(self, now: float) -> "Heartbeats":
        return replace(self, failed_at=now)

    def have_stopped_with(self, heard_at: float, now: float) -> bool:
        """Whether heartbeats came until the worker was last heard, and are known to have ended.

        A worker that was heard long after its last heartbeat cannot write them. After an outage of
        InfluxDB, a worker needs a while to write again.
        """
        if self.latest is None or heard_at - self.latest.heard_at > _NO_HEARTBEAT:
            return False
        return now - max(heard_at, self.failed_at) > _NO_HEARTBEAT


class Presence:
    """For one thread."""

    def __init__(self) -> None:
        self.verdict: Verdict = "gone"
        self.last_sign: Sign | None = None
        self._positions: dict[Partition, Sign] = {}
        self._looked_at = -math.inf

    def update(self, saved_at: Mapping[Partition, float], beats: Heartbeats, now: float) -> None:
        """`saved_at` has the stamp of each partition's position, and was read just now."""
        self._positions = {
            source: self._position(source, stamp, now) for source, stamp in saved_at.items()
        }
        self._looked_at = now
        signs = filter(None, [beats.latest, self.last_sign, *self._positions.values()])
        last_sign = max(signs, key=lambda sign: sign.heard_at, default=None)
        # Only a new sign of life brings a worker back. The loss of InfluxDB does not.
        if last_sign and (self.verdict != "gone" or last_sign != self.last_sign):
            self.verdict = _verdict(last_sign, beats, now)
        self.last_sign = last_sign

    def runs(self, source: Partition | None) -> bool:
        """Whether a worker may be reading this partition."""
        sign = self._positions.get(source) if source else None
        is_abandoned = sign is not None and self._looked_at - sign.heard_at > _ABANDONED
        return self.verdict != "gone" and not is_abandoned

    def clock_lead(self, source: Partition | None) -> float:
        """Seconds by which the clock of this partition's worker is ahead of the console's."""
        sign = self._positions.get(source) if source else None
        return sign.clock_lead if sign else 0.0

    def _position(self, source: Partition, stamp: float, now: float) -> Sign:
        known = self._positions.get(source)
        return known if known and known.stamp == stamp else Sign.found(stamp, self._looked_at, now)


def _verdict(last_sign: Sign, beats: Heartbeats, now: float) -> Verdict:
    silence = now - last_sign.heard_at
    if silence > _NO_POSITION or beats.have_stopped_with(last_sign.heard_at, now):
        return "gone"
    lacks_heartbeats = now - beats.failed_at < _NO_HEARTBEAT
    if not last_sign.is_dated or (lacks_heartbeats and silence > _NO_HEARTBEAT):
        return "unsure"
    return "running"
