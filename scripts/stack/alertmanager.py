"""One Alertmanager, from Debian's package."""

import json
import os
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from .cache import cached
from .downloads import unpack_debian_package
from .ports import LOOPBACK
from .server import Server

_PACKAGE = "prometheus-alertmanager"
_TEMPLATES = b"usr/share/prometheus/alertmanager"
_CONFIG = Path(__file__).resolve().parents[2] / "docker/alertmanager.yaml"


def alertmanager() -> Path:
    """Return the folder `usr` of Debian's Alertmanager package."""
    return cached("alertmanager-debian", _unpack)


def _unpack(scratch: Path) -> Path:
    unpacked = unpack_debian_package(_PACKAGE, scratch)
    # Debian's build reads its templates from a fixed path, which no flag changes. Moving the
    # first slash to the end makes that path relative, and keeps its length.
    program = unpacked / "usr/bin" / _PACKAGE
    program.write_bytes(program.read_bytes().replace(b"/" + _TEMPLATES, _TEMPLATES + b"/"))
    return unpacked / "usr"


class Alertmanager(Server):
    """A real Alertmanager that is in no cluster. It keeps its alerts, and tells nobody of them."""

    name = "Alertmanager"

    def __init__(self, directory: Path | str, port: int | None = None) -> None:
        super().__init__(directory, port)

    @property
    def url(self) -> str:
        """The root of the HTTP API."""
        return f"http://{self.address}"

    def answers(self) -> bool:
        """Tell whether the server says that it is ready."""
        try:
            status, _ = self._get("/-/ready")
        except (OSError, HTTPException):
            return False
        return status == HTTPStatus.OK

    def firing(self) -> list[dict[str, Any]]:
        """Return the alerts that are not resolved."""
        _, body = self._get("/api/v2/alerts")
        return list(json.loads(body))

    def _launch(self) -> None:
        self._config.write_bytes(_CONFIG.read_bytes())
        usr = self.directory / "usr"  # the server runs in this directory, and finds its templates
        usr.unlink(missing_ok=True)
        usr.symlink_to(alertmanager())
        command = [
            str(usr / "bin" / _PACKAGE),
            f"--config.file={self._config}",
            f"--storage.path={self._data}",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        ]
        self._process.launch(command, os.environ, self.log)

    def _get(self, path: str) -> tuple[int, bytes]:
        connection = HTTPConnection(LOOPBACK, self.port, timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()
