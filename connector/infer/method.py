"""Chooses between the `calibrated` and `adaptive` methods, by back-testing both.

A back-test learns from the first part of some samples, and counts the alarms on the rest. If that
first part is long, it can hide that the process moved. So the first part is itself back-tested, and
so on, down to about the usual length of Phase I.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from driftline import core
from driftline.core import BackTest

from ..config.stream import StreamConfig
from ..stream.learning import learn
from ..stream.samples import Samples
from .trial import TrialSamples

_SHORTEST_STRETCH = 2500  # rows, of which the back-test learns from 1,500
# Adaptive does clearly better if it has at most this part of calibrated's rows in alarm,
_AT_MOST = 0.5
# and if that spares at least this share of the rows.
_LEAST_GAIN = 0.02


@dataclass(frozen=True)
class MethodChoice:
    """The method and the length of Phase I for the config, and the reason to tell the user."""

    method: str
    phase1: int  # samples
    why: str
    phase1_of_modes: dict[str, int] = field(default_factory=dict)  # where it is shorter
    why_phase1: str = ""  # if its length is not the usual one
    doubts: dict[str, str] = field(default_factory=dict)  # each doubtful baseline's verdict


@dataclass(frozen=True)
class Comparison:
    """The back-tests of the two methods on the same rows."""

    calibrated: BackTest
    adaptive: BackTest

    @property
    def favours_adaptive(self) -> bool:
        gain = self.calibrated.share - self.adaptive.share
        return self.adaptive.share <= _AT_MOST * self.calibrated.share and gain >= _LEAST_GAIN

    @property
    def alarms_both(self) -> bool:
        """Whether both methods failed. That suggests a real fault, and favours neither."""
        return self.calibrated.failed and self.adaptive.failed and not self.favours_adaptive

    @property
    def figures(self) -> str:
        return (
            f"calibrated was in alarm on {self.calibrated.share:.1%} of "
            f"{self.calibrated.tested:,} samples, and adaptive on {self.adaptive.share:.1%}"
        )


def untested(phase1: int, cause: str) -> MethodChoice:
    """The default choice, for when `cause` prevented a back-test."""
    why = (
        f"Not back-tested: {cause} If the process moves by itself, use adaptive. `driftline fit` "
        "back-tests a history."
    )
    return MethodChoice("calibrated", phase1, why)


def choose_method(
    sample: TrialSamples, phase1: int, progress: Callable[[float], None]
) -> MethodChoice:
    """Back-test both methods and choose one. `phase1` is kept, unless adaptive is chosen."""
    total = sum(len(samples.times) for samples in sample.streams.values())
    done = 0
    by_stream: dict[str, list[Comparison]] = {}
    for name, samples in sample.streams.items():
        for comparison in _comparisons(sample, samples):
            by_stream.setdefault(name, []).append(comparison)
            progress((done + len(samples.times) - comparison.calibrated.fitted) / total)
        done += len(samples.times)
    if not by_stream:
        complete = max(map(_complete_rows, sample.streams.values()), default=0)
        return untested(phase1, f"{complete:,} complete samples are too few to tell.")

    source = f" of {', '.join(by_stream)}" if sample.config.split_by or sample.config.mode else ""
    method, why = _judge([comparison for own in by_stream.values() for comparison in own])
    choice = MethodChoice(method, phase1, f"In a back-test{source}, {why}")
    if method != "adaptive":
        return choice
    return replace(
        choice,
        phase1=min(own[0].adaptive.fitted for own in by_stream.values()),
        why_phase1="Phase I is as long as the back-test's, to see more of the process's modes.",
    )


def _judge(comparisons: list[Comparison]) -> tuple[str, str]:
    """The better method, and a sentence with the figures that speak for it."""
    whole = _together(comparisons)
    if not whole.calibrated.failed:
        return "calibrated", f"{whole.figures}. Calibrated passed."
    telling = [comparison for comparison in comparisons if not comparison.alarms_both]
    if not telling or not _together(telling).favours_adaptive:
        return "calibrated", (
            f"{whole.figures}. That favours neither, and the sample may hold a real fault: look "
            "at `driftline replay --report`. `driftline evaluate --try` compares the methods on "
            "your own incidents."
        )
    figures = whole.figures
    if len(telling) < len(comparisons):
        figures += f". Without the stretches that alarmed both, {_together(telling).figures}"
    return "adaptive", f"{figures}. The process moves by itself, so normal must follow it."


def _comparisons(sample: TrialSamples, samples: Samples) -> Iterator[Comparison]:
    """Compare the methods on ever shorter starts of the samples. No row is tested twice."""
    while True:
        calibrated = _back_test(sample.config_with(method="calibrated"), samples)
        # Accepting a lasting fault would make adaptive look the better for it.
        adaptive = _back_test(sample.config_with(method="adaptive", accept_after="never"), samples)
        if calibrated is None or adaptive is None:
            return
        yield Comparison(calibrated, adaptive)
        if calibrated.fitted < _SHORTEST_STRETCH:
            return
        complete = np.flatnonzero(np.isfinite(samples.rows).all(axis=1))
        samples = samples.part(slice(complete[calibrated.fitted]))


def _back_test(config: StreamConfig, samples: Samples) -> BackTest | None:
    try:
        return learn(config, samples).back_test
    except core.InputError:  # too few complete rows
        return None


def _complete_rows(samples: Samples) -> int:
    return int(np.isfinite(samples.rows).all(axis=1).sum())


def _together(comparisons: list[Comparison]) -> Comparison:
    calibrated = _pooled([comparison.calibrated for comparison in comparisons])
    adaptive = _pooled([comparison.adaptive for comparison in comparisons])
    return Comparison(calibrated, adaptive)


def _pooled(tests: list[BackTest]) -> BackTest:
    return BackTest(
        fitted=max(test.fitted for test in tests),
        tested=sum(test.tested for test in tests),
        in_alarm=sum(test.in_alarm for test in tests),
        alarms=sum(test.alarms for test in tests),
        unseen=sum(test.unseen for test in tests),
        failed=any(test.failed for test in tests),
    )
