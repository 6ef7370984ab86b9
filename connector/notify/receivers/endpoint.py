"""One POST of JSON, within a time limit for the whole exchange.

This uses `http.client`, which logs nothing and follows no redirect. A socket's timeout holds only
for each read, and not at all for looking up a name, so the exchange runs in a thread of its own.
"""

import os
import socket
import ssl
import threading
from base64 import b64encode
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from string import punctuation
from urllib.parse import SplitResult, quote, unquote_to_bytes, urlsplit

import msgspec

from ...config.notify import RouteConfig
from ...x509 import strictness_advice
from ..delivery import Outcome, TryAgain
from .answers import http_outcome, too_slow


class Endpoint:
    """Where a route posts to. `place` is the route's place in the config, such as notify.mes."""

    def __init__(self, place: str, route: RouteConfig, path: str = "") -> None:
        """`path` is added to the route's URL, unless that ends with it already."""
        self._place = place
        self._route = route
        self._path = path

    def post(self, document: object, headers: Mapping[str, str]) -> Outcome:
        """The answer's body is never read, so its size does not matter."""
        route = self._route
        url = urlsplit(route.secret_url())
        if self._path:
            url = url._replace(path=url.path.rstrip("/").removesuffix(self._path) + self._path)
        tls = route.tls_context() if url.scheme == "https" else None
        body = msgspec.json.encode(document)
        exchange = _Exchange(url, tls, body, self._headers(url, headers), route.timeout)
        try:
            return exchange.outcome()
        except TimeoutError:
            return too_slow(route.timeout)
        except (OSError, HTTPException, ValueError) as error:
            advice = strictness_advice(error, self._place)
            return TryAgain(f"{_cause(error)}.{advice}" if advice else _cause(error))

    def _headers(self, url: SplitResult, extra: Mapping[str, str]) -> dict[str, str]:
        """The route's own headers replace ours, in whatever case they are written."""
        headers = {"Content-Type": "application/json", "User-Agent": "driftline", **extra}
        if url.username or url.password:
            credentials = unquote_to_bytes(f"{url.username}:{url.password or ''}")
            headers["Authorization"] = f"Basic {b64encode(credentials).decode()}"
        headers |= self._route.secret_headers()
        return {name.title(): value for name, value in headers.items()}


class _Exchange:
    def __init__(
        self,
        url: SplitResult,
        tls: ssl.SSLContext | None,
        body: bytes,
        headers: Mapping[str, str],
        timeout: float,
    ) -> None:
        self._url = url
        self._tls = tls
        self._body = body
        self._headers = headers
        self._timeout = timeout
        self._socket: socket.socket | None = None
        self._is_abandoned = False
        self._result: Future[Outcome] = Future()

    def outcome(self) -> Outcome:
        """Raises what the exchange raised, or `TimeoutError`."""
        threading.Thread(target=self._run, name="notify-post", daemon=True).start()
        try:
            return self._result.result(self._timeout)
        except TimeoutError:
            self._is_abandoned = True
            if self._socket:
                with suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)  # which ends the thread's read or write
            raise

    def _run(self) -> None:
        try:
            self._result.set_result(self._post())
        except Exception as error:
            self._result.set_exception(error)

    def _post(self) -> Outcome:
        with closing(self._connection()) as connection:
            connection.connect()
            self._socket = connection.sock
            if self._is_abandoned:  # sent now, it could arrive after a later event
                raise TimeoutError
            connection.request("POST", self._target(), self._body, self._headers)
            with connection.getresponse() as answer:
                return http_outcome(answer.status, answer.getheader("Retry-After"))

    def _connection(self) -> HTTPConnection:
        host = self._url.hostname or ""
        if self._tls is None:
            return HTTPConnection(host, self._url.port or 80, timeout=self._timeout)
        port = self._url.port or 443
        return HTTPSConnection(host, port, timeout=self._timeout, context=self._tls)

    def _target(self) -> str:
        query = f"?{self._url.query}" if self._url.query else ""
        return quote((self._url.path or "/") + query, safe=punctuation)


def _cause(error: Exception) -> str:
    """In words of our own, as the error's may quote the host, the path or the answer."""
    if isinstance(error, ssl.SSLCertVerificationError):
        why = error.verify_message
        if "mismatch" in why:
            return "its certificate is for another host"
        return f"its certificate is not trusted ({why}). `ca_file` names an authority to trust"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "its host's name cannot be resolved"
    if isinstance(error, OSError):
        why = os.strerror(error.errno) if error.errno else "closed without an answer"
        return f"the connection failed: {why}"
    return f"the exchange was not valid HTTP ({type(error).__name__})"
