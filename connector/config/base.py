"""What every section of the config is built from."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from .tags import POINT_NAMES, check_tag

_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_SECONDS["y"] = 365 * 86_400
_PART = r"(\d+(?:\.\d+)?) ?(ms|min|[smhdwy])"
SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Invalid(ValueError):
    """What is wrong with some keys of the section that is being checked."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__(" ".join(problems.values()))
        self.problems = problems


def suggestion(word: str, known: Iterable[str]) -> str:
    """`Did you mean ...?`, or nothing."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_case, n=1)
    return f"Did you mean `{by_case[close[0]]}`?" if close else ""


def seconds(text: Any) -> float:
    """A duration such as `90s` or `1h30m`."""
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_PART} ?)+", text):
        raise ValueError("must be a number and a unit, such as 500ms, 30s, 5m, 8h or 30d.")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, text))


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("is not a Kafka topic name: use letters, digits, `.`, `_` and `-`.")
    return name


def check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("must look like http://host:8086 or https://host.")
    if parts.username or parts.password or parts.query:
        raise ValueError("must hold no credentials or query. They have keys of their own.")
    return url


def _tag_name(name: str) -> str:
    if name in POINT_NAMES or name.startswith("_"):
        raise ValueError("is a name that Driftline or InfluxDB uses itself. Choose another.")
    return check_tag(name)


TagText = Annotated[str, AfterValidator(check_tag)]
TagName = Annotated[str, AfterValidator(_tag_name)]
Duration = Annotated[float, BeforeValidator(seconds, json_schema_input_type=str), Field(ge=0)]
Topic = Annotated[str, AfterValidator(_topic)]
Text = Annotated[str, Field(min_length=1)]
# The loader makes these absolute, from the folder of the file that names them.
FILE_KEYS = frozenset(
    {
        "baseline",
        "ca_file",
        "cert_file",
        "client_secret_file",
        "key_file",
        "password_file",
        "token_file",
        "url_file",
    }
)
File = Path
