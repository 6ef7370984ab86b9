"""kafka-python's failures as `BrokerError`, with the cause of a failure to connect.

The client reports every such failure as a timeout, and only logs what went wrong.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from ..x509 import strictness_advice
from . import codes
from .client import BrokerError


class _Cause(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage().partition("Connection lost: ")[2]
        # The last of several attempts is often cut short, and says less than those before it.
        vague = any(sign in text for sign in ("disconnected", "Timeout", "TimedOut"))
        if text and not (self.text and vague):
            self.text = text


_cause = _Cause()
logging.getLogger("kafka.net.connection").addHandler(_cause)


def forget_cause() -> None:
    """Call this before connecting, so that an old failure does not explain a new one."""
    _cause.text = ""


@contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except (errors.KafkaError, OSError) as error:
        text = str(error) or type(error).__name__
        if "bootstrap" in text:
            text += f" ({_cause.text})" if _cause.text else ""
            advice = strictness_advice(text, "kafka.tls")
            text += "." + (advice or " Check `bootstrap_servers`, `tls` and `sasl`.")
        raise BrokerError(text, _code(error)) from error


def _code(error: Exception) -> int | None:
    if isinstance(error, errors.IncompatibleBrokerVersion):
        return codes.UNSUPPORTED_VERSION
    # The producer wraps the errors that it does not expect, and keeps only their text.
    found = re.search(r"\[Error (\d+)\]", str(error))
    return int(found[1]) if found else None
