"""Following the state topic, and keeping a summary of each stream's records."""

from collections import defaultdict
from itertools import pairwise
from statistics import median

import msgspec
import structlog

from driftline import core

from ..broker.client import Partition, Record
from ..errors import UserError
from ..files.baselines import from_plain
from ..state import chunks, records
from ..state.announcements import read_announced
from ..state.topic import StateTopic
from ..stream.announced import AnnouncedState
from ..stream.events import StreamEvent
from ..stream.sections import integers

log = structlog.get_logger()

_RECENT_TIMES = 32  # enough for a median step that a few gaps do not move
_UNREADABLE = (records.Damaged, msgspec.DecodeError, core.InputError, ValueError)


class Fitted(msgspec.Struct, frozen=True):
    """What is shown of a baseline."""

    verdict: str
    findings: list[str]
    arl: float

    @classmethod
    def of(cls, baseline: core.Baseline) -> "Fitted":
        return cls(baseline.verdict, [f.message for f in baseline.findings], baseline.arl)


class Saved(msgspec.Struct, frozen=True):
    """What is shown of a snapshot."""

    heard_at: float
    monitoring: bool
    history_bytes: int
    interval: float | None  # seconds between samples
    raised: StreamEvent | None
    baseline: records.Chunked | None


class Summary(msgspec.Struct):
    saved: Saved | None = None
    announced: AnnouncedState | None = None
    fitted: Fitted | None = None
    damaged: bool = False
    # Most chunks are of Phase I histories, which are large, so only their places are kept.
    chunk_offsets: dict[str, int] = {}


class Follower:
    """For one thread."""

    def __init__(self, topic: StateTopic) -> None:
        self.streams: dict[tuple[Partition, str], Summary] = {}
        self.saved_at: dict[Partition, float] = {}  # when a worker last saved each source
        self._topic = topic
        self._topic_id = ""
        self._positions: dict[Partition, int] = {}
        self._new_baselines: set[tuple[Partition, str]] = set()

    def catch_up(self) -> None:
        """Raises `BrokerError`, `TooNew`, or `UserError` while there is no state topic."""
        client = self._topic.client
        name = self._topic.name
        found = client.topics([name]).get(name)
        if found is None or found.id != self._topic_id:
            self._forget()
        if found is None:
            raise UserError(f"There is no state topic {name}: no worker of this group has run.")
        self._topic_id = found.id
        homes = [Partition(name, n) for n in range(1, min(found.partitions, records.PARTITIONS))]
        bounds = client.bounds(homes)
        starts = {p: max(first, self._positions.get(p, 0)) for p, (first, _) in bounds.items()}
        ends = {p: end for p, (_, end) in bounds.items()}
        for _, record in client.read(starts, ends=ends):
            self._apply(record)
        self._positions = ends
        self._read_baselines()

    def _forget(self) -> None:
        self.streams.clear()
        self.saved_at.clear()
        self._positions.clear()
        self._new_baselines.clear()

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
        return self.streams.setdefault((source, name), Summary())

    def _apply_position(self, source: Partition, value: bytes | None) -> None:
        try:
            if value is not None:
                self.saved_at[source] = records.unpack(value, records.Position).saved_at
        except records.Damaged as error:
            log.error("a position is damaged", partition=str(source), cause=str(error))

    def _apply_snapshot(self, source: Partition, name: str, value: bytes | None) -> None:
        summary = self._summary(source, name)
        before = summary.saved.baseline if summary.saved else None
        summary.saved = None
        summary.damaged = False
        try:
            if value is not None:
                summary.saved = _saved(records.unpack(value, records.Snapshot))
        except _UNREADABLE:
            summary.damaged = True
        if (summary.saved.baseline if summary.saved else None) != before:
            summary.fitted = None
            self._new_baselines.add((source, name))

    def _read_baselines(self) -> None:
        """Go back for the chunks of the baselines that are new, a partition at a time."""
        by_home = defaultdict(list)
        for source, name in self._new_baselines:
            summary = self.streams[source, name]
            if summary.saved and summary.saved.baseline:
                home = Partition(self._topic.name, records.home(source))
                by_home[home].append((summary, summary.saved.baseline))
        for home, wanted in by_home.items():
            self._read_baselines_in(home, wanted)
        self._new_baselines.clear()

    def _read_baselines_in(
        self, home: Partition, wanted: list[tuple[Summary, records.Chunked]]
    ) -> None:
        digests: dict[int, str] = {}
        by_last_offset = {}
        for summary, section in wanted:
            own = {summary.chunk_offsets[d]: d for d in section[0] if d in summary.chunk_offsets}
            if own:
                digests |= own
                by_last_offset[max(own)] = summary, section, own
        if not digests:
            return
        held = {}
        read = self._topic.client.read({home: min(digests)}, ends={home: max(digests) + 1})
        for _, record in read:
            if record.offset in digests:
                held[record.offset] = record.value or b""
            if record.offset in by_last_offset:
                summary, section, own = by_last_offset[record.offset]
                stored = {digest: held.pop(offset, b"") for offset, digest in own.items()}
                summary.fitted = _fitted(section, stored)


def _fitted(section: records.Chunked, stored: dict[str, bytes]) -> Fitted | None:
    try:
        plain = msgspec.msgpack.decode(chunks.joined(section, stored))
        return Fitted.of(from_plain(plain, check=False))
    except _UNREADABLE as error:
        log.error("a baseline cannot be read", cause=str(error))
        return None


def _saved(snapshot: records.Snapshot) -> Saved:
    sections = defaultdict[str, records.Chunked](lambda: ([], b""), snapshot.sections)
    times = integers(sections["times"][1])[-_RECENT_TIMES:].tolist()
    steps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    raised_chunks, raised = sections["raised"]
    return Saved(
        heard_at=snapshot.heard_at,
        monitoring="monitor" in snapshot.sections,
        history_bytes=chunks.size(sections["history"]),
        interval=median(steps) / 1e9 if steps else None,
        raised=msgspec.msgpack.decode(raised, type=StreamEvent)
        if raised and not raised_chunks
        else None,
        baseline=snapshot.sections.get("baseline"),
    )
