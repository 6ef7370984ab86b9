"""Which method suits a sample, by the back-test of `fit`, and why.

One back-test learns from most of a long sample, which can hide that the process moved. So the part
that it learned from is back-tested in turn, and so on, down to about the usual length of Phase I.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from driftline import core
from driftline.core.baseline import BackTest

from ..config.stream import StreamConfig
from ..history.sample import Sample
from ..stream.learning import learn
from ..stream.samples import Samples

_SHORTEST_STRETCH = 2500  # rows, of which the back-test learns from 1,500
# Adaptive does clearly better if it has at most this part of calibrated's rows in alarm,
_AT_MOST = 0.5
# and if that spares at least this share of the rows.
_LEAST_GAIN = 0.02


@dataclass(frozen=True)
class MethodChoice:
    method: str
    phase1: int  # samples
    why: str


@dataclass(frozen=True)
class Trial:
    """The two methods' back-tests on the same rows."""

    calibrated: BackTest
    adaptive: BackTest

    @property
    def favours_adaptive(self) -> bool:
        gain = self.calibrated.share - self.adaptive.share
        return self.adaptive.share <= _AT_MOST * self.calibrated.share and gain >= _LEAST_GAIN

    @property
    def alarms_both(self) -> bool:
        """As a real fault does, which says nothing about which method suits."""
        return self.calibrated.failed and self.adaptive.failed and not self.favours_adaptive

    @property
    def figures(self) -> str:
        return (
            f"calibrated was in alarm on {self.calibrated.share:.1%} of "
            f"{self.calibrated.tested:,} samples, and adaptive on {self.adaptive.share:.1%}"
        )


def untested(phase1: int, cause: str) -> MethodChoice:
    why = (
        f"Not back-tested: {cause} If the process moves by itself, use adaptive. `driftline fit` "
        "back-tests a history."
    )
    return MethodChoice("calibrated", phase1, why)


def choose_method(sample: Sample, phase1: int, progress: Callable[[float], None]) -> MethodChoice:
    """`phase1` is the length of Phase I, unless the process needs a longer one."""
    total = sum(len(samples.times) for samples in sample.streams.values())
    done = 0
    by_stream: dict[str, list[Trial]] = {}
    for name, samples in sample.streams.items():
        for trial in _trials(sample.config, samples):
            by_stream.setdefault(name, []).append(trial)
            progress((done + len(samples.times) - trial.calibrated.fitted) / total)
        done += len(samples.times)
    if not by_stream:
        complete = max(map(_complete_rows, sample.streams.values()), default=0)
        return untested(phase1, f"{complete:,} complete samples are too few to tell.")

    source = f" of {', '.join(by_stream)}" if sample.config.split_by else ""
    method, why = _judge([trial for own in by_stream.values() for trial in own])
    if method == "adaptive":
        phase1 = min(own[0].adaptive.fitted for own in by_stream.values())
    return MethodChoice(method, phase1, f"In a back-test{source}, {why}")


def _judge(trials: list[Trial]) -> tuple[str, str]:
    """The method, and the figures that speak for it."""
    whole = _together(trials)
    if not whole.calibrated.failed:
        return "calibrated", f"{whole.figures}. Calibrated passed."
    telling = [trial for trial in trials if not trial.alarms_both]
    if not telling or not _together(telling).favours_adaptive:
        return "calibrated", (
            f"{whole.figures}. Adaptive is not clearly better, so the sample may hold a real "
            "fault: look at `driftline replay --report`. If it holds none, try `given`, or a "
            "longer Phase I."
        )
    figures = whole.figures
    if len(telling) < len(trials):
        figures += f". Without the stretches that alarmed both, {_together(telling).figures}"
    return "adaptive", (
        f"{figures}. The process moves by itself, so normal must follow it. Phase I is as long as "
        "the back-test's, to see more of its modes."
    )


def _trials(config: StreamConfig, samples: Samples) -> Iterator[Trial]:
    """The longest first. No row is tested twice."""
    while True:
        calibrated = _back_test(config, samples, {"method": "calibrated"})
        # Accepting a lasting fault would make adaptive look the better for it.
        adaptive = _back_test(config, samples, {"method": "adaptive", "accept_after": "never"})
        if calibrated is None or adaptive is None:
            return
        yield Trial(calibrated, adaptive)
        if calibrated.fitted < _SHORTEST_STRETCH:
            return
        complete = np.flatnonzero(np.isfinite(samples.rows).all(axis=1))
        samples = samples.part(slice(complete[calibrated.fitted]))


def _back_test(config: StreamConfig, samples: Samples, keys: dict[str, str]) -> BackTest | None:
    chart = config.chart.model_copy(update=keys)
    try:
        return learn(config.model_copy(update={"chart": chart}), samples).back_test
    except core.InputError:  # too few complete rows
        return None


def _complete_rows(samples: Samples) -> int:
    return int(np.isfinite(samples.rows).all(axis=1).sum())


def _together(trials: list[Trial]) -> Trial:
    calibrated = _pooled([trial.calibrated for trial in trials])
    adaptive = _pooled([trial.adaptive for trial in trials])
    return Trial(calibrated, adaptive)


def _pooled(tests: list[BackTest]) -> BackTest:
    return BackTest(
        fitted=max(test.fitted for test in tests),
        tested=sum(test.tested for test in tests),
        in_alarm=sum(test.in_alarm for test in tests),
        alarms=sum(test.alarms for test in tests),
        unseen=sum(test.unseen for test in tests),
        failed=any(test.failed for test in tests),
    )
