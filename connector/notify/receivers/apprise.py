"""Mail, Teams, Slack and the other services that the Apprise library reaches.

Each delivery runs in a process of its own, `apprise_process.py`. That can be ended at the time
limit whatever a service's plugin is doing, and nothing that it logs or prints is kept.
"""

import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from string import punctuation
from typing import Any, Literal
from urllib.parse import quote

import msgspec

from ...config.notify import RouteConfig
from ...errors import UserError
from ..delivery import Delivered, Digest, Notification, Outcome, Refused, TryAgain
from ..wording import words_for
from .answers import http_outcome, smtp_outcome, too_slow
from .plain_text import without_links, without_markup

_PROGRAM = Path(__file__).with_name("apprise_process.py")
_START_SECONDS = 30  # for Python to start and load Apprise, on a busy machine
_MAIL_SCHEMES = ("mailto://", "mailtos://")
_SAFE_IN_MARKDOWN_LINK = "".join(sorted(set(punctuation) - set("()<>\\")))
_UNUSABLE_URL = (
    "Apprise cannot use the URL. It must be one URL, in the form that Apprise's documentation "
    "gives for the service. The URL is a secret, so it is not shown"
)


class Failure(msgspec.Struct):
    """One request that went wrong."""

    protocol: Literal["http", "smtp"]
    code: int | None = None  # none if no answer came
    retry_after: str | None = None
    error: str | None = None  # the name of the exception's class


class Report(msgspec.Struct):
    """What the process prints."""

    result: Literal["done", "failed", "too_slow", "bad_url"]
    failures: list[Failure]


class Apprise:
    def __init__(self, route: RouteConfig) -> None:
        self._route = route

    def check(self, place: str) -> None:
        """Raise `UserError` if Apprise is absent, or cannot use the URL."""
        if find_spec("apprise") is None:
            raise UserError(
                f"{place}: `format: apprise` needs Apprise: pip install 'driftline[apprise]'"
            )
        report = self._run(self._route.secret_url(), None)
        if report and report.result == "bad_url":
            raise UserError(f"{place}: {_UNUSABLE_URL}.")

    def deliver(self, message: Notification | Digest) -> Outcome:
        url = self._route.secret_url()
        report = self._run(url, content_for(message, url))
        if report is None:
            return TryAgain("Apprise ended without a result. It must be version 2.4 or later")
        return outcome_of(report, self._route.timeout)

    def keep_firing(self, incidents: Sequence[Notification]) -> Outcome:
        return Delivered()

    def _run(self, url: str, content: dict[str, str] | None) -> Report | None:
        """The URL goes by standard input, as any user can list a process's arguments."""
        order: dict[str, Any] = {"url": url, "content": content, "timeout": self._route.timeout}
        try:
            process = subprocess.run(
                [sys.executable, "-P", _PROGRAM],  # without -P, `import apprise` finds this file
                input=msgspec.json.encode(order),
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                timeout=self._route.timeout + _START_SECONDS,
                check=False,
            )
            return msgspec.json.decode(process.stdout, type=Report)
        except subprocess.TimeoutExpired:
            return Report("too_slow", [])
        except (OSError, msgspec.DecodeError):
            return None


def content_for(message: Notification | Digest, url: str) -> dict[str, str]:
    """The message as plain text, and as Markdown for the services that take nothing else."""
    words = words_for(message)
    plain = without_links if url.lower().startswith(_MAIL_SCHEMES) else without_markup
    text = [plain(line) for line in words.lines]
    markdown = [without_markup(line).replace("\\", "\\\\") for line in words.lines]
    if words.link:
        text.append(words.link)
        markdown.append(f"[Open the console]({quote(words.link, safe=_SAFE_IN_MARKDOWN_LINK)})")
    return {
        "title": plain(words.title),
        "text": "\n".join(text),
        "markdown": "\n\n".join(markdown),
        "type": _notify_type(message),
    }


def outcome_of(report: Report, timeout: float) -> Outcome:
    """A message is given up only if every failure is known to be permanent."""
    if report.result == "done":
        return Delivered()
    if report.result == "bad_url":  # its file was changed, and may be mended
        return TryAgain(_UNUSABLE_URL)
    outcomes = [_failure_outcome(failure) for failure in report.failures]
    if temporary := [outcome for outcome in outcomes if isinstance(outcome, TryAgain)]:
        return max(temporary, key=lambda outcome: outcome.wait or 0)
    if report.result == "too_slow":
        return too_slow(timeout)
    refusals = (outcome for outcome in outcomes if isinstance(outcome, Refused))
    return next(refusals, TryAgain("Apprise could not deliver it, and gave no cause"))


def _failure_outcome(failure: Failure) -> Outcome:
    if failure.code is None:
        return TryAgain(f"the connection failed ({failure.error})")
    if failure.protocol == "smtp":
        return smtp_outcome(failure.code)
    return http_outcome(failure.code, failure.retry_after)


def _notify_type(message: Notification | Digest) -> str:
    """Apprise's word for it, from which a service takes a colour or a priority."""
    if isinstance(message, Digest):
        types = {_notify_type(one) for one in message.notifications}
        return next((name for name in ("failure", "warning") if name in types), "info")
    if message.role == "ends":
        return "success"
    if message.role == "follows" or message.is_test:
        return "info"
    return {"critical": "failure", "warning": "warning"}.get(message.event.severity or "", "info")
