"""What one stream is: its name, its tags and its settings."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import msgspec

from driftline.core import Baseline, Fleet

from ..config.stream import StreamConfig
from ..files.baselines import to_plain
from .reader import Reader, reader_for

# Fixed, so that a field which a later release adds to baselines restarts no stream.
_SHAPING = (
    *("method", "charts", "differenced", "discount", "smoothing", "min_duration", "track_level"),
    *("track_covariance", "mean", "covariance", "center", "lcl", "ucl", "level_ucl"),
    *("spread_lcl", "spread_ucl", "forecast_covariance", "level_covariance"),
)
# These count only where they are set, so that a version 1 file keeps its digest.
_SHAPING_SINCE_2 = (
    *("given", "floor", "frozen_after", "conditions", "adaptation"),
    *("part_limits", "cycles", "targets", "unwatched", "ignores_spikes", "residuals"),
)
# The parts of `digests` that can change while a stream keeps its state.
_TUNING = ("target", "chart", "phase1", "unwatched", "baseline")
_file_digests: WeakKeyDictionary[Baseline, str] = WeakKeyDictionary()
_fleets: WeakKeyDictionary[Reader, Fleet] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class StreamSettings:
    """A stream's config and baseline file. Streams of one entry share them, but for `{stream}`."""

    config: StreamConfig
    baseline: Baseline | None
    mode_baselines: Mapping[str, Baseline] = field(default_factory=dict)  # from files, by mode
    is_mode: bool = False  # whether these are the settings of one mode
    file_fault: str | None = None  # why the file that `{stream}` finds for it cannot be used
    _of_modes: dict[str | None, "StreamSettings"] = field(default_factory=dict, init=False)

    def of_mode(self, mode: str) -> "StreamSettings":
        """The modes that have no settings or baseline of their own share one."""
        key = mode if mode in self.config.modes or mode in self.mode_baselines else None
        if key not in self._of_modes:
            config = self.config.modes.get(mode, self.config)
            self._of_modes[key] = StreamSettings(
                config, self.mode_baselines.get(mode), is_mode=True
            )
        return self._of_modes[key]

    @cached_property
    def reader(self) -> Reader:
        return reader_for(self.config)

    @cached_property
    def fleet(self) -> Fleet:
        """It holds the state of all the streams that are read alike, which are charted together."""
        return _fleets.setdefault(self.reader, Fleet())

    @cached_property
    def digests(self) -> dict[str, str]:
        """Of each part that shapes the chart. Defaults are left out, so a new key changes none."""
        config = self.config
        variables = [(name, one.shaping()) for name, one in config.definitions.items()]
        variables += [(name, config.time_zone) for name in config.calendar]
        parts: dict[str, object] = {"variables": variables}
        if config.assemble:
            parts["assemble"] = config.assemble.model_dump(exclude_defaults=True)
        if config.cycle:
            parts["cycle"] = config.cycle.model_dump(exclude_defaults=True, exclude={"longest"})
        if config.mode:
            parts["mode"] = config.mode
        if self.baseline is None and (self.is_mode or not config.mode):  # each mode has its own
            parts["target"] = [config.target.mean, config.target.matrix()]
            if config.targets:
                parts["target"] = [parts["target"], config.targets]
            if config.unwatched:
                parts["unwatched"] = config.unwatched
            parts["chart"] = config.chart.model_dump(exclude_defaults=True)
            parts["phase1"] = config.phase1.samples
        digests = {key: _digest(value) for key, value in parts.items()}
        if self.baseline is not None:
            if self.baseline not in _file_digests:
                _file_digests[self.baseline] = _baseline_digest(self.baseline)
            digests["baseline"] = _file_digests[self.baseline]
        return digests


def only_tuning_differs(old: Mapping[str, str], new: Mapping[str, str]) -> bool:
    """Whether settings with these two `digests` chart the same samples."""
    return all(old.get(key) == new.get(key) for key in {*old, *new} if key not in _TUNING)


def _baseline_digest(baseline: Baseline) -> str:
    plain = to_plain(baseline)
    shaping = [plain[key] for key in _SHAPING]
    shaping += [{key: plain[key]} for key in _SHAPING_SINCE_2 if plain.get(key)]
    return _digest(shaping)


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value, order="sorted")).hexdigest()[:12]


@dataclass(frozen=True, eq=False, slots=True, weakref_slot=True)
class Spec:
    """One stream."""

    name: str
    entry: str
    values: tuple[str, ...]  # of the entry's `split_by`
    tags: dict[str, str]
    settings: StreamSettings
    mode: str | None = None

    def in_mode(self, mode: str) -> "Spec":
        """The same stream, with the settings and the tags of one of its modes."""
        settings = self.settings.of_mode(mode)
        tags = settings.config.tags | dict(zip(self.config.split_by, self.values, strict=False))
        return Spec(self.name, self.entry, self.values, tags, settings, mode)

    @property
    def config(self) -> StreamConfig:
        return self.settings.config

    @property
    def baseline(self) -> Baseline | None:
        return self.settings.baseline
