"""Models of how Chronograf and Grafana turn a dashboard and a chosen stream into queries."""

import json
import re

# Chronograf can list these.
LISTED = [
    "mould-1",
    'say "hi"',
    ":x:",
    "a:b",
    "$x ${stream} $& [[x]]",
    "{{ .HOME }}",
    "a,b=c d",
    "a/b.*(c",
    "Düse 温度",
]
# It would take these for syntax.
UNLISTED = [
    "it's",
    "x' OR 'a' = 'a",
    r"back\slash\n\/\'s",
    ":interval:",
    "{{ :dashboardTime: :",
    "a =~ b",
    "group by 温度",
]


class Chronograf:
    def __init__(self, folder):
        self.document = json.loads((folder / "driftline.dashboard").read_text())
        self.variables = {t["tempVar"]: t for t in self.document["templates"]}
        self.names_query = self.variables[":stream:"]["query"]["influxql"]
        others = self.variables.get(":other:", {"values": []})["values"]
        self.others = {value["key"]: value["value"] for value in others}

    def queries(self, stream):
        """Each panel's queries. Values are pasted in as they are, one variable after another."""
        other = self.others.get(stream, self.others.get("(as in stream)", ""))
        values = {
            ":other:": other,
            ":stream:": "unused" if stream in self.others else stream,
            ":dashboardTime:": "'2026-01-01T00:00:00Z'",
            ":upperDashboardTime:": "'2026-01-01T01:00:00Z'",
            ":interval:": "10000ms",
        }
        return {
            cell["name"]: [_filled(query["query"], values) for query in cell["queries"]]
            for cell in self.document["cells"]
        }


class Grafana:
    def __init__(self, folder):
        self.document = json.loads((folder / "driftline-grafana.json").read_text())
        variables = {v["name"]: v for v in self.document["templating"]["list"]}
        self.names_query = variables["stream"]["query"]

    def queries(self, stream):
        values = {
            "${stream:regex}": re.sub(r"[][\\^$*+?.(){}|/]", r"\\\g<0>", stream),
            "$timeFilter": "time >= 1767225600000ms and time <= 1767229200000ms",
            "$__interval": "10s",
        }
        return {
            panel["title"]: [_filled(target["query"], values) for target in panel["targets"]]
            for panel in self.document["panels"]
        }


def _filled(query, values):
    for name, value in values.items():
        query = query.replace(name, value)
    return query
