"""A program that sends one message through Apprise. `apprise.py` runs it.

It reads `url`, `content` and `timeout` as JSON, and prints a `Report` as JSON. Without content it
only checks the URL. It imports nothing of Driftline's, so that it starts quickly.

Apprise tells only whether a message was sent. To learn whether another try could help, this
program watches the two libraries that Apprise sends with, `requests` and `smtplib`.
"""

import json
import os
import smtplib
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import apprise
from requests import Response
from requests.adapters import HTTPAdapter

SMTP_STEPS = ("connect", "starttls", "login", "sendmail")
_LARGEST_ANSWER = 1 << 20  # bytes

Failures = list[dict[str, Any]]


def service_at(url: str) -> Any:
    """Apprise's plugin for the URL, or None."""
    # Without the empty addresses, messages would have readers fetch Apprise's icons from the web.
    asset = apprise.AppriseAsset(
        app_id="Driftline",
        app_desc="Driftline",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        http_redirects=False,
    )
    services = apprise.Apprise(asset=asset)
    return services[0] if services.add(url) and len(services) == 1 else None


def send(service: Any, content: Mapping[str, str]) -> bool:
    """Apprise escapes plain text for a service that takes HTML."""
    text = apprise.NotifyFormat.TEXT
    markdown = apprise.NotifyFormat.MARKDOWN
    body_format = markdown if service.resolve_format(text) == markdown else text
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        service.overflow_mode = apprise.OverflowMode.SPLIT  # or too long a message is refused
    return bool(
        service.notify(
            title=content["title"],
            body=content[body_format.value],
            body_format=body_format,
            notify_type=content["type"],
        )
    )


def _watched_http(request: Callable[..., Response], failures: Failures) -> Callable[..., Response]:
    def watched(*args: Any, **keywords: Any) -> Response:
        try:
            answer = request(*args, **keywords)
            answer._content = answer.raw.read(_LARGEST_ANSWER, decode_content=True)
        except Exception as error:
            failures.append({"protocol": "http", "error": type(error).__name__})
            raise
        answer.close()
        if answer.status_code >= 300:
            wait = answer.headers.get("Retry-After")
            failures.append({"protocol": "http", "code": answer.status_code, "retry_after": wait})
            answer.headers.pop("Location", None)  # not even a URL with redirect=yes is followed
        return answer

    return watched


def _watched_smtp(step: Callable[..., Any], failures: Failures) -> Callable[..., Any]:
    def note_refused(recipients: Mapping[str, tuple[int, bytes]]) -> None:
        failures.extend({"protocol": "smtp", "code": code} for code, _ in recipients.values())

    def watched(*args: Any, **keywords: Any) -> Any:
        try:
            result = step(*args, **keywords)
        except smtplib.SMTPRecipientsRefused as error:
            note_refused(error.recipients)
            raise
        except OSError as error:
            code = getattr(error, "smtp_code", None)
            failures.append({"protocol": "smtp", "code": code, "error": type(error).__name__})
            raise
        if isinstance(result, dict):  # `sendmail` reached some of the recipients, but not these
            note_refused(result)
        return result

    return watched


def watch(failures: Failures) -> None:
    """From now on, add each request that goes wrong to `failures`."""
    HTTPAdapter.send = _watched_http(HTTPAdapter.send, failures)  # type: ignore[method-assign]
    for step in SMTP_STEPS:
        setattr(smtplib.SMTP, step, _watched_smtp(getattr(smtplib.SMTP, step), failures))


def main() -> None:
    order = json.load(sys.stdin.buffer)
    failures: Failures = []
    output = sys.stdout
    sys.stdout = sys.stderr  # what a plugin prints must not spoil the report
    finishing = threading.Lock()

    def finish(result: str) -> NoReturn:
        with finishing:
            try:
                print(json.dumps({"result": result, "failures": failures}), file=output, flush=True)
            finally:
                os._exit(0)  # whatever the other thread is waiting for

    service = service_at(order["url"])
    if service is None:
        finish("bad_url")
    if order["content"] is None:
        finish("done")
    watch(failures)
    threading.Timer(order["timeout"], finish, ["too_slow"]).start()
    is_sent = False
    try:
        is_sent = send(service, order["content"])
    finally:
        finish("done" if is_sent else "failed")


if __name__ == "__main__":
    main()
