"""What both dashboards show, and the InfluxQL behind it."""

from dataclasses import dataclass
from typing import Literal

from ..influx.influxql import identifier, literal
from ..influx.lines import APPLIES_TO
from .place import InfluxLocation

COLUMNS = 12
_CHANGES = ("raised", "cleared", "drifted", "stale", "resumed", "stopped", "started")
_ACTIONS = ("acknowledged", "shelved", "unshelved")


@dataclass(frozen=True)
class Dialect:
    """How a program spells the parts of a query that it fills in."""

    period: str
    interval: str
    chosen_stream: str


@dataclass(frozen=True)
class Panel:
    title: str
    kind: Literal["graph", "status", "alarms", "stale", "stopped", "shelved", "actions", "log"]
    box: tuple[int, int, int, int]  # x, y, width, height
    queries: tuple[str, ...]
    axis: str = ""


def stream_names(place: InfluxLocation) -> str:
    return f'SHOW TAG VALUES ON {identifier(place.database)} FROM "driftline" WITH KEY = "stream"'


def panels(place: InfluxLocation, dialect: Dialect) -> list[Panel]:
    points = place.measurement("driftline")
    events = place.measurement("driftline_event")
    every = f"FROM {points} WHERE {dialect.period}"
    chosen = f"{every} AND {dialect.chosen_stream}"
    steps = f"GROUP BY time({dialect.interval})"
    limit = 'max("score") * 0 + 1 AS "limit"'  # InfluxQL cannot select a bare constant

    # A step shows its extremes, because a mean would hide a short excursion.
    scores = f'SELECT max("score") AS "score" {every} {steps}, "stream" fill(none)'
    score_limit = f"SELECT {limit} {every} {steps} fill(none)"
    status = f'SELECT last("score") AS "score", last("alarm") AS "alarm" {every} GROUP BY "stream"'
    ewma = (
        'SELECT max("ewma") AS "ewma_max", min("ewma") AS "ewma_min", last("center") AS "center", '
        f'last("lcl") AS "lcl", last("ucl") AS "ucl" {chosen} {steps} fill(none)'
    )
    companions = (
        'SELECT max("level_score") AS "level_score", max("spread_score") AS "spread_score", '
        f"{limit} {chosen} {steps} fill(none)"
    )
    # What holds now does not go by the dashboard's period, since it may have begun before that.
    so_far = f"FROM {events} WHERE"
    now = "now"
    if place.look_back:
        so_far += f" time > now() - {place.look_back.seconds}s AND"
        now += f", if begun in the last {place.look_back.text}"
    # An event with a variable is about one sensor. InfluxDB 3 matches no comparison with a tag
    # that no event has had yet, and the events of earlier releases lack the field.
    of_whole_stream = f"""("variable" = '' OR {identifier(APPLIES_TO)} = 'stream')"""
    last_word = (
        f'SELECT last("message") AS "message", "kind", "reason" {so_far} '
        f'{_kind_in("stale", "resumed")} AND {of_whole_stream} GROUP BY "stream"'
    )
    stale = (
        f'SELECT "reason", "message" FROM ({last_word}) WHERE {_kind_in("stale")} GROUP BY "stream"'
    )
    # A `raised` that replaces an open alarm is simply the later event.
    last_alarm = (
        f'SELECT last("message") AS "message", "kind", "severity", "context" {so_far} '
        f'{_kind_in("raised", "cleared", "shelved")} GROUP BY "stream"'
    )
    alarms = (
        f'SELECT "severity", "context", "message" FROM ({last_alarm}) '
        f'WHERE {_kind_in("raised")} GROUP BY "stream"'
    )
    stopped = _standing(so_far, "stopped", "started")
    shelved = _standing(so_far, "shelved", "unshelved")
    actions = (
        f'SELECT "stream", "kind", "by", "note", "message" FROM {events} WHERE {dialect.period} '
        f"""AND ({_kind_in(*_ACTIONS)} OR "reason" = 'accepted') """
        "ORDER BY time DESC LIMIT 100"
    )
    log = (
        'SELECT "kind", "reason", "severity", "context", "mode", "cycle", "suspects", "charts", '
        '"score", "message" '
        f"FROM {events} WHERE {dialect.period} AND {dialect.chosen_stream} "
        f"AND {_kind_in(*_CHANGES, *_ACTIONS)} "
        "ORDER BY time DESC LIMIT 100"
    )
    return [
        Panel(
            "All lines: score (above 1 is out of control)",
            "graph",
            (0, 0, 8, 4),
            (scores, score_limit),
            "score",
        ),
        Panel("All lines: latest", "status", (8, 0, 4, 4), (status,)),
        Panel(f"All lines: in alarm {now}", "alarms", (0, 4, COLUMNS, 3), (alarms,)),
        Panel(f"All lines: not being charted {now}", "stale", (0, 7, 5, 3), (stale,)),
        Panel(f"All lines: stopped {now}", "stopped", (5, 7, 3, 3), (stopped,)),
        Panel(f"All lines: shelved {now}", "shelved", (8, 7, 4, 3), (shelved,)),
        Panel("All lines: actions and acceptances", "actions", (0, 10, COLUMNS, 3), (actions,)),
        Panel("Chosen stream: EWMA, centre and limits", "graph", (0, 13, 6, 4), (ewma,), "EWMA"),
        Panel("Chosen stream: level and spread", "graph", (6, 13, 6, 4), (companions,), "score"),
        Panel("Chosen stream: recent events", "log", (0, 17, COLUMNS, 4), (log,)),
    ]


def _standing(so_far: str, begins: str, ends: str) -> str:
    """Each stream's last event of the kind `begins`, unless one of the kind `ends` followed."""
    last = (
        f'SELECT last("message") AS "message", "kind" {so_far} '
        f'{_kind_in(begins, ends)} GROUP BY "stream"'
    )
    return f'SELECT "message" FROM ({last}) WHERE {_kind_in(begins)} GROUP BY "stream"'


def _kind_in(*kinds: str) -> str:
    return "(" + " OR ".join(f'"kind" = {literal(kind)}' for kind in kinds) + ")"
