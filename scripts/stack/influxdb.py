"""One InfluxDB 1.x server."""

import json
import os
import socket
from collections.abc import Mapping
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

from .downloads import influxd, legacy_influxd
from .errors import StackError
from .ports import LOOPBACK, free_port
from .server import Server

DATABASE = "spc"

_CONFIG = """\
reporting-disabled = true
# Debian's build has renamed the setting above.
reporting-enabled = false
bind-address = "{backup_address}"

[meta]
dir = {meta}

[data]
dir = {data}
wal-dir = {wal}
query-log-enabled = false

[monitor]
store-enabled = false

[http]
bind-address = "{address}"
log-enabled = false
"""


class InfluxDB(Server):
    """A real InfluxDB 1.8, or Debian's 1.6 if `legacy`, with the database `spc`.

    `environment` holds INFLUXDB_* overrides, and is read at each start. If it turns authentication
    on, creating the first user and the database is left to the caller.
    """

    name = "InfluxDB"

    def __init__(
        self,
        directory: Path | str,
        port: int | None = None,
        environment: Mapping[str, str] | None = None,
        legacy: bool = False,
    ) -> None:
        super().__init__(directory, port)
        self.environment = dict(environment or {})
        self.legacy = legacy

    @property
    def url(self) -> str:
        """The root of the HTTP API."""
        return f"http://{self.address}"

    def answers(self) -> bool:
        """Tell whether the server replies to a ping."""
        try:
            if self.environment.get("INFLUXDB_HTTP_HTTPS_ENABLED") == "true":
                socket.create_connection((LOOPBACK, self.port), 2).close()  # it listens last
                return True
            status, _ = self._request("GET", "/ping")
        except (OSError, HTTPException):
            return False
        return status == HTTPStatus.NO_CONTENT

    def start(self) -> None:
        """Start the server unless it is running, and wait until its database takes writes."""
        super().start()
        if self.environment.get("INFLUXDB_HTTP_AUTH_ENABLED") == "true":
            return
        query = urlencode({"q": f"CREATE DATABASE {DATABASE}"})
        status, body = self._request("POST", f"/query?{query}")
        if status != HTTPStatus.OK or '"error"' in body:
            raise StackError(f"InfluxDB did not create the database {DATABASE}: {status} {body}")

    def _launch(self) -> None:
        binary = legacy_influxd() if self.legacy else influxd()
        folders = {
            name: json.dumps(str(self._data / name), ensure_ascii=False)
            for name in ("meta", "data", "wal")
        }
        backup_address = f"{LOOPBACK}:{free_port()}"
        self._config.write_text(
            _CONFIG.format(address=self.address, backup_address=backup_address, **folders),
            encoding="utf-8",
        )
        # Variables meant for some other InfluxDB would override the file.
        inherited = {
            name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")
        }
        command = [str(binary), "run", "-config", str(self._config)]
        self._process.launch(command, inherited | self.environment, self.log)

    def _request(self, method: str, path: str) -> tuple[int, str]:
        connection = HTTPConnection(LOOPBACK, self.port, timeout=10)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return response.status, response.read().decode(errors="replace")
        finally:
            connection.close()
