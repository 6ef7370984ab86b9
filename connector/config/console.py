"""The `console` section."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, IPvAnyNetwork, SecretStr, model_validator

from .base import File, Invalid, Section, check_url
from .security import one_source


class ConsoleConfig(Section):
    password: SecretStr | None = Field(
        default=None,
        description="A password that every visitor is asked for. It is best given as `${NAME}`.",
    )
    password_file: File | None = Field(default=None, description="A file that holds the password.")
    user_header: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z][A-Za-z0-9-]*$",
        description="The header in which a proxy names the user who has logged in, such as "
        "`X-Forwarded-User`.",
    )
    trusted_proxies: list[IPvAnyNetwork] = Field(
        default=[], description="The addresses or networks from which `user_header` is believed."
    )
    urls: list[Annotated[str, AfterValidator(check_url)]] = Field(
        default=[],
        description="The addresses at which browsers reach the console, if that is by a name or "
        "through a proxy. Links in notifications lead to the first.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        one_source(self, "password")
        if self.user_header and not self.trusted_proxies:
            raise Invalid({"user_header": "needs `trusted_proxies`, or anyone could send it."})
        if self.trusted_proxies and not self.user_header:
            raise Invalid({"trusted_proxies": "needs `user_header`, in which they name the user."})
        return self
