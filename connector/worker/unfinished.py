"""A batch of messages that makes more samples than one slice holds (see `stream/slices.py`)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..broker.client import Record
from ..decode.readings import Arrival
from ..routing.entry import Routed
from ..stream.output import Rejected
from ..stream.stream import Stream


@dataclass
class UnfinishedBatch:
    """Until it is finished, its partition's position stays at its start.

    Streams can be saved meanwhile, since each snapshot has the offset that its stream has reached.
    """

    records: Sequence[Record]
    routed: Routed
    left: Mapping[Stream, Sequence[Arrival]]  # what each stream has yet to take
    # These get their dead letters at the end, as a restart from the position would find them again.
    rejected_by_routing: list[Rejected]
    rejected_by_streams: list[Rejected]
