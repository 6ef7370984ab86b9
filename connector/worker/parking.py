"""Streams that were moved to a topic on which they have yet to send.

Such a stream is parked on the topic's first partition, without a claim. If its first message comes
on another partition, that one claims it as usual, and both are restored: its records go across.
"""

from collections.abc import Mapping

from ..broker.client import Partition
from ..state.topic import Stored
from .context import Context
from .handover import copies, deletions
from .transactions import Announcement


class Parking:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._unclaimed: dict[str, Partition] = {}

    @property
    def claimed_elsewhere(self) -> bool:
        """Whether a parked stream has turned up on another partition since `collect`."""
        return any(self._owner(name) not in (None, at) for name, at in self._unclaimed.items())

    def collect(self, stored: Mapping[Partition, Stored]) -> list[Announcement]:
        """Put the streams that have turned up where they belong, in `stored` and in the topic."""
        context = self._context
        parked = context.routes.parked
        owners = {name: self._owner(name) for name in parked}
        self._unclaimed = {name: at for name, at in parked.items() if owners[name] is None}
        strayed = {name: at for name, at in parked.items() if owners[name] not in (None, at)}
        places = {at for name, at in strayed.items() if owners[name] in stored}
        found = context.state.load(places) if places else {}
        for name, at in strayed.items():
            if at in stored:
                stored[at].streams.pop(name, None)
        announcements = []
        for name, at in parked.items():
            owner = owners[name]
            if owner is None or owner not in stored:
                continue
            messages = []
            if name in strayed:
                own = stored[owner].streams[name] = found[at].streams[name]
                messages += copies(context.state.keys(owner, name), own)
            messages.append(context.routes.parking(at, name, parked=False))
            if name in strayed:
                messages += deletions(context.state.keys(at, name), own)
            announcements.append(Announcement([], messages))
        return announcements

    def _owner(self, name: str) -> Partition | None:
        context = self._context
        entry, _ = context.catalog.config.entry_of(name) or ("", ())
        return context.control.owner(name, context.topics.entry_ids.get(entry, frozenset()))
