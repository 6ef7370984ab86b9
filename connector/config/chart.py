"""A stream's `target`, `phase1` and `chart` sections: the arguments of `core.fit`."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AliasChoices, Field, model_validator

from driftline.core.covariance import target_covariance, target_mean
from driftline.core.errors import InputError

from .base import Invalid, Section

Matrix = list[list[float]]


class Target(Section):
    mean: list[float] | None = Field(
        default=None, validation_alias=AliasChoices("mean", "mu"), description="μ, by variable."
    )
    covariance: Matrix | None = Field(
        default=None, validation_alias=AliasChoices("covariance", "V"), description="V, as rows."
    )
    std: list[Annotated[float, Field(gt=0)]] | None = Field(
        default=None, description="Standard deviations, in place of the covariance."
    )
    correlation: Matrix | None = Field(default=None, description="Goes with std. Left out: none.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.covariance and self.std:
            raise Invalid({"std": "says the same as `covariance`. Keep one of them."})
        if self.correlation and not self.std:
            raise Invalid({"correlation": "needs `std` beside it."})
        return self

    def matrix(self) -> Matrix | None:
        """V, in whichever form it was given."""
        if self.std is None:
            return self.covariance
        correlation = np.eye(len(self.std)) if self.correlation is None else self.correlation
        return [list(map(float, row)) for row in np.outer(self.std, self.std) * correlation]

    def check(self, names: Sequence[str]) -> None:
        problems = {}
        if self.std is not None and len(self.std) != len(names):
            problems["std"] = f"must be {len(names)} numbers, one for each variable."
        for key, value, check in (
            ("mean", self.mean, target_mean),
            ("covariance", self.covariance, target_covariance),
            ("correlation", self.correlation, target_covariance),
        ):
            try:
                array = None if value is None else check(value, names)
            except InputError as error:
                problems[key] = str(error).partition(" ")[2]  # the place already names the key
                continue
            if key == "correlation" and array is not None and (array.diagonal() != 1).any():
                problems[key] = "must have ones on its diagonal."
        if problems:
            raise Invalid(problems)


class Phase1(Section):
    samples: int = Field(
        default=2000, ge=11, le=1_000_000, description="How many samples to learn from."
    )


class Chart(Section):
    method: Literal["paper"] = Field(default="paper", description="How the limits are set.")
    discount: float | None = Field(
        default=None, gt=0, le=1, description="δ. Left out: the best forecast."
    )
    smoothing: float = Field(
        default=0.05, gt=0, le=1, description="λ, the weight of the newest sample."
    )
    arl: float = Field(
        default=10_000, gt=1, lt=1e12, description="Mean samples between false alarms."
    )
    width: float | None = Field(
        default=None, gt=0, description="c: limits at ± c σ, in place of arl."
    )
    difference: bool = Field(default=False, description="Chart the change from sample to sample.")
    track_covariance: bool = Field(default=False, description="Keep updating S in Phase II.")
    track_level: bool = Field(default=True, description="Keep updating m in Phase II.")
