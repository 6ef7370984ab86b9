"""The discount weighted regression (DWR): a forecast m of the next sample, one row at a time."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record, Records
from .reference import Reference
from .sample import Sample

_OUT_OF_DATE = 4  # rows without a value, after which a variable's forecast starts afresh
_PAUSED = _OUT_OF_DATE + 1  # the age of a variable that has had no value since a gap
_SETTLED = 1e-14  # P converges, and then flickers in its last bit; smaller changes are not made


@inner
def discounted(variance: float, discount: float) -> tuple[float, float, float]:
    """(3), (5): from P and δ, k = (δ + P) / δ, the gain P / (δ + P), and the next P = 1 / (δ + P).

    The textbook filter's next P is P / (δ + P). The paper's form keeps the gain above 0.38, without
    which the LBF of an uncorrelated process would shrink to a constant.
    """
    total = discount + variance
    return total / discount, variance / total, 1 / total


class ForecastState(Record):
    discount: float  # δ
    tracks_level: bool  # or else m and P stay as Phase I left them
    warm_up: int  # rows after a gap before m forecasts as well as usual
    variance: float  # P


class VariableForecast(Record):
    level: float  # m - μ
    previous: float  # the last value that came
    age: int  # rows since that value; below zero, the rows of warm-up that are left


class Forecast(NamedTuple):
    state: ForecastState
    variables: Records[VariableForecast]

    @classmethod
    def start(cls, baseline: Baseline, follows_history: bool, warm_up: int) -> "Forecast":
        state = ForecastState.one(
            discount=baseline.discount,
            tracks_level=baseline.track_level,
            warm_up=warm_up if baseline.track_level else 0,
            variance=baseline.level_variance,
        )
        variables = VariableForecast.many(
            len(baseline.watched),
            level=baseline.level - baseline.mean,
            previous=baseline.last_row,
            age=0 if follows_history and baseline.ends_history else _OUT_OF_DATE,
        )
        return cls(state, variables)

    @property
    def inflation(self) -> float:
        """k, for the next sample."""
        return discounted(self.state.variance, self.state.discount)[0]

    def restart_at(self, row: Floats, reference: Reference) -> None:
        """Forecast that the next sample will be like this one, which is as it was charted."""
        if self.state.tracks_level:
            deviation = np.nan_to_num(row - reference.mean)
            self.variables["level"] = deviation.clip(-reference.reach, reference.reach)

    def check(self) -> None:
        """Raise `ValueError` for a state that no samples could have led to."""
        ages = self.variables["age"]
        if ages.min() < -self.state.warm_up or ages.max() > _PAUSED or self.state.variance <= 0:
            raise ValueError("the forecast's variance or ages are out of range")

    @inner_method
    def observe(self, row: Floats, after_gap: bool, reference: Reference, sample: Sample) -> None:
        """Put the row's deviation y - μ and its error e in `sample`, and move m and P on."""
        state = self.state
        inflation, gain, next_variance = discounted(state.variance, state.discount)
        if not state.tracks_level:
            gain = 0.0
        elif abs(next_variance - state.variance) >= _SETTLED:
            state.variance = next_variance

        measures = sample.measures
        measures.inflation = inflation
        measures.usable = 0
        measures.warming_up = False
        for j in range(len(row)):
            variable = self.variables[j]
            if after_gap:
                variable.age = _PAUSED
            present = math.isfinite(row[j])
            usable = present and variable.age <= 0
            sample.absent[j] = not present
            sample.unusable[j] = not usable
            sample.deviation[j] = 0.0
            sample.error[j] = 0.0
            if not present:
                _grow_older(variable)
                continue
            differenced = reference.differenced[j]
            deviation = row[j] - (variable.previous if differenced else reference.mean[j])
            deviation = min(max(deviation, -reference.reach[j]), reference.reach[j])
            sample.deviation[j] = deviation
            if usable:
                sample.error[j] = deviation - variable.level  # e = y - m
                measures.usable += 1
                measures.warming_up |= variable.age < 0
            _follow(variable, deviation, differenced, gain, state)
            variable.previous = row[j]


@inner
def is_out_of_date(variable: VariableForecast) -> bool:
    """Whether its next value starts its forecast afresh."""
    return variable.age >= _OUT_OF_DATE


@inner
def _grow_older(variable: VariableForecast) -> None:
    if variable.age < _OUT_OF_DATE:
        variable.age = max(variable.age, 0) + 1


@inner
def _follow(
    variable: VariableForecast,
    deviation: float,
    differenced: bool,
    gain: float,
    state: ForecastState,
) -> None:
    """Move one variable's m towards the value that has just come."""
    if is_out_of_date(variable) and state.tracks_level:
        variable.level = 0.0 if differenced else deviation
    elif variable.age <= 0 or not differenced:  # a step across missing rows is not one row's
        variable.level += gain * (deviation - variable.level)  # (3)
    variable.age = -state.warm_up if variable.age == _PAUSED else min(variable.age + 1, 0)
