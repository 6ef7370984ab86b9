"""One entry under `streams`."""

from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from ..influx.lines import POINT_NAMES, check_tag
from .base import Duration, File, Section, Text, Topic
from .chart import Chart, Phase1, Target

MOST_VARIABLES = 500


def _tag_name(name: str) -> str:
    if name in POINT_NAMES or name.startswith("_"):
        raise ValueError("is a name that Driftline or InfluxDB uses itself. Choose another.")
    return check_tag(name)


TagText = Annotated[str, AfterValidator(check_tag)]
TagName = Annotated[str, AfterValidator(_tag_name)]


class StreamConfig(Section):
    topic: Topic = Field(description="The topic that carries the measurements.")
    variables: list[Text] = Field(
        min_length=1, max_length=MOST_VARIABLES, description="The fields to monitor together."
    )
    time: Text | None = Field(default=None, description="The field that holds the sample's time.")
    tags: dict[TagName, TagText] = Field(default={}, description="Added to every point and event.")
    target: Target = Field(default_factory=Target, description="Left out: learned in Phase I.")
    phase1: Phase1 = Field(default_factory=Phase1, description="Learn from the first samples.")
    baseline: File | None = Field(default=None, description="A file written by `driftline fit`.")
    chart: Chart = Field(default_factory=Chart, description="The chart's settings.")

    stale_after: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="Send `stale` after this long without a message."
    )

    @field_validator("variables")
    @classmethod
    def _distinct(cls, names: list[str]) -> list[str]:
        if twice := [name for index, name in enumerate(names) if name in names[:index]]:
            raise ValueError(f"names {twice[0]} twice. Remove one.")
        return names

    @field_validator("target", "chart")
    @classmethod
    def _suits_variables(cls, section: Target | Chart, info: ValidationInfo) -> Target | Chart:
        if "variables" in info.data:
            section.check(list(info.data["variables"]))
        return section

    @property
    def has_time(self) -> bool:
        """Whether a sample says when it was taken."""
        return self.time is not None
