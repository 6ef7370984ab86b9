"""A console beside a worker on the in-process broker."""

import threading
from contextlib import contextmanager

from werkzeug.serving import make_server

from driftline.connector.broker.memory import MemoryClient
from driftline.connector.config.console import ConsoleConfig
from driftline.connector.console import web
from driftline.connector.console.access import Access
from driftline.connector.console.board import Board
from driftline.connector.demo.stand_ins import MemoryArchive
from driftline.connector.state.topic import StateTopic
from tests.servers import START
from tests.simulation import World


class Room:
    def __init__(self, streams):
        self.world = World(streams)
        self.world.now = START / 1000 + 400
        self.world.sink = MemoryArchive()
        self.worker = self.world.worker()
        self.board = Board(self.world.catalog, self.topic().client, self.world.sink, self.now)

    def now(self):
        return self.world.now

    def topic(self):
        return StateTopic(MemoryClient(self.world.broker, transactions=False), "driftline.state")

    def settle(self):
        self.world.turn(self.worker, turns=10)
        self.world.settle(self.worker)
        self.board.refresh()

    def browser(self, host="127.0.0.1", **config):
        access = Access(ConsoleConfig(**config), host)
        return web.new_app(self.board, access, self.topic).test_client()

    @contextmanager
    def served(self):
        """The console's address, for a real browser."""
        server = make_server("127.0.0.1", 0, self.browser().application, threaded=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.port}/"
        finally:
            server.shutdown()

    def get(self, path="streams", **query):
        return self.browser().get(f"/api/{path}", query_string=query).json

    def states(self, **query):
        return [(row["name"], row["state"]) for row in self.get(**query)["streams"]]

    def press(self, **press):
        answer = self.browser().post("/api/commands", json=press).json
        self.settle()
        return answer["results"][0]["status"]
