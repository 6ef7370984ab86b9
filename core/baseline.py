"""The baseline: what Phase I learns from a history, and all that Phase II needs."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .advice import AFTER_LASTING_CHANGE, after_failed_back_test
from .arrays import Flags, Floats
from .conditions.model import Conditions
from .cycles.model import CycleModel
from .errors import InputError, listed
from .part_limits import PartLimits
from .residual_limits import RESIDUAL_CHARTS, ResidualLimits, residual_charts
from .settings import Settings
from .stats.covariance import target_covariance, target_mean

# The kinds of finding that the verdict repeats.
LASTING_CHANGE = "lasting_change"
WILD_VALUES = "wild_values"


# The fields that hold each chart's lower limit, centre and upper limit.
_LIMIT_FIELDS = {
    "lbf": ("lcl", "center", "ucl"),
    "level": (None, "level_center", "level_ucl"),
    "spread": ("spread_lcl", "spread_center", "spread_ucl"),
}


class Limits(NamedTuple):
    """A chart's control limits. `lower` is -∞ on a chart that has none."""

    lower: float
    center: float
    upper: float


@dataclass(frozen=True)
class Finding:
    """Something about the history that its owner should know.

    Attributes:
        kind: A word for a program, such as `outliers`. docs/charts.md lists them.
        variables: Those that it is about, if not the whole history.
        message: What was found and what to do, for a person.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (2000, 2))
    >>> history[700, 1] = 65535
    >>> [finding] = fit(history, ["nozzle", "cavity"], method="adaptive").findings
    >>> finding.kind, finding.variables
    ('wild_values', ('cavity',))
    """

    kind: str
    variables: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class BackTest:
    """How a chart that was fitted on the earlier part of the history fared on the later part."""

    fitted: int  # rows
    tested: int
    in_alarm: int
    alarms: int
    unseen: int  # rows that were not tested, as their conditions were new
    failed: bool  # whether that is far more than was asked for

    @property
    def share(self) -> float:
        """Of the tested rows, those in alarm."""
        return self.in_alarm / max(self.tested, 1)

    @property
    def summary(self) -> str:
        return (
            f"Fitted on its first {self.fitted:,} rows, the chart was in alarm on "
            f"{self.share:.1%} of the next {self.tested:,}, in {self.alarms:,} "
            f"alarm{'s' * (self.alarms != 1)}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Adaptation:
    """The constants by which an adaptive chart follows its plant. Files hold these names."""

    memory: float  # samples, of μ
    covariance_memory: float
    accept_after: int | None  # samples in alarm; None is never
    ridge: float  # the share of each variance that is added to it
    youth: float  # and this times p over the rows behind the covariance
    knee: float  # a whitened row's root mean square counts by its logarithm from here
    clip: float  # and is learned from as if it were at most this
    quick_smoothing: float
    clear: float  # the score at which an alarm ends
    clear_after: int  # rows in a row at that score, as the quick chart would chatter
    least: float  # the share of the baseline's variances that the learned ones keep
    slack: Floats  # the share of the ridge that each variable gets
    sigma: Floats  # the unit of drift
    weights: Floats  # of each variable, in the search for the worst
    rooms: Floats  # the centre and limit of the level chart's `quick`, and of its `worst`

    def check(self, variables: int) -> None:
        shapes = [array.shape for array in (self.slack, self.sigma, self.weights, self.rooms)]
        if shapes != [(variables,)] * 3 + [(2, 2)]:
            raise InputError(f"adaptation does not suit {variables} variables.")
        positive = [self.memory, self.covariance_memory, self.ridge, self.knee, self.clip]
        positive += [
            self.quick_smoothing,
            self.clear,
            self.clear_after,
            self.least,
            *self.slack,
            *self.sigma,
            *self.weights,
        ]
        positive += [
            *np.diff(self.rooms).flat,
            1 if self.accept_after is None else self.accept_after,
        ]
        if not (all(0 < x < np.inf for x in positive) and 0 <= self.youth < np.inf):
            raise InputError("the numbers under adaptation must be finite and above 0.")


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(Settings):
    """The outcome of `fit`. Vectors and matrices follow the order of `watched`.

    Attributes:
        names, given, unwatched, targets, method, charts, smoothing, arl: As `fit` took them.
        min_duration, track_level, track_covariance: The same.
        discount: δ, as it was given or chosen.
        differenced: The variables that are charted as y[t] - y[t-1].
        samples: How many rows were charted in Phase I.
        mean, covariance: The targets μ and V. With `individuals`, every covariance is empty.
        center, lcl, ucl: The centre and limits of the LBF's EWMA.
        phi: The LBF's lag-1 autocorrelation.
        lbf_std, sigma_z: The standard deviations of the LBF and of its EWMA.
        level_center, level_ucl: The centre and limit of the `level` chart.
        spread_center, spread_lcl, spread_ucl: Those of the `spread` chart.
        level, level_variance: The forecast's m and P, after the last row.
        last_row: The last row that was learned from.
        ends_history: False if rows after that one were left out.
        forecast_covariance: S.
        level_covariance: W, of the smoothed y - μ.
        history_covariance: How the history itself scattered, whatever V is.
        lag_covariance: Of y[t] with y[t-1], made symmetric.
        floor: What has been added to each variance, for constant and tied variables.
        frozen_after: How many equal readings in a row are a frozen sensor. None is never.
        ignores_spikes: Whether a lone wild sample is kept out of the charts, for `min_duration`.
        conditions: The effect of the given variables, if there are any.
        adaptation: How an adaptive chart follows its plant.
        residuals: The model and limits of a calibrated baseline's charts of the residuals.
        part_limits: Each variable's own limits, with `individuals`.
        cycles: The usual cycle, if `names` are the summaries of cycles.
        configured_mean, configured_covariance: The targets as they were given, for all of
            `variables`, where μ or V had to differ from them.

    The evidence, which Phase II does not use:
        msse: The mean squared standardised forecast error, which should be near 1.
        mae: The mean absolute forecast error.
        mape: The same, relative to the value. None for a variable that is not always positive.
        discount_scores: Each candidate δ's log likelihood a sample, less the best one's.
        outliers: Runs of the history's rows that were out of control: first and last, from 0.
        findings: What needs a look. `verdict` sums them up.
        back_test: How the chart fared on the history itself. None if there was no back-test.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (500, 2))
    >>> baseline = fit(history, ["nozzle", "cavity"], method="paper", width=3)
    >>> baseline.mean.round().tolist(), round(baseline.width, 6)
    ([200.0, 150.0], 3.0)
    """

    samples: int
    mean: Floats
    covariance: Floats = field(default_factory=_nothing)

    center: float
    lcl: float
    ucl: float
    phi: float
    sigma_z: float
    lbf_std: float
    level_center: float
    level_ucl: float
    spread_center: float
    spread_lcl: float
    spread_ucl: float

    level: Floats
    level_variance: float
    last_row: Floats
    ends_history: bool = True
    forecast_covariance: Floats = field(default_factory=_nothing)
    level_covariance: Floats = field(default_factory=_nothing)
    history_covariance: Floats = field(default_factory=_nothing)
    lag_covariance: Floats = field(default_factory=_nothing)

    floor: Floats = field(default_factory=_nothing)
    frozen_after: tuple[int | None, ...] = ()
    ignores_spikes: bool = False
    conditions: Conditions | None = None
    adaptation: Adaptation | None = None
    residuals: ResidualLimits | None = None
    part_limits: PartLimits | None = None
    cycles: CycleModel | None = None
    targets: dict[str, float] = field(default_factory=dict)
    configured_mean: list[float] | None = None
    configured_covariance: list[list[float]] | None = None

    msse: Floats = field(default_factory=_nothing)
    mae: Floats = field(default_factory=_nothing)
    mape: tuple[float | None, ...] = ()
    discount_scores: dict[float, float] = field(default_factory=dict)
    outliers: tuple[tuple[int, int], ...] = ()
    findings: tuple[Finding, ...] = ()
    back_test: BackTest | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of the samples. They are the `names`, unless those sum up cycles."""
        return self.cycles.variables if self.cycles else self.names

    @property
    def std(self) -> Floats:
        """The standard deviation of each watched variable."""
        return self.part_limits.sigma if self.part_limits else np.sqrt(self.covariance.diagonal())

    @property
    def targeted(self) -> Flags:
        """Whether each watched variable has its own target, from which its normal never moves."""
        return np.array([name in self.targets for name in self.watched])

    @property
    def variance_floor(self) -> Floats:
        return self.floor if len(self.floor) else np.zeros(len(self.watched))

    @property
    def width(self) -> float:
        """c: how far the upper limit is from the centre, in σ_z."""
        return (self.ucl - self.center) / self.sigma_z

    @property
    def residual_charts(self) -> tuple[str, ...]:
        """The charts of the residuals that count towards `level` and `spread`."""
        limits = self.residuals.limits if self.residuals else {}
        return tuple(name for name in residual_charts(self) if name in limits)

    def limits(self, chart: str) -> Limits:
        """One chart's lower limit, centre and upper limit.

        Args:
            chart: Its name, as in `charts` or `residual_charts`.
        """
        if self.residuals and chart in RESIDUAL_CHARTS:
            return Limits(-math.inf, *self.residuals.limits[chart])
        names = _LIMIT_FIELDS[chart]
        return Limits._make(getattr(self, name) if name else -math.inf for name in names)

    def with_limits(self, chart: str, limits: Limits) -> "Baseline":
        """A copy in which one chart has other limits.

        Args:
            chart: Its name, as in `charts` or `residual_charts`.
            limits: The lower limit, the centre and the upper limit.
        """
        if self.residuals and chart in RESIDUAL_CHARTS:
            _, center, upper = limits
            changed = {**self.residuals.limits, chart: (float(center), float(upper))}
            return replace(self, residuals=replace(self.residuals, limits=changed))
        pairs = zip(_LIMIT_FIELDS[chart], limits, strict=True)
        changes: dict[str, Any] = {name: float(limit) for name, limit in pairs if name}
        return replace(self, **changes)

    @property
    def doubt(self) -> str | None:
        """Why the history may not stand for normal running, in one sentence. None if it may.

        While there is a doubt, a chart without alarms proves little, so show this first.
        """
        if changed := self._variables_of(LASTING_CHANGE):
            cause = (
                f"it holds a lasting change in {listed(changed)}, so the chart may have learned a "
                "fault as normal"
            )
        elif self.back_test and self.back_test.failed:
            share = self.back_test.share
            cause = f"in a back-test, the chart was in alarm on {share:.0%} of its later rows"
        else:
            return None
        return f"Phase I is doubtful: {cause}."

    @property
    def advice(self) -> str | None:
        """What to do about the `doubt`, if there is one."""
        if self.doubt is None:
            return None
        if self._variables_of(LASTING_CHANGE):
            return AFTER_LASTING_CHANGE
        return after_failed_back_test(self)

    @property
    def verdict(self) -> str:
        """Whether the history makes a sound baseline, in plain words. Any doubt comes first."""
        if wild := self._variables_of(WILD_VALUES):
            return f"{self._soundness} Wild values of {listed(wild)} were left out."
        return self._soundness

    def _variables_of(self, kind: str) -> tuple[str, ...]:
        return next((found.variables for found in self.findings if found.kind == kind), ())

    @property
    def _soundness(self) -> str:
        if self.doubt:
            return f"{self.doubt} {self.advice}"
        if not self.findings:
            return f"The history of {self.samples:,} samples makes a sound baseline."
        count = len(self.findings)
        things = "1 thing needs" if count == 1 else f"{count} things need"
        return f"The history of {self.samples:,} samples can be used, but {things} a look."

    def check(self) -> None:
        """Raise `InputError` if the parts do not fit together, as after a careless edit."""
        super().check()
        p = len(self.watched)
        for name in ("mean", "level", "last_row"):
            target_mean(getattr(self, name), self.watched, name)
        if self.traits.joint == bool(self.part_limits):
            raise InputError("method individuals and part_limits go together.")
        if self.part_limits:
            self.part_limits.check(p)
        else:
            self._check_covariances()
        for names in _LIMIT_FIELDS.values():
            rising = [getattr(self, name) for name in names if name]
            if not (np.isfinite(rising).all() and (np.diff(rising) > 0).all()):
                raise InputError("each chart's centre must lie between its limits.")
        if not all(x > 0 for x in (self.samples, self.level_variance, self.lbf_std, self.sigma_z)):
            raise InputError("samples, level_variance, lbf_std and sigma_z must be above 0.")
        if len(self.frozen_after) not in (0, p) or any(n < 2 for n in self.frozen_after if n):
            raise InputError(f"frozen_after must have {p} entries, each null or above 1.")
        floored = len(self.floor) or self.adaptation
        if floored and (target_mean(self.floor, self.watched, "floor") <= 0).any():
            raise InputError("floor must be above 0.")
        if not all(name in self.names and math.isfinite(x) for name, x in self.targets.items()):
            raise InputError("targets must give finite numbers for some of the names.")
        if bool(self.given) != bool(self.conditions):
            raise InputError("given and conditions go together.")
        if self.traits.follows != bool(self.adaptation):
            raise InputError("method adaptive and adaptation go together.")
        if self.conditions:
            self.conditions.check(len(self.given), p)
        if self.adaptation:
            self.adaptation.check(p)
        if self.residuals:
            self.residuals.check(self.watched)
        if self.cycles:
            self.cycles.check(self.names)

    def _check_covariances(self) -> None:
        p = len(self.watched)
        for kind in ("", "forecast_", "level_", "history_"):
            name = f"{kind}covariance"
            target_covariance(getattr(self, name), self.watched, name)
        if self.lag_covariance.shape != (p, p) or not np.isfinite(self.lag_covariance).all():
            raise InputError(f"lag_covariance must be {p} rows of {p} finite numbers.")
