"""A stream's `target`, `phase1` and `chart` sections: the arguments of `core.fit`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from driftline.core import (
    CHARTS,
    METHODS,
    InputError,
    Method,
    listed,
    target_covariance,
    target_mean,
)

from .base import SWITCHES, Duration, Invalid, Section, seconds, suggestion
from .variables import CALENDAR

Matrix = list[list[float]]
if TYPE_CHECKING:
    MethodName = str
    ChartName = str
else:  # so that a new method or chart needs no change here
    MethodName = Literal[*METHODS]
    ChartName = Literal[*CHARTS]


class Target(Section):
    mean: list[float] | None = Field(
        default=None, validation_alias=AliasChoices("mean", "mu"), description="μ, by variable."
    )
    covariance: Matrix | None = Field(
        default=None, validation_alias=AliasChoices("covariance", "V"), description="V, as rows."
    )
    std: list[Annotated[float, Field(ge=0)]] | None = Field(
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

    def check(self, names: Sequence[str], definite: bool = False) -> None:
        """With `definite`, every variable and every combination of them must have a variance."""
        problems = {}
        if self.std is not None and len(self.std) != len(names):
            problems["std"] = f"must be {len(names)} numbers, one for each variable."
        elif definite and 0 in (self.std or ()):
            problems["std"] = "must all be above 0."
        check_matrix = partial(target_covariance, definite=definite)
        for key, value, check in (
            ("mean", self.mean, target_mean),
            ("covariance", self.covariance, check_matrix),
            ("correlation", self.correlation, check_matrix),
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


def period(value: Any) -> int | float:
    """As `_samples_or_seconds`, in the range that a fit takes."""
    length = _samples_or_seconds(value)
    if not 0 < length < 1e12:
        raise ValueError("must be above 0, and below 1e12 samples or seconds.")
    return length


def _period_or_never(value: Any) -> int | float | str:
    if str(value).lower() == "never":
        return "never"
    try:
        return period(value)
    except ValueError:
        raise ValueError(
            "must be a number of samples or a duration such as 8h, above 0, or never."
        ) from None


def _variables(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be a variable, or a list of variables, such as [a, b].")
    return list(names)


class Chart(Section):
    method: MethodName = Field(
        default="calibrated", description="How the limits are set, and whether normal may move."
    )
    given: Annotated[
        list[str], BeforeValidator(_variables, json_schema_input_type=list[str] | str)
    ] = Field(default=[], description="Variables that explain the others, and are not watched.")
    memory: Annotated[
        int | float | None, BeforeValidator(period, json_schema_input_type=int | str)
    ] = Field(
        default=None, description="Samples, or time, that an adaptive normal takes to follow."
    )
    accept_after: Annotated[
        int | float | Literal["never"] | None,
        BeforeValidator(_period_or_never, json_schema_input_type=int | str),
    ] = Field(
        default=None,
        description="Samples, or time, in alarm before it is the new normal, or never.",
    )
    arl: float = Field(
        default=10_000, gt=1, lt=1e12, description="Mean samples between false alarms."
    )
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="Mean time between false alarms, in place of arl."
    )
    width: float | None = Field(default=None, gt=0, description="c: LBF limits at ± c σ.")
    charts: list[ChartName] = Field(
        default=list(CHARTS), min_length=1, description="Which can raise an alarm."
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

    @property
    def traits(self) -> Method:
        """What its method can do."""
        return METHODS[self.method]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.false_alarm_every and "arl" in self.model_fields_set:
            raise Invalid({"false_alarm_every": "says the same as `arl`. Keep one of them."})
        traits = self.traits
        if not set(self.charts) & set(traits.charts):
            own = f"{' or '.join(traits.charts)}, the only chart{'s' * (len(traits.charts) > 1)}"
            raise Invalid({"charts": f"must hold {own} of `method: {self.method}`."})
        unused = [key for key in ("discount", "track_covariance") if getattr(self, key)]
        if unused and not traits.joint:
            text = f"has no effect with `method: {self.method}`. Remove this key."
            raise Invalid(dict.fromkeys(unused, text))
        if self.given and not traits.takes_given:
            text = f"needs `method: calibrated` or `method: adaptive`, not {self.method}."
            raise Invalid({"given": text})
        idle = [key for key in ("memory", "accept_after") if getattr(self, key) is not None]
        if idle and not traits.follows:
            text = f"needs `method: adaptive`, not {self.method}. Set that, or remove this key."
            raise Invalid(dict.fromkeys(idle, text))
        return self

    def check(self, names: Sequence[str]) -> None:
        differenced = self.difference if isinstance(self.difference, list) else []
        problems = {}
        if set(self.given) >= set(names):
            problems["given"] = "names every variable, so there is nothing to watch. Leave one out."
        elif both := [name for name in self.given if name in differenced]:
            problems["given"] = (
                f"names {listed(both)}, as `difference` does, but a given variable is not charted. "
                "Keep it in one of them."
            )
        for key, chosen, known in (
            ("difference", differenced, names),
            ("given", self.given, [*names, *CALENDAR]),
        ):
            if unknown := [name for name in chosen if name not in known]:
                hint = suggestion(unknown[0], known)
                text = f"names {unknown[0]}, which is not one of the variables. {hint}"
                problems[key] = text.strip()
        if problems:
            raise Invalid(problems)
