"""How μ, V, W and S follow a plant that moves by itself.

They stay fixed for an *epoch* of rows, while the rows that are in control are added to sums. Then
they take those sums in. An epoch has at least 2p rows, so that factorising the three matrices
again, which is O(p³), costs only O(p²) a row.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Adaptation, Baseline
from ..compiling.decorators import inner, inner_method
from ..compiling.records import Record
from ..stats.cholesky import add_scaled, factorise
from ..stats.covariance import is_semidefinite
from .reference import Reference
from .sample import Sample

_EPOCH_STEP = 32  # an epoch's length is a multiple of this
_SLOW_STRIDE = 4  # neighbouring values of the slow EWMA are much alike, so W takes one in so many


class LearnedCovariance(NamedTuple):
    """One of V, W and S. Only the upper triangles are kept."""

    matrix: Floats
    new_sum: Floats  # of this epoch's outer products
    least: Floats  # the variances that it does not fall below

    @classmethod
    def start(cls, covariance: Floats, least_share: float) -> "LearnedCovariance":
        least = least_share * covariance.diagonal()
        return cls(np.triu(covariance), np.zeros(covariance.shape), least)

    def whole(self) -> Floats:
        return _symmetric(self.matrix)

    def check(self) -> None:
        if not (is_semidefinite(self.whole()) and is_semidefinite(_symmetric(self.new_sum))):
            raise ValueError("a covariance that it has learned is not one")

    @inner_method
    def add_product(self, vector: Floats, weight: float) -> None:
        for i in range(len(vector)):
            add_scaled(self.new_sum[i][i:], vector[i:], weight * vector[i])

    @inner_method
    def drop_new_sum(self) -> None:
        self.new_sum.fill(0.0)

    @inner_method
    def take_new_sum(self, kept: float, weight: float, slack: Floats, scales: Floats) -> None:
        """Blend the new sum in, and then scale up any variable that is below its least variance.

        Otherwise a quiet spell would be learned, and its end would be an alarm. `scales` is a
        vector to work in.
        """
        matrix = self.matrix
        count = len(matrix)
        tied_scale = 1.0  # variables that are tied exactly are scaled alike, which keeps the tie
        for i in range(count):
            for j in range(i, count):
                matrix[i, j] = kept * matrix[i, j] + weight * self.new_sum[i, j]
            scales[i] = math.sqrt(max(self.least[i] / matrix[i, i], 1.0))
            if slack[i] < 1:
                tied_scale = max(tied_scale, scales[i])
        for i in range(count):
            if slack[i] < 1:
                scales[i] = tied_scale
        for i in range(count):
            for j in range(i, count):
                matrix[i, j] *= scales[i] * scales[j]

    @inner_method
    def write_factor(self, factor: Floats, ridge: float, slack: Floats, floor: Floats) -> None:
        for i in range(len(factor)):
            for j in range(i + 1):
                factor[i, j] = self.matrix[j, i]
            factor[i, i] += ridge * slack[i] * factor[i, i] + floor[i]
        factorise(factor)


class FollowingState(Record):
    memory: float  # these five are as in `Adaptation`
    covariance_memory: float
    ridge: float
    youth: float
    clip: float
    history_rows: int  # of Phase I; nothing reads it, but stored states have a place for it
    epoch: int  # its length
    age: int  # rows so far in this epoch
    mean_rows: float  # how many rows μ rests on
    covariance_rows: float
    new_mean_rows: int  # and how many are in this epoch's sums
    new_covariance_rows: int


class Following(NamedTuple):
    state: FollowingState
    new_sum: Floats  # of this epoch's y - μ
    target: LearnedCovariance  # V
    level: LearnedCovariance  # W
    forecast: LearnedCovariance  # S
    slack: Floats  # the share of the ridge that each variable gets; below 1 if it is tied exactly
    floor: Floats
    stays: Flags  # whether a variable's μ never moves, as it is differenced or has its own target

    @classmethod
    def start(cls, baseline: Baseline, adaptation: Adaptation) -> "Following":
        count = len(baseline.watched)
        state = FollowingState.one(
            memory=adaptation.memory,
            covariance_memory=adaptation.covariance_memory,
            ridge=adaptation.ridge,
            youth=adaptation.youth,
            clip=adaptation.clip,
            history_rows=baseline.samples,
            epoch=math.ceil(2 * count / _EPOCH_STEP) * _EPOCH_STEP,
            mean_rows=min(baseline.samples, adaptation.memory),
            covariance_rows=min(baseline.samples, adaptation.covariance_memory),
        )
        return cls(
            state=state,
            new_sum=np.zeros(count),
            target=LearnedCovariance.start(baseline.covariance, adaptation.least),
            level=LearnedCovariance.start(baseline.level_covariance, adaptation.least),
            forecast=LearnedCovariance.start(baseline.forecast_covariance, adaptation.least),
            slack=adaptation.slack,
            floor=baseline.floor,
            stays=baseline.stepwise | baseline.targeted,
        )

    def check(self) -> None:
        """Raise `ValueError` for a state that no samples could have led to."""
        state = self.state
        in_order = 0 <= state.new_covariance_rows <= state.new_mean_rows <= state.age <= state.epoch
        if not (in_order and state.mean_rows > 0 and state.covariance_rows > 0):
            raise ValueError("its counts of learned rows are out of range")
        for covariance in (self.target, self.level, self.forecast):
            covariance.check()

    def scale_floors(self, first: "Following", shares: Floats) -> None:
        """Set each variable's floor and least variances to its share of those in `first`."""
        self.floor[:] = shares * first.floor
        self.target.least[:] = shares * first.target.least
        self.level.least[:] = shares * first.level.least
        self.forecast.least[:] = shares * first.forecast.least

    def with_least(self, target: Floats, level: Floats, forecast: Floats) -> "Following":
        """A copy in which V, W and S do not fall below these variances either."""
        return self._replace(
            target=self.target._replace(least=np.maximum(self.target.least, target)),
            level=self.level._replace(least=np.maximum(self.level.least, level)),
            forecast=self.forecast._replace(least=np.maximum(self.forecast.least, forecast)),
        )

    @inner_method
    def learn(self, sample: Sample, slow_ewma: Floats, slow_length: float) -> None:
        """Add a sample to the sums. One that is far out is learned from as if it were nearer."""
        state = self.state
        measures = sample.measures
        weight = _nearer(math.sqrt(measures.distance / measures.usable), state.clip)
        add_scaled(self.new_sum, sample.deviation, weight)
        state.new_mean_rows += 1
        if not sample.is_complete():  # a value that the others imply has too little variance
            return
        error_weight = _nearer(math.sqrt(measures.surprise / measures.usable), state.clip)
        self.target.add_product(sample.deviation, weight**2)
        self.forecast.add_product(sample.error, error_weight**2 / measures.inflation)
        if state.age % _SLOW_STRIDE == 0:
            self.level.add_product(slow_ewma, _SLOW_STRIDE * _nearer(slow_length, state.clip) ** 2)
        state.new_covariance_rows += 1

    @inner_method
    def drop_new_rows(self) -> None:
        self.state.new_mean_rows = 0
        self.state.new_covariance_rows = 0
        self.new_sum.fill(0.0)
        self.target.drop_new_sum()
        self.level.drop_new_sum()
        self.forecast.drop_new_sum()

    @inner_method
    def end_epoch(self, reference: Reference, steps: Floats) -> float:
        """Take the sums in. Returns the new rows' share in μ, and puts μ's move in `steps`."""
        state = self.state
        new = state.new_covariance_rows
        if new > 0:
            total = max(min(state.covariance_rows + new, state.covariance_memory), 2 * new)
            state.covariance_rows = total
            for covariance in (self.target, self.level, self.forecast):
                covariance.take_new_sum(1 - new / total, 1 / total, self.slack, steps)
        new = state.new_mean_rows
        if new > 0:
            state.mean_rows = max(min(state.mean_rows + new, state.memory), new)
        for j in range(len(steps)):
            steps[j] = 0.0 if self.stays[j] else self.new_sum[j] / state.mean_rows
            reference.mean[j] += steps[j]
        state.age = 0
        self.drop_new_rows()
        return new / state.mean_rows

    @inner_method
    def write_factors(self, reference: Reference) -> None:
        """Each variance is raised by a share, lest a relation that held by chance cause alarms."""
        state = self.state
        ridge = state.ridge + state.youth * len(self.slack) / state.covariance_rows
        self.target.write_factor(reference.target_factor, ridge, self.slack, self.floor)
        self.level.write_factor(reference.level_factor, ridge, self.slack, self.floor)
        self.forecast.write_factor(reference.forecast_factor, ridge, self.slack, self.floor)
        reference.note_new_factors()


def _symmetric(upper: Floats) -> Floats:
    return np.asarray(upper + np.triu(upper, 1).T)


@inner
def _nearer(size: float, clip: float) -> float:
    """The factor that brings a vector of this size down to `clip`, if it is larger."""
    return clip / max(size, clip)
