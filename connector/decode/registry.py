"""Fetching schemas from a Confluent-compatible schema registry."""

import json
from typing import Any
from urllib.parse import quote

import urllib3

from ..errors import UserError
from ..x509 import strictness_advice
from .readings import Postponed, RegistryAccess, unreadable

_NO_SUCH = (40401, 40402, 40403)  # subject, version, schema


class Registry:
    def __init__(self, config: RegistryAccess) -> None:
        self._config = config
        context = config.tls_context()
        self._http = urllib3.PoolManager(ssl_context=context, timeout=3, retries=False)

    def schemas(self, number: int) -> list[Any] | None:
        """The schema with this id, after those that it refers to. None for a JSON Schema."""
        found: dict[str, Any] = {}

        def fetch(path: str, entry: dict[str, Any], depth: int) -> None:
            if entry.get("schemaType") == "PROTOBUF":
                raise unreadable(f"its schema, number {number}, is Protobuf, which is not read.")
            if entry.get("schemaType", "AVRO") != "AVRO" or depth > 20:
                raise unreadable(f"its schema, number {number}, is not Avro that can be read.")
            for other in entry.get("references") or ():
                place = f"subjects/{quote(other['subject'], '')}/versions/{int(other['version'])}"
                if place not in found:
                    fetch(place, self._get(place), depth + 1)
            found[path] = json.loads(entry["schema"])

        path = f"schemas/ids/{number}"
        entry = self._get(path)
        if entry.get("schemaType") == "JSON":
            return None
        fetch(path, entry, 0)
        return list(found.values())

    def _get(self, path: str) -> dict[str, Any]:
        config = self._config
        try:
            headers = urllib3.make_headers(basic_auth=config.basic_auth())
            response = self._http.request("GET", f"{config.url}/{path}", headers=headers)
            body = response.json() if response.status in (200, 404) else None
        except (urllib3.exceptions.HTTPError, ValueError, UserError) as error:
            cause = f"{error}{strictness_advice(error, 'schema_registry')}"
            raise Postponed(f"no answer from the schema registry {config.url}: {cause}") from None
        if isinstance(body, dict) and body.get("error_code") in _NO_SUCH:
            raise unreadable(f"the schema registry has no {path}. Check `schema_registry`.")
        if not isinstance(body, dict) or "schema" not in body:
            raise Postponed(f"the schema registry {config.url} answered HTTP {response.status}")
        return body
