"""The streams that a summary is about, each with what is stored of it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from ..config.model import Config
from ..config.stream import StreamConfig
from .spans import Span
from .store import Event, Step, Store

_LINE_TAG = "line"
_ENDINGS = ("cleared", "resumed", "unshelved")  # these go first among the events of one time


@dataclass
class StoredStream:
    name: str
    line: str  # its tag `line`, or else its entry in the config
    config: StreamConfig
    step: int  # the length of each of `steps`
    events: list[Event] = field(default_factory=list)  # in order, from before the period too
    steps: list[Step] = field(default_factory=list)  # in order, of the period only

    @property
    def spec_names(self) -> list[str]:
        """The variables that have a spec in any mode."""
        configs = [self.config, *self.config.modes.values()]
        return list(dict.fromkeys(name for config in configs for name in config.specs))

    def first_step(self, after: int, wanted: Callable[[Step], bool]) -> Step | None:
        """The first such step that lies wholly after this time."""
        first = bisect_left(self.steps, after + 1, key=lambda step: step.start)
        return next(filter(wanted, self.steps[first:]), None)


class Roster:
    """The config's streams. Other configs may write to the same database, and are passed over."""

    def __init__(self, config: Config, pattern: str | None, step: int) -> None:
        """`pattern` is a stream's name, an entry of the config, or has `*` and `?`."""
        self._config = config
        self._pattern = pattern
        self._step = step
        self._known: dict[str, StoredStream | None] = {}

    def read(self, store: Store, earlier: Span, recent: Span, period: Span) -> list[StoredStream]:
        """All events of `recent`, the last ones of `earlier`, and the points of `period`."""
        for events in (store.last_events(earlier), store.events(recent)):
            for event in events:
                if stream := self._stream(event.stream):
                    stream.events.append(event)
        for name, step in store.steps(period, self._step):
            if stream := self._stream(name):
                stream.steps.append(step)
        streams = [*self._configured()]
        for stream in streams:
            stream.events.sort(key=lambda event: (event.time, event.kind not in _ENDINGS))
            stream.steps.sort()
        return streams

    def _configured(self) -> Iterator[StoredStream]:
        """Those that were found, and those that the config names though nothing is stored."""
        for name, config in self._config.named():
            is_split_entry = config.split_by and name in self._config.streams
            if not is_split_entry and (name in self._config.streams or not {"*", "?"} & set(name)):
                self._stream(name)
        found = [stream for stream in self._known.values() if stream]
        yield from found
        entries = {named[0] for stream in found if (named := self._config.entry_of(stream.name))}
        for name, config in self._config.streams.items():
            if name not in entries and self._is_chosen(name):
                line = config.tags.get(_LINE_TAG, name)
                yield StoredStream(f"{name}/*", line, config, self._step)

    def _stream(self, name: str) -> StoredStream | None:
        if name not in self._known:
            self._known[name] = self._new_stream(name)
        return self._known[name]

    def _new_stream(self, name: str) -> StoredStream | None:
        named = self._config.entry_of(name)
        if named is None or not self._is_chosen(name):
            return None
        entry, values = named
        config = self._config.streams[entry].of_stream(name[len(entry) + 1 :])
        if len(values) != len(config.split_by):
            return None
        tags = config.tags | dict(zip(config.split_by, values, strict=True))
        return StoredStream(name, tags.get(_LINE_TAG, entry), config, self._step)

    def _is_chosen(self, name: str) -> bool:
        pattern = self._pattern
        if pattern is None or name == pattern:
            return True
        return name.startswith(f"{pattern}/") or fnmatchcase(name, pattern)
