"""What each stream's last message held in the fields that `where` looks at.

When a stream gets nothing, this tells a silent source from one whose messages are passed over.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..config.source import MOST_STREAMS
from ..config.stream import StreamConfig
from ..decode.readings import Arrival, find, label
from ..stream.liveness import Labels
from ..stream.spec import Spec

_LONGEST = 300  # characters of a value

Paths = tuple[str, ...]


class LastSeen:
    """Entries that are split by the same fields share the work, so many entries cost little."""

    def __init__(self, entries: Iterable[StreamConfig]) -> None:
        self._filtered: defaultdict[Paths, set[str]] = defaultdict(set)  # by the split's paths
        self._labels: dict[tuple[Paths, tuple[str | None, ...]], Labels] = {}
        for config in entries:
            if config.where and _may_go_stale(config):
                self._filtered[tuple(config.split_by.values())].update(config.where)

    def note(self, arrivals: Sequence[Arrival]) -> None:
        if len(self._labels) > MOST_STREAMS:
            self._labels.clear()
        for split, paths in self._filtered.items():
            last = {
                tuple(_short(find(reading, path)) for path in split): reading
                for _, _, reading in (arrivals if split else arrivals[-1:])
            }
            for values, reading in last.items():
                self._labels[split, values] = {path: _short(find(reading, path)) for path in paths}

    def of(self, spec: Spec) -> Labels | None:
        """None if no message of this stream has been seen since the worker took the partition."""
        return self._labels.get((tuple(spec.config.split_by.values()), spec.values))


def _may_go_stale(config: StreamConfig) -> bool:
    variants = (*config.overrides.values(), *config.modes.values())
    return bool(config.stale_after) or any(map(_may_go_stale, variants))


def _short(value: object) -> str | None:
    text = label(value)
    return text and text[:_LONGEST]
