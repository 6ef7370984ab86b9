"""A webhook: each event's JSON, for another program."""

from collections.abc import Sequence
from urllib.parse import quote

from ...config.notify import RouteConfig
from ..delivery import Delivered, Digest, Notification, Outcome
from .endpoint import Endpoint


class Webhook:
    def __init__(self, place: str, route: RouteConfig) -> None:
        self._endpoint = Endpoint(place, route)

    def deliver(self, message: Notification | Digest) -> Outcome:
        assert isinstance(message, Notification)
        document = dict(message.document)
        if message.link:
            document["link"] = message.link
        if message.is_test:
            document["test"] = True
        headers = {"Driftline-Event-Id": quote(message.event.id)}
        return self._endpoint.post(document, headers)

    def keep_firing(self, incidents: Sequence[Notification]) -> Outcome:
        return Delivered()
