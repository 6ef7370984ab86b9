"""TLS and credentials."""

import re
import ssl
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from ..errors import UserError
from .base import File, Invalid, Section, Text, check_url


def secret(value: SecretStr | None, file: File | None) -> str | None:
    """A file is read at each connection, so that its secret can be replaced without a restart."""
    if file is None:
        return value.get_secret_value() if value else None
    try:
        text = file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise UserError(f"{file}: cannot be read: {cause}.") from None
    return text


def one_source(section: Section, key: str) -> None:
    if getattr(section, key) and getattr(section, f"{key}_file"):
        raise Invalid({f"{key}_file": f"says the same as `{key}`. Keep one of them."})


LenientX509 = Annotated[
    bool,
    Field(description="Accepts certificates that fail only the stricter checks of Python 3.13."),
]


class Tls(Section):
    ca_file: File | None = Field(
        default=None,
        description="The certificate authority to trust, as a PEM file. By default the system's "
        "are trusted.",
    )
    cert_file: File | None = Field(
        default=None, description="Driftline's own certificate, for mutual TLS."
    )
    key_file: File | None = Field(default=None, description="The private key of that certificate.")
    key_password: SecretStr | None = Field(
        default=None, description="The password of that key, if it is encrypted."
    )
    lenient_x509: LenientX509 = False

    @model_validator(mode="after")
    def _key_needs_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise Invalid({"key_file": "needs `cert_file` beside it."})
        return self

    def context(self) -> ssl.SSLContext:
        """It verifies the server's certificate and name."""
        file = self.ca_file
        try:
            context = ssl.create_default_context(cafile=file)
            if file := self.cert_file:
                password = secret(self.key_password, None) or ""
                context.load_cert_chain(file, self.key_file, password)
        except OSError as error:
            raise UserError(
                f"{file}: cannot be used for TLS: {error.strerror}. It must be PEM, and a "
                "certificate needs its own `key_file` and `key_password`."
            ) from None
        if self.lenient_x509:
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context


def _extensions(extensions: dict[str, str]) -> dict[str, str]:
    for name, value in extensions.items():  # RFC 7628, section 3.1
        if not re.fullmatch(r"[A-Za-z]+", name) or name == "auth":
            raise ValueError(f"cannot hold `{name}`: a name is letters only, and not `auth`.")
        if not re.fullmatch(r"[ -~]+", value):
            raise ValueError(f"needs printable ASCII as the value of `{name}`.")
    return extensions


_PASSWORD_KEYS = ("username", "password", "password_file")


class Sasl(Section):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        description="The way to log in: OAUTHBEARER for an OAuth client, or else PLAIN, "
        "SCRAM-SHA-256 or SCRAM-SHA-512."
    )
    username: Text | None = Field(default=None, description="The user, for PLAIN and SCRAM.")
    password: SecretStr | None = Field(
        default=None, description="That user's password. It is best given as `${NAME}`."
    )
    password_file: File | None = Field(default=None, description="A file that holds the password.")
    token_url: Annotated[str, AfterValidator(check_url)] | None = Field(
        default=None, description="For OAUTHBEARER, the address that issues tokens."
    )
    client_id: Text | None = Field(default=None, description="The OAuth client's name.")
    client_secret: SecretStr | None = Field(
        default=None, description="That client's secret. It is best given as `${NAME}`."
    )
    client_secret_file: File | None = Field(
        default=None, description="A file that holds the secret."
    )
    scope: Text | None = Field(
        default=None, description="The OAuth scopes to ask for, with spaces between them."
    )
    extensions: Annotated[dict[str, str], AfterValidator(_extensions)] = Field(
        default={},
        description="Values to send to the broker with the token, such as Confluent Cloud's "
        "`logicalCluster`.",
    )
    ca_file: File | None = Field(
        default=None,
        description="The certificate authority to trust for `token_url`, as a PEM file.",
    )
    lenient_x509: LenientX509 = False

    @model_validator(mode="after")
    def _keys_fit_the_mechanism(self) -> Self:
        oauth = self.mechanism == "OAUTHBEARER"
        problems = {
            key: f"does not go with {self.mechanism}. Remove it, or change `mechanism`."
            for key, value in self
            if value and key != "mechanism" and (key in _PASSWORD_KEYS) == oauth
        }
        for key in ("token_url", "client_id") if oauth else ("username",):
            if not getattr(self, key):
                problems[key] = f"is missing, and {self.mechanism} needs it."
        key = "client_secret" if oauth else "password"
        one_source(self, key)
        if not (getattr(self, key) or getattr(self, f"{key}_file")):
            problems[key] = f"is missing. Add it, or `{key}_file`."
        if problems:
            raise Invalid(problems)
        return self

    def secret(self) -> str:
        """The password, or the client's secret."""
        value = self.password or self.client_secret
        return secret(value, self.password_file or self.client_secret_file) or ""

    def tls_context(self) -> ssl.SSLContext:
        """For `token_url`."""
        return Tls(ca_file=self.ca_file, lenient_x509=self.lenient_x509).context()

    def check_files(self) -> None:
        self.secret()
        if self.ca_file:
            self.tls_context()
