"""The console's addresses: its page, and the JSON behind it."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import Annotated, Any

import msgspec
from flask import Flask, Response, g, request
from werkzeug.exceptions import BadRequest, Forbidden, NotFound, UnsupportedMediaType

from ..config.base import suggestion
from ..errors import UserError
from ..influx.sink import Refused, Unavailable
from ..state.commands import Order, Result, outcome_of, send_command
from ..state.topic import StateTopic
from ..stream.orders import Action
from .access import Access
from .arguments import USUAL_SPAN, chosen_span, count, last_seconds, time_hint
from .board import Board
from .detail import stream_history, stream_state
from .load import alarm_load
from .past_events import find_event
from .responses import file_response, guard_responses, json_response, logged_cause
from .rows import WORST_FIRST, StreamView, matches
from .shift import shift_alarms
from .turns import Turns

LARGEST_REQUEST = 64 * 1024  # bytes; a command is a name and a note
_COMMAND_WAIT = 8.0  # seconds, after which the operator is told that it waits for a worker
_MOST_TAGS = 500  # in the menu; the search finds the others
_SHIFT_HOURS = 8


class Press(msgspec.Struct, forbid_unknown_fields=True):
    """A button that was pressed."""

    action: Action
    stream: str
    by: str = ""  # counts only where there is no login
    note: str = ""
    seconds: Annotated[float, msgspec.Meta(ge=0)] = 0
    alarm_id: str | None = None


def new_app(board: Board, access: Access, open_topic: Callable[[], StateTopic]) -> Flask:
    """`open_topic` gives the state topic on a client of its own."""
    app = Flask(__name__, static_folder=None)
    guard_responses(app)
    influx_turns = Turns()

    @app.before_request
    def admit() -> None:
        g.visitor = access.admit(request)

    @app.get("/")
    @app.get("/<name>")
    def file(name: str = "console.html") -> Response:
        return file_response(name)

    @app.get("/api/streams")
    def streams() -> Response:
        return _answer(board, _overview(board))

    @app.get("/api/alarms")
    def alarms() -> Response:
        shift = last_seconds(3600 * (count("hours") or _SHIFT_HOURS), board.clock())
        with influx_turns.take():
            return _answer(board, shift_alarms(_searched(board), board.archive, shift))

    @app.get("/api/state")
    def state() -> Response:
        return _answer(board, stream_state(_entry(board, request.args.get("name", ""))))

    @app.get("/api/stream")
    def stream() -> Response:
        entry = _entry(board, request.args.get("name", ""))
        try:
            with influx_turns.take():
                history = _history(board, entry)
        except (Refused, Unavailable) as error:
            history = {"failure": f"InfluxDB cannot be read: {logged_cause(error)}"}
        return _answer(board, stream_state(entry) | history)

    @app.get("/api/load")
    def load() -> Response:
        with influx_turns.take():
            return _answer(board, alarm_load(board.view.entries, board.archive, board.clock()))

    @app.post("/api/commands")
    def command() -> Response:
        order = _order(board)
        topic = open_topic()
        with closing(topic.client):
            try:
                results = send_command(topic, order, board.clock(), _COMMAND_WAIT)
            except UserError as error:
                raise BadRequest(str(error)) from None
        return json_response({"results": [_shown(result) for result in results]})

    @app.get("/api/outcome")
    def outcome() -> Response:
        name = _entry(board, request.args.get("stream", "")).row.name
        topic = open_topic()
        with closing(topic.client):
            result = outcome_of(topic, request.args.get("id", ""), name)
        if result is None:
            raise NotFound(f"The command's outcome is no longer known. See the events of {name}.")
        return json_response(_shown(result))

    return app


def _searched(board: Board) -> dict[str, StreamView]:
    """The streams that the request's `search` and `tag` leave."""
    entries = board.view.entries
    words = request.args.get("search", "").lower().split()
    tag = request.args.get("tag", "")
    if not (words or tag):
        return entries
    return {name: entry for name, entry in entries.items() if matches(entry.row, words, tag)}


def _overview(board: Board) -> dict[str, Any]:
    state = request.args.get("state")
    if state and state not in WORST_FIRST:
        raise BadRequest(f"`state` must be one of {', '.join(WORST_FIRST)}.")
    rows = [entry.row for entry in _searched(board).values()]
    counts = Counter(row.state for row in rows)
    if state:
        rows = [row for row in rows if row.state == state]
    return {
        "streams": rows[: count("limit")],
        "matching": len(rows),
        "counts": {state: counts[state] for state in WORST_FIRST},
        "tags": board.view.tags[:_MOST_TAGS],
    }


def _history(board: Board, entry: StreamView) -> dict[str, Any]:
    span = chosen_span(board.clock())
    event_id = request.args.get("event")
    event = find_event(entry, board.archive, event_id, time_hint()) if event_id else None
    span = span or (event.period(board.archive) if event else USUAL_SPAN)
    history = stream_history(entry, board.archive, span, event)
    return history | {"event": event.shown() if event else None}


def _order(board: Board) -> Order:
    if not g.visitor.may_act:
        raise Forbidden("This console is read-only: it has no password and no trusted proxy.")
    if not request.is_json:  # which another site's form cannot send
        raise UnsupportedMediaType("A command must be sent as application/json.")
    try:
        press = msgspec.json.decode(request.get_data(), type=Press)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise BadRequest(f"The command cannot be read: {error}") from None
    return Order(
        action=press.action,
        stream=_entry(board, press.stream).row.name,
        by=g.visitor.name or press.by.strip() or "console",
        note=press.note,
        seconds=press.seconds,
        exact=True,
        alarm_id=press.alarm_id,
    )


def _shown(result: Result) -> dict[str, str]:
    shown = {"status": result.status, "message": result.message}
    return shown | {"id": result.id} if result.id else shown


def _entry(board: Board, name: str) -> StreamView:
    entries = board.view.entries
    if name not in entries:
        raise NotFound(f"There is no stream `{name}`. {suggestion(name, entries)}".strip())
    return entries[name]


def _answer(board: Board, content: dict[str, Any]) -> Response:
    view = board.view
    status = {
        "now": board.clock(),
        "read_at": view.read_at,
        "worker_at": view.worker_at,
        "warnings": board.warnings(),
        "alarms": sum(entry.row.state == "alarm" for entry in view.entries.values()),
        "user": g.visitor.name,
        "read_only": not g.visitor.may_act,
    }
    return json_response(content | status)
