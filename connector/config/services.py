"""The `kafka` and `influxdb` sections."""

import re
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr, field_validator

from .base import Section, Text, Topic


def _servers(value: Any) -> Any:
    servers = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    address = r"([\w.-]+|\[[0-9A-Fa-f:]+\])(:\d{1,5})?"
    if isinstance(servers, list) and not all(re.fullmatch(address, str(s)) for s in servers):
        raise ValueError("must be host:port, or several with commas between, and no scheme.")
    return servers


class KafkaConfig(Section):
    bootstrap_servers: Annotated[
        list[str],
        BeforeValidator(_servers, json_schema_input_type=str | list[str]),
        Field(min_length=1, description="The brokers, as host:port."),
    ]
    group_id: Text = Field(
        default="driftline", description="Workers with one group share the work."
    )
    alarm_topic: Topic = Field(default="driftline.alarms", description="Where events go.")
    dead_letter_topic: Topic = Field(
        default="driftline.dead-letters", description="Where unusable messages go, with the reason."
    )
    start_from: Literal["earliest", "latest"] = Field(
        default="earliest", description="Where a new group starts reading."
    )


class InfluxConfig(Section):
    url: str = Field(description="Such as http://127.0.0.1:8086.")
    bucket: Text = Field(description="On 1.x: database, or database/retention-policy.")
    org: Text | None = Field(default=None, description="Needed by InfluxDB 2.")
    token: SecretStr | None = Field(default=None, description="Best given as ${NAME}.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("must look like http://host:8086 or https://host.")
        if parts.username or parts.password or parts.query:
            raise ValueError("must hold no credentials or query. Use `token`.")
        return url.rstrip("/")
