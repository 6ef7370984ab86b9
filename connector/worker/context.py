"""What the parts of one worker share."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ..config.services import KafkaConfig
from ..pipeline.catalog import Catalog
from ..pipeline.stream import Fitter
from ..state.control import Control
from ..state.topic import StateTopic
from .outbox import Outbox


@dataclass
class Context:
    kafka: KafkaConfig
    catalog: Catalog
    state: StateTopic
    control: Control
    outbox: Outbox
    fitter: Fitter
    clock: Callable[[], float]
    counts: Counter[str] = field(default_factory=Counter)  # of samples, by what became of them
