"""From one topic's messages to the readings of each of its streams."""

from collections.abc import Sequence

from ..decode.flat import decode
from ..errors import InvalidMessage
from ..log.base import Record
from .catalog import Catalog, Spec
from .output import Output, Rejected
from .sampler import Arrival


class Router:
    def __init__(self, catalog: Catalog, topic: str) -> None:
        self._specs = [spec for entry in catalog.topics[topic] if (spec := catalog.spec(entry))]

    def route(self, records: Sequence[Record], output: Output) -> dict[Spec, list[Arrival]]:
        arrivals = []
        for record in records:
            try:
                arrivals.append((record.offset, record.timestamp * 10**6, decode(record.value)))
            except InvalidMessage as error:
                output.rejected.append(Rejected(record.offset, None, error))
        return {spec: arrivals for spec in self._specs if arrivals}
