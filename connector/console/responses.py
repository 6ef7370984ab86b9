"""What the console sends: its files, JSON, and failures in words that an operator can read."""

from importlib.resources import files
from pathlib import PurePath

import msgspec
import structlog
from flask import Flask, Response, render_template_string, request
from werkzeug.exceptions import HTTPException, InternalServerError, NotFound

from .. import report
from ..broker.client import BrokerError
from ..influx.sink import Refused, Unavailable
from .causes import cause_of

log = structlog.get_logger()

_OWN_SCRIPTS = (
    "words.js", "times.js", "requests.js", "overview.js", "period.js", "charts.js",
    "suspects.js", "commands.js", "stream.js", "load.js", "console.js",
)  # fmt: skip
_FILES = {
    **dict.fromkeys(("plot.js", "chart.js", "curve.js"), report.__name__),
    **dict.fromkeys(("console.html", "console.css", *_OWN_SCRIPTS), __package__),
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
_NO_PAGE = "There is no such page."


def file_response(name: str) -> Response:
    if name not in _FILES:
        raise NotFound(_NO_PAGE)
    content = (files(_FILES[name]) / name).read_bytes()
    return Response(content, mimetype=_TYPES[PurePath(name).suffix])


def json_response(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, mimetype="application/json")


def guard_responses(app: Flask) -> None:
    """Give every response the security headers, and every failure a sentence."""

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        text = _NO_PAGE if error is request.routing_exception else error.description
        response = _failure(text or error.name, error.code or 500)
        response.headers.extend(h for h in error.get_headers() if h[0] != "Content-Type")
        return response

    @app.errorhandler(InternalServerError)
    def fail(_: InternalServerError) -> Response:
        return _failure("The console could not answer, by a fault of its own. See its log.", 500)

    @app.errorhandler(BrokerError)
    @app.errorhandler(Refused)
    @app.errorhandler(Unavailable)
    def fail_for_service(error: Exception) -> Response:
        service = "Kafka" if isinstance(error, BrokerError) else "InfluxDB"
        return _failure(f"{service}: {logged_cause(error)}", 503)


def logged_cause(error: Exception) -> str:
    """The cause in an operator's words. The client's own words go to the log."""
    log.warning("a request could not be served", path=request.path, cause=str(error))
    return cause_of(error)


def _failure(text: str, status: int) -> Response:
    """A page for a browser that went to the address, and JSON for a script."""
    if request.accept_mimetypes.best_match(["application/json", "text/html"]) != "text/html":
        return json_response({"error": text}, status)
    home = "../" * (request.path.count("/") - 1) or "./"  # relative, to work under a sub-path
    template = (files(__package__) / "failure.html").read_text(encoding="utf-8")
    return Response(render_template_string(template, text=text, home=home), status)
