"""The routes that a worker follows: those in the state topic, which may not yet be its config's."""

import structlog

from ..routing.catalog import Catalog, Route
from ..state.control import Control
from ..state.routes import Routes
from ..state.topic import StateTopic
from .handover import Handover
from .topics import find_topics
from .transactions import slices

log = structlog.get_logger()


class RoutePlan:
    """A worker must join the group again whenever its plan changes.

    Kafka then refuses the commits of all who still work to the old plan. So two routes of one
    entry are never in use at once, even by workers with different configs.
    """

    def __init__(self, state: StateTopic, configured: Catalog) -> None:
        self.routes = Routes(state)
        self.catalog = configured  # with the routes in force
        self.targets: dict[str, Route] = {}  # of the entries that are moving
        self._state = state
        self._configured = configured
        self._declared: Catalog | None = None

    def problems(self) -> list[str]:
        """Any thread may ask."""
        return [f"{entry} is moving to {route}" for entry, route in self.targets.items()]

    def connect(self, configured: Catalog, control: Control) -> None:
        self.routes = Routes(self._state)
        self.update(configured)
        if self.targets and self._move_unread(control):
            self.update(configured)
        for entry, route in configured.routes.items():
            if (wanted := self.routes.wanted.get(entry, route)) != route:
                log.warning(
                    "a worker that was started or reloaded later has another route for this "
                    "stream, and this one follows it. Reload this one to undo that",
                    stream=entry,
                    route=str(wanted),
                )

    def update(self, configured: Catalog) -> bool:
        """True if the plan has changed. Each config asks for its routes only once."""
        routes = self.routes
        routes.follow()
        if configured is not self._declared or configured.routes.keys() - routes.present.keys():
            routes.declare(configured.routes)
            self._declared = configured
        present = {entry: routes.present[entry] for entry in configured.routes}
        targets = self._targets(present)
        before = self.catalog.routes
        rerouted = any(before.get(entry, route) != route for entry, route in present.items())
        changed = rerouted or targets != self.targets
        if changed or configured is not self._configured:
            self.catalog = configured.rerouted(present)
        self._configured = configured
        self.targets = targets
        return changed

    def _targets(self, present: dict[str, Route]) -> dict[str, Route]:
        move = self.routes.move
        begun = move.targets if move else {}
        wanted = begun if begun.keys() & present.keys() else self.routes.wanted
        return {e: wanted[e] for e, route in present.items() if wanted.get(e, route) != route}

    def _move_unread(self, control: Control) -> bool:
        """Move the entries whose old topics are gone or were never read. True if there are any.

        No worker has their partitions, so none could hand them over, and none is in the way.
        """
        client = self._state.client
        topics = find_topics(client, self.catalog)
        stored = self._state.load(None)
        read = {s.topic for s, own in stored.items() if own.position and s.topic in topics.charted}
        in_use = {entry for topic in read for entry in self.catalog.charted_from(topic)}
        targets = {entry: route for entry, route in self.targets.items() if entry not in in_use}
        if not targets:
            return False
        control.follow(wait=True)
        handover = Handover(self._state, control, self.routes, self.catalog, topics, targets)
        groups = [
            group for source in sorted(stored) for group in handover.moves(source, stored[source])
        ]
        switch = self.routes.switch(targets)
        if self.routes.move and targets == self.targets:
            switch += self.routes.ending()
        for messages in slices([*groups, switch]):
            client.commit(messages, {})
        return True
