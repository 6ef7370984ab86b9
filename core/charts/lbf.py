"""`lbf`, the paper's chart: an EWMA of the log Bayes factor. It sees a change of level or spread.

A variable that a sample lacks counts as a usual one, so the chart keeps its centre.
"""

from typing import NamedTuple

from ..baseline import Baseline
from ..compiling.decorators import inner_method
from ..compiling.records import Record
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from .chart import Guards, Scale, bounded, softened

# Neighbouring LBFs partly cancel, and the last ones before a gap have lost the rows that would have
# cancelled them. So in each row of the warm-up, the EWMA keeps only this share of its distance.
_FADE = 0.7


class LbfState(Record):
    smoothing: float  # λ
    knee: float  # an LBF further than this from the centre counts by its logarithm
    lbf: float  # of the last sample
    ewma: float  # z


def _first_state(baseline: Baseline, guards: Guards) -> LbfState:
    knee = guards.knee * baseline.lbf_std
    return LbfState.one(smoothing=baseline.smoothing, knee=knee, ewma=baseline.center)


class LbfChart(NamedTuple):
    """Against a normal that stays where it is."""

    scale: Scale
    state: LbfState

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "LbfChart":
        return cls(Scale.of("lbf", baseline, guards), _first_state(baseline, guards))

    def restart(self) -> None:
        self.state.ewma = self.scale.center

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        state = self.state
        measures = sample.measures
        center = self.scale.center
        state.lbf = measures.lbf_constant + measures.lbf_evidence
        state.lbf += (1 - sample.usable_share()) * (center - measures.lbf_constant)
        if not measures.warming_up:
            # (8): z = λ LBF + (1 - λ) z
            counted = softened(state.lbf, center, state.knee)
            state.ewma = state.smoothing * counted + (1 - state.smoothing) * state.ewma
        elif not measures.alarming:
            state.ewma = center + _FADE * (state.ewma - center)
        state.ewma, score = bounded(state.ewma, self.scale)
        return score


class SmoothedConstant(Record):
    ewma: float


class MovingLbfChart(NamedTuple):
    """Against a normal that follows the plant.

    The LBF's constant then moves with V and S. So `state.ewma` and `scale` are of the LBF less its
    constant, and what people see has the constant's own EWMA added back.
    """

    scale: Scale
    state: LbfState
    constant: SmoothedConstant

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "MovingLbfChart":
        """Call `set_constant` before its first sample."""
        state = _first_state(baseline, guards)
        return cls(Scale.of("lbf", baseline, guards), state, SmoothedConstant.one())

    def set_constant(self, constant: float) -> None:
        """Take the LBF's constant, with the baseline's own V and S, out of the chart."""
        self.constant.ewma = constant
        self.scale.center -= constant
        self.state.ewma -= constant

    def restart(self) -> None:
        self.state.ewma = self.scale.center

    @inner_method
    def shown_center(self) -> float:
        return self.constant.ewma + self.scale.center

    @inner_method
    def shown_ewma(self) -> float:
        return self.constant.ewma + self.state.ewma

    @inner_method
    def advance(self, sample: Sample, reference: Reference) -> float:
        state = self.state
        measures = sample.measures
        evidence = measures.lbf_evidence + (1 - sample.usable_share()) * self.scale.center
        state.lbf = measures.lbf_constant + evidence
        self.constant.ewma += state.smoothing * (measures.lbf_constant - self.constant.ewma)
        counted = softened(evidence, self.scale.center, state.knee)
        ewma = state.smoothing * counted + (1 - state.smoothing) * state.ewma
        state.ewma, score = bounded(ewma, self.scale)
        return score
