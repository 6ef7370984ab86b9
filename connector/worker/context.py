"""What the parts of one worker share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..broker.client import BrokerClient, Partition
from ..config.services import KafkaConfig
from ..influx.writer import Writer
from ..routing.catalog import Catalog, Route
from ..state.control import Control
from ..state.routes import Routes
from ..state.topic import StateTopic
from ..stream.history import Fitter
from ..stream.spec import Spec
from .event_store import EventStore
from .meters import Meters
from .topics import Topics


@dataclass(frozen=True)
class Context:
    kafka: KafkaConfig
    catalog: Catalog  # with the routes in force
    targets: Mapping[str, Route]  # the routes that some entries are moving to
    routes: Routes
    topics: Topics
    read_whole: frozenset[str]  # topics that `start_from: latest` is not for
    client: BrokerClient
    state: StateTopic
    control: Control
    writer: Writer
    event_store: EventStore
    fitter: Fitter
    clock: Callable[[], float]
    meters: Meters

    def owner(self, spec: Spec) -> Partition | None:
        """The partition that the stream lives on, if it has claimed one."""
        return self.control.owner(spec.name, self.topics.entry_ids[spec.entry])
