"""Where each entry of the config is read from, as partition 0 of the state topic has it.

A stream's state is kept by partition, so it must be handed over when its entry gets another topic,
or `repartition` is turned on or off. All the workers therefore follow the route that is stored
here, and a config only says which route is wanted. `worker/moves.py` gets from one to the other.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

import msgspec

from ..broker.client import Message, Partition
from ..routing.catalog import Route
from . import records
from .topic import StateTopic

_NOWHERE = Partition("-", 0)

Reader = Literal["task", "forwarder"]


class Move(msgspec.Struct):
    """A change of routes that has begun. It is finished before the next one begins."""

    id: str
    targets: dict[str, Route]  # by entry
    # For each source partition, the first message that takes the new route.
    cut: list[tuple[str, int, records.Position]]


class Finished(msgspec.Struct):
    """One reader has done its part of a move."""

    move_id: str


class Parked(msgspec.Struct):
    """A stream was moved to this partition before it was known where its messages would come."""


class Overlap(msgspec.Struct):
    """A stream moved to a topic that already had messages. Times are in nanoseconds."""

    charted_until: int  # the time of its last sample from the old topic
    received_until: int  # Kafka's timestamp of the latest message that the new topic had


class Routes:
    def __init__(self, topic: StateTopic) -> None:
        self.present: dict[str, Route] = {}
        self.wanted: dict[str, Route] = {}
        self.move: Move | None = None
        self.parked: dict[str, Partition] = {}  # by stream
        self.overlaps: dict[str, Overlap] = {}  # by stream
        self._finished: dict[tuple[str, Partition], Finished] = {}
        self._topic = topic
        self._partition = Partition(topic.name, 0)
        self._next: int | None = None

    def follow(self) -> None:
        """Read what is new, waiting for open transactions."""
        client = self._topic.client
        if self._next is None:
            self._next = client.bounds([self._partition])[self._partition][0]
        for _, record in client.read({self._partition: self._next}):
            self._next = record.offset + 1
            if parts := records.parse_key(record.key):
                with suppress(records.Damaged):  # whoever misses it writes it again
                    self._note(*parts, record.value)

    def declare(self, routes: Mapping[str, Route]) -> None:
        """Ask for these routes. An entry that has none yet gets its own at once."""
        messages = []
        for entry, route in routes.items():
            if entry not in self.present:
                messages.append(self._message("route", _NOWHERE, entry, route))
            elif route != self.wanted.get(entry, self.present[entry]):
                messages.append(self._message("wanted", _NOWHERE, entry, route))
        if messages:
            self._topic.client.commit(messages, {})
            self.follow()

    def has_finished(self, reader: Reader, source: Partition) -> bool:
        finished = self._finished.get((reader, source))
        return bool(self.move and finished and finished.move_id == self.move.id)

    def beginning(self, move: Move) -> Message:
        return self._message("move", _NOWHERE, "", move)

    def finish(self, reader: Reader, source: Partition, move: Move) -> Message:
        return self._message("finished", source, reader, Finished(move.id))

    def switch(self, targets: Mapping[str, Route]) -> list[Message]:
        """What puts these routes in force."""
        return [self._message("route", _NOWHERE, *target) for target in targets.items()]

    def ending(self) -> list[Message]:
        """What deletes the records of the move."""
        marks = [self._message("finished", at, reader, None) for reader, at in self._finished]
        return [self._message("move", _NOWHERE, "", None), *marks]

    def parking(self, source: Partition, name: str, parked: bool) -> Message:
        return self._message("parked", source, name, Parked() if parked else None)

    def overlap(self, name: str, overlap: Overlap) -> Message:
        return self._message("overlap", _NOWHERE, name, overlap)

    def claim(self, source: Partition, name: str, claim: records.Claim) -> Message:
        """A claim that is committed together with the state of a stream that moves."""
        return self._message("claim", source, name, claim)

    def _note(self, kind: str, source: Partition, name: str, value: bytes | None) -> None:
        if kind == "route" and value:
            self.present[name] = records.unpack(value, Route)
        elif kind == "wanted" and value:
            self.wanted[name] = records.unpack(value, Route)
        elif kind == "overlap" and value:
            self.overlaps[name] = records.unpack(value, Overlap)
        elif kind == "move":
            self.move = records.unpack(value, Move) if value else None
        elif kind == "finished" and value:
            self._finished[name, source] = records.unpack(value, Finished)
        elif kind == "finished":
            self._finished.pop((name, source), None)
        elif kind == "parked" and value:
            self.parked[name] = source
        elif kind == "parked" and self.parked.get(name) == source:
            del self.parked[name]

    def _message(
        self, kind: str, source: Partition, name: str, record: msgspec.Struct | None
    ) -> Message:
        value = None if record is None else records.pack(record)
        return Message(self._topic.name, records.key(kind, source, name), value, 0)
