"""Noticing that nearly everything is rejected, which points at the config and not at the data."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import structlog

from ..broker.client import Partition
from ..decode.readings import Arrival
from ..errors import InvalidMessage
from ..stream.output import Rejected
from ..stream.spec import Spec

log = structlog.get_logger()

_WINDOW = 200  # messages
_FEWEST = 50
# No change of config would save these messages, so they never hold a partition.
_NOT_THE_CONFIG = ("late", "wrong_partition")


class JunkRun(NamedTuple):
    """The latest messages in a row that no stream could use."""

    offset: int  # of the first
    count_so_far: int
    since: float
    cause: str


class _Window:
    """Over the latest messages of a stream or a partition."""

    def __init__(self) -> None:
        self._latest: deque[bool] = deque(maxlen=_WINDOW)
        self.nearly_all = False

    def note(self, offsets: Iterable[int], rejected: Collection[int]) -> None:
        self._latest.extend(offset in rejected for offset in offsets)
        share = sum(self._latest) / max(len(self._latest), _FEWEST)
        self.nearly_all = share >= (0.9 if self.nearly_all else 0.95)

    @property
    def for_long(self) -> bool:
        return self.nearly_all and len(self._latest) == _WINDOW

    @property
    def clean(self) -> bool:
        return not any(self._latest)


class Rejections:
    """Of one partition."""

    def __init__(self, source: Partition) -> None:
        self._source = source
        self._windows: dict[str | None, _Window] = {}  # None is the partition as a whole
        self.junk: JunkRun | None = None

    @property
    def watching(self) -> bool:
        return bool(self._windows)

    @property
    def nearly_all_for_long(self) -> bool:
        whole = self._windows.get(None)
        return bool(whole and whole.for_long)

    def problems(self) -> list[str]:
        return [
            f"nearly all messages of {name or self._source} are rejected"
            for name, window in list(self._windows.items())
            if window.nearly_all
        ]

    def note(
        self, arrivals: Mapping[str, Sequence[Arrival]], rejected: Sequence[Rejected], now: float
    ) -> None:
        """`arrivals` are one batch's, by stream."""
        bad: defaultdict[str | None, set[int]] = defaultdict(set)
        for offset, name, error in rejected:
            if error.reason != "late":  # which is the source's fault
                bad[name].add(offset)
        seen = {name: [at for at, _, _ in own[-_WINDOW:]] for name, own in arrivals.items()}
        fine = {offset for name in seen for offset in seen[name] if offset not in bad[name]}
        fine.update(entry.offset for entry in rejected if entry.error.reason in _NOT_THE_CONFIG)
        bad[None] = {entry.offset for entry in rejected} - fine
        for name, offsets in seen.items():
            self._note_window(name, offsets, bad[name], rejected)
        latest = sorted(fine | bad[None])[-_WINDOW:]
        self._note_window(None, latest, bad[None], () if seen else rejected)
        self._note_junk(max(fine, default=-1), rejected, now)

    def _note_window(
        self, name: str | None, offsets: list[int], bad: set[int], rejected: Sequence[Rejected]
    ) -> None:
        if name not in self._windows and not bad:
            return
        window = self._windows.setdefault(name, _Window())
        before = window.nearly_all
        window.note(offsets, bad)
        if window.nearly_all and not before and rejected:
            causes = (entry.error for entry in reversed(rejected) if name in (None, entry.stream))
            log.error(
                "nearly all messages are rejected: check the config with `check --connect`",
                stream=name,
                partition=str(self._source),
                cause=str(next(causes, "")),
            )
        if window.clean:
            del self._windows[name]

    def _note_junk(self, last_fine: int, rejected: Sequence[Rejected], now: float) -> None:
        if last_fine >= 0:
            self.junk = None
        junk = {entry.offset: entry.error for entry in rejected if entry.offset > last_fine}
        if junk:
            run = self.junk or JunkRun(min(junk), 0, now, "")
            count = run.count_so_far + len(junk)
            self.junk = run._replace(count_so_far=count, cause=str(junk[max(junk)]))


def too_many_streams(spec: Spec) -> InvalidMessage:
    return InvalidMessage(
        "too_many_streams",
        f"{spec.entry} has its {spec.config.max_streams:,} streams already, so "
        f"{spec.name} is not charted. Check `split_by`, or raise `max_streams`.",
    )


def wrong_partition(spec: Spec, owner: Partition, source: Partition) -> InvalidMessage:
    return InvalidMessage(
        "wrong_partition",
        f"{spec.name} is charted from {owner}, but also came on {source}. Key its "
        "messages so that they stay on one partition, or set `repartition: true`. If they have "
        "moved for good, run `driftline state reset` for it.",
    )
