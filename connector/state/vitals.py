"""Reading what `coverage` needs from the state topic's records, without restoring a stream."""

from collections import defaultdict

from ..stream.clock import saved_interval
from ..stream.coverage import Vitals
from ..stream.liveness import saved_hearing
from ..stream.sensors import saved_missing
from .records import Position, Snapshot

_CAUGHT_UP = 10.0  # seconds; a worker looks each second at how far it has read
NEXT_POSITION = 65.0  # seconds, within which a worker that runs writes another position


def read_vitals(snapshot: Snapshot) -> Vitals:
    """Raises `ValueError` or `msgspec.DecodeError` if the snapshot is damaged."""
    whole = {name: tail for name, (digests, tail) in snapshot.sections.items() if not digests}
    sections = defaultdict(bytes, whole)
    rhythm, holds_a_stop = saved_hearing(sections)
    interval = saved_interval(sections)
    usual_pause = None if interval is None else max(interval, rhythm.usual_pause)
    missing = saved_missing(sections, interval or 0.0)
    return Vitals(snapshot.heard_at, usual_pause, holds_a_stop, missing)


def read_until(position: Position, now: float) -> float:
    """The time up to which a partition's snapshots have all its messages.

    A worker that has caught up saves each new message soon, so no news from it means no messages.
    One that is behind, or cannot save, says how far it has got.
    """
    if position.read_at is not None and position.saved_at - position.read_at > _CAUGHT_UP:
        return position.read_at
    return min(now, position.saved_at + NEXT_POSITION)
