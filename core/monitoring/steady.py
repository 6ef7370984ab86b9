"""Phase II against a normal that stays where it is, unless another is accepted.

`paper` and `calibrated` both run it, with different guards.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards, advance_all
from ..charts.frozen import Repeats, accept_frozen, count_repeats, no_repeats
from ..charts.lbf import LbfChart
from ..charts.level import LevelChart
from ..charts.spread import SpreadChart
from ..compiling.decorators import inner_method
from ..compiling.records import Record, Records
from ..compiling.stacks import Fleet
from ..diagnosis.suspects import Normal
from ..stats.cholesky import add_outer_product, factor_of_product, multiply
from .acceptance import ProcessState, stretch, unit_changes
from .alarm import AlarmRule, apply_rule, end_alarm
from .forecast import Forecast
from .kernel import Inputs, Results, follows_gap, open_point
from .lookback import Lookback
from .reference import Reference
from .residuals import SAVED_RESIDUALS, Residuals
from .sample import Sample
from .spikes import SAVED_SPIKES, Spikes, no_spikes, screen
from .start_up import StartUp, allow_for_start, new_start_up
from .tracker import NOTHING, JointTracker, Review

_GROSS = 3.0  # the size of an error of 5σ in every variable, which no warm-up explains
_REFINED_FOR = 2000  # rows, after which an accepted state is known well enough
_REFINED_EVERY = 16  # rows, which with the two before them fit the shortest look-back
_SAVED = (
    "forecast.state.variance",
    "tracking.rows",
    "charts.lbf.state.ewma",
    "charts.spread.state.ewma",
    "alarm.rows_out",
    "alarm.raised",
    "forecast.variables.level",
    "forecast.variables.previous",
    "forecast.variables.age",
    "charts.level.white_ewma",
)


class SteadyCharts(NamedTuple):
    lbf: LbfChart
    level: LevelChart
    spread: SpreadChart


class CovarianceTracking(Record):
    """For `track_covariance`."""

    on: bool
    learn_below: float  # a score
    rows: float  # behind S


class SteadyStream(NamedTuple):
    forecast: Forecast
    reference: Reference
    sensors: Records[Repeats]
    charts: SteadyCharts
    residuals: Residuals
    alarm: AlarmRule
    start_up: StartUp
    spikes: Spikes
    tracking: CovarianceTracking

    @inner_method
    def step(self, inputs: Inputs, t: int, sample: Sample, results: Results) -> bool:
        measures = sample.measures
        lbf_chart = self.charts.lbf
        self.start_up.rows += 1
        gap = follows_gap(inputs, t)
        spike = screen(self.spikes, inputs.rows[t], gap, self.forecast, self.reference, sample)
        self.forecast.observe(sample.values, gap, self.reference, sample)
        self.residuals.find_residual(sample)
        measures.frozen = count_repeats(self.sensors, inputs.readings[t])
        point = open_point(
            results, t, self.reference.mean, lbf_chart.scale.center, self.alarm.raised
        )
        if not measures.usable:
            return False

        self.reference.measure(sample)
        measures.alarming = self.alarm.raised or self.alarm.rows_out > 0
        if measures.warming_up and self.charts.spread.error_size(sample) >= _GROSS:
            measures.warming_up = False
        scores = results.scores[t]
        worst = advance_all(self.charts, sample, self.reference, scores)
        of_residuals = self.residuals.add_scores(sample, self.reference, scores, results.details[t])
        point.score = max(worst, of_residuals)
        judged = allow_for_start(self.start_up, point.score, scores)
        changed = apply_rule(self.alarm, max(judged, spike))
        point.score = max(point.score, spike)
        point.lbf = lbf_chart.state.lbf
        point.ewma = lbf_chart.state.ewma
        point.alarm = self.alarm.raised
        point.frozen = measures.frozen

        if self.tracking.on and sample.is_complete() and point.score <= self.tracking.learn_below:
            self.learn_covariance(sample)
        return changed

    @inner_method
    def learn_covariance(self, sample: Sample) -> None:
        """(4): S = (n S + e e' / k) / (n + 1)."""
        factor = self.reference.forecast_factor
        rows = self.tracking.rows
        multiply(sample.error, 1 / math.sqrt(sample.measures.inflation * rows))
        add_outer_product(factor, sample.error)
        for i in range(len(factor)):
            multiply(factor[i], math.sqrt(rows / (rows + 1)))
        self.tracking.rows = rows + 1
        self.reference.note_new_factors()


@lru_cache(maxsize=16)  # the streams of one entry share a baseline file
def steady_stream(baseline: Baseline, follows_history: bool, guards: Guards) -> SteadyStream:
    """The state before the first sample. It must not be changed: a fleet takes a copy."""
    return SteadyStream(
        forecast=Forecast.start(baseline, follows_history, guards.warm_up),
        reference=Reference.start(baseline, guards.reach),
        sensors=no_repeats(baseline),
        charts=SteadyCharts(
            LbfChart.start(baseline, guards),
            LevelChart.start(baseline, guards),
            SpreadChart.start(baseline, guards),
        ),
        residuals=Residuals.start(baseline, guards),
        alarm=AlarmRule.one(min_duration=baseline.min_duration, clear=guards.clear, clear_after=1),
        start_up=new_start_up(baseline, guards),
        spikes=no_spikes(baseline, guards),
        tracking=CovarianceTracking.one(
            on=baseline.track_covariance, learn_below=guards.learn_below, rows=baseline.samples
        ),
    )


class SteadyTracker(JointTracker[SteadyStream]):
    __slots__ = ("_accepted", "_guards")

    def __init__(
        self, baseline: Baseline, follows_history: bool, guards: Guards, fleet: Fleet
    ) -> None:
        super().__init__(baseline, fleet.add(steady_stream(baseline, follows_history, guards)))
        self._guards = guards
        self._accepted: ProcessState | None = None

    @property
    def saved_fields(self) -> tuple[str, ...]:
        tracked = ("reference.forecast_factor",) if self.baseline.track_covariance else ()
        spikes = SAVED_SPIKES if self.baseline.ignores_spikes else ()
        residuals = SAVED_RESIDUALS if self.baseline.residuals else ()
        return (*_SAVED, *tracked, *spikes, *residuals)

    def saved_acceptance(self) -> Floats:
        return NOTHING if self._accepted is None else self._accepted.flat()

    def resume(self, fields: Floats, accepted: Floats) -> None:
        if len(accepted):
            self._move_to(ProcessState.from_flat(accepted, len(self.baseline.watched)))
        self._fill(fields)
        stream = self.slot.state
        stream.forecast.check()
        stream.reference.check()
        if stream.tracking.rows <= 0:
            raise ValueError("S rests on no rows")
        stream.reference.note_new_factors()

    def normal(self) -> Normal:
        if self._accepted is None:
            return self._learned()
        covariances = self.baseline.history_covariance, self.baseline.lag_covariance
        scale = self._stretch(self._accepted)
        same, lagged = (scale @ covariance @ scale.T for covariance in covariances)
        return Normal(self._accepted.mean, same, lagged)

    def adopt(self, present: ProcessState, last_row: Floats) -> None:
        stream = self.slot.state
        was_calmer = self._accepted is not None and self._accepted.calmer
        is_calmer = stream.charts.spread.is_below(self._guards.clear)
        present = present._replace(calmer=is_calmer or was_calmer)
        self._move_to(present._replace(new_units=bool((self._units(present) != 1).any())))
        for chart in stream.charts:
            chart.restart()
        stream.residuals.restart()
        stream.forecast.restart_at(last_row, stream.reference)
        accept_frozen(stream.sensors)
        end_alarm(stream.alarm)

    def move_normal(self, by: Floats) -> None:
        assert self._accepted
        self._move_to(self._accepted._replace(mean=self._accepted.mean + by))

    def restart(self) -> None:
        super().restart()
        self.slot.state.residuals.restart()

    def allow_for_interval(self, ratio: float) -> bool:
        allowed = super().allow_for_interval(ratio)
        if allowed:
            self.slot.state.residuals.set_awake(ratio == 1)
        return allowed

    @property
    def needs_review(self) -> bool:
        return self._accepted is not None and self._accepted.rows < _REFINED_FOR

    def review(self, lookback: Lookback, lasted: int) -> Review:
        """An accepted state rests on few rows at first, so later ones in control join it."""
        if self._accepted is None or not self.needs_review:
            return Review()
        since_last = lookback.recent.count % _REFINED_EVERY
        if not since_last and not self.alarm and lookback.has_values(_REFINED_EVERY):
            before = self._accepted
            refined = self._on_target(before.joined(lookback.lately(_REFINED_EVERY, before.mean)))
            self._move_to(refined)
            if self.baseline.track_level:  # m stays, and it is kept as m - μ
                self.slot.state.forecast.variables["level"] += before.mean - refined.mean
        return Review(next_after=_REFINED_EVERY - since_last)

    def _stretch(self, present: ProcessState) -> Floats:
        units = self._units(present) if present.new_units else np.ones(len(present.mean))
        return stretch(units * self._learned().steps * units[:, None], present) * units

    def _units(self, present: ProcessState) -> Floats:
        return unit_changes(self._learned(), present)

    def _learned(self) -> Normal:
        baseline = self.baseline
        return Normal(baseline.mean, baseline.history_covariance, baseline.lag_covariance)

    def _move_to(self, present: ProcessState) -> None:
        """Move μ, and stretch V, W, S and Q alike, which leaves each chart's limits right."""
        self._accepted = present
        scale = self._stretch(present)
        learned = steady_stream(self.baseline, False, self._guards).reference
        reference = self.slot.state.reference
        residuals = self.slot.state.residuals
        residuals.previous[:] += np.where(reference.differenced, 0, reference.mean - present.mean)
        residuals.stretch(self.baseline, scale)
        reference.mean[:] = present.mean
        reference.target_factor[:] = factor_of_product(scale @ learned.target_factor)
        reference.level_factor[:] = factor_of_product(scale @ learned.level_factor)
        reference.forecast_factor[:] = factor_of_product(scale @ learned.forecast_factor)
        deviations = np.linalg.norm(reference.target_factor, axis=1)
        reference.reach[:] = np.maximum(learned.reach, self._guards.reach * deviations)
        reference.note_new_factors()
