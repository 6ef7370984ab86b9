"""The far ends of the routes: a webhook, Alertmanager, and whatever Apprise reaches."""

from ...config.notify import RouteConfig
from ..delivery import Receiver
from .alertmanager import Alertmanager
from .apprise import Apprise
from .webhook import Webhook


def open_receiver(name: str, route: RouteConfig) -> Receiver:
    """Sends nothing. Raises `UserError` if the route can never work."""
    place = f"notify.{name}"
    if route.format == "apprise":
        receiver = Apprise(route)
        receiver.check(place)
        return receiver
    return Alertmanager(place, route) if route.format == "alertmanager" else Webhook(place, route)
