"""Phase II against a normal that follows the plant. `method: adaptive` runs it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards, advance_all
from ..charts.frozen import Repeats, count_repeats, no_repeats
from ..charts.lbf import MovingLbfChart
from ..charts.moving_level import MovingLevelChart
from ..charts.spread import MovingSpreadChart
from ..compiling.decorators import compiled, inner_method
from ..compiling.records import Records
from ..compiling.stacks import Fleet, Slot, state_at
from ..settings import CHARTS
from ..stats.cholesky import dot
from .alarm import AlarmRule, apply_rule
from .drift import Drift, forget_drift, watch_drift
from .following import Following
from .forecast import Forecast
from .kernel import Inputs, Results, follows_gap, open_point
from .reference import Reference
from .sample import Sample
from .spikes import Spikes, no_spikes, screen
from .start_up import StartUp, allow_for_start, new_start_up


class MovingCharts(NamedTuple):
    lbf: MovingLbfChart
    level: MovingLevelChart
    spread: MovingSpreadChart


class MovingStream(NamedTuple):
    forecast: Forecast
    reference: Reference
    sensors: Records[Repeats]
    charts: MovingCharts
    alarm: AlarmRule
    start_up: StartUp
    spikes: Spikes
    following: Following
    drifts: Records[Drift]

    @inner_method
    def step(self, inputs: Inputs, t: int, sample: Sample, results: Results) -> bool:
        if self.following.state.age == self.following.state.epoch:
            self.begin_epoch(sample.workspace[0])
        self.following.state.age += 1

        measures = sample.measures
        charts = self.charts
        self.start_up.rows += 1
        gap = follows_gap(inputs, t)
        spike = screen(self.spikes, inputs.rows[t], gap, self.forecast, self.reference, sample)
        self.forecast.observe(sample.values, gap, self.reference, sample)
        measures.frozen = count_repeats(self.sensors, inputs.readings[t])
        point = open_point(
            results, t, self.reference.mean, charts.lbf.shown_center(), self.alarm.raised
        )
        if not measures.usable:
            return False

        self.reference.measure(sample)
        self.impute(sample)
        point.score = advance_all(charts, sample, self.reference, results.scores[t])
        judged = allow_for_start(self.start_up, point.score, results.scores[t])
        changed = apply_rule(self.alarm, max(judged, spike))
        point.score = max(point.score, spike)
        point.lbf = charts.lbf.state.lbf
        point.ewma = charts.lbf.shown_ewma()
        point.center = charts.lbf.shown_center()
        point.alarm = self.alarm.raised
        point.frozen = measures.frozen
        point.drifted = watch_drift(self.drifts, sample, self.reference.mean, point.alarm)
        if results.details.shape[1]:
            charts.level.write_details(results.details[t])

        if changed and point.alarm:  # the last rows were the start of it
            self.following.drop_new_rows()
        elif not point.alarm and point.score <= 1:
            self.following.learn(sample, charts.level.slow, charts.level.state.slow_length)
        return changed or point.drifted

    @inner_method
    def impute(self, sample: Sample) -> None:
        """Give each absent variable the deviation that the others imply."""
        for j in range(len(sample.absent)):
            if sample.absent[j]:
                sample.deviation[j] = dot(self.reference.level_factor[j], sample.white_level, j + 1)

    @inner_method
    def begin_epoch(self, steps: Floats) -> None:
        """`steps` is a vector to work in."""
        new_share = self.following.end_epoch(self.reference, steps)
        for j in range(len(steps)):
            self.forecast.variables[j].level -= steps[j]  # m stays, and it is kept as m - μ
        forget_drift(self.drifts, self.reference.mean, new_share)
        self.refactorise()

    @inner_method
    def refactorise(self) -> None:
        self.following.write_factors(self.reference)
        self.charts.level.whiten_anew(self.reference)


@compiled
def _refactorise_at(streams: MovingStream, index: int) -> None:
    state_at(streams, index).refactorise()


def refactorise(slot: Slot[MovingStream]) -> None:
    _refactorise_at(slot.stack.states, slot.index)


@lru_cache(maxsize=16)  # the streams of one entry share a baseline file
def moving_stream(baseline: Baseline, follows_history: bool, guards: Guards) -> MovingStream:
    """The state before the first sample. It must not be changed: a fleet takes a copy."""
    adaptation = baseline.adaptation
    assert adaptation
    unfactorised = MovingStream(
        forecast=Forecast.start(baseline, follows_history, guards.warm_up),
        reference=Reference.unfactorised(baseline, guards.reach),
        sensors=no_repeats(baseline),
        charts=MovingCharts(
            MovingLbfChart.start(baseline, guards),
            MovingLevelChart.start(baseline, guards),
            MovingSpreadChart.start(baseline, guards),
        ),
        alarm=AlarmRule.one(
            min_duration=baseline.min_duration,
            clear=adaptation.clear,
            clear_after=adaptation.clear_after,
        ),
        start_up=new_start_up(baseline, guards),
        spikes=no_spikes(baseline, guards),
        following=Following.start(baseline, adaptation),
        drifts=Drift.many(len(baseline.watched), origin=baseline.mean, sigma=adaptation.sigma),
    )
    slot = Fleet().add(unfactorised)
    refactorise(slot)
    stream = slot.state
    stream.charts.lbf.set_constant(stream.reference.lbf_constant(stream.forecast.inflation))
    return stream


class Statistics(NamedTuple):
    """What the charts' statistics were in each row of a rehearsal, which sets their limits."""

    evidence: Floats  # the EWMA of the LBF, less its constant
    spread: Floats
    quick: Floats
    slow: Floats
    residuals: Floats  # a column for each variable

    @staticmethod
    def details(variables: int) -> int:
        """How many `details` the rehearsal must ask for."""
        return 2 + variables

    @classmethod
    def of(cls, results: Results) -> "Statistics":
        """The limits must have been 1 from centres of 0 for `lbf`, and of 1 for `spread`."""
        scores = dict(zip(CHARTS, results.scores.T, strict=True))
        quick, slow = results.details[:, :2].T
        return cls(scores["lbf"], 1 + scores["spread"], quick, slow, abs(results.details[:, 2:]))

    @classmethod
    def joined(cls, *parts: "Statistics") -> "Statistics":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))
