"""Following the state topic, and keeping a summary of each stream's records."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import msgspec
import structlog

from driftline import core

from ..broker.client import Partition, Record
from ..broker.topic_ids import best_id, same_topic
from ..errors import UserError
from ..files.baselines import from_plain
from ..state import chunks, records
from ..state.announcements import read_announced
from ..state.topic import StateTopic
from ..state.vitals import read_vitals
from ..stream.announced import AnnouncedState
from ..stream.coverage import Vitals
from ..stream.events import PresentSuspects, StreamEvent
from ..stream.machine.settling import Settling
from ..stream.mode_set import INDEX, ModeIndex
from ..stream.sections import integers
from ..stream.tuning import BASELINE

log = structlog.get_logger()

_RECENT_TIMES = 32  # enough for a median step that a few gaps do not move
_UNREADABLE = (records.Damaged, msgspec.DecodeError, core.InputError, ValueError)
_RAISED = "raised"
_SUSPECTS = "suspects"
# The sections that are shown, and may be long enough for chunks.
_SHOWN = (BASELINE, _RAISED, _SUSPECTS, INDEX)


class Fitted(msgspec.Struct, frozen=True):
    """What is shown of a baseline."""

    verdict: str
    findings: list[str]
    arl: float
    judges_parts: bool  # whether each sample is judged alone, so that it has no level chart
    std: dict[str, float]  # of each watched variable
    min_duration: int  # samples in a row out of limits that raise an alarm

    @classmethod
    def of(cls, baseline: core.Baseline) -> "Fitted":
        findings = [finding.message for finding in baseline.findings]
        std = dict(zip(baseline.watched, baseline.std.tolist(), strict=True))
        judges_parts = not baseline.traits.joint
        return cls(
            baseline.verdict, findings, baseline.arl, judges_parts, std, baseline.min_duration
        )


class Saved(msgspec.Struct, frozen=True):
    """What is shown of a snapshot's short sections. They are those of its present mode."""

    heard_at: float
    offset: int
    monitoring: bool
    settling: bool
    history_bytes: int
    interval: float | None  # seconds between samples
    vitals: Vitals


class Progress(msgspec.Struct):
    """How far the work on a source partition has got. The summaries of its streams share it."""

    position: records.Position | None = None

    def note(self, position: records.Position) -> None:
        """A worker that has just started does not know how far the last one had read."""
        if self.position and position.read_at is not None:
            position.read_at = max(position.read_at, self.position.read_at or 0.0)
        self.position = position


class Summary(msgspec.Struct):
    progress: Progress = msgspec.field(default_factory=Progress)
    saved: Saved | None = None
    announced: AnnouncedState | None = None
    fitted: Fitted | None = None
    raised: StreamEvent | None = None
    suspects: PresentSuspects | None = None
    mode: str | None = None
    damaged: bool = False
    long_sections: dict[str, records.Chunked] = {}  # those of `_SHOWN` that have chunks
    # Most chunks are of Phase I histories, which are large, so only their places are kept.
    chunk_offsets: dict[str, int] = {}

    def show(self, section: str, data: bytes) -> None:
        """Take in one of `_SHOWN`, which is empty if the snapshot lacks it."""
        if section == BASELINE:
            plain = msgspec.msgpack.decode(data) if data else None
            self.fitted = Fitted.of(from_plain(plain, check=False)) if plain else None
        elif section == _RAISED:
            self.raised = msgspec.msgpack.decode(data, type=StreamEvent) if data else None
        elif section == _SUSPECTS:
            self.suspects = msgspec.msgpack.decode(data, type=PresentSuspects) if data else None
        else:
            self.mode = msgspec.msgpack.decode(data, type=ModeIndex).present if data else None


class _Wanted(NamedTuple):
    """A section whose chunks are still to be read."""

    summary: Summary
    section: str

    @property
    def digests(self) -> dict[int, str]:
        """Of its chunks, by their offsets."""
        offsets = self.summary.chunk_offsets
        digests, _ = self.summary.long_sections[self.section]
        return {offsets[digest]: digest for digest in digests if digest in offsets}

    def show(self, stored: Mapping[str, bytes]) -> None:
        try:
            data = chunks.joined(self.summary.long_sections[self.section], stored)
            self.summary.show(self.section, data)
        except _UNREADABLE as error:
            log.error("a part of a snapshot cannot be read", part=self.section, cause=str(error))


class Follower:
    """For one thread."""

    def __init__(self, topic: StateTopic) -> None:
        self.streams: dict[tuple[Partition, str], Summary] = {}
        self.saved_at: dict[Partition, float] = {}  # when a worker last saved each source
        self._progress = defaultdict[Partition, Progress](Progress)
        self._topic = topic
        self._topic_id = ""
        self._positions: dict[Partition, int] = {}
        self._unread: set[tuple[Partition, str, str]] = set()  # source, stream and section

    def catch_up(self) -> None:
        """Raises `BrokerError`, `TooNew`, or `UserError` while there is no state topic."""
        client = self._topic.client
        name = self._topic.name
        found = client.topics([name]).get(name)
        if found is None or not same_topic(found.id, self._topic_id):
            self._forget()
        if found is None:
            raise UserError(f"There is no state topic {name}: no worker of this group has run.")
        self._topic_id = best_id(found.id, self._topic_id)
        homes = [Partition(name, n) for n in range(1, min(found.partitions, records.PARTITIONS))]
        bounds = client.bounds(homes)
        starts = {p: max(first, self._positions.get(p, 0)) for p, (first, _) in bounds.items()}
        ends = {p: end for p, (_, end) in bounds.items()}
        for _, record in client.read(starts, ends=ends):
            self._apply(record)
        self._positions = ends
        self._read_long_sections()

    def _forget(self) -> None:
        self._topic_id = ""
        self.streams.clear()
        self.saved_at.clear()
        self._progress.clear()
        self._positions.clear()
        self._unread.clear()

    def _apply(self, record: Record) -> None:
        parts = records.parse_key(record.key)
        if parts is None:
            return
        kind, source, name = parts
        if kind == "position":
            self._apply_position(source, record.value)
        elif kind == "snapshot":
            self._apply_snapshot(source, name, record.value)
        elif kind == "announced":
            announced = read_announced(name, record.value, "", None, None)
            self._summary(source, name).announced = announced
        elif kind == "chunk":
            digest, _, owner = name.partition("/")
            offsets = self._summary(source, owner).chunk_offsets
            if record.value is None:
                offsets.pop(digest, None)
            else:
                offsets[digest] = record.offset

    def _summary(self, source: Partition, name: str) -> Summary:
        return self.streams.setdefault((source, name), Summary(self._progress[source]))

    def _apply_position(self, source: Partition, value: bytes | None) -> None:
        try:
            if value is not None:
                position = records.unpack(value, records.Position)
                self._progress[source].note(position)
                self.saved_at[source] = position.saved_at
        except records.Damaged as error:
            log.error("a position is damaged", partition=str(source), cause=str(error))

    def _apply_snapshot(self, source: Partition, name: str, value: bytes | None) -> None:
        summary = self._summary(source, name)
        summary.saved = None
        summary.damaged = False
        try:
            snapshot = None if value is None else records.unpack(value, records.Snapshot)
            self._apply_sections(source, name, snapshot.sections if snapshot else {})
            summary.saved = _saved(snapshot) if snapshot else None
        except _UNREADABLE:
            self._apply_sections(source, name, {})
            summary.damaged = True

    def _apply_sections(
        self, source: Partition, name: str, sections: Mapping[str, records.Chunked]
    ) -> None:
        summary = self._summary(source, name)
        for section in _SHOWN:
            digests, tail = chunked = sections.get(section, ([], b""))
            if not digests:
                summary.long_sections.pop(section, None)
                self._unread.discard((source, name, section))
                summary.show(section, tail)
            elif chunked != summary.long_sections.get(section):
                summary.long_sections[section] = chunked
                self._unread.add((source, name, section))
                summary.show(section, b"")

    def _read_long_sections(self) -> None:
        """Go back for the chunks of those that have changed, a partition at a time."""
        by_home = defaultdict(list)
        for source, name, section in self._unread:
            home = Partition(self._topic.name, records.home(source))
            by_home[home].append(_Wanted(self.streams[source, name], section))
        for home, wanted in by_home.items():
            self._read_chunks(home, wanted)
        self._unread.clear()

    def _read_chunks(self, home: Partition, wanted: list[_Wanted]) -> None:
        by_last_offset = {max(own): one for one in wanted if (own := one.digests)}
        offsets = {offset for one in wanted for offset in one.digests}
        if not offsets:
            return
        held = {}
        read = self._topic.client.read({home: min(offsets)}, ends={home: max(offsets) + 1})
        for _, record in read:
            if record.offset in offsets:
                held[record.offset] = record.value or b""
            if one := by_last_offset.get(record.offset):
                one.show({digest: held.pop(offset, b"") for offset, digest in one.digests.items()})


def _saved(snapshot: records.Snapshot) -> Saved:
    sections = defaultdict[str, records.Chunked](lambda: ([], b""), snapshot.sections)
    times = integers(sections["times"][1])[-_RECENT_TIMES:].tolist()
    steps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    _, settling = sections["settling"]
    return Saved(
        heard_at=snapshot.heard_at,
        offset=snapshot.offset,
        monitoring="monitor" in snapshot.sections,
        settling=bool(settling) and msgspec.msgpack.decode(settling, type=Settling).active,
        history_bytes=chunks.size(sections["history"]),
        interval=median(steps) / 1e9 if steps else None,
        vitals=read_vitals(snapshot),
    )
