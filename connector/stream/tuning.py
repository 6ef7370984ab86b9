"""Bringing a running chart to new settings, without a pause and without learning from an alarm.

The old chart goes on for a fixed number of samples, while new limits are worked out from its
baseline in the background. The new chart then takes over its normal and its alarm. The number is
fixed so that the points do not depend on when that work ends.

New limits are always worked out from the *origin*, the baseline as it was learned. So errors do not
add up over many changes, and a change that is taken back gives the very same baseline again.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import msgspec
import numpy as np

from driftline import core
from driftline.core import Integers

from ..config.stream import StreamConfig
from ..files.configured import overruled
from .history import Fit, Fitter, fit_at_once
from .learning import fit_settings
from .samples import Samples
from .sections import Sections
from .spec import StreamSettings

# The sections that hold a mode's baselines.
BASELINE = "baseline"  # the one that it charts with, unless that is from a file
FILED = "file_baseline"  # a copy of the file's, from which it goes on if the file is taken away
ORIGIN = "origin_baseline"

SWAP_AFTER = 20  # samples that the old chart still takes


class _Progress(msgspec.Struct):
    origin_digests: dict[str, str] | None = None  # of the settings that the origin was made for
    left: int | None = None  # samples until the new chart takes over; None if none is to
    times: list[int] = []  # of some samples, which turn a duration into a number of them
    last: tuple[int, int] = (0, -1)  # the time and the offset of the old chart's last sample
    relearn: bool = False  # whether the new settings also need a new history
    version: int = 1


class Retuning:
    """One mode's way from the settings that its state was built under to the present ones."""

    __slots__ = ("_fit", "_fitter", "_progress", "_settings", "_timed", "origin")

    def __init__(self, settings: StreamSettings, fitter: Fitter, timed: bool) -> None:
        self._settings = settings
        self._fitter = fitter
        self._timed = timed
        self._progress = _Progress()
        self._fit: Fit | None = None
        self.origin: core.Baseline | None = None  # None until the settings change

    @property
    def left(self) -> int | None:
        """How many more samples the old chart takes. None if no new chart is on its way."""
        return self._progress.left

    @property
    def relearn(self) -> bool:
        """Whether the settings need a new history, of samples in control, for their full effect."""
        return self._progress.relearn

    @property
    def last(self) -> tuple[int, int]:
        """The time and the offset of the old chart's last sample."""
        return self._progress.last

    @property
    def goes_back(self) -> bool:
        """Whether the settings are again those that the origin was learned with."""
        return self._progress.origin_digests == self._settings.digests

    def begin(self, old: core.Baseline | None, digests: Mapping[str, str], times: Integers) -> None:
        """Take note that the settings have changed.

        The chart had the baseline `old`, if that is known, under the settings with these `digests`.
        """
        progress = self._progress
        from_file = "baseline" in digests
        to_file = self._settings.baseline is not None
        file_removed = from_file and not (to_file or self.goes_back)
        if file_removed or not (from_file or self.origin):
            self.origin = old
            progress.origin_digests = dict(digests)
        progress.times = times.tolist()
        if to_file or self.goes_back:  # there is nothing to work out
            progress.left = 1
            progress.relearn = False
            return
        assert self.origin
        config = self._settings.config
        progress.left = SWAP_AFTER if _can_retune(config, self.origin) else None
        length = self._settings.digests["phase1"]
        other_length = (progress.origin_digests or {}).get("phase1", length) != length
        progress.relearn = other_length or _needs_history(config, self.origin)

    def note_charted(self, samples: Samples) -> None:
        """By the old chart. The work begins with the first, so a silent stream costs nothing."""
        progress = self._progress
        assert progress.left is not None
        progress.left -= len(samples.times)
        progress.last = int(samples.times[-1]), int(samples.offsets[-1])
        wanted = max(SWAP_AFTER - len(progress.times), 0)
        progress.times += samples.times[:wanted].tolist()
        if len(progress.times) >= SWAP_AFTER:
            self._started()

    def finished_fit(self) -> Fit | None:
        """Once `left` is 0: the new baseline, as soon as it is there."""
        fit = self._started()
        if not fit.done():
            return None
        self._fit = None
        self._progress.left = None
        self._progress.times = []
        return fit

    def end(self) -> None:
        """The chart's baseline was learned with the present settings, and so needs no origin."""
        self.cancel_fit()
        self._fit = None
        self._progress = _Progress()
        self.origin = None

    def cancel_fit(self) -> None:
        if self._fit:
            self._fit.cancel()

    def forget_offsets(self) -> None:
        self._progress.last = self._progress.last[0], -1

    def snapshot(self) -> Sections:
        """All its state, but for `origin`."""
        if self.origin is None and self.left is None:
            return {}
        return {"tuning": msgspec.msgpack.encode(self._progress)}

    def restore(self, sections: Sections, origin: core.Baseline | None) -> None:
        if "tuning" in sections:
            self._progress = msgspec.msgpack.decode(sections["tuning"], type=_Progress)
            self.origin = origin

    def _started(self) -> Fit:
        if self._fit:
            return self._fit
        if ready := self._settings.baseline or (self.origin if self.goes_back else None):
            self._fit = fit_at_once(lambda: ready)
        else:
            assert self.origin
            times = np.array(self._progress.times, np.int64)
            self._fit = self._fitter(
                partial(_retune, self._settings.config, self.origin, times, self._timed)
            )
        return self._fit


def _can_retune(config: StreamConfig, origin: core.Baseline) -> bool:
    """Whether the origin knows enough for limits by the config's method."""
    if config.chart.method == origin.method:
        return True
    knows_covariance = origin.traits.joint and not origin.cycles
    return knows_covariance and (config.chart.traits.takes_given or not origin.given)


def _needs_history(config: StreamConfig, origin: core.Baseline) -> bool:
    """Whether the config asks for something that only real samples can tell well."""
    chart = config.chart
    differenced = set(origin.differenced) & set(config.variables) - set(config.unwatched)
    new_target = any("target" in key.split(".") for key in overruled(config, origin))
    return (
        chart.method != origin.method
        or set(chart.given) != set(origin.given)
        or not set(origin.unwatched) <= set(config.unwatched)
        or (chart.difference != "auto" and set(config.differenced) != differenced)
        or (new_target and _target_settings(config, origin) is None)
    )


def _target_settings(config: StreamConfig, origin: core.Baseline) -> dict[str, Any] | None:
    """The config's targets for what the origin charts. None if that takes a history to tell."""
    mean = config.target.mean
    matrix = config.target.matrix()
    levels = set(origin.watched) - set(origin.differenced)
    if origin.cycles or not set(config.targets) <= levels or (origin.given and (mean or matrix)):
        return None
    own = origin.watched_columns
    return {
        "mean": np.array(mean)[own] if mean else None,
        "covariance": np.array(matrix)[np.ix_(own, own)] if matrix else None,
        "targets": config.targets,
    }


def _retune(
    config: StreamConfig, origin: core.Baseline, times: Integers, timed: bool
) -> core.Baseline:
    """Raises `InputError`."""
    no_gaps = np.zeros(len(times), np.bool_)
    settings = fit_settings(config, Samples(times, times, no_gaps, np.zeros(0)), timed)
    for key in ("given", "difference", "exclude_outliers"):  # these are about the real history
        del settings[key]
    if set(origin.differenced) == set(origin.watched) and origin.traits.joint:
        settings["charts"] = [name for name in settings["charts"] if name != "level"]
    settings |= _target_settings(config, origin) or {}
    try:
        return core.retune(origin, **settings)
    except np.linalg.LinAlgError as error:
        raise core.InputError(f"its baseline is too close to degenerate ({error}).") from None
