"""The whole config."""

from typing import Self

from pydantic import Field, model_validator

from ..errors import UserError
from .base import Invalid, Section, suggestion
from .services import InfluxConfig, KafkaConfig
from .stream import StreamConfig, TagText


class Config(Section):
    kafka: KafkaConfig | None = Field(default=None, description="Needed by the worker.")
    influxdb: InfluxConfig | None = Field(default=None, description="Needed by the worker.")
    streams: dict[TagText, StreamConfig] = Field(min_length=1, description="By name.")

    @model_validator(mode="after")
    def _no_loop(self) -> Self:
        if kafka := self.kafka:
            written = [kafka.alarm_topic, kafka.dead_letter_topic, kafka.state_topic_name]
            read = {stream.topic for stream in self.streams.values()}
            if len(set(written) - read) < len(written):
                text = "the topics that Driftline writes must differ from each other and from "
                raise Invalid({"kafka": text + "the streams' topics."})
        return self

    def services(self) -> tuple[KafkaConfig, InfluxConfig]:
        if self.kafka is None:
            raise UserError("The config needs a `kafka` section, with `bootstrap_servers`.")
        if self.influxdb is None:
            raise UserError("The config needs an `influxdb` section, with `url` and `bucket`.")
        return self.kafka, self.influxdb

    def choose(self, name: str | None) -> str:
        """The stream that `--stream` names, or the only one."""
        known = f"The streams are: {', '.join(list(self.streams)[:20])}."
        if name is None and len(self.streams) > 1:
            raise UserError(f"Choose a stream with --stream. {known}")
        if name is not None and name not in self.streams:
            hint = suggestion(name, self.streams) or known
            raise UserError(f"The config has no stream `{name}`. {hint}")
        return name or next(iter(self.streams))
