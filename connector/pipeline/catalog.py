"""The streams that a config stands for."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import msgspec

from driftline.core.baseline import Baseline

from ..config.model import Config
from ..config.stream import StreamConfig
from ..files.baselines import load_baselines, to_plain


@dataclass(frozen=True, eq=False)
class Settings:
    """A stream's config and baseline file, which the streams of one entry share."""

    config: StreamConfig
    baseline: Baseline | None

    @cached_property
    def digests(self) -> dict[str, str]:
        """Of each part that shapes the chart. Defaults are left out, so a new key changes none."""
        config = self.config
        parts: dict[str, object] = {"variables": list(config.variables)}
        if self.baseline is None:
            parts["target"] = [config.target.mean, config.target.matrix()]
            parts["chart"] = config.chart.model_dump(exclude_defaults=True)
            parts["phase1"] = config.phase1.samples
        digests = {key: _digest(value) for key, value in parts.items()}
        if self.baseline is not None:
            if self.baseline not in _file_digests:
                plain = to_plain(self.baseline)
                _file_digests[self.baseline] = _digest([plain[key] for key in _SHAPING])
            digests["baseline"] = _file_digests[self.baseline]
        return digests


# Fixed, so that a field which a later release adds to baselines restarts no stream.
_SHAPING = (
    *("method", "charts", "differenced", "discount", "smoothing", "min_duration", "track_level"),
    *("track_covariance", "mean", "covariance", "center", "lcl", "ucl", "level_ucl"),
    *("spread_lcl", "spread_ucl", "forecast_covariance", "level_covariance"),
)
_file_digests: WeakKeyDictionary[Baseline, str] = WeakKeyDictionary()


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value, order="sorted")).hexdigest()[:12]


@dataclass(frozen=True, eq=False, slots=True)
class Spec:
    """One stream."""

    name: str
    entry: str
    values: tuple[str, ...]
    tags: dict[str, str]
    settings: Settings

    @property
    def config(self) -> StreamConfig:
        return self.settings.config

    @property
    def baseline(self) -> Baseline | None:
        return self.settings.baseline


class Catalog:
    def __init__(self, config: Config, baselines: Mapping[str, Baseline] | None = None) -> None:
        """Raises `UserError` for a baseline file that cannot be used."""
        self.config = config
        baselines = load_baselines(config) if baselines is None else baselines
        self._settings = {
            name: Settings(stream, baselines.get(name)) for name, stream in config.streams.items()
        }
        self.topics: dict[str, list[str]] = {}  # the entries on each
        for name, stream in config.streams.items():
            self.topics.setdefault(stream.topic, []).append(name)

    def spec(self, entry: str, values: tuple[str, ...] = ()) -> Spec | None:
        """None if the config has no such stream."""
        settings = self._settings.get(entry)
        return Spec(entry, entry, values, settings.config.tags, settings) if settings else None
