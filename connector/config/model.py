"""The whole config."""

from collections.abc import Iterator
from typing import Self
from urllib.parse import unquote

from pydantic import Field, model_validator

from ..decode.formats import format_named
from ..decode.readings import Options
from ..errors import UserError
from .base import Invalid, Section, TagText, suggestion
from .console import ConsoleConfig
from .notify import RouteConfig
from .services import HttpConfig, InfluxConfig, KafkaConfig, RegistryConfig
from .source import MOST_STREAMS
from .stream import StreamConfig


class Config(Section):
    kafka: KafkaConfig | None = Field(
        default=None,
        description="How to reach Kafka, and which topics to write. `fit` and `replay` of a "
        "file do not need it.",
    )
    influxdb: InfluxConfig | None = Field(
        default=None,
        description="Where the worker stores points and events. `fit` and `replay` of a file do "
        "not need it.",
    )
    schema_registry: RegistryConfig | None = Field(
        default=None, description="The Confluent Schema Registry, for streams with `format: avro`."
    )
    http: HttpConfig = Field(
        default_factory=HttpConfig,
        description="Where the worker serves its health checks and metrics.",
    )
    console: ConsoleConfig = Field(
        default_factory=ConsoleConfig,
        description="Who may use the page that `driftline console` serves.",
    )
    notify: dict[TagText, RouteConfig] = Field(
        default={},
        description="The routes of `driftline notify`, each under a name of your choice. A "
        "route is one receiver and the events that it is told of.",
    )
    streams: dict[TagText, StreamConfig] = Field(
        min_length=1,
        max_length=MOST_STREAMS,
        description="What to chart, each under a name of your choice. A stream is a set of "
        "variables that are charted together.",
    )

    @model_validator(mode="after")
    def _no_loop(self) -> Self:
        if kafka := self.kafka:
            written = [kafka.alarm_topic, kafka.dead_letter_topic, kafka.state_topic_name]
            read = {stream.topics for stream in self.streams.values()}
            if len(set(written) - read) < len(written):
                text = "the topics that Driftline writes must differ from each other and from "
                raise Invalid({"kafka": text + "the streams' topics."})
        return self

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        split = tuple(f"{name}/" for name, stream in self.streams.items() if stream.split_by)
        if clashing := [name for name in self.streams if name.startswith(split)]:
            raise Invalid(
                {"streams": f"{clashing[0]} could also be a stream of `split_by`. Rename it."}
            )
        return self

    def named(self) -> Iterator[tuple[str, StreamConfig]]:
        """Each entry, and each of its streams that has overrides."""
        for name, stream in self.streams.items():
            yield name, stream
            yield from ((f"{name}/{value}", own) for value, own in stream.overrides.items())

    def service_kafka(self) -> KafkaConfig:
        if self.kafka is None:
            raise UserError("The config needs a `kafka` section, with `bootstrap_servers`.")
        return self.kafka

    def service_influxdb(self) -> InfluxConfig:
        if self.influxdb is None:
            raise UserError("The config needs an `influxdb` section, with `url` and `bucket`.")
        return self.influxdb

    def services(self) -> tuple[KafkaConfig, InfluxConfig]:
        return self.service_kafka(), self.service_influxdb()

    def check_files(self) -> None:
        """Raise `UserError` for a file or an extra that the worker would need, and lacks."""
        for service in (self.kafka, self.influxdb):
            if service:
                service.check_files()
        for name in {stream.format for stream in self.streams.values()}:
            format_named(name).decoder(Options(name, registry=self.schema_registry))

    def choose(self, name: str | None) -> tuple[str, tuple[str, ...]]:
        """The entry that `--stream` names, or the only one, and any values of its `split_by`."""
        known = f"The streams are: {', '.join(list(self.streams)[:20])}."
        if name is None and len(self.streams) > 1:
            raise UserError(f"Choose a stream with --stream. {known}")
        if name is None:
            return next(iter(self.streams)), ()
        if found := self.entry_of(name):
            return found
        raise UserError(
            f"The config has no stream `{name}`. {suggestion(name, self.streams) or known}"
        )

    def entry_of(self, name: str) -> tuple[str, tuple[str, ...]] | None:
        """The entry that has this name or this stream, and the stream's values of `split_by`."""
        if name in self.streams:
            return name, ()
        for at in (at for at, character in enumerate(name) if character == "/"):
            entry, rest = name[:at], name[at + 1 :]
            count = len(self.streams[entry].split_by) if entry in self.streams else 0
            values = tuple(map(unquote, rest.split("/"))) if count > 1 else (rest,)
            if len(values) == count and all(values):
                return entry, values
        return None
