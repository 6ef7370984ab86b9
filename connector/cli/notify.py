"""`driftline notify`."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import Fatal, UserError

if TYPE_CHECKING:
    from ..config.model import Config
    from ..notify.delivery import Outcome, Receiver

_HIGHEST_PORT = 65_535


def run_notifier(path: Path, port: int | None) -> None:
    # The handlers come before the slow imports, so that an early signal also ends cleanly.
    started_at = time.time()
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())

    from ..logs import configure_logs
    from ..notify.process import run_process

    configure_logs()
    config = _load(path, ("kafka", "notify"))
    if port is None and config.http.port:  # a worker with this config may be on the same host
        port = config.http.port + (1 if config.http.port < _HIGHEST_PORT else -1)
    http = config.http.model_copy(update={"port": port})
    receivers = {name: _open(config, name) for name in config.notify}
    run_process(config, receivers, http, stop, started_at)


def send_samples(path: Path) -> None:
    """Send a sample to every route at once, and say what became of each."""
    from ..notify.courier import attempt
    from ..notify.delivery import Delivered
    from ..notify.sample import sample

    config = _load(path, ("notify",))

    def send(name: str) -> "Outcome":
        notification = sample(name, config)
        return attempt(lambda: _open(config, name).deliver(notification))

    failed = []
    with ThreadPoolExecutor(16) as pool:
        for name, outcome in zip(config.notify, pool.map(send, config.notify), strict=True):
            if isinstance(outcome, Delivered):
                print(f"{name}: delivered")
            else:
                print(f"{name}: FAILED: {outcome.cause}")
                failed.append(name)
    if failed:
        raise Fatal(f"The sample did not reach: {', '.join(failed)}.")


def _load(path: Path, sections: tuple[str, ...]) -> "Config":
    """The `console` section is read for its address, so its password need not be set."""
    from ..config.load import load_config

    config = load_config(path, services=(*sections, "console"), secrets=sections)
    if not config.notify:
        raise UserError(
            f"{path} needs a `notify` section with a route, such as "
            '`notify: {mes: {url: "http://127.0.0.1:9000/hook"}}`.'
        )
    return config


def _open(config: "Config", name: str) -> "Receiver":
    from ..notify.receivers import open_receiver

    config.notify[name].check_files()
    return open_receiver(name, config.notify[name])
