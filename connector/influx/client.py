"""Writing to InfluxDB 1.6 to 3 through influxdb-client."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

import structlog
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from ..config.services import InfluxConfig
from ..errors import UserError
from .sink import Refused, Unavailable

log = structlog.get_logger()

# A 400 can also be a proxy's, or be about the bucket. Only these words blame the points.
_ABOUT_POINTS = re.compile(
    r"partial write|pars(e|ing)|conflict|line protocol|invalid (field|column)"
)
_REMEDIES = {
    401: "Check the token or password.",
    403: "Allow this token or user to write.",
    404: "Check `bucket` and `org`, or create the bucket.",
}


class InfluxSink:
    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        self._client: InfluxDBClient | None = None
        self._secrets: list[str] = []
        self._has_v2 = True

    def write(self, lines: Sequence[bytes]) -> None:
        config, body = self._config, b"\n".join(lines)
        if self._has_v2:
            try:
                # 1.8 and 3 ignore the organisation.
                self._post(
                    "/api/v2/write", {"bucket": config.bucket, "org": config.org or "-"}, body
                )
                return
            except Unavailable as error:
                # A missing bucket is a 404 too, but one that says so.
                if not str(error).startswith("HTTP 404: 404 page not found"):
                    raise
        database, _, policy = config.bucket.partition("/")
        was_known, self._has_v2 = not self._has_v2, False
        try:
            self._post("/write", {"db": database, "rp": policy}, body)
        except Unavailable:
            self._has_v2 = True  # it may have been a proxy's page, or the server may be replaced
            raise
        if not was_known:
            log.info("InfluxDB has no v2 endpoint, so points go to /write")

    def query(self, text: str) -> Iterator[tuple[list[str], list[list[Any]]]]:
        """The columns and rows of an InfluxQL query, a part at a time."""
        database, _, policy = self._config.bucket.partition("/")
        settings = {"db": database, "rp": policy, "epoch": "ns", "chunked": "true", "q": text}
        try:
            for line in self._post("/query", settings, b""):
                answer = json.loads(line)
                for result in answer.get("results", [answer]):
                    if "error" in result:
                        raise Unavailable(self._scrubbed(result["error"]))
                    for series in result.get("series", ()):
                        yield series["columns"], series.get("values", [])
        except (HTTPError, ValueError) as error:
            raise Unavailable(f"the answer broke off: {error}") from None

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def _post(self, path: str, query: dict[str, str], body: bytes) -> Iterable[bytes]:
        """The lines of the answer."""
        try:
            response = self._connected().api_client.call_api(
                path,
                "POST",
                query_params=list(query.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                urlopen_kw={"retries": False},
            )
            return cast(Iterable[bytes], response if path == "/query" else [response.data])
        except ApiException as error:
            failure = self._failure(error)
        except (HTTPError, OSError, UserError, ValueError) as error:
            failure = Unavailable(self._scrubbed(f"no answer from {self._config.url}: {error}"))
        if isinstance(failure, Unavailable):
            self.close()  # the next try reads the secrets again
        raise failure

    def _connected(self) -> InfluxDBClient:
        if self._client is None:
            config, header = self._config, self._config.authorization()
            self._secrets = [header.partition(" ")[2]] if header else []
            self._client = InfluxDBClient(
                config.url,
                timeout=int(config.timeout * 1000),
                ssl_ca_cert=str(config.ca_file) if config.ca_file else None,
            )
            if header:
                self._client.api_client.set_default_header("Authorization", header)
        return self._client

    def _failure(self, error: ApiException) -> Exception:
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
        text = (body or error.reason or "").strip()
        reason = self._scrubbed(f"HTTP {error.status}: {text}")
        if error.status in (413, 422) or (error.status == 400 and _ABOUT_POINTS.search(text)):
            dropped = re.search(r"dropped=(\d+)\W*$", text)
            return Refused(reason, int(dropped[1]) if dropped else None)
        wait = str((error.headers or {}).get("Retry-After", ""))
        remedy = _REMEDIES.get(error.status, "")
        return Unavailable(f"{reason} {remedy}".strip(), float(wait) if wait.isdecimal() else 0)

    def _scrubbed(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text[:500]
