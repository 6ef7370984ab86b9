"""Writing to InfluxDB 1.6 to 3 through influxdb-client."""

from collections.abc import Sequence

import structlog
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from ..config.services import InfluxConfig
from .sink import Refused, Unavailable

log = structlog.get_logger()


class InfluxSink:
    def __init__(self, config: InfluxConfig) -> None:
        self._config = config
        self._token = config.token.get_secret_value() if config.token else None
        # 1.8 and 3 ignore the organisation, but the client insists on one.
        self._client = InfluxDBClient(config.url, self._token, org=config.org or "-")
        self._api = self._client.write_api(SYNCHRONOUS)
        self._has_v2 = True

    def write(self, lines: Sequence[bytes]) -> None:
        try:
            self._post(b"\n".join(lines))
        except ApiException as error:
            raise self._failure(error) from None
        except (HTTPError, OSError) as error:
            raise Unavailable(f"no answer from {self._config.url}: {error}") from None

    def close(self) -> None:
        self._client.close()

    def _post(self, body: bytes) -> None:
        if self._has_v2:
            try:
                self._api.write(self._config.bucket, record=body)
                return
            except ApiException as error:
                # A missing bucket is a 404 too, but one that says so.
                if error.status != 404 or "page not found" not in str(error.body):
                    raise
        database, _, policy = self._config.bucket.partition("/")
        self._client.api_client.call_api(
            "/write",
            "POST",
            query_params=[("db", database), ("rp", policy), ("precision", "ns")],
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body,
        )
        if self._has_v2:
            self._has_v2 = False
            log.info("InfluxDB has no v2 endpoint, so points go to /write")

    def _failure(self, error: ApiException) -> Exception:
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
        reason = f"HTTP {error.status}: {(body or error.reason or '').strip()}"
        reason = (reason.replace(self._token, "***") if self._token else reason)[:500]
        return Refused(reason) if error.status in (400, 413, 422) else Unavailable(reason)
