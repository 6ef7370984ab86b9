"""The keys of a stream that say where its samples come from, and how they are read."""

import re
from collections.abc import Mapping
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..decode.formats import NAMES, format_named
from ..decode.readings import KEY, Options, RegistryAccess
from ..decode.time_parts import PARTS
from ..decode.times import START, TimeReader
from ..decode.zones import zone_named
from .base import Duration, Invalid, Section, TagName, Text, Topic, suggestion
from .machine import CycleConfig
from .source_values import (
    as_list,
    check_encoding,
    check_format,
    check_pattern,
    check_start,
    check_time_format,
    check_zone,
    named_paths,
    variables_by_name,
)
from .variables import (
    DEGREES,
    ExpressionText,
    Input,
    PathOrVariable,
    Variable,
    formula_order,
    in_full,
    inputs_of,
)

MOST_VARIABLES = 500
MOST_STREAMS = 100_000
MOST_CONTEXT = 20
MOST_STEPS = 100_000
PLACEHOLDER = re.compile(r"\{(\w+)\}")


_PATHS = list[str | dict[str, str]] | dict[str, str]
_VARIABLES = list[str | dict[str, str | Variable]] | dict[str, str | Variable]
Texts = Annotated[list[str], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


class Assemble(Section):
    interval: Annotated[Duration, Field(ge=0.001)] = Field(
        description="The time between samples. Each sample has every variable's latest value."
    )
    lateness: Duration | None = Field(
        default=None,
        description="How long a sample waits for late readings, by the readings' own times. By "
        "default it is one interval.",
    )
    hold: Duration | None = Field(
        default=None,
        description="How long a value stands without a new reading, before it counts as "
        "missing. By default it is 60 intervals.",
    )

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        for key in ("lateness", "hold"):
            if (getattr(self, key) or 0) > MOST_STEPS * self.interval:
                raise Invalid({key: f"must be at most {MOST_STEPS:,} intervals."})
        return self


class FileOptions(Section):
    encoding: Annotated[str, AfterValidator(check_encoding)] | None = Field(
        default=None,
        description="The text encoding, such as `cp1252`. Set it if names come out garbled.",
    )
    decimal: Literal["point", "comma"] | None = Field(default=None, description="The decimal mark.")
    sheet: Text | None = Field(
        default=None,
        description="The sheet of a workbook. By default it is the one that has the stream's "
        "columns.",
    )
    delimiter: Literal[",", ";", "\t", "|", " "] | None = Field(
        default=None,
        description="The character between columns, where a space means any white space. Others "
        "are tried if this one does not give the stream's columns.",
    )
    header: Annotated[int, Field(ge=0)] | None = Field(
        default=None,
        description="The number of the line that has the column names, or 0 if there is none. "
        "Other lines are tried if this one lacks the stream's columns.",
    )
    layout: Literal["wide", "long", "paired"] | None = Field(
        default=None,
        description="`wide` has a column for each tag, `long` a row for each reading, and "
        "`paired` a column of times beside each tag.",
    )
    units: dict[Text, Text] = Field(
        default={},
        description="The unit that follows a variable's numbers, such as `{oil: °C}` for `21.5 "
        "°C`. Multiples are converted, as `1.2 kW` is to `W`, and `short` reads Grafana's `1.2 "
        "K` as 1200. A row with any other unit is rejected.",
    )


class Source(Section):
    topic_pattern: Annotated[Text, AfterValidator(check_pattern)] | None = Field(
        default=None,
        description="In place of `topic`, a regular expression that matches the whole names of "
        "several topics.",
    )
    topic: Topic | None = Field(
        default=None,
        validate_default=True,
        description="The Kafka topic that has the measurements. If it does not exist yet, the "
        "worker waits for it.",
    )
    repartition: bool = Field(
        default=False,
        description="Set this if one stream's tags come on several partitions. The worker then "
        "brings them together through a topic of its own.",
    )
    variables: Annotated[
        dict[Text, PathOrVariable],
        BeforeValidator(variables_by_name, json_schema_input_type=_VARIABLES),
    ] = Field(
        min_length=1,
        max_length=MOST_VARIABLES,
        description="The measurements to chart together. Give a list of fields, or map each "
        "name to a path, as in `nozzle: data.zones[0].temp`, or to a variable's own keys.",
    )
    format: Annotated[str, AfterValidator(check_format)] = Field(
        default="json",
        description="The format of the messages. Those that send tags separately also need "
        "`assemble`.",
        json_schema_extra={"enum": [*NAMES]},
    )
    records: Text | None = Field(
        default=None,
        description="The path to the record, or the list of records, inside a message, such as "
        "`after` for Debezium.",
    )
    tag_name: Text = Field(
        default=KEY,
        description="With `single_tag`, the field that names the tag. `$key` is the message's "
        "Kafka key.",
    )
    tag_value: Text = Field(
        default="value", description="With `single_tag`, the field that has the reading."
    )
    tag_quality: Text | None = Field(
        default=None,
        description="With `single_tag`, the field that has the reading's quality. A reading "
        "that is not good counts as missing.",
    )
    quality_codes: Literal["opc_ua", "opc_da"] | None = Field(
        default=None,
        description="Which codes `tag_quality` has. It matters because 0 is good in `opc_ua` "
        "and bad in `opc_da`.",
    )
    decimal_scale: dict[Text, Annotated[int, Field(ge=-300, le=300)]] = Field(
        default={},
        description="The number of decimal places of each variable that Kafka Connect sends as "
        "base64 without a schema, such as `{nozzle: 2}`.",
    )
    time: Annotated[Texts, Field(max_length=len(PARTS))] = Field(
        default=[],
        description="The field that has the sample's time, or the fields of its parts, such as "
        "`[Date, Time]`. Without it, the time is the format's own or else Kafka's, and a file's "
        "rows are numbered.",
    )
    time_format: Annotated[str, AfterValidator(check_time_format)] | None = Field(
        default=None,
        description="How times are written, if that is not detected: an epoch unit (`s`, `ms`, "
        "`us`, `ns`), `excel`, `wincc`, `matlab`, `labview`, `filetime`, `ticks`, time since "
        "`time_start` (`elapsed_s`, or `_ns`, `_us`, `_ms`, `_min`, `_h`, `_d`), `time_of_day`, "
        "a strptime pattern such as `%Y%m%d%H%M`, or the parts in `time`, such as `year month "
        "day hour`. The other parts are `date`, `day_of_year`, `clock`, `hhmm`, `hhmmss`, "
        "`minute`, `second`, `millisecond` and `period`.",
    )
    time_zone: Annotated[str, AfterValidator(check_zone)] | None = Field(
        default=None,
        description="The zone of times that name none, such as `Europe/Berlin` or `UTC-05:00`. "
        "By default it is UTC.",
    )
    time_start: Annotated[str, BeforeValidator(check_start)] | None = Field(
        default=None,
        description="The moment from which elapsed times count, or the date of times of day. By "
        "default it is 2000-01-01.",
    )
    time_hourly: bool = Field(
        default=False,
        description="Set this for one sample an hour in local time. A time that comes twice as "
        "summer time ends is then read as two different hours.",
    )
    date_order: Literal["day_first", "month_first", "year_first"] | None = Field(
        default=None,
        description="How to read a date such as `01/02/2026`. `fit` and `replay` can often work "
        "it out from a file, but the worker cannot.",
    )
    missing_values: Texts = Field(
        default=[],
        description="Numbers or words that mean that there is no reading, such as `[-200, ERR]`.",
    )
    where: dict[Text, Texts] = Field(
        default={},
        description="Takes only the messages whose fields have these values, such as `{line: "
        "[a, b]}`. Values are compared as text.",
    )
    split_by: Annotated[
        dict[TagName, Text],
        BeforeValidator(lambda v: named_paths(as_list(v)), json_schema_input_type=str | _PATHS),
    ] = Field(
        default={},
        description="Makes a separate stream, named `NAME/value`, for each value of these "
        "fields. `$key` is the Kafka key, and `$topic` the topic.",
    )
    max_streams: int = Field(
        default=10_000,
        ge=1,
        le=MOST_STREAMS,
        description="The most streams that `split_by` may make.",
    )
    reorder: Duration | None = Field(
        default=None,
        description="Holds samples for this long, by their own times, and charts them in order. "
        "Alarms come that much later.",
    )
    assemble: Assemble | None = Field(
        default=None,
        description="Builds samples at a fixed interval from tags that arrive separately.",
    )
    running: ExpressionText | None = Field(
        default=None,
        description="A condition that is true while the machine runs, such as `state == 'AUTO' "
        "and speed > 5`. Other samples are neither learned nor charted.",
    )
    mode: Texts = Field(
        default=[],
        description="The field, or fields, that name the recipe or product. Each value is a "
        "mode, and has a baseline of its own.",
    )
    cycle: CycleConfig | None = Field(
        default=None,
        description="Charts one point for each shot, stroke or batch. It needs `id`, `while` or "
        "both.",
    )
    context: Annotated[Texts, Field(max_length=MOST_CONTEXT)] = Field(
        default=[],
        description="Up to 20 fields, such as the lot, whose values are copied into events. "
        "They never become InfluxDB tags.",
    )
    file: FileOptions = Field(
        default_factory=FileOptions,
        description="How to read an exported history. What you leave out is detected.",
    )

    @field_validator("missing_values", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return [str(item) for item in as_list(value)] if not isinstance(value, dict) else value

    @field_validator("topic")
    @classmethod
    def _one_topic(cls, topic: str | None, info: ValidationInfo) -> str | None:
        if topic and info.data.get("topic_pattern"):
            raise ValueError("says the same as `topic_pattern`. Keep one of them.")
        if not (topic or info.data.get("topic_pattern", "at fault")):
            raise ValueError("is missing. Add it, or `topic_pattern`.")
        return topic

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.format != "json" and format_named(self.format).ONLY_TAGS and not self.assemble:
            raise Invalid(
                {"format": "sends tags apart, so the stream needs `assemble: {interval: 1s}`."}
            )
        if self.assemble and (self.reorder or 0) > MOST_STEPS * self.assemble.interval:
            raise Invalid({"reorder": f"must be at most {MOST_STEPS:,} intervals."})
        if any(isinstance(variable, Variable) for variable in self.variables.values()):
            formula_order(self.definitions)
        if "" in self.mode:
            raise Invalid({"mode": "must be filled in."})
        for name in self.decimal_scale:
            if name not in self.paths:
                hint = suggestion(name, list(self.paths))
                raise Invalid({"decimal_scale": f"names {name}, which is no variable. {hint}"})
        if self.quality_codes and not self.tag_quality:
            raise Invalid({"quality_codes": "needs `tag_quality`, the field that has them."})
        if self.in_names and not (self.assemble and self.in_names <= set(self.split_by.values())):
            raise Invalid(
                {"variables": "has a {placeholder}: add `assemble`, and name it in `split_by`."}
            )
        return self

    @property
    def has_time(self) -> bool:
        """Whether a sample says when it was taken."""
        return bool(self.time) or format_named(self.format).OWN_TIME

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic would also copy the cached properties, which the update may outdate."""
        copy = super().model_copy(update=update, deep=deep)
        for cached in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[cached]
        return copy

    @cached_property
    def definitions(self) -> dict[str, Variable]:
        """`variables`, with each one as a section."""
        return {name: in_full(name, variable) for name, variable in self.variables.items()}

    @cached_property
    def angles(self) -> dict[str, float]:
        """The period of each variable that is an angle."""
        variables = self.definitions.items()
        return {name: one.period or DEGREES for name, one in variables if one.kind == "angle"}

    @cached_property
    def inputs(self) -> list[Input]:
        """The columns of its raw samples: the variables with a path, and then the other fields."""
        cycle = self.cycle
        conditions = [self.running, cycle.while_ if cycle else None]
        names = [*self.mode, *((cycle.id, cycle.step) if cycle else ()), *self.context]
        inputs = inputs_of(self.definitions, filter(None, conditions), filter(None, names))
        if self.assemble:  # a counter's rate needs the times of its own readings, not the ticks
            variables = self.definitions.items()
            inputs += [
                Input(n, v.path, "time") for n, v in variables if v.kind == "counter" and v.path
            ]
        return inputs

    @cached_property
    def paths(self) -> dict[str, str]:
        """The path of each input, by its name."""
        return {one.name: one.path for one in self.inputs}

    @cached_property
    def text_paths(self) -> frozenset[str]:
        """The paths that are read only as text, so that `007` in a table must not become 7."""
        numbers = {one.path for one in self.inputs if one.kind == "number"}
        return frozenset(self.paths.values()) - numbers

    @cached_property
    def in_names(self) -> set[str]:
        """The placeholders in the inputs' paths."""
        paths = self.paths.values() if self.split_by else ()
        return {name for path in paths for name in PLACEHOLDER.findall(path)}

    @property
    def topics(self) -> str:
        """`topic` or `topic_pattern`, as it was written."""
        return self.topic or self.topic_pattern or ""

    @property
    def by_exception(self) -> bool:
        return getattr(format_named(self.format), "BY_EXCEPTION", False)

    def decoding(self, registry: RegistryAccess | None) -> Options:
        return Options(
            format=self.format,
            records=self.records,
            tag_name=self.tag_name,
            tag_value=self.tag_value,
            tag_quality=self.tag_quality,
            quality_codes=self.quality_codes,
            registry=registry if self.format == "avro" else None,
        )

    @property
    def zone(self) -> tzinfo:
        return zone_named(self.time_zone) if self.time_zone else UTC

    def time_reader(self) -> TimeReader:
        zone = self.zone
        start = TimeReader(zone=zone).read(self.time_start) if self.time_start else START
        return TimeReader(self.time_format, zone, self.date_order, start, self.time_hourly)
