"""Phase II of `method: individuals`: each part against its limits, and the LBF for a lasting shift.

Each variable has its own LBF, of a forecast m against the target μ, and its own EWMA of that. A
point shows the variable whose EWMA is highest. A part that is out of limits is left out of both, so
it has no effect on the parts after it.

A lasting shift is told once, and its level then becomes the target. On a machine that has held its
level it is told by an alarm. On one that shifts all the time, it is told by a `drifted` notice.
Only where normal is a fixed target does the alarm stand until the level comes back.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from ..baseline import Baseline
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record, Records
from ..settings import CHARTS
from .alarm import AlarmRule, apply_rule
from .kernel import Inputs, Point, Results, follows_gap, open_point
from .sample import Sample

_LBF = CHARTS.index("lbf")
_LEVEL = CHARTS.index("level")
_BOUND = 5.0  # no score goes past this
_REACH = 1e100  # a value that is further from zero counts as this
_CLIP = 3.0  # standard deviations; the LBF counts a part that is further out as this
_BACK_ON_TARGET = 3.0  # the log Bayes factor for the target that ends a shift
_FADED = 0.25  # the score at which a shift ends without such evidence
_BETWEEN_NOTICES = 40  # good parts
STEADY_AFTER = 200  # good parts without a shift, after which the next one is an alarm again


def forecast_gain(smoothing: float) -> float:
    """The weight of the newest part in the forecast, and in the LBF's EWMA."""
    return min(smoothing, 0.5)


class PartVariable(Record):
    """One variable's limits and state. `PartLimits` describes the first three."""

    tolerance: float
    shift_sigma: float
    upper_only: bool
    differenced: bool
    targeted: bool  # whether it has its own target, which a shift never replaces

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
    tells_shifts: bool
    steady: bool


class Shifts(Record):
    quiet: int  # good parts since a shift last became the target, up to STEADY_AFTER
    told: bool  # whether the last part was good, and in alarm for a shift that is now accepted


class PartStream(NamedTuple):
    settings: PartSettings
    variables: Records[PartVariable]
    shifts: Shifts
    alarm: AlarmRule

    @inner_method
    def step(self, inputs: Inputs, t: int, sample: Sample, results: Results) -> bool:
        settings = self.settings
        point = open_point(results, t, sample.deviation, 0.0, self.alarm.raised)
        level = -1.0  # until a variable has a value
        for j in range(len(self.variables)):
            variable = self.variables[j]
            results.means[t, j] = variable.normal
            _read(variable, inputs.rows[t, j], follows_gap(inputs, t))
            if not math.isnan(variable.value):
                level = max(level, part_score(variable))
        if level < 0:
            return False

        is_good = level <= 1 or not settings.level_alarms
        shifted = self.weigh_shifts(is_good, point) and settings.tells_shifts
        shifts = self.shifts
        shifts_alarm = settings.tells_shifts and settings.steady and shifts.quiet == STEADY_AFTER
        off_target = settings.tells_shifts and self.is_off_target()
        shifts_alarm |= off_target
        shifts.quiet = min(shifts.quiet + is_good, STEADY_AFTER)
        point.drifted = shifted and not shifts_alarm and shifts.quiet >= _BETWEEN_NOTICES

        point.score = 0.0
        if settings.level_alarms:
            results.scores[t, _LEVEL] = min(level, _BOUND)
            point.score = results.scores[t, _LEVEL]
        if shifts_alarm:
            results.scores[t, _LBF] = min(max(point.ewma, 0.0) / settings.ucl, _BOUND)
            point.score = max(point.score, results.scores[t, _LBF])
        # A shift holds its alarm until it ends, though the EWMA may dip below its limit.
        holds = shifted and shifts_alarm
        changed = apply_rule(self.alarm, _BOUND if holds and self.alarm.raised else point.score)
        point.alarm = self.alarm.raised
        shifts.told = holds and point.alarm and is_good and settings.following > 0
        shifts.told = shifts.told and not off_target
        return changed or point.drifted or shifts.told

    @inner_method
    def is_off_target(self) -> bool:
        off = False
        for j in range(len(self.variables)):
            off |= self.variables[j].targeted and self.variables[j].shifted
        return off

    @inner_method
    def weigh_shifts(self, is_good: bool, point: Point) -> bool:
        """Learn from a good part, and fill in the LBF and its EWMA. True if a level has shifted."""
        shifted = False
        point.ewma = -math.inf
        for j in range(len(self.variables)):
            variable = self.variables[j]
            lbf = _log_bayes_factor(variable)
            if is_good and not math.isnan(variable.value):
                _note_evidence(variable, lbf, self.settings)
                _follow(variable, self.settings)
            shifted |= variable.shifted
            if variable.ewma > point.ewma:
                point.ewma = variable.ewma
                point.lbf = lbf
        return shifted


@inner
def _read(variable: PartVariable, reading: float, after_gap: bool) -> None:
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
def part_score(variable: PartVariable) -> float:
    """The last part's distance from normal, as a share of what is allowed."""
    distance = variable.value - variable.normal
    if variable.upper_only and distance < 0:
        return 0.0
    return abs(distance) / (variable.tolerance * variable.widening)


@inner
def _standard(variable: PartVariable) -> float:
    """y - μ, in units of shift_sigma."""
    deviation = (variable.value - variable.target) / (variable.shift_sigma * variable.widening)
    return min(max(deviation, -_CLIP), _CLIP)


@inner
def _log_bayes_factor(variable: PartVariable) -> float:
    """(6), (7) for one variable: LBF = log N(y; m, 1) - log N(y; 0, 1) = m y - m² / 2."""
    if math.isnan(variable.value):
        return 0.0
    return variable.forecast * (_standard(variable) - variable.forecast / 2)


@inner
def _note_evidence(variable: PartVariable, lbf: float, settings: PartSettings) -> None:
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
def _follow(variable: PartVariable, settings: PartSettings) -> None:
    """Move normal towards a good part. A state that was accepted on few parts is still learned."""
    if variable.differenced or variable.targeted:
        return
    share = settings.following
    if variable.rows < settings.enough_rows and not variable.shifted:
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
            tells_shifts="lbf" in baseline.charts,
            steady=limits.steady,
        ),
        variables=PartVariable.many(
            len(baseline.watched),
            tolerance=limits.tolerance,
            shift_sigma=limits.shift_sigma,
            upper_only=limits.upper_only,
            differenced=baseline.stepwise,
            targeted=baseline.targeted,
            normal=baseline.mean,
            target=baseline.mean,
            rows=baseline.samples,
            widening=1.0,
            previous=baseline.last_row,
            has_previous=follows_history and baseline.ends_history,
        ),
        shifts=Shifts.one(quiet=STEADY_AFTER),
        alarm=AlarmRule.one(min_duration=baseline.min_duration, clear=1.0, clear_after=1),
    )
