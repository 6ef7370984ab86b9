"""Running the console until SIGTERM or Ctrl-C."""

import logging
import signal
import socket
import threading
from collections.abc import Callable

from waitress.server import create_server

from ..broker.client import BrokerClient
from ..errors import UserError
from ..routing.catalog import Catalog
from ..state.topic import StateTopic
from .access import Access
from .archive import Archive
from .board import Board
from .sub_paths import under_sub_paths
from .web import LARGEST_REQUEST, new_app

_THREADS = 16  # a command holds one while it waits for a worker


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise UserError(
            f"The console cannot listen on {host}, port {port}: {error.strerror}. "
            "Choose another address or --port."
        ) from None


def serve(
    listener: socket.socket,
    access: Access,
    catalog: Catalog,
    open_client: Callable[[], BrokerClient],
    archive: Archive,
) -> None:
    def open_topic() -> StateTopic:
        return StateTopic(open_client(), catalog.config.service_kafka().state_topic_name)

    board = Board(catalog, open_client(), archive)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of each short wait
    server = create_server(
        under_sub_paths(new_app(board, access, open_topic), catalog.config.console.urls),
        sockets=[listener],
        threads=_THREADS,
        max_request_body_size=LARGEST_REQUEST,
        ident="driftline",
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stop = threading.Event()
    board.start(stop)
    host, port = listener.getsockname()[:2]
    address = f"[{host}]" if ":" in host else host
    print(f"The console is at http://{address}:{port}/", flush=True)
    if access.read_only:
        print("It is read-only: set `console.password` or `console.user_header`.", flush=True)
    try:
        server.run()
    finally:
        stop.set()
