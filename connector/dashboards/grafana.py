"""The dashboard for Grafana, on an InfluxQL data source."""

import json
from typing import Any

from .panels import COLUMNS, Dialect, Panel, panels, stream_names
from .place import InfluxLocation

# The `regex` format escapes the name, slashes included. No format escapes it for a quoted string.
_DIALECT = Dialect("$timeFilter", "$__interval", '"stream" =~ /^${stream:regex}$/')
_SOURCE = {"type": "influxdb", "uid": "${source}"}
_SCALE = 24 // COLUMNS
_ON_LOAD = 1


def dashboard(place: InfluxLocation) -> str:
    variables = [
        {"name": "source", "label": "InfluxDB", "type": "datasource", "query": "influxdb"},
        {
            "name": "stream",
            "label": "Stream",
            "type": "query",
            "datasource": _SOURCE,
            "query": stream_names(place),
            "refresh": _ON_LOAD,
        },
    ]
    document = {
        "uid": "driftline",
        "title": "Driftline",
        "schemaVersion": 39,
        "time": {"from": "now-1h", "to": "now"},
        "refresh": "10s",
        "templating": {"list": variables},
        "panels": [_panel(n, panel) for n, panel in enumerate(panels(place, _DIALECT), 1)],
    }
    return json.dumps(document, indent=2) + "\n"


def _panel(number: int, panel: Panel) -> dict[str, Any]:
    graph = panel.kind == "graph"
    hidden = [_override("Time", "custom.hidden", True)] if panel.kind == "status" else []
    dashed = [_override("lcl|ucl|limit", "custom.lineStyle", {"fill": "dash", "dash": [10, 10]})]
    return {
        "id": number,
        "title": panel.title,
        "type": "timeseries" if graph else "table",
        "gridPos": {key: size * _SCALE for key, size in zip("xywh", panel.box, strict=True)},
        "datasource": _SOURCE,
        "fieldConfig": {
            "defaults": {"custom": {"axisLabel": panel.axis} if graph else {}},
            "overrides": dashed if graph else hidden,
        },
        "targets": [
            {
                "refId": chr(ord("A") + index),
                "rawQuery": True,
                "query": query,
                "resultFormat": "time_series" if graph else "table",
                "alias": "$tag_stream" if ', "stream" fill' in query else "$col" if graph else "",
            }
            for index, query in enumerate(panel.queries)
        ],
    }


def _override(names: str, setting: str, value: object) -> dict[str, Any]:
    return {
        "matcher": {"id": "byRegexp", "options": f"/^({names})$/"},
        "properties": [{"id": setting, "value": value}],
    }
