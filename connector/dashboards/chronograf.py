"""The dashboard for Chronograf.

Chronograf pastes a variable's value into a query with no escaping, and a stream's name can come
from a message. So the list that is read from InfluxDB leaves out each name that would be taken
for syntax. Those that the config names are in a second list, already escaped.
"""

import json
import re
from typing import Any

from .panels import Dialect, Panel, panels, stream_names
from .place import InfluxLocation

# For both Python and Go. \x3a is a colon, which would start a variable's name in the query.
# Chronograf also searches the finished query for `=~`, `!~` and `GROUP BY`.
_SYNTAX = (
    r"(?i)['\x5c]|[=!]\x7e|group\x20by"
    r"|\x3a(dashboardTime|upperDashboardTime|interval|stream|other)\x3a"
)
_LISTED = "\"stream\" = ':stream:'"
_PERIOD = "time > :dashboardTime: AND time < :upperDashboardTime:"
_COLORS = ("#31C0F6", "#A500A5", "#FF7E27")
_TABLES = {
    "status": ["stream", "driftline.score", "driftline.alarm"],
    "alarms": [
        "stream",
        *(f"driftline_event.{name}" for name in ("severity", "context", "message")),
    ],
    "stale": ["stream", "driftline_event.reason", "driftline_event.message"],
    "stopped": ["stream", "driftline_event.message"],
    "shelved": ["stream", "driftline_event.message"],
    "actions": [f"driftline_event.{name}" for name in ("stream", "kind", "by", "note", "message")],
    "log": [
        f"driftline_event.{name}"
        for name in (
            *("kind", "reason", "severity", "context", "mode", "cycle"),
            *("suspects", "charts", "score", "message"),
        )
    ],
}
_ID = 7400  # a file's dashboard needs an id that none of Chronograf's own has

Json = dict[str, Any]


def dashboard(place: InfluxLocation, names: list[str], discovers: bool) -> str:
    """`names` are the streams that are known in advance; `discovers` says if more can come."""
    templates = [_listed(place)]
    if others := [name for name in names if re.search(_SYNTAX, name)]:
        templates.append(_others(others, nothing_listed=others == names and not discovers))
    dialect = Dialect(_PERIOD, ":interval:", ":other:" if others else _LISTED)
    document = {
        "id": _ID,
        "name": "Driftline",
        "organization": "default",
        "templates": templates,
        "cells": [_cell(number, panel) for number, panel in enumerate(panels(place, dialect), 1)],
    }
    # Chronograf runs the file as a Go template before it reads the JSON.
    return json.dumps(document, indent=2).replace("{{", r"\u007b\u007b") + "\n"


def _listed(place: InfluxLocation) -> Json:
    return {
        "id": "stream",
        "tempVar": ":stream:",
        "label": "",
        "type": "influxql",
        "sourceID": "dynamic",
        "query": {"influxql": f'{stream_names(place)} WHERE "stream" !~ /{_SYNTAX}/'},
        "values": [],
    }


def _others(names: list[str], nothing_listed: bool) -> Json:
    choices = [("(as in stream)", _LISTED), *((name, _matching(name)) for name in names)]
    first = 1 if nothing_listed else 0
    return {
        "id": "other",
        "tempVar": ":other:",
        "label": "",
        "type": "map",
        "sourceID": "dynamic",
        "values": [
            {"type": "map", "key": key, "value": condition, "selected": number == first}
            for number, (key, condition) in enumerate(choices)
        ],
    }


def _matching(name: str) -> str:
    """A pattern, since a quoted string has no way to spell a colon without writing one."""
    pattern = re.sub(r"[^\w\x80-\U0010ffff-]", lambda found: f"\\x{ord(found[0]):02x}", name)
    return f'"stream" =~ /^{pattern}$/'


def _cell(number: int, panel: Panel) -> Json:
    axis = {"bounds": ["", ""], "base": "10", "scale": "linear"}
    cell: Json = {
        "i": f"driftline-{number}",
        **dict(zip("xywh", panel.box, strict=True)),
        "name": panel.title,
        "queries": [{"query": query, "type": "influxql", "source": ""} for query in panel.queries],
        "axes": {"x": axis, "y": axis | {"label": panel.axis}, "y2": axis},
        "decimalPlaces": {"isEnforced": True, "digits": 2},
        "timeFormat": "YYYY-MM-DD HH:mm:ss",
        "noteVisibility": "default",
    }
    if panel.kind == "graph":
        colors = [_color(f"line-{n}", "scale", code) for n, code in enumerate(_COLORS)]
        legend = {"type": "static", "orientation": "bottom"}
        return cell | {"type": "line", "colors": colors, "legend": legend}
    time = {"internalName": "time", "displayName": "", "visible": panel.kind != "status"}
    # Without these, the columns are in alphabetical order and named after the measurement.
    columns = [
        {"internalName": name, "displayName": name.rpartition(".")[2], "visible": True}
        for name in _TABLES[panel.kind]
    ]
    return cell | {
        "type": "table",
        "colors": [_color("base", "text", "#00C9FF")],
        "fieldOptions": [time, *columns],
        "tableOptions": {"verticalTimeAxis": True, "sortBy": time, "fixFirstColumn": False},
    }


def _color(name: str, kind: str, code: str) -> Json:
    return {"id": name, "type": kind, "hex": code, "name": name, "value": "0"}
