"""TLS and credentials."""

import ssl
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from ..errors import UserError
from .base import File, Invalid, Section, Text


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


class Tls(Section):
    ca_file: File | None = Field(default=None, description="Left out: the system's authorities.")
    cert_file: File | None = Field(default=None, description="Our certificate, for mutual TLS.")
    key_file: File | None = Field(default=None, description="Its private key.")
    key_password: SecretStr | None = Field(default=None, description="If the key is encrypted.")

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
        return context


class Sasl(Section):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        description="PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512."
    )
    username: Text = Field(description="The principal's name.")
    password: SecretStr | None = Field(default=None, description="Best given as ${NAME}.")
    password_file: File | None = Field(default=None, description="A file that holds it.")

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        one_source(self, "password")
        if not (self.password or self.password_file):
            raise Invalid({"password": "is missing. Add it, or `password_file`."})
        return self

    def secret(self) -> str:
        return secret(self.password, self.password_file) or ""
