"""The `notify` section: the routes by which `driftline notify` tells of events."""

import re
import ssl
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    model_validator,
)

from ..errors import UserError
from .base import Duration, File, Invalid, Section, Text
from .security import LenientX509, Tls, one_source, secret

Format = Literal["webhook", "alertmanager", "apprise"]
_SEVERITIES = ("notice", "warning", "critical")  # the mildest first
_HTTP_KEYS = ("headers", "token", "token_file", "ca_file", "lenient_x509")
_UNSET_VARIABLE = re.compile(r"\$\{\w+\}")  # left in place for commands that send nothing
_HEADER_VALUE = re.compile(r"[ -~]*")


def notifier_group(group_id: str) -> str:
    """The consumer group of the notifiers, for this group of workers."""
    return f"{group_id}.notify"


def notifier_topic(group_id: str) -> str:
    """The compacted topic in which they keep what each route has been told."""
    return re.sub(r"[^A-Za-z0-9._-]", "-", group_id)[:240] + ".notify"


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _header_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ValueError("is not a header's name: use letters, digits, `-` and `_`.")
    if name.lower() in ("host", "content-length", "transfer-encoding"):
        raise ValueError("is a header that Driftline sets itself. Remove it.")
    return name


def _header_value(value: SecretStr) -> SecretStr:
    if not _HEADER_VALUE.fullmatch(value.get_secret_value()):
        raise ValueError("holds a line break or another character that a header cannot hold.")
    return value


def _url_fault(url: str, format: Format) -> str | None:
    """What is wrong with a route's URL, in words that quote no part of it."""
    if format == "apprise":
        is_url = re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", url)
        return None if is_url else "must be an Apprise URL, such as mailto://... or slack://..."
    try:
        parts = urlsplit(url)
        is_http = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_http = False
    if not is_http:
        return "must start with http:// or https:// and a host. For others, add `format: apprise`."
    if re.search(r"[\x00-\x20\x7f]", url):
        return "holds a space or a line break. Remove it, or write a space as %20."
    return None


Patterns = Annotated[
    list[Text],
    BeforeValidator(_one_or_more, json_schema_input_type=str | list[str]),
    Field(min_length=1),
]
HeaderName = Annotated[str, AfterValidator(_header_name)]
HeaderValue = Annotated[SecretStr, AfterValidator(_header_value)]


class RouteConfig(Section):
    """One receiver, and the events that it is told of."""

    model_config = ConfigDict(hide_input_in_errors=True)

    url: SecretStr | None = Field(
        default=None, description="Where to send. It is a secret, and is best given as `${NAME}`."
    )
    url_file: File | None = Field(
        default=None, description="A file that holds the URL. It is read at each delivery."
    )
    format: Format = Field(
        default="webhook",
        description="The kind of receiver. `apprise` reaches mail, Teams, Slack and others, and "
        "needs `pip install 'driftline[apprise]'`. It takes its settings from the URL, so it "
        "has no headers, token or TLS keys.",
    )
    severity: Literal["critical", "warning", "notice"] | None = Field(
        default=None,
        description="The mildest severity to send: `warning` also sends `critical`, and "
        "`notice` sends all three. Without it, events that have no severity pass too.",
    )
    streams: Patterns = Field(
        default=["*"],
        description="The streams to tell of, by name or by a pattern such as `press/*`. An "
        "entry's name chooses all the streams of its `split_by`.",
    )
    tags: dict[Text, Patterns] = Field(
        default={},
        description="Tells only of streams that have each of these tags with one of its values, "
        "such as `{hall: B, line: ['1', '2*']}`.",
    )
    unacknowledged_for: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None,
        description="Makes the route an escalation: it is told only of what is still open, and "
        "not acknowledged, after this long.",
    )
    headers: dict[HeaderName, HeaderValue] = Field(
        default={},
        description="HTTP headers to send with each request. Their values are treated as secrets.",
    )
    token: HeaderValue | None = Field(
        default=None, description="A token to send as `Authorization: Bearer`."
    )
    token_file: File | None = Field(
        default=None, description="A file that holds the token. It is read at each delivery."
    )
    ca_file: File | None = Field(
        default=None, description="The certificate authority to trust for https, as a PEM file."
    )
    lenient_x509: LenientX509 = False
    timeout: Annotated[Duration, Field(gt=0)] = Field(
        default=10, description="How long one attempt to deliver may take."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        one_source(self, "url")
        one_source(self, "token")
        problems = {}
        if not (self.url or self.url_file):
            problems["url"] = "is missing. Add it, or `url_file`."
        url = self.url.get_secret_value().strip() if self.url else ""
        if url and not _UNSET_VARIABLE.search(url) and (fault := _url_fault(url, self.format)):
            problems["url"] = fault
        if self.format == "apprise":
            text = "does not go with `format: apprise`, which takes its settings from the URL."
            problems |= {key: text for key in _HTTP_KEYS if getattr(self, key)}
        if problems:
            raise Invalid(problems)
        return self

    def covers(self, stream: str, tags: Mapping[str, str]) -> bool:
        """Whether `streams` and `tags` choose this stream. An entry's name chooses its streams."""
        is_named = any(
            stream == pattern or stream.startswith(f"{pattern}/") or fnmatchcase(stream, pattern)
            for pattern in self.streams
        )
        return is_named and all(
            name in tags and any(fnmatchcase(tags[name], pattern) for pattern in patterns)
            for name, patterns in self.tags.items()
        )

    def admits(self, severity: str | None) -> bool:
        """Whether this is at least as severe as `severity` asks."""
        if self.severity is None:
            return True
        return severity in _SEVERITIES[_SEVERITIES.index(self.severity) :]

    def secret_url(self) -> str:
        """The URL. Its file is read at each call, so it can be replaced without a restart."""
        url = (secret(self.url, self.url_file) or "").strip()
        if fault := _url_fault(url, self.format):
            raise UserError(f"{self.url_file or 'url'}: {fault}")
        return url

    def secret_headers(self) -> dict[str, str]:
        """`headers`, with the Authorization header if there is a token."""
        headers = {name: value.get_secret_value() for name, value in self.headers.items()}
        if token := (secret(self.token, self.token_file) or "").strip():
            if not _HEADER_VALUE.fullmatch(token):
                raise UserError(f"{self.token_file}: holds a character that a token cannot hold.")
            headers["Authorization"] = f"Bearer {token}"
        return headers

    def tls_context(self) -> ssl.SSLContext:
        return Tls(ca_file=self.ca_file, lenient_x509=self.lenient_x509).context()

    def check_files(self) -> None:
        """Raise `UserError` for a file that cannot be used."""
        self.secret_url()
        self.secret_headers()
        if self.ca_file:
            self.tls_context()
