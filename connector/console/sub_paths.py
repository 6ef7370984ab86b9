"""Serving the console under the paths of `console.urls`, as well as at the root.

A proxy may then pass a request on with its path whole, or with the sub-path taken off.
"""

from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.dispatcher import DispatcherMiddleware
from werkzeug.utils import redirect

_OWN_PATHS = ("", "/api")  # as sub-paths, these would hide the console's own addresses


def under_sub_paths(app: WSGIApplication, urls: Iterable[str]) -> WSGIApplication:
    def mounted(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"]:
            return app(environ, start_response)
        # The page's addresses are relative, so its own must end in a slash. The redirect is
        # relative too, since only the browser knows the scheme and the host that it used.
        folder = quote(environ["SCRIPT_NAME"].rpartition("/")[2], encoding="latin-1")
        return redirect(f"./{folder}/")(environ, start_response)

    # WSGI gives a path's bytes as Latin-1.
    paths = {unquote(urlsplit(url).path).encode().decode("latin-1").rstrip("/") for url in urls}
    return DispatcherMiddleware(app, {path: mounted for path in paths if path not in _OWN_PATHS})
