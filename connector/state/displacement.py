"""Which saved state a stream goes on from, under the present config.

State outlasts a change of tuning, which `stream/tuning.py` applies. State that the config no longer
fits is displaced: it is kept for a while, so that taking back a mistake, or a worker with the other
config, finds it again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import structlog

from driftline.core import listed

from ..broker.client import Message
from ..stream.mode import can_go_on
from ..stream.tuning import FILED
from .records import Damaged, Displaced, Identity, Snapshot, pack, unpack
from .topic import StoredStream, StreamKeys

log = structlog.get_logger()

_MOST_DISPLACED = 5  # snapshots of one stream. Those with a baseline are kept first.


class Resets(Protocol):
    def last_reset(self, name: str, entry: str, /) -> int:
        """The offset of the last reset that applies to this stream."""


@dataclass
class SnapshotChoice:
    """What becomes of one stream's snapshots."""

    snapshot: Snapshot | None = None  # to go on from
    revived: bool = False  # whether that is a displaced one
    ended: str | None = None  # why the present snapshot is not used
    was_reset: bool = False
    displaced: dict[str, Displaced] = field(default_factory=dict)  # those that are kept

    def displaced_chunks(self) -> frozenset[str]:
        return frozenset().union(*(kept.snapshot.chunks() for kept in self.displaced.values()))

    def discard(self, damage: Damaged) -> None:
        self.snapshot = None
        self.revived = False
        self.ended = f"its saved state is damaged ({damage})"

    def messages(self, keys: StreamKeys, stored: StoredStream) -> list[Message]:
        """What makes it so. Without transactions too, each is written before it is deleted."""
        messages = [
            keys.displaced(digest, value)
            for digest, kept in self.displaced.items()
            if (value := pack(kept)) != stored.displaced.get(digest)
        ]
        if self.revived and self.snapshot:
            messages.append(keys.snapshot(pack(self.snapshot)))
        elif stored.snapshot and not self.snapshot:
            messages.append(keys.snapshot(None))
        gone = sorted(stored.displaced.keys() - self.displaced.keys())
        messages += [keys.displaced(digest, None) for digest in gone]
        used = self.displaced_chunks() | (self.snapshot.chunks() if self.snapshot else frozenset())
        return messages + [
            keys.chunk(digest, None) for digest in sorted(stored.chunks.keys() - used)
        ]


def choose(
    name: str,
    stored: StoredStream,
    identity: Identity | None,
    control: Resets,
    now: float,
    keep_for: float,
) -> SnapshotChoice:
    """`identity` is None for a stream that the config does not have on this topic."""

    def is_reset(snapshot: Snapshot) -> bool:
        return snapshot.identity.reset != control.last_reset(name, snapshot.identity.entry)

    choice = SnapshotChoice()
    for digest, raw in stored.displaced.items():
        try:
            kept = unpack(raw, Displaced)
        except Damaged as error:
            log.error("a displaced snapshot is damaged", stream=name, cause=str(error))
            continue
        if now < kept.at + keep_for and not is_reset(kept.snapshot):
            choice.displaced[digest] = kept

    try:
        present = unpack(stored.snapshot, Snapshot) if stored.snapshot else None
    except Damaged as error:
        choice.discard(error)
        present = None
    exact = _displaced_under(identity, choice)
    if present and is_reset(present):
        choice.ended = "it was reset"
        choice.was_reset = True
    elif present and (present.identity == identity or (_serves(present, identity) and not exact)):
        choice.snapshot = present
    elif present:
        choice.ended = _change(present.identity, identity)
        choice.displaced[present.identity.digest()] = Displaced(now, present)

    serving = [key for key, kept in choice.displaced.items() if _serves(kept.snapshot, identity)]
    if exact and choice.snapshot:
        del choice.displaced[exact]
    elif serving and not choice.snapshot:
        best = exact or max(serving, key=lambda key: _worth(choice.displaced[key]))
        choice.snapshot = choice.displaced.pop(best).snapshot
        choice.revived = True
    ranked = sorted(choice.displaced.items(), key=lambda entry: _worth(entry[1]), reverse=True)
    choice.displaced = dict(ranked[:_MOST_DISPLACED])
    return choice


def _serves(snapshot: Snapshot, identity: Identity | None) -> bool:
    """Whether a stream can go on from this snapshot, if need be by retuning its chart."""
    old = snapshot.identity
    if identity is None or (old.entry, old.values) != (identity.entry, identity.values):
        return False
    return can_go_on(old.settings, identity.settings, FILED in snapshot.sections)


def _displaced_under(identity: Identity | None, choice: SnapshotChoice) -> str | None:
    """The key of a displaced snapshot that was built under just these settings."""
    return identity.digest() if identity and identity.digest() in choice.displaced else None


def _worth(kept: Displaced) -> tuple[bool, float]:
    return "baseline" in kept.snapshot.sections, kept.at


def _change(old: Identity, new: Identity | None) -> str:
    if new is None:
        return "it is no longer in the config"
    return what_changed(old.settings, new.settings)


def what_changed(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    """In words, from the digests of two settings."""
    changed = [key for key in sorted({*old, *new}) if old.get(key) != new.get(key)]
    if ("baseline" in old) != ("baseline" in new):  # a file stands in for these
        changed = [key for key in changed if key not in ("chart", "phase1", "target", "unwatched")]
    changed = ["`alarm` keys" if key == "unwatched" else key for key in changed]
    return f"its {listed(changed or ['entry'])} changed"
