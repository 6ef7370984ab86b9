"""One sample on its way through a kernel: what each step has found out, for the next to use."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..compiling.decorators import inner_method
from ..compiling.records import Record


class Measures(Record):
    """The numbers that sum a sample up. Each is of the variables that are usable in it."""

    usable: int  # how many variables that is
    inflation: float  # k: the forecast's covariance is k S
    distance: float  # (y - μ)' V⁻¹ (y - μ)
    surprise: float  # e' (k S)⁻¹ e
    lbf_constant: float  # the LBF is this, which no sample changes,
    lbf_evidence: float  # plus this
    warming_up: bool  # whether the forecast is still recovering from a gap
    has_residual: bool  # or else the sample's three residuals are another row's
    frozen: int  # the index of a sensor that is frozen, or -1
    alarming: bool  # whether the samples before it were in alarm, or on their way to one


class Sample(NamedTuple):
    """Vectors have an entry for each watched variable. A kernel uses one `Sample` for all rows."""

    measures: Measures
    absent: Flags  # no value came
    unusable: Flags  # absent, or back after an absence that has left its forecast out of date
    values: Floats  # y
    deviation: Floats  # y - μ
    error: Floats  # e = y - m
    white_deviation: Floats  # y - μ, whitened by V
    white_level: Floats  # the same by W, with differenced variables at zero
    white_error: Floats  # e, whitened by S
    residual: Floats  # η: what the row before does not predict of y - μ
    white_residual: Floats  # η, whitened by its covariance Q
    own_residual: Floats  # what the other variables do not predict of η, in standard deviations
    workspace: Floats  # a matrix that any step may overwrite

    @classmethod
    def blank(cls, variables: int) -> "Sample":
        return cls(
            measures=Measures.one(),
            absent=np.zeros(variables, np.bool_),
            unusable=np.zeros(variables, np.bool_),
            values=np.zeros(variables),
            deviation=np.zeros(variables),
            error=np.zeros(variables),
            white_deviation=np.zeros(variables),
            white_level=np.zeros(variables),
            white_error=np.zeros(variables),
            residual=np.zeros(variables),
            white_residual=np.zeros(variables),
            own_residual=np.zeros(variables),
            workspace=np.zeros((variables, variables)),
        )

    @inner_method
    def usable_share(self) -> float:
        return self.measures.usable / len(self.deviation)

    @inner_method
    def is_complete(self) -> bool:
        return self.measures.usable == len(self.deviation)
