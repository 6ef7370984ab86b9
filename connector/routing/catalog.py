"""The streams that a config stands for."""

import hashlib
import re
from collections.abc import Mapping
from copy import copy
from functools import lru_cache

import msgspec

from ..config.model import Config
from ..config.notify import notifier_topic
from ..config.stream import StreamConfig
from ..config.tags import check_tag
from ..decode.formats import format_named
from ..decode.readings import Decoder, Options
from ..files.baselines import Loaded
from ..files.configured import StreamFiles, load_baselines
from ..stream.spec import Spec, StreamSettings

_REPARTITION = ".repartition"
_LONGEST_TOPIC = 249  # characters, which is Kafka's limit
_MOST_REMEMBERED = 200_000  # streams whose own files have been looked for


class Route(msgspec.Struct, frozen=True):
    """Where an entry's messages are read from. The state topic stores this."""

    topic: str | None
    pattern: str | None
    repartition: bool

    @property
    def topics(self) -> str:
        return self.topic or self.pattern or ""

    def __str__(self) -> str:
        return f"{self.topics} with `repartition`" if self.repartition else self.topics


class Catalog:
    def __init__(
        self, config: Config, baselines: Mapping[str, Loaded | StreamFiles] | None = None
    ) -> None:
        """Raises `UserError` for a baseline file that cannot be used.

        A file that is named with `{stream}` is read only when its stream is first asked for, and
        any fault of it is in that stream's settings.
        """
        self.config = config
        baselines = load_baselines(config) if baselines is None else baselines
        self._settings: dict[str, StreamSettings] = {}
        self._files: dict[str, StreamFiles] = {}
        for key, own in config.named():
            loaded = baselines.get(key)
            if isinstance(loaded, StreamFiles):
                self._files[key] = loaded
                loaded = loaded.shared
            self._settings[key] = _settings(own, loaded)
        self._own_settings = lru_cache(_MOST_REMEMBERED)(self._read_own_settings)
        self._decoders: dict[Options, Decoder] = {}
        streams = config.streams.items()
        self._set_routes({n: Route(c.topic, c.topic_pattern, c.repartition) for n, c in streams})

    def rerouted(self, routes: Mapping[str, Route]) -> "Catalog":
        """The same streams, but with these routes for some of the entries."""
        if routes.items() <= self.routes.items():
            return self
        other = copy(self)
        other._set_routes({**self.routes, **routes})
        return other

    @property
    def has_patterns(self) -> bool:
        return bool(self._patterns)

    def entries_on(self, topic: str) -> list[str]:
        """Those whose messages are sent to this topic."""
        entries = list(self.topics.get(topic, ()))
        for pattern, own in self._patterns.items():
            if re.fullmatch(pattern, topic) and not self._is_internal(topic):
                entries += own
        return entries

    def charted_from(self, topic: str) -> list[str]:
        """The entries whose streams live on this topic's partitions."""
        return list(self._charted_from(topic))

    def forwarded_to(self, topic: str) -> set[str]:
        """The repartition topics that this topic's readings go to."""
        entries = [name for name in self.entries_on(topic) if self.routes[name].repartition]
        return set(map(self._repartition_topic, entries))

    def stream(self, entry: str, values: tuple[str, ...] = ()) -> Spec:
        """Raises `ValueError` for values that cannot be tags."""
        parts = [v.replace("%", "%25").replace("/", "%2F") if values[1:] else v for v in values]
        name = "/".join([entry, *parts])
        for text in (*values, name) if values else ():
            check_tag(text)
        override = self.config.streams[entry].override_key("/".join(parts))
        key = f"{entry}/{override}" if override else entry
        settings = self._own_settings(key, name) if key in self._files else self._settings[key]
        tags = settings.config.tags | dict(zip(settings.config.split_by, values, strict=False))
        return Spec(name, entry, values, tags, settings)

    def named(self, name: str, topic: str) -> Spec | None:
        """None if the config has no such stream on this topic."""
        found = self.config.entry_of(name)
        if found is None:
            return None
        entry, values = found
        config = self.config.streams[entry]
        if entry not in self._charted_from(topic) or len(values) != len(config.split_by):
            return None
        return self.stream(entry, values)

    def options(self, entry: str) -> Options:
        return self.config.streams[entry].decoding(self.config.schema_registry)

    def decoder(self, options: Options) -> Decoder:
        if options not in self._decoders:
            self._decoders[options] = format_named(options.format).decoder(options)
        return self._decoders[options]

    def _read_own_settings(self, key: str, name: str) -> StreamSettings:
        shared = self._settings[key]
        found = self._files[key].find_and_log(name)
        if found.paths or found.fault:
            return _settings(shared.config, found.loaded, found.fault)
        return shared

    def _set_routes(self, routes: dict[str, Route]) -> None:
        self.routes = routes
        # The entries of each topic that is named, of each pattern and of each repartition topic.
        self.topics: dict[str, list[str]] = {}
        self._patterns: dict[str, list[str]] = {}
        self.repartitions: dict[str, list[str]] = {}
        for name, route in routes.items():
            sources = self.topics if route.topic else self._patterns
            sources.setdefault(route.topics, []).append(name)
            if route.repartition:
                self.repartitions.setdefault(self._repartition_topic(name), []).append(name)
        self._charted: dict[str, dict[str, None]] = {}

    def _charted_from(self, topic: str) -> dict[str, None]:
        if topic not in self._charted:
            direct = [n for n in self.entries_on(topic) if not self.routes[n].repartition]
            self._charted[topic] = dict.fromkeys(self.repartitions.get(topic, direct))
        return self._charted[topic]

    def _is_internal(self, topic: str) -> bool:
        """A pattern never matches these, or the worker would read what it writes."""
        kafka = self.config.kafka
        own = []
        if kafka:
            own = [kafka.alarm_topic, kafka.dead_letter_topic, kafka.state_topic_name]
            own.append(notifier_topic(kafka.group_id))
        return topic in own or topic.startswith("__") or topic.endswith(_REPARTITION)

    def _repartition_topic(self, entry: str) -> str:
        group = self.config.kafka.group_id if self.config.kafka else ""
        route = self.routes[entry]
        prefix = re.sub(r"[^A-Za-z0-9._-]", "-", group)[:200]
        name = f"{prefix}.{route.topic}{_REPARTITION}"
        if route.topic and len(name) <= _LONGEST_TOPIC:
            return name
        return f"{prefix}.{hashlib.sha256(route.topics.encode()).hexdigest()[:12]}{_REPARTITION}"


def _settings(
    config: StreamConfig, loaded: Loaded | None, fault: str | None = None
) -> StreamSettings:
    if isinstance(loaded, dict):
        return StreamSettings(config, None, loaded, file_fault=fault)
    return StreamSettings(config, loaded, file_fault=fault)
