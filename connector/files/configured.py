"""The baseline files that a config names: reading them, and checking them against it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from driftline.core import Baseline, listed

from ..config.model import Config
from ..config.stream import StreamConfig
from ..errors import UserError
from .baselines import Loaded, read_file
from .template import PathTemplate


class Found(NamedTuple):
    """What `{stream}` finds for one stream."""

    loaded: Loaded | None
    paths: list[Path]  # of the stream's own files
    fault: str | None = None  # why they cannot be used


@dataclass(frozen=True)
class StreamFiles:
    """The baselines of an entry whose `baseline` has `{stream}`. Each is read when asked for."""

    config: StreamConfig
    shared: Loaded | None  # from any plain paths under `modes`; it serves a stream with no file

    def find(self, name: str) -> Found:
        """A file that cannot be used raises nothing, since the other streams must go on."""
        paths: dict[Path, None] = {}

        def locate(template: PathTemplate) -> Path | None:
            if path := template.find(name):
                paths[path] = None
            return path

        try:
            own = _with_paths(self.config, locate)
            loaded = _load(name, own, cache(read_file)) if paths else self.shared
        except UserError as error:
            return Found(self.shared, list(paths), str(error))
        except OSError as error:
            return Found(self.shared, list(paths), f"{error.filename}: {error.strerror}.")
        return Found(loaded, list(paths))

    def find_and_log(self, name: str) -> Found:
        found = self.find(name)
        if found.fault:
            _warn(name, "the stream's baseline file cannot be used", reason=found.fault)
        elif not found.paths:
            path = templates_of(self.config)[0].usual(name)
            _warn(name, "the stream has no baseline file, so it learns its own", file=str(path))
        return found


def load_baselines(config: Config) -> dict[str, Loaded | StreamFiles]:
    """What each stream that names a file starts from. With `mode`, that is a baseline by mode."""
    read = cache(read_file)
    found: dict[str, Loaded | StreamFiles] = {}
    problems = []
    for name, stream in config.named():
        try:
            if templates_of(stream):
                plain = _with_paths(stream, lambda _: None)
                found[name] = StreamFiles(stream, _load(name, plain, read))
            elif loaded := _load(name, stream, read):
                found[name] = loaded
        except UserError as error:
            problems.append(f"streams.{name}.baseline: {error}")
    if problems:
        raise UserError("\n".join(problems))
    return found


def templates_of(stream: StreamConfig) -> list[PathTemplate]:
    """The paths with `{stream}` that the stream and its modes name, the stream's first."""
    paths = dict.fromkeys(own.baseline for own in (stream, *stream.modes.values()))
    return [template for path in paths if (template := PathTemplate.of(path))]


def _with_paths(
    stream: StreamConfig, locate: Callable[[PathTemplate], Path | None]
) -> StreamConfig:
    """A copy in which each path with `{stream}` is replaced by what `locate` gives for it."""
    template = PathTemplate.of(stream.baseline)
    modes = {mode: _with_paths(own, locate) for mode, own in stream.modes.items()}
    path = locate(template) if template else stream.baseline
    return stream.model_copy(update={"baseline": path, "modes": modes})


def _load(name: str, stream: StreamConfig, read: Callable[[Path], Loaded]) -> Loaded | None:
    return (_of_modes(name, stream, read) if stream.mode else _own(name, stream, read)) or None


def _own(name: str, stream: StreamConfig, read: Callable[[Path], Loaded]) -> Baseline | None:
    if stream.baseline is None:
        return None
    loaded = read(stream.baseline)
    if isinstance(loaded, dict):
        raise UserError(
            f"{stream.baseline}: has a baseline for each of the modes {listed(loaded)}, but the "
            "stream has no `mode`. Add that key, or fit again."
        )
    return _checked(name, stream, loaded)


def _of_modes(
    name: str, stream: StreamConfig, read: Callable[[Path], Loaded]
) -> dict[str, Baseline]:
    """A mode's baseline is in the stream's file, unless `modes` gives it another or `phase1`."""
    shared = read(stream.baseline) if stream.baseline else {}
    if not isinstance(shared, dict):
        raise UserError(
            f"{stream.baseline}: was fitted without `mode`. Fit again, or name it under the one of "
            "`modes` that it is for."
        )
    baselines = {}
    for mode in dict.fromkeys([*shared, *stream.modes]):
        own = stream.modes.get(mode, stream)
        loaded = read(own.baseline) if own.baseline else {}
        if baseline := loaded.get(mode) if isinstance(loaded, dict) else loaded:
            baselines[mode] = _checked(name, own, baseline)
    return baselines


def _checked(name: str, stream: StreamConfig, baseline: Baseline) -> Baseline:
    if list(baseline.variables) != stream.columns:
        raise UserError(
            f"{stream.baseline}: was fitted on {listed(baseline.variables)}, but the stream "
            f"has {listed(stream.columns)}. Give them in that order, or fit again."
        )
    if unlearned := [name for name in baseline.unwatched if name not in stream.unwatched]:
        raise UserError(
            f"{stream.baseline}: was fitted with `alarm: false` on {listed(unlearned)}, so it "
            "knows nothing of that. Put the key back, or fit again."
        )
    if keys := list(overruled(stream, baseline)):
        _warn(
            name,
            f"{stream.baseline} was fitted with another {listed(keys)}, and the file "
            "decides. Fit again to apply the config.",
        )
    for key, samples in durations(stream, baseline).items():
        _warn(
            name,
            f"{key} is a duration, but {stream.baseline} decides, and it has {samples:,.0f} "
            f"sample{'s' * (samples != 1)} for that. If the file was fitted with another "
            "duration, fit again.",
        )
    return baseline


def _warn(name: str, text: str, **details: str) -> None:
    from ..logs import logger  # slow to import, and seldom needed by `check`

    logger().warning(text, stream=name, **details)


def durations(stream: StreamConfig, baseline: Baseline) -> dict[str, float]:
    """For each key that the stream gives as a duration, the number of samples that the file has.

    They cannot be compared, since a baseline does not know its sampling interval.
    """
    in_file = {
        "false_alarm_every": baseline.arl,
        "min_duration": baseline.min_duration,
        "memory": getattr(baseline.adaptation, "memory", None),
        "accept_after": getattr(baseline.adaptation, "accept_after", None),
    }
    return {
        f"chart.{key}": samples
        for key, samples in in_file.items()
        if samples and isinstance(getattr(stream.chart, key), float)
    }


def overruled(stream: StreamConfig, baseline: Baseline) -> Iterator[str]:
    """The keys that the stream sets, but that its baseline file was not fitted with."""
    chart = stream.chart
    for key in ("method", "arl", "smoothing", "discount", "track_level", "track_covariance"):
        if key in chart.model_fields_set and getattr(chart, key) != getattr(baseline, key):
            yield f"chart.{key}"
    if "charts" in chart.model_fields_set and not set(baseline.charts) <= set(chart.charts):
        yield "chart.charts"
    if "difference" in chart.model_fields_set and chart.difference != "auto":
        listing = chart.difference if isinstance(chart.difference, list) else baseline.watched
        if set(listing if chart.difference else ()) != set(baseline.differenced):
            yield "chart.difference"
    if "given" in chart.model_fields_set and set(chart.given) != set(baseline.given):
        yield "chart.given"
    if "min_duration" in chart.model_fields_set and not _same_period(
        chart.min_duration, baseline.min_duration
    ):
        yield "chart.min_duration"
    for key in ("memory", "accept_after"):
        if not _same_period(getattr(chart, key), getattr(baseline.adaptation, key, None)):
            yield f"chart.{key}"
    if stream.target.mean and not _same_mean(stream.target.mean, baseline):
        yield "target.mean"
    for name, target in stream.targets.items():
        if baseline.targets.get(name) != target:
            yield f"variables.{name}.target"
    if (matrix := stream.target.matrix()) and not _same_covariance(matrix, baseline):
        yield "target.covariance"


def _same_period(configured: int | float | str | None, samples: float | None) -> bool:
    if configured is None:
        return True
    if isinstance(configured, float):  # seconds, and a baseline does not know its interval
        return samples is not None
    return samples is None if configured == "never" else samples == configured


def _same_mean(mean: list[float], baseline: Baseline) -> bool:
    fitted = np.array(baseline.configured_mean or baseline.mean)[: len(mean)]  # without a time
    if fitted.shape != np.shape(mean):
        return False
    levels = [name not in baseline.differenced for name in baseline.variables[: len(mean)]]
    return np.allclose(np.array(mean)[levels], fitted[levels], atol=0)


def _same_covariance(matrix: list[list[float]], baseline: Baseline) -> bool:
    fitted = np.array(baseline.configured_covariance or baseline.covariance)
    fitted = fitted[: len(matrix), : len(matrix)]  # without a time
    return fitted.shape == np.shape(matrix) and np.allclose(matrix, fitted, atol=0)
