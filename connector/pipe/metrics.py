"""From lines to messages, for a config that may have been written for Kafka.

Telegraf has decoded the data already. So a line's tags and fields are the message, and its
timestamp is the time, whatever the config says of formats and times.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from ..config.model import Config
from ..config.source import PLACEHOLDER
from ..config.stream import StreamConfig
from ..decode.quality import is_good
from ..decode.readings import ABSENT, KEY, TIME, TOPIC, Reading, label
from ..routing.catalog import Catalog

_OWN = ("driftline", "driftline_event", "driftline_variable", "driftline_worker")
MEASUREMENT = "measurement"


def for_lines(config: Config) -> Config:
    """The same streams, read from flat messages that have their time in `TIME`."""
    streams = {name: own.with_keys(_line_keys(own)) for name, own in config.streams.items()}
    return config.model_copy(update={"streams": streams})


def _line_keys(config: StreamConfig) -> dict[str, object]:
    keys: dict[str, object] = {
        "time": [TIME],
        "time_format": None,
        "records": None,
        "decimal_scale": {},
    }
    if not config.by_exception:  # or else the format says how long a value stands
        keys["format"] = "json"
    if measurements := config.where.get(MEASUREMENT):  # which say more than a topic's name does
        keys |= {"topic": None, "topic_pattern": "|".join(map(re.escape, measurements))}
    return keys


class Paths:
    """Finds the values that a config's paths mean, under the names that Telegraf gives them."""

    def __init__(self, config: Config) -> None:
        self._catalog = Catalog(for_lines(config), baselines={})
        self._entries = {name: _EntryPaths(own) for name, own in config.streams.items()}
        self._entries_on = lru_cache(10_000)(self._catalog.entries_on)

    def wants(self, measurement: str) -> bool:
        return measurement not in _OWN and bool(self._entries_on(measurement))

    def fill_in(self, measurement: str, reading: Reading) -> None:
        for entry in self._entries_on(measurement):
            self._entries[entry].fill_in(reading)


class _EntryPaths:
    def __init__(self, config: StreamConfig) -> None:
        self._config = config
        named = [*config.split_by.items(), *config.paths.items()]
        named += [(path, path) for path in config.where]
        if config.format == "single_tag":
            tag_paths = (config.tag_name, config.tag_value, config.tag_quality)
            named += [(path, path) for path in tag_paths if path]
        self._spellings = [
            (path, spellings)
            for name, path in named
            if (spellings := [one for one in _spellings(name, path, config) if one != path])
        ]

    def fill_in(self, reading: Reading) -> None:
        config = self._config
        for path, spellings in self._spellings:
            if config.in_names:
                path = PLACEHOLDER.sub(lambda match: label(reading.get(match[1])) or "", path)
            if path not in reading:
                found = next((one for one in spellings if one in reading), None)
                if found is not None:
                    reading[path] = reading[found]
        if config.format == "single_tag" and config.tag_value in reading:
            tag = label(reading.get(config.tag_name)) or reading[MEASUREMENT]
            good = is_good(reading.get(config.tag_quality or "", ABSENT), config.quality_codes)
            reading.setdefault(tag, reading[config.tag_value] if good else None)


def _spellings(name: str, path: str, config: StreamConfig) -> Iterator[str]:
    """What a line may call the value at `path`, for which the config has the short `name`."""
    if path == TOPIC:
        return
    if path == KEY:
        yield from (name, "key", "topic")  # the last is Telegraf's tag for an MQTT topic
        return
    if config.format == "telegraf_json":
        yield MEASUREMENT if path == "name" else re.sub(r"^(fields|tags)\.", "", path)
    if (last := _last_part(path)) != path:
        yield re.sub(r"[.\[]", "_", path.replace("]", ""))  # as Telegraf flattens JSON
        yield name
        if sum(_last_part(other) == last for other in config.paths.values()) <= 1:
            yield last


def _last_part(path: str) -> str:
    return re.split(r"[./\[]", path)[-1]
