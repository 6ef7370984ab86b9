"""The sample notification of `driftline notify --test`."""

import time

import msgspec

from ..config.model import Config
from ..stream.events import new_event
from .delivery import Notification
from .events import console_link, time_zone


def sample(name: str, config: Config) -> Notification:
    """It is as severe as the route asks, so that it takes the path that a real alarm would."""
    words = f"is a TEST of the route {name}, sent by `driftline notify --test`. Nothing is wrong"
    event = new_event("driftline-test", {}, "raised", time.time_ns() // 10**6 * 10**6, words)
    event.severity = config.notify[name].severity or "warning"
    event.charts = []
    event.suspects = []
    document = msgspec.to_builtins(event)
    zone = time_zone(config, event.stream)
    return Notification(event, document, "informs", console_link(config), is_test=True, zone=zone)
