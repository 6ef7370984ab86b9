"""All that Driftline does below kafka-python's public interface.

Each use first checks that what it needs is there. With a version that has moved it, the client
goes on as kafka-python made it, and a warning says what is lost.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from typing import Any

import kafka

from ..logs import logger

_Receive = Callable[[Any], tuple[bytes, Exception | None]]


@cache
def patch_library() -> None:
    """Call this before making a client. It changes kafka-python for the whole process, once."""
    if not find_spec("crc32c"):
        _use_fast_checksum()
    _keep_last_words()


def request_rejoin(consumer: Any) -> None:
    """kafka-python 3.0 never finishes a join of the group that only new metadata asked for."""
    if coordinator := _coordinator(consumer):
        coordinator.request_rejoin()


def finish_join(consumer: Any, seconds: int) -> bool:
    """Wait for a join that has begun, and return False if it does not end in time.

    kafka-python 3.0 throws away a join that ends between two polls.
    """
    coordinator = _coordinator(consumer)
    if coordinator and coordinator.rejoining:
        return bool(coordinator.ensure_active_group(timeout_ms=seconds * 1000))
    return True


def _coordinator(consumer: Any) -> Any:
    coordinator = getattr(consumer, "_coordinator", None)
    needed = ("request_rejoin", "rejoining", "ensure_active_group")
    if all(hasattr(coordinator, name) for name in needed):
        return coordinator
    _warn_once("joining the consumer group may be slow or may stall")
    return None


def _use_fast_checksum() -> None:
    """Every batch of records has a CRC-32C checksum.

    kafka-python computes it with the package `crc32c`, which is under the LGPL, or else in pure
    Python, which is over a thousand times slower. It has no setting for another library.
    """
    import google_crc32c

    records = _module_with("kafka.record.default_records", "calc_crc32c")
    if records:
        records.calc_crc32c = google_crc32c.value
    else:
        _warn_once("checksums may be slow, unless the package crc32c is installed")


def _keep_last_words() -> None:
    """A broker hangs up as soon as it has refused a login, and kafka-python drops the bytes that
    it reads together with a hang-up. Pass those bytes on: the next read finds the hang-up again.
    """

    def keeping_data(receive: _Receive) -> _Receive:
        def patched(transport: Any) -> tuple[bytes, Exception | None]:
            data, error = receive(transport)
            return data, None if data else error

        return patched

    for name in ("KafkaTCPTransport", "KafkaSSLTransport"):
        if module := _module_with("kafka.net.transport", f"{name}._sock_recv"):
            transport = getattr(module, name)
            transport._sock_recv = keeping_data(transport._sock_recv)
        else:
            _warn_once("a refused login may be reported as a lost connection")


def _module_with(name: str, attribute: str) -> Any:
    """The module, or None if it or its attribute is missing."""
    try:
        module = import_module(name)
        attrgetter(attribute)(module)
    except (ImportError, AttributeError):
        return None
    return module


@cache
def _warn_once(effect: str) -> None:
    logger().warning(
        "this kafka-python differs from those that Driftline is tested with",
        version=kafka.__version__,
        reason=effect,
    )
