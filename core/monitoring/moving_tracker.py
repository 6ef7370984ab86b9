"""What an adaptive chart does between rows: saving, accepting, and telling of a drift."""

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards
from ..charts.frozen import accept_frozen
from ..compiling.stacks import Fleet
from ..diagnosis.suspects import Normal, moved
from ..points import Event
from ..stats.arl import ewma_deviation
from .acceptance import ProcessState, excess, unit_changes
from .alarm import end_alarm
from .drift import FAR_NORMAL
from .kernel import Point
from .lookback import Lookback
from .moving import MovingStream, moving_stream, refactorise
from .spikes import SAVED_SPIKES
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
        refactorise(self.slot)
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
        refactorise(self.slot)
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
        refactorise(self.slot)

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
