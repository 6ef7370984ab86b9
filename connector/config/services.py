"""The `kafka` and `influxdb` sections."""

import base64
import re
import ssl
from importlib.util import find_spec
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from ..errors import UserError
from .base import SWITCHES, Duration, File, Invalid, Section, TagText, Text, Topic, check_url
from .security import LenientX509, Sasl, Tls, one_source, secret
from .topics import TopicSettings


def _servers(value: Any) -> Any:
    servers = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    address = r"([\w.-]+|\[[0-9A-Fa-f:]+\])(:\d{1,5})?"
    if isinstance(servers, list) and not all(re.fullmatch(address, str(s)) for s in servers):
        raise ValueError("must be host:port, or several with commas between, and no scheme.")
    return servers


def _switch(value: Any) -> Any:
    """A yes is the section with its defaults, and a no is none."""
    if isinstance(value, str | bool) and (word := str(value).lower()) in SWITCHES:
        return {} if SWITCHES[word] else None
    return value


def _url(url: str) -> str:
    return check_url(url).rstrip("/")


Url = Annotated[str, AfterValidator(_url)]


class KafkaConfig(Section):
    bootstrap_servers: Annotated[
        list[str],
        BeforeValidator(_servers, json_schema_input_type=str | list[str]),
        Field(
            min_length=1,
            description="The brokers, as host:port. Give several with commas, or as a list.",
        ),
    ]
    group_id: TagText = Field(
        default="driftline",
        description="The consumer group. Workers in one group share the partitions between them.",
    )
    alarm_topic: Topic = Field(
        default="driftline.alarms",
        description="The topic for events. It is created if it is absent.",
    )
    dead_letter_topic: Topic = Field(
        default="driftline.dead-letters",
        description="The topic for messages that cannot be used, each with the reason. It is "
        "created if it is absent.",
    )
    client: Literal["kafka-python", "confluent"] = Field(
        default="kafka-python",
        description="The Kafka library to use. `confluent` is faster, and needs `pip install "
        "'driftline[fast]'`.",
    )
    state_topic: Topic | None = Field(
        default=None,
        description="The topic in which workers save each stream's state. By default it is "
        "`GROUP_ID.state`. If you create it yourself, give it 16 partitions and "
        "`cleanup.policy=compact`.",
    )
    keep_displaced: Duration = Field(
        default=7 * 86_400,
        description="When a changed config makes a stream start again, its old state is kept "
        "this long, so that you can take the change back.",
    )
    delivery: Literal["exactly_once", "at_least_once"] = Field(
        default="exactly_once",
        description="`at_least_once` is for brokers without transactions. An event may then be "
        "sent twice after a crash.",
    )
    tls: Annotated[
        Tls | None, BeforeValidator(_switch, json_schema_input_type=bool | Tls | None)
    ] = Field(
        default=None,
        description="Encrypts the connection. Give `true` to trust the system's certificate "
        "authorities, or name your own files.",
    )
    sasl: Sasl | None = Field(
        default=None, description="Logs in to the brokers with a password, or as an OAuth client."
    )
    start_from: Literal["earliest", "latest"] = Field(
        default="earliest",
        description="Whether a new consumer group starts at a topic's oldest message or after "
        "its newest.",
    )
    replication_factor: int | None = Field(
        default=None,
        ge=1,
        le=32_767,
        description="The number of copies of each topic that the worker creates. By default the "
        "broker decides.",
    )
    topic_settings: TopicSettings = Field(
        default_factory=TopicSettings,
        description="Settings for the topics that the worker creates, under Kafka's own names, "
        "such as `all: {min.insync.replicas: 2}`. A topic that exists is never changed.",
    )

    @property
    def state_topic_name(self) -> str:
        return self.state_topic or re.sub(r"[^A-Za-z0-9._-]", "-", self.group_id)[:240] + ".state"

    @property
    def protocol(self) -> str:
        return ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT")

    def settings_of(self, topic: str) -> dict[str, str]:
        """Those that the user gave for a topic that the worker creates."""
        given = self.topic_settings
        named = {
            self.dead_letter_topic: given.dead_letters,
            self.alarm_topic: given.alarms,
            self.state_topic_name: given.state,
        }
        unnamed = given.repartition if topic.endswith(".repartition") else {}
        return given.all | named.get(topic, unnamed)

    def check_files(self) -> None:
        """Raise `UserError` for a file that cannot be used, or a client that is absent."""
        if self.client == "confluent" and not find_spec("confluent_kafka"):
            raise UserError("`client: confluent` needs an extra: pip install 'driftline[fast]'")
        if self.tls:
            self.tls.context()
        if self.sasl:
            self.sasl.check_files()


class InfluxConfig(Section):
    url: Url = Field(description="The server's address, such as `http://127.0.0.1:8086`.")
    bucket: Text = Field(
        description="The bucket to write to. On InfluxDB 1.x, give `database` or "
        "`database/retention-policy`."
    )
    org: Text | None = Field(default=None, description="The organization, which InfluxDB 2 needs.")
    token: SecretStr | None = Field(
        default=None, description="The API token. It is best given as `${NAME}`."
    )
    token_file: File | None = Field(default=None, description="A file that holds the token.")
    username: Text | None = Field(
        default=None, description="The user on InfluxDB 1.x, in place of a token."
    )
    password: SecretStr | None = Field(
        default=None, description="That user's password. It is best given as `${NAME}`."
    )
    password_file: File | None = Field(default=None, description="A file that holds the password.")
    ca_file: File | None = Field(
        default=None, description="The certificate authority to trust for https, as a PEM file."
    )
    lenient_x509: LenientX509 = False
    timeout: Annotated[Duration, Field(gt=0)] = Field(
        default=30, description="How long one write may take."
    )
    buffer_mb: float = Field(
        default=64,
        gt=0,
        description="How many megabytes of unwritten points the worker keeps, as in an outage, "
        "before it pauses reading. It also bounds the rate on InfluxDB 3, which acknowledges "
        "writes once a second.",
    )

    @model_validator(mode="after")
    def _one_credential(self) -> Self:
        one_source(self, "token")
        one_source(self, "password")
        if self.username and (self.token or self.token_file):
            raise Invalid({"username": "cannot go with a token. Keep one of them."})
        if (self.password or self.password_file) and not self.username:
            raise Invalid({"username": "is missing, and a password needs it."})
        return self

    def authorization(self) -> str | None:
        """The value of the Authorization header."""
        token = (secret(self.token, self.token_file) or "").strip()
        if self.username:
            token = f"{self.username}:{secret(self.password, self.password_file) or ''}"
        if ":" in token:  # 1.x's way to give a password, which 1.6 takes only in this form
            return "Basic " + base64.b64encode(token.encode()).decode()
        if not re.fullmatch(r"[ -~]*", token):
            raise UserError("influxdb.token holds a line break or another odd character.")
        return f"Token {token}" if token else None

    def check_files(self) -> None:
        """Raise `UserError` for a file that cannot be used."""
        self.authorization()
        if self.ca_file:
            self.tls_context()

    def tls_context(self) -> ssl.SSLContext:
        return Tls(ca_file=self.ca_file, lenient_x509=self.lenient_x509).context()


class HttpConfig(Section):
    port: int | None = Field(
        default=None,
        ge=1,
        le=65_535,
        description="The port for `/healthz`, `/readyz` and `/metrics`. Without it they are not "
        "served.",
    )
    host: Text = Field(
        default="127.0.0.1",
        description="The address to listen on. `0.0.0.0` lets other machines connect.",
    )


class RegistryConfig(Section):
    url: Url = Field(description="The registry's address, such as `http://127.0.0.1:8081`.")
    username: Text | None = Field(default=None, description="The user, for basic authentication.")
    password: SecretStr | None = Field(
        default=None, description="That user's password. It is best given as `${NAME}`."
    )
    password_file: File | None = Field(default=None, description="A file that holds the password.")
    ca_file: File | None = Field(
        default=None, description="The certificate authority to trust for https, as a PEM file."
    )
    lenient_x509: LenientX509 = False

    def tls_context(self) -> ssl.SSLContext:
        return Tls(ca_file=self.ca_file, lenient_x509=self.lenient_x509).context()

    def basic_auth(self) -> str | None:
        password = secret(self.password, self.password_file) or ""
        return f"{self.username}:{password}" if self.username else None
