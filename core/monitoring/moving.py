"""Phase II against a normal that follows the plant. `method: adaptive` runs it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards, advance_all
from ..charts.frozen import Repeats, accept_frozen, count_repeats, no_repeats
from ..charts.lbf import MovingLbfChart
from ..charts.moving_level import MovingLevelChart
from ..charts.spread import MovingSpreadChart
from ..compiling.decorators import compiled, inner_method
from ..compiling.records import Records
from ..compiling.stacks import Fleet, Slot, state_at
from ..diagnosis.suspects import Normal, moved
from ..points import Event
from ..settings import CHARTS
from ..stats.arl import ewma_deviation
from ..stats.cholesky import dot
from .acceptance import ProcessState, excess, unit_changes
from .alarm import AlarmRule, apply_rule, end_alarm
from .drift import FAR_NORMAL, Drift, forget_drift, watch_drift
from .following import Following
from .forecast import Forecast
from .kernel import Inputs, Point, Results, follows_gap, open_point
from .lookback import Lookback
from .reference import Reference
from .sample import Sample
from .spikes import SAVED_SPIKES, Spikes, no_spikes, screen
from .start_up import StartUp, allow_for_start, new_start_up
from .tracker import JointTracker, Review

_REVIEW_EVERY = 100  # rows of an alarm, between looks at whether the process has come home
_HOME = 2.0  # the root mean square distance from the baseline's μ, in its V, that counts as home
_ON_TARGET = 0.5  # standard deviations
_LATELY = 10  # rows, that say where a drifting process is now
_SAVED = (
    "forecast.state.variance",
    "following.state.history_rows",
    "charts.lbf.state.ewma",
    "charts.spread.state.ewma",
    "alarm.rows_out",
    "alarm.raised",
    "forecast.variables.level",
    "forecast.variables.previous",
    "forecast.variables.age",
    "charts.level.white_slow",
    "following.state.age",
    "following.state.mean_rows",
    "following.state.covariance_rows",
    "following.state.new_mean_rows",
    "following.state.new_covariance_rows",
    "charts.lbf.constant.ewma",
    "alarm.rows_clear",
    "following.new_sum",
    "charts.level.quick",
    "charts.level.slow",
    "charts.level.white_quick",
    "drifts.origin",
    "drifts.sigma",
    "drifts.position",
    "drifts.announced",
    "following.target.matrix",
    "following.level.matrix",
    "following.forecast.matrix",
    "following.target.new_sum",
    "following.level.new_sum",
    "following.forecast.new_sum",
    "reference.mean",
    "reference.reach",
)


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


def _refactorise(slot: Slot[MovingStream]) -> None:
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
    _refactorise(slot)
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


class MovingTracker(JointTracker[MovingStream]):
    __slots__ = ("_adaptation", "_guards")

    def __init__(
        self, baseline: Baseline, follows_history: bool, guards: Guards, fleet: Fleet
    ) -> None:
        super().__init__(baseline, fleet.add(moving_stream(baseline, follows_history, guards)))
        assert baseline.adaptation
        self._adaptation = baseline.adaptation
        self._guards = guards

    @property
    def saved_fields(self) -> tuple[str, ...]:
        return (*_SAVED, *SAVED_SPIKES) if self.baseline.ignores_spikes else _SAVED

    def resume(self, fields: Floats, accepted: Floats) -> None:
        self._fill(fields)
        stream = self.slot.state
        stream.forecast.check()
        stream.following.check()
        if (stream.drifts["sigma"] <= 0).any():
            raise ValueError("a unit of drift is not above zero")
        self._scale_floors(stream)
        _refactorise(self.slot)
        stream.reference.check()
        self._fill(fields)  # the whitened EWMAs keep the very bits that they had

    def normal(self) -> Normal:
        """The present V, as persistent in each direction as the present S says."""
        stream = self.slot.state
        target = stream.reference.target_factor
        inflation = stream.forecast.inflation
        relative = np.linalg.solve(target, stream.reference.forecast_factor)
        missed, directions = np.linalg.eigh(inflation * relative @ relative.T)
        # An AR(1) series with coefficient ρ gives the forecast this share of its variance to miss.
        gain = 1 - 1 / inflation
        rho = np.linspace(0.999, 0, 200)
        shares = 2 * (1 - rho) / (2 - gain) / (1 - (1 - gain) * rho)
        loadings = target @ directions
        lagged = loadings * np.interp(missed, shares, rho) @ loadings.T
        return Normal(stream.reference.mean.copy(), target @ target.T, lagged)

    def review(self, lookback: Lookback, lasted: int) -> Review:
        """An alarm is accepted once it has lasted, or if it is the return from such a state."""
        accept_after = self._adaptation.accept_after
        age = lookback.alarm_age
        if accept_after is None or not self.alarm:
            return Review()
        since_last = age % _REVIEW_EVERY
        is_due = age > 0 and not since_last
        if age >= accept_after or (is_due and (lasted >= accept_after or self._is_home(lookback))):
            if not self.baseline.targets:
                return Review(accept=True)
            if (age == accept_after or not since_last) and self._is_on_target(lookback):
                return Review(accept=True)
        if age >= accept_after:
            return Review(next_after=_REVIEW_EVERY - since_last)
        return Review(next_after=min(_REVIEW_EVERY - since_last, accept_after - age))

    def notices(self, point: Point, lookback: Lookback) -> list[Event]:
        if not point.drifted:
            return []
        stream = self.slot.state
        mean = stream.reference.mean
        origin = stream.drifts["origin"]
        lately = lookback.lately(_LATELY, mean).mean
        now = np.where(np.abs(lately - origin) > np.abs(mean - origin), lately, mean)
        distances = np.abs(now - origin) / stream.drifts["sigma"]
        distances *= distances >= min(FAR_NORMAL, distances.max())
        effect = np.nan_to_num(lookback.readings()[1][-1])
        names = self.baseline.watched
        suspects = moved(names, "level", now + effect, origin + effect, distances, _LATELY)
        return [Event("drifted", lookback.recent.count - 1, suspects=suspects)]

    def adopt(self, present: ProcessState, last_row: Floats) -> None:
        stream = self.slot.state
        self._change_units(unit_changes(self.normal(), present), stream)
        self._widen_to(present, stream)
        self._scale_floors(stream)
        stream.reference.mean[:] = present.mean
        stream.following.state.mean_rows = min(present.rows, self._adaptation.memory)
        stream.following.drop_new_rows()
        stream.drifts["origin"] = present.mean
        stream.drifts["position"] = 0
        stream.drifts["announced"] = 0
        for chart in stream.charts:
            chart.restart()
        _refactorise(self.slot)
        stream.forecast.restart_at(last_row, stream.reference)
        accept_frozen(stream.sensors)
        end_alarm(stream.alarm)

    def move_normal(self, by: Floats) -> None:
        stream = self.slot.state
        stream.reference.mean[:] += by
        stream.drifts["origin"] += by

    def _is_on_target(self, lookback: Lookback) -> bool:
        """If not, accepting would end an alarm whose cause it cannot take as normal."""
        baseline = self.baseline
        distances = np.abs(lookback.present(baseline.mean).mean - baseline.mean) / baseline.std
        return bool((distances < _ON_TARGET)[baseline.targeted].all())

    def _change_units(self, units: Floats, stream: MovingStream) -> None:
        """Multiply each variable's scatter by its factor, which keeps the correlations."""
        following = stream.following
        for covariance in (following.target, following.level, following.forecast):
            covariance.matrix[:] *= np.outer(units, units)
        stream.drifts["sigma"] *= units
        stream.reference.reach[:] *= units
        self._scale_floors(stream)
        _refactorise(self.slot)

    def _scale_floors(self, stream: MovingStream) -> None:
        """A variable whose numbers have become smaller gets lower floors under its variances.

        The unit of drift shows by how much, since only a change of unit makes it smaller.
        """
        shares = np.minimum(stream.drifts["sigma"] / self._adaptation.sigma, 1) ** 2
        first = moving_stream(self.baseline, False, self._guards).following
        stream.following.scale_floors(first, shares)

    def _widen_to(self, present: ProcessState, stream: MovingStream) -> None:
        """The covariances only widen, so that the plant's earlier modes are not forgotten."""
        reference = stream.reference
        errors = present.steps / stream.forecast.inflation
        wider = excess(reference.target_factor, present.covariance, present.rows)
        noisier = excess(reference.forecast_factor, errors, present.rows)
        variances = wider.diagonal() + (reference.target_factor**2).sum(axis=1)
        rho = np.clip(1 - present.steps.diagonal() / (2 * variances), 0, 0.99)
        smoothed = np.array([ewma_deviation(self.baseline.smoothing, r) for r in rho])
        stream.following.target.matrix[:] += np.triu(wider)
        stream.following.level.matrix[:] += np.triu(smoothed * wider * smoothed[:, None])
        stream.following.forecast.matrix[:] += np.triu(noisier)
        # A ramp widens V but not S, and must not widen the unit of drift.
        stream.drifts["sigma"] = np.maximum(stream.drifts["sigma"], np.sqrt(noisier.diagonal()))
        reference.reach[:] = np.maximum(reference.reach, self._guards.reach * np.sqrt(variances))

    def _is_home(self, lookback: Lookback) -> bool:
        """Whether the process has left a normal that was accepted, for the one it began with."""
        stream = self.slot.state
        baseline = self.baseline
        if np.array_equal(stream.drifts["origin"], baseline.mean):
            return False
        mean = stream.reference.mean
        ridge = self._adaptation.ridge * np.diag(baseline.covariance.diagonal())
        deviations = lookback.present(mean).mean - np.array([baseline.mean, mean])
        scaled = np.linalg.solve(baseline.covariance + ridge, deviations.T).T
        home, away = (deviations * scaled).mean(axis=1)
        return bool(home < min(_HOME**2, away / 4))
