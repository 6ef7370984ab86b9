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
        default=None,
        validation_alias=AliasChoices("mean", "mu"),
        description="The target of each variable, μ. It may also be written `mu`. To set only "
        "some, give those variables their own `target`.",
    )
    covariance: Matrix | None = Field(
        default=None,
        validation_alias=AliasChoices("covariance", "V"),
        description="The covariance matrix V, as a list of rows. It may also be written `V`. It "
        "may be semi-definite, except with `method: paper`.",
    )
    std: list[Annotated[float, Field(ge=0)]] | None = Field(
        default=None,
        description="The standard deviation of each variable, in place of `covariance`.",
    )
    correlation: Matrix | None = Field(
        default=None,
        description="The correlation matrix that goes with `std`. Without it, the variables are "
        "taken as uncorrelated.",
    )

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
        default=2000,
        ge=11,
        le=1_000_000,
        description="How many samples to learn from. With `cycle` it counts cycles, and the "
        "default is 200.",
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
        default="calibrated",
        description="`calibrated` suits a process that is held at a target, and `adaptive` one "
        "that moves by itself. `individuals` judges each part alone, and is the default with "
        "`cycle`. `paper` is the published chart, with nothing added.",
    )
    given: Annotated[
        list[str], BeforeValidator(_variables, json_schema_input_type=list[str] | str)
    ] = Field(
        default=[],
        description="Variables that explain the others and are no fault themselves, such as the "
        "load or the weather. They are not watched. `$time_of_day` and `$time_of_week` may be "
        "given too. It needs `calibrated` or `adaptive`.",
    )
    memory: Annotated[
        int | float | None, BeforeValidator(period, json_schema_input_type=int | str)
    ] = Field(
        default=None,
        description="With `adaptive`, how long normal takes to follow the process. By default "
        "it is the length of Phase I, and at least 100 samples.",
    )
    accept_after: Annotated[
        int | float | Literal["never"] | None,
        BeforeValidator(_period_or_never, json_schema_input_type=int | str),
    ] = Field(
        default=None,
        description="With `adaptive`, how long an alarm stands before the new state is taken as "
        "normal, or `never`. By default it is 2,500 samples.",
    )
    arl: float = Field(
        default=10_000,
        gt=1,
        lt=1e12,
        description="The average run length: the mean number of samples between false alarms "
        "that you will accept.",
    )
    false_alarm_every: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None,
        description="In place of `arl`, the mean time between false alarms, such as `30d`.",
    )
    width: float | None = Field(
        default=None,
        gt=0,
        description="In place of `arl`, sets the `lbf` chart's limits by hand, at this many "
        "standard deviations from its centre.",
    )
    charts: list[ChartName] = Field(
        default=list(CHARTS),
        min_length=1,
        description="The charts that can raise an alarm. `level` sees a lasting shift, `spread` "
        "a change in noise, and `lbf`, the log Bayes factor, a process that has left its "
        "target.",
    )
    smoothing: float = Field(
        default=0.05,
        gt=0,
        le=1,
        description="λ, the weight of the newest sample. The charts remember about 1/λ samples, "
        "so a smaller value sees smaller and slower changes.",
    )
    discount: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="δ, the share of its past that the forecast keeps at each sample. By "
        "default it is the value that best forecasts Phase I.",
    )
    difference: Annotated[bool | Literal["auto"] | list[str], BeforeValidator(_difference)] = Field(
        default=False,
        description="Charts the change from one sample to the next, for variables that wander. "
        "Their level is then not watched, and `target` describes their changes. `true` chooses "
        "all variables. `auto` chooses those whose level Phase I cannot pin down, and none if "
        "the stream has a target.",
    )
    min_duration: Annotated[
        int | float, BeforeValidator(_samples_or_seconds, json_schema_input_type=int | str)
    ] = Field(
        default=1,
        description="How long the score must stay above its limit before an alarm is raised.",
    )
    exclude_outliers: bool = Field(
        default=False,
        description="Leaves the samples of Phase I that are out of control out of the baseline.",
    )
    track_covariance: bool = Field(
        default=False,
        description="Keeps updating the forecast's covariance, S, after Phase I. An `adaptive` "
        "chart always does.",
    )
    track_level: bool = Field(
        default=True,
        description="Keeps updating the forecast's level, m, after Phase I. This does not move "
        "the target.",
    )
    seed: int = Field(
        default=0, ge=0, description="The random seed of the simulation that sets the limits."
    )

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
