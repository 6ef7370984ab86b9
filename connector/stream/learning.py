"""Phase I as the config describes it: durations become samples, and then `core.fit` runs."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driftline import core

from ..config.stream import StreamConfig
from .centring import for_fit
from .clock import GAP
from .samples import Samples
from .spec_limits import out_of_spec
from .stretch import Stretch

_UNSEEN_GAPS = 4


def learn(
    config: StreamConfig,
    history: Samples,
    timed: bool = True,
    progress: Callable[[float], None] | None = None,
    cycles: Sequence["core.Cycle"] = (),
) -> core.Baseline:
    """Raises `InputError`. Without `timed`, the history's times are only row numbers.

    With `cycles`, each sample of the history stands for one of them.
    """
    chart = config.chart
    history, cycles = _within_specs(config, history, cycles)
    settings = fit_settings(config, history, timed)
    mean, covariance = _targets(config, history)

    def fit(differenced: Collection[str]) -> core.Baseline:
        samples, _, turned = for_fit(Stretch(history, {}, cycles), config, differenced)
        method = partial(core.fit_cycles, turned) if cycles else partial(core.fit, samples.rows)
        return method(
            list(config.columns),
            mean,
            covariance,
            **settings,
            targets=config.targets,
            unwatched=config.unwatched,
            after_gap=history.after_gap,
            progress=progress,
        )

    differenced = config.differenced
    if isinstance(chart.difference, list):
        settings["difference"] = differenced
    try:
        baseline = fit(differenced)
        # Only the fit knows which angles `auto` differences, and those must not be centred.
        if any(name in config.angles and name not in differenced for name in baseline.differenced):
            settings["difference"] = [n for n in config.variables if n in baseline.differenced]
            baseline = fit(settings["difference"])
        return baseline
    except np.linalg.LinAlgError as error:
        raise core.InputError(
            f"the history is too close to degenerate ({error}). Remove any variable that hardly "
            "moves, or that follows from the others."
        ) from None


def fit_settings(config: StreamConfig, history: Samples, timed: bool) -> dict[str, Any]:
    """The `chart` section as arguments of `core.fit`, by the times of these samples."""
    chart = config.chart
    settings = chart.model_dump(exclude={"false_alarm_every"})
    if chart.false_alarm_every:
        interval = _interval(history, timed, "false_alarm_every")
        settings["arl"] = chart.false_alarm_every / interval
        if not 1 < settings["arl"] < 1e12:
            raise core.InputError(
                f"false_alarm_every is {settings['arl']:.3g} samples, at one every {interval:.3g} "
                "s. It must be above 1 and below 1e12: change it, or check the samples' times."
            )
    for key in ("min_duration", "memory", "accept_after"):
        if isinstance(settings[key], float):  # seconds
            samples = settings[key] / _interval(history, timed, key)
            settings[key] = max(1, math.ceil(samples - 1e-6))
    return settings


def _within_specs(
    config: StreamConfig, history: Samples, cycles: Sequence["core.Cycle"]
) -> tuple[Samples, Sequence["core.Cycle"]]:
    """The history without its samples that are outside a spec, as those must not become normal."""
    outside = out_of_spec(Stretch(history, {}, cycles), config)
    left_out = np.logical_or.reduce([np.zeros(len(history.times), np.bool_), *outside.values()])
    if not left_out.any():
        return history, cycles
    if left_out.mean() > 0.5:
        names = core.listed(name for name, flags in outside.items() if flags.any())
        raise core.InputError(
            f"{left_out.mean():.0%} of the history is outside the spec of {names}, so it cannot "
            "stand for normal running. Mend the process, or the spec."
        )
    if cycles:
        return history.part(~left_out), list(compress(cycles, (~left_out).tolist()))
    return history._replace(rows=np.where(left_out[:, None], np.nan, history.rows)), cycles


def _targets(config: StreamConfig, history: Samples) -> tuple[list[float] | None, ArrayLike | None]:
    """μ and V for all the columns. A given time has its own mean, and is unrelated to the rest."""
    mean = config.target.mean
    covariance = config.target.matrix()
    if not config.calendar:
        return mean, covariance
    count = len(config.variables)
    hours = history.rows[:, count:]
    if mean is not None:
        mean = [*mean, *hours.mean(axis=0).tolist()]
    if covariance is None:
        return mean, None
    whole = np.eye(len(config.columns))
    whole[:count, :count] = covariance
    return mean, whole


def _interval(history: Samples, timed: bool, key: str) -> float:
    """The mean seconds between samples, but for gaps."""
    steps = np.diff(history.times)[~history.after_gap[1:]]
    # The clock cannot tell that the first steps are gaps, as they are after a retained message.
    if len(steps) > 2 * _UNSEEN_GAPS:
        steps = steps[(steps >= 0) & (steps <= GAP * float(np.sort(steps)[-1 - _UNSEEN_GAPS]))]
    if not timed or not len(steps):
        raise core.InputError(
            f"{key} is a duration, but the samples have no times. Set `time`, or give a number of "
            "samples (`arl`, for the false alarm rate)."
        )
    return float(steps.mean()) / 1e9
