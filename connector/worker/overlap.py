"""A stream's new topic may begin with copies of what its old topic had, as a mirror does."""

from collections.abc import Mapping
from contextlib import suppress

from ..decode.readings import Arrival
from ..errors import InvalidMessage
from ..routing.entry import Routed
from ..state.routes import Overlap
from ..stream.output import Output
from ..stream.spec import Spec


def without_copies(routed: Routed, overlaps: Mapping[str, Overlap], output: Output) -> Routed:
    """Leave out the readings from times that were charted from the old topic, as repeats."""
    if not overlaps:
        return routed
    kept = {}
    for spec, arrivals in routed.items():
        overlap = overlaps.get(spec.name)
        new = [one for one in arrivals if not _is_copy(spec, one, overlap)] if overlap else arrivals
        output.counts["repeated"] += len(arrivals) - len(new)
        if new:
            kept[spec] = new
    return kept


def _is_copy(spec: Spec, arrival: Arrival, overlap: Overlap) -> bool:
    _, received, reading = arrival
    if received > overlap.received_until:
        return False
    with suppress(InvalidMessage):  # the stream rejects it
        last = overlap.charted_until
        return spec.settings.reader.time(reading, received, last) <= last
    return False
