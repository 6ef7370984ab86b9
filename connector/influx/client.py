"""Writing to InfluxDB 1.6 to 3 through influxdb-client."""

import json
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import msgspec
import structlog
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3 import HTTPResponse
from urllib3.connection import HTTPConnection
from urllib3.exceptions import HTTPError, NewConnectionError

from ..config.services import InfluxConfig
from ..errors import UserError
from ..x509 import strictness_advice
from .answers import Answer, failure, is_from_influxdb_3
from .restarts import RestartDetector
from .sink import Outcome, Refused, Restarted, Unavailable
from .window import MOST_IN_FLIGHT

log = structlog.get_logger()

# Where 1.x and 2.x say when they started.
_STATUS_PATHS = ("/debug/vars", "/ready")
_STARTED = re.compile(rb'"started": *"([^"]+)"')
_NO_ANSWER = (HTTPError, OSError, UserError, ValueError)
_TLS_FAILED = 0  # the status that influxdb-client reports for it
_LINE_PROTOCOL = "text/plain; charset=utf-8"
_FORM = "application/x-www-form-urlencoded"  # the one type that every version takes for a query
_PASSWORD_REMEDY = (
    "InfluxDB 2 takes `username` only for a user made with `influx v1 auth create`, and not the "
    "login of its web pages. Or give `token` and `org` instead."
)

Document = TypeVar("Document")


class InfluxSink:
    def __init__(self, config: InfluxConfig, clock: Callable[[], float] = time.monotonic) -> None:
        self._config = config
        self._opening = threading.Lock()
        self._client: InfluxDBClient | None = None
        self._connection: HTTPConnection | None = None
        self._restarts = RestartDetector(self._start_time, clock)
        self._secrets: list[str] = []
        self._has_v2 = True
        self._sends_password = False

    @property
    def keeps_order(self) -> bool:
        return self._restarts.knows_start  # only 1.x and 2.x give it

    def write(self, lines: Sequence[bytes]) -> None:
        self._look_for_restart()
        try:
            self._write(b"\n".join(lines))
        except Unavailable:
            self.close()  # the next try reads the secrets again
            raise

    def write_together(self, requests: Sequence[Sequence[bytes]]) -> list[Outcome]:
        self._look_for_restart()
        futures: list[Future[Outcome]] = [Future() for _ in requests]
        for job in zip(requests, futures, strict=True):
            # An executor's threads would keep a stopping process until the server had answered.
            threading.Thread(target=self._write_for, args=job, name="write", daemon=True).start()
        outcomes = [future.result() for future in futures]
        if any(isinstance(outcome, Unavailable) for outcome in outcomes):
            self.close()
        return outcomes

    def query(self, text: str) -> Iterator[tuple[list[str], list[list[Any]]]]:
        """The columns and rows of an InfluxQL query, a part at a time.

        The tags that it groups by are the last columns.
        """
        database, _, policy = self._config.bucket.partition("/")
        settings = {"db": database, "rp": policy, "epoch": "ns", "chunked": "true", "q": text}
        try:
            for line in self._post("/query", settings, b""):
                answer = json.loads(line)
                for result in answer.get("results", [answer]):
                    if "error" in result:
                        raise Unavailable(self._scrubbed(result["error"]))
                    for series in result.get("series", ()):
                        yield _table(series)
        except (HTTPError, ValueError) as error:
            raise Unavailable(f"the answer broke off: {error}") from None

    def get(self, path: str, query: dict[str, str], form: type[Document]) -> Document | None:
        """A document of the server's API. None if it has no such thing, or will not show it."""
        try:
            return msgspec.json.decode(self._request("GET", path, query, None).data, type=form)
        except msgspec.DecodeError:
            return None
        except ApiException as error:
            if error.status in (_TLS_FAILED, 429) or error.status >= 500:
                raise self._failure(error, b"") from None
            return None
        except _NO_ANSWER as error:
            raise self._no_answer(error) from None

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._connection = None

    def _look_for_restart(self) -> None:
        connected = self._connection is not None and self._connection.is_connected
        if self._restarts.has_restarted(connected) and not self._is_influxdb_3():
            raise Restarted("InfluxDB has restarted")

    def _is_influxdb_3(self) -> bool:
        """It answers a write once that is in a log file of its own, so a restart loses none."""
        try:
            response = self._request("GET", "/ping", {}, None)
            response.drain_conn()
        except (ApiException, *_NO_ANSWER):
            return False
        return response.headers.get("X-Influxdb-Version", "").removeprefix("v").startswith("3.")

    def _write_for(self, lines: Sequence[bytes], future: Future[Outcome]) -> None:
        try:
            self._write(b"\n".join(lines))
        except (Refused, Unavailable) as error:
            future.set_result(error)
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(None)

    def _write(self, body: bytes) -> None:
        config = self._config
        if self._has_v2:
            try:
                # 1.8 and 3 ignore the organisation.
                self._post(
                    "/api/v2/write", {"bucket": config.bucket, "org": config.org or "-"}, body
                )
                return
            except Refused as refusal:
                if not is_from_influxdb_3(refusal):
                    raise
                self._write_partially(body, refusal)
                return
            except Unavailable as error:
                # A missing bucket is a 404 too, but one that says so.
                is_absent = str(error).startswith("HTTP 404: 404 page not found")
                # InfluxDB 2 takes a 1.x user and password only at /write.
                if not is_absent and not self._is_password_refused(error):
                    raise
        database, _, policy = config.bucket.partition("/")
        was_known = not self._has_v2
        self._has_v2 = False
        try:
            self._post("/write", {"db": database, "rp": policy}, body)
        except Unavailable as error:
            self._has_v2 = True  # it may have been a proxy's page, or the server may be replaced
            if self._is_password_refused(error):
                raise Unavailable(f"{error} {_PASSWORD_REMEDY}", error.retry_after) from None
            raise
        if not was_known:
            log.info("InfluxDB has no v2 endpoint for this login, so points go to /write")

    def _is_password_refused(self, error: Unavailable) -> bool:
        return self._sends_password and str(error).startswith("HTTP 401")

    def _write_partially(self, body: bytes, refusal: Refused) -> None:
        """InfluxDB 3 stores the good lines, and numbers the bad, only at its own endpoint."""
        query = {"db": self._config.bucket, "precision": "nanosecond", "accept_partial": "true"}
        try:
            self._post("/api/v3/write_lp", query, body)
        except Unavailable as error:
            if re.match("HTTP 40[1345]", str(error)):  # a proxy does not let it through
                raise refusal from None
            raise

    def _start_time(self) -> bytes | None:
        """None if the server answers, but does not say."""
        for path in _STATUS_PATHS:
            try:
                started = _STARTED.search(self._request("GET", path, {}, None).data)
            except ApiException:
                continue
            except _NO_ANSWER:
                raise Unavailable("no answer") from None
            if started:
                return started[1]
        return None

    def _post(self, path: str, query: dict[str, str], body: bytes) -> Iterable[bytes]:
        """The lines of the answer."""
        try:
            response = self._request("POST", path, query, body)
            return response if path == "/query" else [response.data]
        except ApiException as error:
            raise self._failure(error, body) from None
        except _NO_ANSWER as error:
            if isinstance(error, NewConnectionError):
                self._restarts.note_unreachable()
            raise self._no_answer(error) from None

    def _failure(self, error: ApiException, body: bytes) -> Refused | Unavailable:
        if error.status == _TLS_FAILED:
            return self._no_answer(error.reason.replace("\n", ": "))
        return failure(_answer(error), body, self._scrubbed)

    def _no_answer(self, error: Exception | str) -> Unavailable:
        reason = self._scrubbed(f"no answer from {self._config.url}: {error}")
        return Unavailable(reason + strictness_advice(error, "influxdb"))

    def _request(
        self, method: str, path: str, query: dict[str, str], body: bytes | None
    ) -> HTTPResponse:
        with self._opening:
            client = self._connected()
        response: HTTPResponse = client.api_client.call_api(
            path,
            method,
            query_params=list(query.items()),
            header_params={"Content-Type": _FORM if path == "/query" else _LINE_PROTOCOL},
            body=body,
            _preload_content=False,
            _return_http_data_only=True,
            urlopen_kw={"retries": False},
        )
        self._connection = response.connection
        return response

    def _connected(self) -> InfluxDBClient:
        if self._client is None:
            config = self._config
            header = config.authorization()
            self._secrets = [header.partition(" ")[2]] if header else []
            self._sends_password = (header or "").startswith("Basic ")
            is_secure = config.url.lower().startswith("https")
            self._client = InfluxDBClient(
                config.url,
                timeout=int(config.timeout * 1000),
                ssl_context=config.tls_context() if is_secure else None,
                connection_pool_maxsize=MOST_IN_FLIGHT,
            )
            if header:
                self._client.api_client.set_default_header("Authorization", header)
        return self._client

    def _scrubbed(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text[:500]


def _table(series: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
    rows = series.get("values", [])
    if tags := series.get("tags"):
        return [*series["columns"], *tags], [[*row, *tags.values()] for row in rows]
    return series["columns"], rows


def _answer(error: ApiException) -> Answer:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    text = (body or error.reason or "").strip()
    return Answer(error.status, text, str((error.headers or {}).get("Retry-After", "")))
