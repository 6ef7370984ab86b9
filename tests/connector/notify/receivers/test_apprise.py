import io
import json
import re
import smtplib
import sys

import pytest
from requests import Response
from requests.adapters import HTTPAdapter
from urllib3 import HTTPResponse

from driftline.connector.config.notify import RouteConfig
from driftline.connector.errors import UserError
from driftline.connector.notify.delivery import Delivered, Refused, TryAgain
from driftline.connector.notify.receivers import apprise_process
from driftline.connector.notify.receivers.apprise import (
    Apprise,
    Failure,
    Report,
    content_for,
    outcome_of,
)
from scripts.stack import free_port
from tests.connector.notify.receivers.rig import (
    LINK,
    answer,
    dripping,
    mail_server,
    receiver,
    told,
    web_server,
)

MARKUP = (
    "<!channel> <@U1> @everyone <at>ann</at> <b>b</b> *b* _i_ ~s~ `c` ||s|| "
    "[go](https://elsewhere.test/x) www.else-where.test {{DATE(1)}}"
)
NOTED = told(
    "follows",
    kind="acknowledged",
    context={"lot": "<at>bo</at> @here *L7*\r\nBcc: x@plant.test"},
    note=MARKUP,
    message=f"press/2 has its alarm acknowledged by ann: {MARKUP}",
)


@pytest.fixture
def deliver(monkeypatch):
    """What the process does, in this one, since each start costs a second."""
    failures = []
    for owner, names in ((HTTPAdapter, ["send"]), (smtplib.SMTP, apprise_process.SMTP_STEPS)):
        for name in names:
            monkeypatch.setattr(owner, name, getattr(owner, name))  # to be put back afterwards
    apprise_process.watch(failures)

    def deliver(url, notification=NOTED):
        failures.clear()
        service = apprise_process.service_at(url)
        service.request_rate_per_sec = 0
        is_sent = apprise_process.send(service, content_for(notification, url))
        report = Report("done" if is_sent else "failed", [Failure(**one) for one in failures])
        return outcome_of(report, 10)

    return deliver


def texts_in(document):
    if isinstance(document, dict):
        document = [value for key, value in document.items() if key != "$schema"]
    if isinstance(document, list):
        return [text for part in document for text in texts_in(part)]
    return [document] if isinstance(document, str) else []


@pytest.mark.parametrize(
    "url",
    [
        "slack://T1/B2/c3",
        "slack://T1/B2/c3?blocks=yes",
        "slack://T1/B2/c3?format=markdown",
        f"discord://{'1' * 24}/{'t' * 64}",
        f"discord://{'1' * 24}/{'t' * 64}?format=markdown",
        "workflows://127.0.0.1/flow/signature",
    ],
)
def test_a_chat_gets_no_markup_mention_or_link_but_the_console(monkeypatch, url):
    sent = []

    def intercept(self, request, **_):
        sent.append(json.loads(request.body))
        response = Response()
        response.status_code = 200
        response.raw = HTTPResponse(io.BytesIO(b"ok"), preload_content=False)
        return response

    monkeypatch.setattr(HTTPAdapter, "send", intercept)
    assert apprise_process.send(apprise_process.service_at(url), content_for(NOTED, url))
    [payload] = sent
    text = "\n".join(texts_in(payload)).replace("&amp;", "&")
    for link in (f"[Open the console]({LINK})", f"<{LINK}|Open the console>", LINK):
        text = text.replace(link, "CONSOLE")
    assert text.count("CONSOLE") == 1
    assert "everyone" in text
    assert "oil_temp" in text
    assert not re.findall(r"[<>@*~`|]|&lt;|\b_|\]\(|\{\{|://|www\.\w|\w\.test", text)
    assert "mention" not in json.dumps(payload)


def test_mail_keeps_a_note_as_text_and_a_subject_on_its_line(deliver):
    with mail_server() as mailbox:
        assert deliver(mailbox.url()) == Delivered()
        assert deliver(mailbox.url() + "&format=html") == Delivered()
    plain, html = mailbox.mails
    assert plain["Subject"].startswith("Acknowledged: press/2, oil_temp (lot <at>bo</at> @here")
    assert plain["Bcc"] is None
    assert plain.get_content_type() == "text/plain"
    assert "<b>b</b> *b*" in plain.get_content()
    assert re.findall(r"\w+://\S+", plain.get_content()) == [LINK]
    page = html.get_body(["html"]).get_content()
    assert "&lt;b&gt;b&lt;/b&gt;" in page
    assert set(re.findall(r"<(\w+)", page)) == {"br"}


def test_mail_is_given_up_only_if_every_failure_is_permanent(deliver):
    with mail_server() as mailbox:
        assert deliver(mailbox.url("550@plant.test")) == Refused("the mail server answered 550")
        both = mailbox.url("550@plant.test,450@plant.test")
        assert deliver(both) == TryAgain("the mail server answered 450")
    assert deliver(mailbox.url()) == TryAgain("the connection failed (ConnectionRefusedError)")
    assert isinstance(outcome_of(Report("failed", []), 10), TryAgain)


def test_http_answers_are_told_apart_and_no_redirect_is_followed(deliver):
    with web_server() as server:
        url = f"json://{server.address}/s3cret?redirect=yes"
        server.answer = answer(429, "Retry-After: 7")
        assert deliver(url) == TryAgain("it answered HTTP 429 Too Many Requests", 7)
        server.answer = answer(403)
        assert deliver(url) == Refused("it answered HTTP 403 Forbidden")
        server.answer = answer(307, "Location: /moved")
        assert "redirects are not followed" in deliver(url).cause
        assert len(server.requests) == 3
    assert isinstance(deliver(f"json://127.0.0.1:{free_port()}"), TryAgain)


def test_the_process_ends_at_the_time_limit_and_prints_nothing(capfd):
    with web_server() as server:
        server.answer = dripping()
        route = RouteConfig(
            url=f"json://{server.address}/s3cret", format="apprise", timeout="300ms"
        )
        assert Apprise(route).deliver(NOTED) == TryAgain("it did not answer within 0.3 s")
    assert capfd.readouterr() == ("", "")


def test_a_route_that_cannot_work_is_refused_at_the_start(monkeypatch):
    with pytest.raises(UserError, match=r"notify\.shift: Apprise cannot use the URL") as error:
        receiver("nosuch://s3cret", format="apprise")
    assert "s3cret" not in str(error.value)
    assert apprise_process.service_at("mailto://127.0.0.1?to=a@b.test slack://T1/B2/c3") is None
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(UserError, match=r"notify\.shift: .*driftline\[apprise\]"):
        receiver("slack://T1/B2/c3", format="apprise")
