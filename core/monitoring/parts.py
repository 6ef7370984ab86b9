"""Phase II of `method: individuals`: each part against its limits, and the LBF for a lasting shift.

Each variable has its own LBF, of a forecast m against the target μ, and its own EWMA of that. A
point shows the variable whose EWMA is highest. A part that is out of limits is left out of both, so
it has no effect on the parts after it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record, Records
from ..compiling.stacks import Fleet
from ..diagnosis.part_suspects import lasting_shifts, new_normal, out_of_limits
from ..diagnosis.suspects import Suspect
from ..settings import CHARTS
from .alarm import AlarmRule, apply_rule, end_alarm
from .kernel import Inputs, Point, Results, follows_gap, open_point
from .lookback import Lookback
from .sample import Sample
from .tracker import Tracker

_LBF = CHARTS.index("lbf")
_LEVEL = CHARTS.index("level")
_BOUND = 5.0  # no score goes past this
_REACH = 1e100  # a value that is further from zero counts as this
_CLIP = 3.0  # standard deviations; the LBF counts a part that is further out as this
_BACK_ON_TARGET = 3.0  # the log Bayes factor for the target that ends a shift
_FADED = 0.25  # the score at which a shift ends without such evidence
_SAVED = (
    "alarm.rows_out",
    "alarm.raised",
    *(f"variables.{name}" for name in ("normal", "target", "rows", "widening")),
    *(f"variables.{name}" for name in ("previous", "has_previous")),
    *(f"variables.{name}" for name in ("forecast", "ewma", "against", "shifted")),
)


def forecast_gain(smoothing: float) -> float:
    """The weight of the newest part in the forecast, and in the LBF's EWMA."""
    return min(smoothing, 0.5)


class Variable(Record):
    """One variable's limits and state. `PartLimits` describes the first three."""

    tolerance: float
    shift_sigma: float
    upper_only: bool
    differenced: bool

    normal: float  # the centre of one part's limits, which follows the good parts
    target: float  # μ, of the LBF
    rows: float  # behind μ
    widening: float  # of the limits, by `accept`
    previous: float  # the last reading, if `has_previous`
    has_previous: bool
    forecast: float  # m - μ, in units of shift_sigma
    ewma: float  # of the LBF
    against: float  # the evidence that a shift has ended: a CUSUM of minus the LBF
    shifted: bool

    value: float  # of the last part as it is charted, or NaN


class PartSettings(Record):
    following: float
    gain: float
    ucl: float  # of the EWMA
    enough_rows: float  # behind μ, from which it is no longer learned
    level_alarms: bool
    lbf_alarms: bool


class PartStream(NamedTuple):
    settings: PartSettings
    variables: Records[Variable]
    alarm: AlarmRule

    @inner_method
    def step(self, inputs: Inputs, t: int, sample: Sample, results: Results) -> bool:
        settings = self.settings
        point = open_point(results, t, sample.deviation, 0.0, self.alarm.raised)
        level = -1.0
        for j in range(len(self.variables)):
            variable = self.variables[j]
            results.means[t, j] = variable.normal
            _read(variable, inputs.rows[t, j], follows_gap(inputs, t))
            if not math.isnan(variable.value):
                level = max(level, _part_score(variable))
        if level < 0:
            return False

        is_good = level <= 1 or not settings.level_alarms
        shifted = False
        point.ewma = -math.inf
        for j in range(len(self.variables)):
            variable = self.variables[j]
            lbf = _log_bayes_factor(variable)
            if is_good and not math.isnan(variable.value):
                _note_evidence(variable, lbf, settings)
                _follow(variable, settings)
            shifted |= variable.shifted
            if variable.ewma > point.ewma:
                point.ewma = variable.ewma
                point.lbf = lbf

        point.score = 0.0
        if settings.level_alarms:
            results.scores[t, _LEVEL] = min(level, _BOUND)
            point.score = results.scores[t, _LEVEL]
        if settings.lbf_alarms:
            results.scores[t, _LBF] = min(max(point.ewma, 0.0) / settings.ucl, _BOUND)
            point.score = max(point.score, results.scores[t, _LBF])
        holds = shifted and settings.lbf_alarms and self.alarm.raised
        changed = apply_rule(self.alarm, _BOUND if holds else point.score)
        point.alarm = self.alarm.raised
        return changed


@inner
def _read(variable: Variable, reading: float, after_gap: bool) -> None:
    """Set the variable's `value` from the next reading."""
    present = math.isfinite(reading)
    reading = min(max(reading, -_REACH), _REACH) if present else math.nan
    variable.value = reading
    if variable.differenced:
        has_step = variable.has_previous and not after_gap
        variable.value = reading - variable.previous if has_step else math.nan
        variable.previous = reading if present else 0.0
        variable.has_previous = present


@inner
def _part_score(variable: Variable) -> float:
    """The last part's distance from normal, as a share of what is allowed."""
    distance = variable.value - variable.normal
    if variable.upper_only and distance < 0:
        return 0.0
    return abs(distance) / (variable.tolerance * variable.widening)


@inner
def _standard(variable: Variable) -> float:
    """y - μ, in units of shift_sigma."""
    deviation = (variable.value - variable.target) / (variable.shift_sigma * variable.widening)
    return min(max(deviation, -_CLIP), _CLIP)


@inner
def _log_bayes_factor(variable: Variable) -> float:
    """(6), (7) for one variable: LBF = log N(y; m, 1) - log N(y; 0, 1) = m y - m² / 2."""
    if math.isnan(variable.value):
        return 0.0
    return variable.forecast * (_standard(variable) - variable.forecast / 2)


@inner
def _note_evidence(variable: Variable, lbf: float, settings: PartSettings) -> None:
    """(3), (8): move the forecast and the EWMA, and decide whether the level has shifted."""
    variable.forecast += settings.gain * (_standard(variable) - variable.forecast)
    variable.ewma += settings.gain * (lbf - variable.ewma)
    if variable.upper_only and variable.forecast < 0:
        variable.ewma = min(variable.ewma, 0.0)
    variable.against = max(variable.against - lbf, 0.0) if variable.shifted else 0.0
    if variable.against > _BACK_ON_TARGET:
        variable.forecast = 0.0
        variable.ewma = 0.0
    variable.shifted = variable.ewma > settings.ucl * (_FADED if variable.shifted else 1.0)


@inner
def _follow(variable: Variable, settings: PartSettings) -> None:
    """Move normal towards a good part. A state that was accepted on few parts is still learned."""
    if variable.differenced or variable.shifted:
        return
    share = settings.following
    if variable.rows < settings.enough_rows:
        variable.rows += 1
        share = max(share, 1 / variable.rows)
        variable.target += (variable.value - variable.target) / variable.rows
    variable.normal += share * (variable.value - variable.normal)


@lru_cache(maxsize=16)  # the streams of one entry share a baseline file
def part_stream(baseline: Baseline, follows_history: bool) -> PartStream:
    """The state before the first part. It must not be changed: a fleet takes a copy."""
    limits = baseline.part_limits
    assert limits
    return PartStream(
        settings=PartSettings.one(
            following=limits.following,
            gain=forecast_gain(baseline.smoothing),
            ucl=baseline.ucl,
            enough_rows=baseline.samples,
            level_alarms="level" in baseline.charts,
            lbf_alarms="lbf" in baseline.charts,
        ),
        variables=Variable.many(
            len(baseline.watched),
            tolerance=limits.tolerance,
            shift_sigma=limits.shift_sigma,
            upper_only=limits.upper_only,
            differenced=baseline.stepwise,
            normal=baseline.mean,
            target=baseline.mean,
            rows=baseline.samples,
            widening=1.0,
            previous=baseline.last_row,
            has_previous=follows_history and baseline.ends_history,
        ),
        alarm=AlarmRule.one(min_duration=baseline.min_duration, clear=1.0, clear_after=1),
    )


class PartTracker(Tracker[PartStream]):
    __slots__ = ()

    def __init__(self, baseline: Baseline, follows_history: bool, fleet: Fleet) -> None:
        super().__init__(baseline, fleet.add(part_stream(baseline, follows_history)))

    @property
    def saved_fields(self) -> tuple[str, ...]:
        return _SAVED

    def resume(self, fields: Floats, accepted: Floats) -> None:
        self._fill(fields)
        variables = self.slot.state.variables
        if len(accepted) or (variables["widening"] < 1).any() or (variables["rows"] < 1).any():
            raise ValueError("what was accepted is out of range")

    def suspects(
        self, scores: dict[str, float], point: Point, lookback: Lookback
    ) -> tuple[Suspect, ...]:
        variables = self.slot.state.variables
        effects = lookback.readings()[1][-1]
        if "level" in scores:
            sizes = np.nan_to_num([_part_score(variable) for variable in variables])
            return out_of_limits(
                self.baseline, variables["value"], variables["normal"], effects, sizes
            )
        sizes = variables["ewma"] * variables["shifted"]
        return lasting_shifts(
            self.baseline, lookback.charted(), variables["target"], effects, sizes
        )

    def accept(self, lookback: Lookback) -> tuple[Suspect, ...]:
        variables = self.slot.state.variables
        recent = lookback.charted()
        in_alarm = lookback.alarm_rows.pairs[:, 0] if lookback.alarm_rows else recent
        new = new_normal(
            self.baseline,
            in_alarm,
            recent,
            variables["target"],
            variables["widening"],
            variables["shifted"],
            lookback.readings()[1][-1],
        )
        moved = new.rows > 0
        variables["normal"][moved] = new.mean[moved]
        variables["target"][moved] = new.mean[moved]
        variables["rows"][moved] = new.rows[moved]
        variables["widening"] = new.widening
        self.restart()
        return new.changes

    def restart(self) -> None:
        stream = self.slot.state
        for name in ("forecast", "ewma", "against", "shifted"):
            stream.variables[name] = 0
        end_alarm(stream.alarm)
