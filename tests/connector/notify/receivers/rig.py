"""Events, and servers on loopback that receive them."""

import json
import threading
from contextlib import contextmanager, suppress
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import msgspec
from aiosmtpd.controller import Controller

from driftline.connector.config.notify import RouteConfig
from driftline.connector.notify.delivery import Notification
from driftline.connector.notify.receivers import open_receiver
from driftline.connector.stream.events import StreamEvent
from scripts.stack import free_port
from scripts.stack.alertmanager import Alertmanager
from scripts.stack.downloads import has_debian_packages
from tests.conftest import give_up

LINK = "http://127.0.0.1:8080/#stream=press%2F2&event=a1&at=2026-01-05T06:58:40Z"
ALARM = {
    "schema": 1,
    "id": "a1",
    "kind": "raised",
    "stream": "press/2",
    "time": "2026-01-05T06:58:40.000Z",
    "since": "2026-01-05T06:56:50.000Z",
    "tags": {"hall": "B"},
    "severity": "warning",
    "context": {"lot": "L7"},
    "message": "press/2 out of control: oil_temp is 3.1 °C above target, "
    "for about 12 samples (since 06:56:50 UTC)",
    "suspects": [
        {"name": "oil_temp", "change": "level", "since": "2026-01-05T06:56:50.000Z"}
        | dict.fromkeys(("share", "value", "target", "shift", "scatter", "usual_scatter"), 1.0)
    ],
}


def told(role="begins", earlier=None, how=None, **changes):
    """The notification of `ALARM` with these changes. `how` holds its other attributes."""
    document = ALARM | changes
    event = msgspec.convert(document, StreamEvent)
    how = {"link": LINK} | (how or {})
    return Notification(event, document, role, earlier=earlier and earlier.event, **how)


def receiver(url, **keys):
    return open_receiver("shift", RouteConfig(url=url, **keys))


def alertmanager_in(folder):
    if not has_debian_packages():
        give_up("Alertmanager comes from a Debian package")
    return Alertmanager(folder)


class Request(NamedTuple):
    path: str
    headers: dict
    body: object


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append(Request(self.path, dict(self.headers), body))
        with suppress(OSError):
            for part in self.server.answer:
                self.wfile.write(part)

    def log_message(self, *_):
        pass


def answer(status, *headers):
    """One that repeats the secret, as many servers repeat the path."""
    lines = [f"HTTP/1.1 {status} s3cret", *headers, "Content-Length: 6", "", "s3cret"]
    return ["\r\n".join(lines).encode()]


def dripping():
    yield b"HTTP/1.1 200 OK\r\nX-Slow: "
    while not threading.Event().wait(0.02):
        yield b"x"


@contextmanager
def web_server(tls=None):
    """It keeps its `requests`, and writes the parts of its `answer` to each."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.requests = []
        server.answer = answer(200)
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class Mailbox:
    """It refuses the recipient 450@... or 550@... with that code."""

    def __init__(self):
        self.port = free_port()
        self.mails = []

    def url(self, to="lead@plant.test"):
        return f"mailto://127.0.0.1:{self.port}?from=driftline@plant.test&to={to}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address[:3].isdigit():
            return f"{address[:3]} no"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@contextmanager
def mail_server():
    mailbox = Mailbox()
    controller = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="plant.test")
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()
