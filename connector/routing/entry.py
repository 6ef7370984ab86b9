"""One entry of the config: which readings are its own, and which of its streams each is for."""

import re
from functools import lru_cache

from ..config.source import PLACEHOLDER
from ..decode.data_values import tag_names
from ..decode.formats import format_named
from ..decode.readings import ABSENT, KEY, SENT, TIME, TOPIC, Arrival, Reading, find, label, roots
from ..errors import InvalidMessage, shown
from ..stream.output import Output, Rejected
from ..stream.spec import Spec
from .catalog import Catalog

Routed = dict[Spec, list[Arrival]]


class EntryRouter:
    """With `assumed`, as for a file, a field that is not there passes any filter, and such
    readings go to the stream with those values of `split_by`."""

    def __init__(self, catalog: Catalog, name: str, assumed: tuple[str, ...] | None = None) -> None:
        self._catalog = catalog
        self._name = name
        self._assumed = assumed
        self.config = config = catalog.config.streams[name]
        self._paths = tuple(config.split_by.values())
        self._sources = set(config.paths.values())
        self._roots = {root for path in self._sources for root in roots(path)}
        named_by_key = config.format == "single_tag" and config.tag_name == KEY
        self.uses_key = named_by_key or KEY in (*self._paths, *config.where, *self._sources)
        self.uses_topic = TOPIC in (*self._paths, *config.where, *self._sources)
        self._specs: dict[tuple[str | None, ...], Spec] = {}
        self._patterns = [(path, _pattern(path)) for path in self._sources if config.in_names]
        self._carried = (TIME, SENT, *config.time, *self._paths)
        self._match = lru_cache(100_000)(self._match_tag)
        # The names of its tags, if a reading can be told to be its own by those alone.
        plain = format_named(config.format).ONLY_TAGS and not config.in_names
        self.tags = {name for p in self._sources for name in tag_names(p)} if plain else None

    def assign(self, arrivals: list[Arrival], routed: Routed, output: Output) -> None:
        for path, values in self.config.where.items():
            arrivals = [a for a in arrivals if self._passes(find(a[2], path), values)]
        if self._patterns:
            arrivals = self._by_name(arrivals)
        elif self.config.assemble:  # other tags' messages are no fault
            lacks_paths = self._sources.isdisjoint
            arrivals = [a for a in arrivals if not lacks_paths(a[2]) or self._has_nested(a[2])]
        if len(self._specs) > 2 * self.config.max_streams:
            self._specs.clear()
        if not self._paths:
            if arrivals:
                routed[self._specs.get(()) or self._spec(())] = arrivals
            return
        columns = [_labels(arrivals, path) for path in self._paths]
        shares: dict[tuple[str | None, ...], list[Arrival]] = {}
        for arrival, found in zip(arrivals, zip(*columns, strict=True), strict=True):
            if (share := shares.get(found)) is None:
                try:
                    spec = self._specs.get(found) or self._spec(found)
                except InvalidMessage as error:
                    output.rejected.append(Rejected(arrival[0], self._name, error))
                    continue
                share = shares[found] = routed.setdefault(spec, [])
            share.append(arrival)

    def _has_nested(self, reading: Reading) -> bool:
        """Whether any input's path leads to a value."""
        if self._roots.isdisjoint(reading):
            return False
        return any(find(reading, path) is not ABSENT for path in self._sources)

    def _passes(self, value: object, wanted: list[str]) -> bool:
        return label(value) in wanted or (value is ABSENT and self._assumed is not None)

    def _spec(self, found: tuple[str | None, ...]) -> Spec:
        values = tuple(value for value in found if value is not None)
        if len(values) < len(found):
            if self._assumed is None or values:
                path = self._paths[found.index(None)]
                raise InvalidMessage("bad_tag", f"it has no {path} to split by. Check `split_by`.")
            values = self._assumed
        try:
            spec = self._specs[found] = self._catalog.stream(self._name, values)
        except ValueError as error:
            raise InvalidMessage("bad_tag", f"{shown('/'.join(values))} {error}") from None
        return spec

    def _by_name(self, arrivals: list[Arrival]) -> list[Arrival]:
        """A reading for each tag whose name fits a variable's path, with the placeholders set."""
        matched = []
        for offset, received, reading in arrivals:
            if self._assumed is not None and not self._sources.isdisjoint(reading):
                matched.append((offset, received, reading))  # a table's columns are already matched
                continue
            for name in reading:
                if len(name) < 1000 and (match := self._match(name)):
                    path, placeholders = match
                    tag = {}
                    for carried in self._carried:
                        if carried in reading:
                            tag[carried] = reading[carried]
                    tag |= placeholders
                    tag[path] = reading[name]
                    matched.append((offset, received, tag))
        return matched

    def _match_tag(self, name: str) -> tuple[str, dict[str, str]] | None:
        for path, pattern in self._patterns:
            if match := pattern.fullmatch(name):
                return path, dict(zip(PLACEHOLDER.findall(path), match.groups(), strict=True))
        return None


def _labels(arrivals: list[Arrival], path: str) -> list[str | None]:
    return [
        text if type(text := reading.get(path)) is str else label(find(reading, path))
        for _, _, reading in arrivals
    ]


def _pattern(path: str) -> re.Pattern[str]:
    """A placeholder stands for one level of a name, up to the next `.` or `/`."""
    return re.compile("([^./]{1,100})".join(map(re.escape, PLACEHOLDER.split(path)[::2])))
