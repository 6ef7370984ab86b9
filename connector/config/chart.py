"""A stream's `target`, `phase1` and `chart` sections: the arguments of `core.fit`."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from driftline.core.covariance import target_covariance, target_mean
from driftline.core.errors import InputError

from .base import SWITCHES, Duration, Invalid, Section, seconds, suggestion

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


def _difference(value: Any) -> Any:
    if isinstance(value, bool) or (isinstance(value, list) and all(type(v) is str for v in value)):
        return value
    words = {"auto": "auto", **SWITCHES}
    if str(value).lower() not in words:
        raise ValueError("must be true, false, auto, or a list of variables, such as [a, b].")
    return words[value.lower()]


def _samples_or_seconds(value: Any) -> int | float:
    """A whole number is samples, and a float is seconds."""
    if str(value).isdecimal() and int(value) > 0:
        return int(value)
    try:
        return float(seconds(value))
    except ValueError:
        raise ValueError("must be a number of samples, or a duration such as 30s.") from None


class Chart(Section):
    method: Literal["calibrated", "paper"] = Field(
        default="calibrated", description="How the limits are set."
    )
    arl: float = Field(
        default=10_000, gt=1, lt=1e12, description="Mean samples between false alarms."
    )
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="Mean time between false alarms, in place of arl."
    )
    width: float | None = Field(default=None, gt=0, description="c: LBF limits at ± c σ.")
    charts: list[Literal["lbf", "level", "spread"]] = Field(
        default=["lbf", "level", "spread"], min_length=1, description="Which can raise an alarm."
    )
    smoothing: float = Field(
        default=0.05, gt=0, le=1, description="λ, the weight of the newest sample."
    )
    discount: float | None = Field(
        default=None, gt=0, le=1, description="δ. Left out: the best forecast."
    )
    difference: Annotated[bool | Literal["auto"] | list[str], BeforeValidator(_difference)] = Field(
        default=False, description="Chart the change from sample to sample, for these variables."
    )
    min_duration: Annotated[
        int | float, BeforeValidator(_samples_or_seconds, json_schema_input_type=int | str)
    ] = Field(default=1, description="Samples, or time, out of limits before an alarm is raised.")
    exclude_outliers: bool = Field(
        default=False, description="Leave the history's out-of-control rows out of Phase I."
    )
    track_covariance: bool = Field(default=False, description="Keep updating S in Phase II.")
    track_level: bool = Field(default=True, description="Keep updating m in Phase II.")
    seed: int = Field(default=0, ge=0, description="Of the simulation that sets the limits.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.false_alarm_every and "arl" in self.model_fields_set:
            raise Invalid({"false_alarm_every": "says the same as `arl`. Keep one of them."})
        if self.method == "paper" and "lbf" not in self.charts:
            raise Invalid({"charts": "must hold lbf, the only chart of `method: paper`."})
        return self

    def check(self, names: Sequence[str]) -> None:
        for name in self.difference if isinstance(self.difference, list) else ():
            if name not in names:
                text = f"names {name}, which is not one of the variables. {suggestion(name, names)}"
                raise Invalid({"difference": text.strip()})
