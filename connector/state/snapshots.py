"""A stream's snapshot in the state topic: writing it, and reading it back."""

from collections.abc import Mapping
from functools import lru_cache

import msgspec

from driftline import core

from ..broker.client import Message
from ..files.baselines import Loaded, from_plain, to_plain
from ..stream.clock import Clock
from ..stream.mode_set import INDEX, RESTING, ModeIndex
from ..stream.stream import Stream
from ..stream.tuning import BASELINE, FILED, ORIGIN
from . import chunks
from .records import Chunked, Damaged, Identity, Snapshot, pack
from .topic import StreamKeys


class SnapshotWriter:
    """It knows which of the stream's chunks are stored, and writes or deletes only the others."""

    __slots__ = (
        "_baselines",
        "_displaced",
        "_growing",
        "_identity",
        "_keys",
        "_resting",
        "_stored",
    )

    def __init__(
        self,
        keys: StreamKeys,
        identity: Identity,
        saved: Snapshot | None = None,
        displaced: frozenset[str] = frozenset(),
    ) -> None:
        """`displaced` are the chunks of displaced snapshots, which must stay."""
        self._keys = keys
        self._identity = identity
        self._displaced = displaced
        self._stored = saved.chunks() if saved else frozenset()
        self._baselines: dict[core.Baseline, Chunked] = {}  # each is cut only once
        self._resting: dict[str, tuple[object, Chunked]] = {}
        self._growing: dict[str, tuple[object, list[str]]] = {}

    def note_restored(self, stream: Stream, saved: Snapshot) -> None:
        """The stream's learned baselines are those in this snapshot, and so are stored already."""
        for name, baseline in stream.learned_baselines().items():
            if name.rpartition("/")[2] == BASELINE and name in saved.sections:
                self._baselines[baseline] = saved.sections[name]

    def write(self, stream: Stream, topic_id: str) -> tuple[list[Message], list[Message]]:
        """The new chunks, which can be written at any time, and what must then go all together."""
        made: dict[str, bytes] = {}
        sections = self._sections(stream, made)
        snapshot = Snapshot(self._identity, topic_id, stream.offset, stream.heard_at, sections)
        used = snapshot.chunks()
        new = [self._keys.chunk(key, made[key]) for key in made if key not in self._stored]
        unused = sorted(self._stored - used - self._displaced)
        self._stored = used
        together = [self._keys.snapshot(pack(snapshot))]
        return new, together + [self._keys.chunk(digest, None) for digest in unused]

    def _sections(self, stream: Stream, made: dict[str, bytes]) -> dict[str, Chunked]:
        sections = {}
        before, self._growing = self._growing, {}
        rested, self._resting = self._resting, {}
        for name, data in stream.snapshot().items():
            if not data:
                continue
            if name.startswith(RESTING):  # wholly in chunks, or many modes would outgrow a message
                if name not in rested or rested[name][0] is not data:
                    rested[name] = data, chunks.cut_whole(bytes(data), made)
                self._resting[name] = rested[name]
                sections[name] = rested[name][1]
                continue
            # The same bytearray or log has only grown, so its earlier chunks need no hashing again.
            known = before[name][1] if name in before and before[name][0] is data else []
            sections[name] = chunks.cut(data, known, made)
            if not isinstance(data, bytes):
                self._growing[name] = data, sections[name][0]
        cut_before, self._baselines = self._baselines, {}
        for name, baseline in stream.learned_baselines().items():
            if baseline not in cut_before:
                cut_before[baseline] = chunks.cut_whole(_encoded(baseline), made)
            sections[name] = self._baselines[baseline] = cut_before[baseline]
        return sections


def load(stream: Stream, snapshot: Snapshot, stored: Mapping[str, bytes]) -> None:
    """Put saved state into a new stream. Raises `Damaged`."""
    sections = {name: chunks.joined(part, stored) for name, part in snapshot.sections.items()}
    try:
        baselines = {
            name: _baseline(data) for name, data in sections.items() if _holds_baseline(name)
        }
        stream.restore(
            sections, baselines, snapshot.offset, snapshot.heard_at, snapshot.identity.settings
        )
    except (KeyError, ValueError, msgspec.DecodeError) as error:
        raise Damaged(f"its parts do not fit together: {error}") from None


def learned_baselines(snapshot: Snapshot, stored: Mapping[str, bytes]) -> Loaded | None:
    """The stream's own, or those of its modes by name. None if it has learned none."""
    sections = snapshot.sections

    def read(name: str) -> bytes:
        return chunks.joined(sections[name], stored)

    if INDEX not in sections:
        return _baseline(read(BASELINE)) if BASELINE in sections else None
    index = msgspec.msgpack.decode(read(INDEX), type=ModeIndex)
    names = {mode: index.prefix(mode) + BASELINE for mode in index.digests}
    return {mode: _baseline(read(name)) for mode, name in names.items() if name in sections} or None


def last_time(snapshot: Snapshot, stored: Mapping[str, bytes]) -> int:
    """Of the stream's last sample, in nanoseconds. Raises `Damaged`."""
    sections = {name: chunks.joined(part, stored) for name, part in snapshot.sections.items()}
    clock = Clock(own_time=True)
    try:
        clock.restore(sections)
    except (KeyError, ValueError) as error:
        raise Damaged(f"it has no clock: {error}") from None
    return clock.last


def _holds_baseline(section: str) -> bool:
    return section.rpartition("/")[2] in (BASELINE, FILED, ORIGIN)


@lru_cache(maxsize=16)  # the streams of one entry share a baseline file
def _encoded(baseline: core.Baseline) -> bytes:
    return msgspec.msgpack.encode(to_plain(baseline))


@lru_cache(maxsize=16)
def _baseline(data: bytes) -> core.Baseline:
    return from_plain(msgspec.msgpack.decode(data), check=False)  # its digest has been checked
