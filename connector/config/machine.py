"""A stream's `cycle` section, and the limits on its modes."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import Duration, Invalid, Section, Text
from .variables import ExpressionText

USUAL_MODES = 50
MOST_MODES = 200


class CycleConfig(Section):
    id: Text | None = Field(
        default=None,
        description="The field that names the cycle, such as a shot counter. A cycle ends when "
        "its value changes.",
    )
    while_: ExpressionText | None = Field(
        default=None,
        alias="while",
        description="A condition that is true during a cycle, such as `clamp > 0`.",
    )
    step: Text | None = Field(
        default=None,
        description="The field that names the step, such as fill or hold. Each step is compared "
        "with the same step of other cycles.",
    )
    longest: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None,
        description="A cycle is broken off after this long. By default that is 10 times the "
        "longest of the last 10 cycles, or 24 hours until there have been 3.",
    )

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if not (self.id or self.while_):
            raise Invalid({"id": "is missing. Add it, or `while`, to say where a cycle ends."})
        return self
