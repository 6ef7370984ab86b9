"""Phase I as the config describes it: durations become samples, and then `core.fit` runs."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from driftline import core

from ..config.stream import StreamConfig
from .clock import GAP
from .samples import Samples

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
    mean = config.target.mean
    covariance = config.target.matrix()
    fit = partial(core.fit_cycles, cycles) if cycles else partial(core.fit, history.rows)
    try:
        return fit(
            list(config.columns),
            mean,
            covariance,
            **settings,
            after_gap=history.after_gap,
            progress=progress,
        )
    except np.linalg.LinAlgError as error:
        raise core.InputError(
            f"the history is too close to degenerate ({error}). Remove any variable that hardly "
            "moves, or that follows from the others."
        ) from None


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
