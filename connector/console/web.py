"""The console's addresses: its page, and the JSON behind it."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from importlib.resources import files
from pathlib import PurePath
from typing import Annotated, Any

import msgspec
from flask import Flask, Response, g, request
from werkzeug.exceptions import BadRequest, Forbidden, HTTPException, NotFound, UnsupportedMediaType

from .. import report
from ..broker.client import BrokerError
from ..config.base import suggestion
from ..errors import UserError
from ..influx.sink import Refused, Unavailable
from ..state.commands import Order, send_command
from ..state.topic import StateTopic
from ..stream.orders import Action
from .access import Access
from .board import Board
from .detail import stream_detail
from .load import alarm_load
from .rows import WORST_FIRST, StreamView, matches

LARGEST_REQUEST = 64 * 1024  # bytes; a command is a name and a note
_COMMAND_WAIT = 8.0  # seconds, after which the operator is told that it waits for a worker
_SAMPLES = 500
_MOST_SAMPLES = 10_000  # several for each pixel
_MOST_TAGS = 500  # in the menu; the search finds the others
_FILES = {
    **dict.fromkeys(("plot.js", "chart.js", "curve.js"), report.__name__),
    **dict.fromkeys(("console.html", "console.css", "console.js"), __package__),
    **dict.fromkeys(("words.js", "overview.js", "stream.js", "load.js"), __package__),
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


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

    @app.before_request
    def admit() -> None:
        g.visitor = access.admit(request)

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    @app.get("/<name>")
    def file(name: str = "console.html") -> Response:
        if name not in _FILES:
            raise NotFound("There is no such page.")
        content = (files(_FILES[name]) / name).read_bytes()
        return Response(content, mimetype=_TYPES[PurePath(name).suffix])

    @app.get("/api/streams")
    def streams() -> Response:
        return _answer(board, _overview(board))

    @app.get("/api/stream")
    def stream() -> Response:
        entry = _entry(board, request.args.get("name", ""))
        samples = min(_count("samples") or _SAMPLES, _MOST_SAMPLES)
        return _answer(board, stream_detail(entry, board.archive, samples))

    @app.get("/api/load")
    def load() -> Response:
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
        return _json({"results": [{"status": r.status, "message": r.message} for r in results]})

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        response = _json({"error": error.description}, error.code or 500)
        response.headers.extend(h for h in error.get_headers() if h[0] != "Content-Type")
        return response

    @app.errorhandler(BrokerError)
    @app.errorhandler(Refused)
    @app.errorhandler(Unavailable)
    def fail(error: Exception) -> Response:
        service = "Kafka" if isinstance(error, BrokerError) else "InfluxDB"
        return _json({"error": f"{service}: {error}"}, 503)

    return app


def _overview(board: Board) -> dict[str, Any]:
    view = board.view
    words = request.args.get("search", "").lower().split()
    tag = request.args.get("tag", "")
    state = request.args.get("state")
    if state and state not in WORST_FIRST:
        raise BadRequest(f"`state` must be one of {', '.join(WORST_FIRST)}.")
    rows = [entry.row for entry in view.entries.values()]
    if words or tag:
        rows = [row for row in rows if matches(row, words, tag)]
    counts = Counter(row.state for row in rows)
    if state:
        rows = [row for row in rows if row.state == state]
    return {
        "streams": rows[: _count("limit")],
        "matching": len(rows),
        "counts": {state: counts[state] for state in WORST_FIRST},
        "tags": view.tags[:_MOST_TAGS],
    }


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


def _entry(board: Board, name: str) -> StreamView:
    entries = board.view.entries
    if name not in entries:
        raise NotFound(f"There is no stream `{name}`. {suggestion(name, entries)}".strip())
    return entries[name]


def _count(name: str) -> int | None:
    count = request.args.get(name, type=int)
    if name in request.args and (count is None or count < 1):
        raise BadRequest(f"`{name}` must be a whole number above 0.")
    return count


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
    return _json(content | status)


def _json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, mimetype="application/json")
