"""A stream's `variables`, and the inputs that it reads to make them and its labels."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from driftline.core import listed

from ..decode.words import name_of
from .base import Invalid, Section, Text
from .expression import Operand, check_expression, parsed

TIME_OF_DAY = "$time_of_day"
TIME_OF_WEEK = "$time_of_week"
CALENDAR = (TIME_OF_DAY, TIME_OF_WEEK)
DEGREES = 360.0

ExpressionText = Annotated[Text, AfterValidator(check_expression)]


def _states(states: dict[str, float]) -> dict[str, float]:
    """Words match in any case."""
    folded: dict[str, float] = {}
    for word, value in states.items():
        if (name := name_of(word)) is None:
            raise Invalid({word: "counts as a missing value, so it cannot be a state."})
        if folded.setdefault(name.casefold(), value) != value:
            raise Invalid({word: "is given twice, as words match in any case. Remove one."})
    return folded


class SpecLimits(Section):
    low: float | None = Field(default=None, description="The lowest reading that is allowed.")
    high: float | None = Field(default=None, description="The highest reading that is allowed.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low is None and self.high is None:
            raise Invalid({"high": "is missing. A spec needs `low`, `high` or both."})
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise Invalid({"high": f"must be above `low`, which is {self.low:g}."})
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """The two limits, with an infinity for one that is left out."""
        return (
            -math.inf if self.low is None else self.low,
            math.inf if self.high is None else self.high,
        )


class Variable(Section):
    path: Text | None = Field(
        default=None,
        description="Where a message has the value, such as `data.zones[0].temp`. By default it "
        "is the variable's name.",
    )
    kind: Literal["angle", "counter"] | None = Field(
        default=None,
        description="An `angle` is charted so that 359° lies next to 1°. A `counter` is a "
        "running total, and is charted as its rate.",
    )
    period: float | None = Field(
        default=None,
        gt=0,
        description="The value at which an angle or a counter wraps to 0. For an angle it is "
        "360 by default.",
    )
    states: Annotated[dict[Text, float], AfterValidator(_states)] = Field(
        default={},
        description="The number that each word stands for, such as `{idle: 0, heating: 1}`.",
    )
    formula: ExpressionText | None = Field(
        default=None,
        description="In place of `path`, computes the value from other variables or fields, "
        "such as `inlet - outlet`.",
    )
    unit: Text | None = Field(
        default=None, description="The unit to show in messages, such as °C. It converts nothing."
    )
    spec: SpecLimits | None = Field(
        default=None,
        description="Specification limits. One reading outside them raises a critical alarm. "
        "Either limit may be left out.",
    )
    target: float | None = Field(
        default=None,
        description="The level that this variable should have. By default it is learned in "
        "Phase I.",
    )
    ignore_within: float | None = Field(
        default=None,
        ge=0,
        description="How far the level may shift from normal, in the variable's own unit, "
        "without an alarm.",
    )
    alarm: bool = Field(
        default=True,
        description="If false, the variable is stored and drawn, but never raises an alarm.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.period and not self.kind:
            raise Invalid({"period": "needs `kind: angle` or `kind: counter` beside it."})
        for key in ("path", "states"):
            if self.formula and getattr(self, key):
                raise Invalid({key: "has no use beside `formula`. Remove one of them."})
        return self

    def shaping(self) -> object:
        """The keys that decide its values. With only a path it is that path, as in a plain list."""
        keys = self.model_dump(include={"kind", "period", "states", "formula"})
        keys = {key: value for key, value in keys.items() if value}
        return {"path": self.path, **keys} if keys else self.path


def _path_or_section(value: Any) -> Any:
    """Choosing here keeps pydantic from reporting a mistake once for each of the two forms."""
    if isinstance(value, dict):
        return Variable.model_validate(value)
    if not (value and isinstance(value, str | Variable)):
        raise ValueError("must be a path, or keys such as {path: data.heading, kind: angle}.")
    return value


PathOrVariable = Annotated[Text | Variable, BeforeValidator(_path_or_section)]


def in_full(name: str, variable: str | Variable) -> Variable:
    """The variable as a section, with its path unless it has a formula."""
    if isinstance(variable, str):
        return Variable.model_construct(path=variable)
    if variable.path or variable.formula:
        return variable
    return variable.model_copy(update={"path": name})


# A `word` is text that is only compared, in any case. A `name` is text that is shown.
# A `time` is not read from a field: it is when the assembled value at that path was read.
InputKind = Literal["number", "word", "name", "time"]


class Input(NamedTuple):
    """One column of a stream's raw samples: a field of its messages, and how that is read."""

    name: str  # a variable's, or else the path
    path: str
    kind: InputKind = "number"
    measured: bool = True  # False if it only says what the machine is doing

    @property
    def key(self) -> tuple[str, str]:
        """What identifies it in a saved state."""
        return self.kind, self.name


def is_variable(operand: Operand, variables: Mapping[str, Variable], within: str = "") -> bool:
    """Whether an operand is a variable's value. In its own formula, a name is the field's."""
    return not operand.is_word and operand.name in variables and operand.name != within


def formula_order(variables: Mapping[str, Variable]) -> list[str]:
    """The variables' names, each after those that its formula uses."""
    uses = {
        name: [
            operand.name
            for operand in (parsed(variable.formula).operands if variable.formula else ())
            if is_variable(operand, variables, name)
        ]
        for name, variable in variables.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][1:]
        text = f"has formulas that need each other: those of {listed(circle)}."
        raise Invalid({"variables": text}) from None


def inputs_of(
    variables: Mapping[str, Variable], conditions: Iterable[str], names: Iterable[str]
) -> list[Input]:
    """The variables that have a path, in order, and then the other fields that are needed."""
    inputs = [Input(name, one.path) for name, one in variables.items() if one.path]

    def add(name: str, kind: InputKind, measured: bool) -> None:
        path = (variables[name].path if name in variables else None) or name
        inputs.append(Input(name, path, kind, measured))

    formulas = [(name, one.formula) for name, one in variables.items() if one.formula]
    for within, text in [*formulas, *(("", condition) for condition in conditions)]:
        for operand in parsed(text).operands:
            if operand.is_word:
                add(operand.name, "word", measured=False)
            elif not is_variable(operand, variables, within):
                add(operand.name, "number", measured=bool(within))
    for name in names:
        add(name, "name", measured=False)
    first: dict[tuple[str, str], Input] = {}
    for one in inputs:
        first.setdefault(one.key, one)
    return list(first.values())
