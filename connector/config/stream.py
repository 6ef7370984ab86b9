"""One entry under `streams`."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from .base import Duration, File, Invalid, TagName, TagText, Text
from .chart import Chart, Phase1, Target, period
from .machine import MOST_MODES, USUAL_MODES
from .source import Source
from .variables import CALENDAR, SpecLimits, Variable, in_full

OVERRIDABLE = (
    "target",
    "chart",
    "phase1",
    "baseline",
    "tags",
    "stale_after",
    "store_variables",
    "variables",
)
_VARIABLE_FIELDS = ("value", "expected")  # of the measurement `driftline_variable`
_CYCLE_DEFAULTS: dict[str, dict[str, Any]] = {
    "chart": {"method": "individuals"},
    "phase1": {"samples": 200},
}
FEWEST_PARTS = 25  # which leaves a few to spare, for cycles that were cut
_MOST_HISTORY = 20_000_000  # values


class StreamConfig(Source):
    tags: dict[TagName, TagText] = Field(
        default={}, description="Labels to add to every point and event, such as `{hall: B}`."
    )
    target: Target = Field(
        default_factory=Target,
        description="The level and scatter that the process should have. What you leave out is "
        "learned in Phase I. Lists follow the order of `variables`, and include those under "
        "`chart.given`.",
    )
    phase1: Phase1 = Field(
        default_factory=Phase1,
        description="Phase I is the start of a stream, from which its baseline is learned.",
    )
    baseline: File | None = Field(
        default=None,
        description="A file written by `driftline fit`, in place of `phase1`. It is YAML with a "
        "`version`, and every later release reads it. It must have the stream's variables, in "
        "their order. It decides the target and the chart, and a warning names any key that it "
        "overrules. `{stream}` in the path stands for each stream's name.",
    )
    chart: Chart = Field(
        default_factory=Chart,
        description="How the stream is charted, and how readily it raises an alarm.",
    )
    stale_after: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None,
        description="Sends the event `stale` after this long without a message. Without it, "
        "silence is not reported.",
    )
    store_variables: bool = Field(
        default=False,
        description="Also writes each variable's value and expected value to InfluxDB.",
    )
    settle: Annotated[
        int | float | None, BeforeValidator(period, json_schema_input_type=int | str)
    ] = Field(
        default=None,
        description="How much to leave out after a start, a pause or a change of mode, while "
        "the machine warms up. With `cycle`, a number counts cycles.",
    )
    max_modes: int = Field(
        default=USUAL_MODES,
        ge=1,
        le=MOST_MODES,
        description="The most modes that one stream may have. Further ones are not charted.",
    )
    # The loader has merged each over its entry.
    overrides: dict[TagText, "StreamConfig"] = Field(
        default={},
        description="Other settings for some streams of `split_by`, each under its value or a "
        "pattern such as `m2/*`. They may change `target`, `chart`, `phase1`, `baseline`, "
        "`tags`, `stale_after` and `store_variables`, and under `variables` a variable's "
        "`target`, `ignore_within`, `spec`, `unit` and `alarm`.",
    )

    modes: dict[Text, "StreamConfig"] = Field(
        default={},
        description="Other settings for some modes, each under its whole name. They take the "
        "same keys as `overrides`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_for_cycles(cls, keys: Any) -> Any:
        """A cycle is judged alone, and a machine makes far fewer cycles than samples."""
        if not (isinstance(keys, dict) and keys.get("cycle")):
            return keys
        keys = dict(keys)
        for section, default in _CYCLE_DEFAULTS.items():
            if isinstance(own := keys.get(section, {}), dict):
                keys[section] = default | own
        return keys

    @field_validator("target", "chart")
    @classmethod
    def _suits_variables(cls, section: Target | Chart, info: ValidationInfo) -> Target | Chart:
        if "variables" in info.data:
            section.check(list(info.data["variables"]))
        return section

    @field_validator("phase1")
    @classmethod
    def _fits_in_memory(cls, phase1: Phase1, info: ValidationInfo) -> Phase1:
        if (count := len(info.data.get("variables", ()))) * phase1.samples > _MOST_HISTORY:
            raise Invalid({"samples": f"must be at most {_MOST_HISTORY // count:,} here."})
        return phase1

    @field_validator("store_variables")
    @classmethod
    def _names_are_free(cls, store: bool, info: ValidationInfo) -> bool:
        tags = {*info.data.get("tags", ()), *info.data.get("split_by", ())}
        if store and (taken := [name for name in _VARIABLE_FIELDS if name in tags]):
            raise ValueError(f"needs the name `{taken[0]}`, which a tag has. Rename the tag.")
        return store

    @field_validator("overrides")
    @classmethod
    def _needs_split(cls, overrides: dict[str, object], info: ValidationInfo) -> dict[str, object]:
        if overrides and info.data.get("split_by") == {}:
            raise ValueError("needs `split_by`, whose values it is keyed by.")
        return overrides

    @field_validator("modes")
    @classmethod
    def _needs_mode(cls, modes: dict[str, object], info: ValidationInfo) -> dict[str, object]:
        if modes and info.data.get("mode") == []:
            raise ValueError("needs `mode`, whose values it is keyed by.")
        if patterns := [name for name in modes if name.startswith("*") or name.endswith("*")]:
            text = "is a pattern, but `modes` takes only whole names. List each mode."
            raise Invalid(dict.fromkeys(patterns, text))
        return modes

    @model_validator(mode="after")
    def _names_of_fields_are_free(self) -> Self:
        for key in ("mode", "cycle"):
            if getattr(self, key) and key in (*self.tags, *self.split_by):
                raise Invalid(
                    {key: f"adds the field `{key}`, which is also a tag. Rename the tag."}
                )
        return self

    @model_validator(mode="after")
    def _enough_to_learn_from(self) -> Self:
        count = len(self.variables)
        if not self.chart.traits.joint:
            least, reason = FEWEST_PARTS, f"`method: {self.chart.method}`"
        else:
            least, reason = count + 11, f"{count} variables"
        if self.phase1.samples < least:
            raise Invalid({"phase1.samples": f"must be at least {least} for {reason}."})
        return self

    @model_validator(mode="after")
    def _variables_suit_the_chart(self) -> Self:
        problems = {}
        for name, one in self.definitions.items():
            for key, text in self._conflicts(name, one):
                problems[f"variables.{name}.{key}"] = text
        if self.unwatched and set(self.variables) <= {*self.unwatched, *self.chart.given}:
            text = "leaves no variable to watch. Let at least one raise alarms."
            problems[f"variables.{self.unwatched[-1]}.alarm"] = text
        if problems:
            raise Invalid(problems)
        return self

    def _conflicts(self, name: str, variable: Variable) -> Iterator[tuple[str, str]]:
        """Each of a variable's keys that cannot work beside the stream's, and why."""
        if variable.target is not None and self.target.mean is not None:
            yield "target", "is also set by the stream's `target.mean`. Keep one of them."
        if name in self.chart.given:
            text = "has no use on a variable in `chart.given`, which is not watched. Remove it."
            if variable.ignore_within:
                yield "ignore_within", text
            if not variable.alarm:
                yield "alarm", text
        elif name in self.differenced:
            text = "needs a level, but `chart.difference` charts only this variable's steps."
            if variable.target is not None:
                yield "target", text
            if variable.ignore_within:
                yield "ignore_within", text

    @model_validator(mode="after")
    def _definite_for_paper(self) -> Self:
        if self.chart.traits.robust:
            return self
        try:
            self.target.check(list(self.variables), definite=True)
        except Invalid as error:
            reason = "Only `method: paper` needs that."
            problems = {f"target.{key}": f"{text} {reason}" for key, text in error.problems.items()}
            raise Invalid(problems) from None
        return self

    @model_validator(mode="after")
    def _modes_have_its_columns(self) -> Self:
        for mode, own in self.modes.items():
            if own.calendar != self.calendar:
                text = f"must have the same of {' and '.join(CALENDAR)} as the stream's `given`."
                raise Invalid({f"modes.{mode}.chart.given": text})
        return self

    @cached_property
    def calendar(self) -> list[str]:
        """Those of `$time_of_day` and `$time_of_week` that it is given."""
        return [n for n in CALENDAR if n in self.chart.given and n not in self.variables]

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns that are charted."""
        return [*self.variables, *self.calendar]

    @cached_property
    def units(self) -> dict[str, str]:
        """Of the variables that have one."""
        sections = {name: in_full(name, one) for name, one in self.variables.items()}
        return self.file.units | {name: one.unit for name, one in sections.items() if one.unit}

    @cached_property
    def derives(self) -> bool:
        """Whether its raw samples must go through the derive stage."""
        computed = any(one.kind or one.formula for one in self.definitions.values())
        labels = self.running or self.mode or self.cycle or self.context
        return bool(computed or self.calendar or labels)

    @cached_property
    def specs(self) -> dict[str, SpecLimits]:
        """Of the variables that have one."""
        return {name: one.spec for name, one in self.definitions.items() if one.spec}

    @cached_property
    def alarm_specs(self) -> dict[str, SpecLimits]:
        """Those of `specs` that raise an alarm."""
        return {name: spec for name, spec in self.specs.items() if name not in self.unwatched}

    @cached_property
    def unwatched(self) -> list[str]:
        """The variables with `alarm: false`."""
        return [name for name, one in self.definitions.items() if not one.alarm]

    @cached_property
    def targets(self) -> dict[str, float]:
        """Of the variables that have their own, and are not `unwatched`."""
        variables = self.definitions.items()
        return {n: one.target for n, one in variables if one.target is not None and one.alarm}

    @cached_property
    def bands(self) -> dict[str, float]:
        """`ignore_within`, of the variables that have it."""
        variables = self.definitions.items()
        return {name: one.ignore_within for name, one in variables if one.ignore_within}

    @cached_property
    def differenced(self) -> list[str]:
        """The watched variables that `chart.difference` asks for. `auto` leaves that to the fit."""
        asked = self.chart.difference
        if not isinstance(asked, list):
            asked = list(self.variables) if asked is True else []
        return [name for name in asked if name not in (*self.chart.given, *self.unwatched)]

    @cached_property
    def _override_patterns(self) -> dict[str, str]:
        """The keys that have `*` or `?`, as `fnmatch` needs them. A bracket is only a bracket."""
        return {key: key.replace("[", "[[]") for key in self.overrides if {"*", "?"} & set(key)}

    def override_key(self, values: str) -> str | None:
        """The key of `overrides` for a stream: its own values, or the first pattern that fits."""
        if values in self.overrides:
            return values
        patterns = self._override_patterns.items() if values else ()
        return next((key for key, pattern in patterns if fnmatchcase(values, pattern)), None)

    def of_stream(self, values: str) -> "StreamConfig":
        """The config of one stream of `split_by`. `values` is its name after the entry's."""
        return self.overrides.get(self.override_key(values) or "", self)

    def with_keys(self, changes: Mapping[str, object]) -> Self:
        """A copy in which these keys are changed, also in its `overrides` and `modes`."""
        sheets = {
            key: {name: own.with_keys(changes) for name, own in getattr(self, key).items()}
            for key in ("overrides", "modes")
        }
        return self.model_copy(update={**changes, **sheets})
