"""Partition 0 of the state topic: which partition owns each stream, resets, commands, and the
events that InfluxDB has yet to store.

The order of that partition decides. Of the claims on a stream since its last reset, the first
wins, so two workers that meet a stream at the same moment agree without talking.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from typing import NamedTuple

from ..broker.client import Message, Partition, Record
from ..stream.orders import Command
from ..stream.spec import Spec
from . import records
from .topic import StateTopic

_NOWHERE = Partition("-", 0)


class _Claimed(NamedTuple):
    offset: int
    source: Partition
    claim: records.Claim


class CommandKey(NamedTuple):
    source: Partition
    id: str
    stream: str


class Control:
    def __init__(self, topic: StateTopic) -> None:
        self.newest_reset = -1  # its offset
        self._topic = topic
        self._partition = Partition(topic.name, 0)
        self._next: int | None = None
        self._claims: dict[str, list[_Claimed]] = {}
        self._resets: dict[str, int] = {}
        self._commands: dict[CommandKey, Command] = {}  # in the order that they were given
        self._awaited: set[str] = set()  # the ids of commands
        self._outcomes: dict[CommandKey, records.Outcome] = {}
        self._unstored: dict[str, bytes] = {}  # events by id, in the order of their publication

    def follow(self, wait: bool) -> None:
        """Read what is new."""
        client = self._topic.client
        if self._next is None:
            self._next = client.bounds([self._partition])[self._partition][0]
        for _, record in client.read({self._partition: self._next}, wait):
            self._next = record.offset + 1
            kind, source, name = records.parse_key(record.key) or ("", _NOWHERE, "")
            if kind == "reset":
                self._resets[name] = self.newest_reset = record.offset
            elif kind == "claim":
                self._note_claim(name, source, record)
            elif kind in ("command", "outcome"):
                command_id, _, stream = name.partition("/")
                self._note_command(kind, CommandKey(source, command_id, stream), record.value)
            elif kind == "unstored":
                self._note_unstored(name, record.value)

    def last_reset(self, name: str, entry: str) -> int:
        return max(self._resets.get(name, -1), self._resets.get(entry, -1))

    def identity(self, spec: Spec) -> records.Identity:
        reset = self.last_reset(spec.name, spec.entry)
        return records.Identity(spec.entry, spec.values, spec.settings.digests, reset)

    def owner(self, name: str, topic_ids: Set[str]) -> Partition | None:
        """Only claims on these topics count: those that the stream's entry reads now."""
        for offset, source, claim in self._claims.get(name, ()):
            if claim.topic_id in topic_ids and offset > self.last_reset(name, claim.entry):
                return source
        return None

    def claimed(self) -> Iterator[tuple[Partition, str]]:
        """Every claim's partition and stream, whether or not it won or still counts."""
        for name, claims in self._claims.items():
            for source in {claimed.source for claimed in claims}:
                yield source, name

    def homes(self, topic_ids: Set[str]) -> dict[str, Partition]:
        """Each stream's owner. Of one whose config has moved it, that on the newer topic."""
        found = {}
        for name, claims in self._claims.items():
            ids = (claimed.claim.topic_id for claimed in reversed(claims))
            owners = (self.owner(name, {one}) for one in ids if one in topic_ids)
            if owner := next(filter(None, owners), None):
                found[name] = owner
        return found

    def census(self, topic_ids: Set[str]) -> Counter[str]:
        """How many streams each entry has on these topics."""
        return Counter(
            claims[-1].claim.entry
            for name, claims in self._claims.items()
            if self.owner(name, topic_ids)
        )

    def claim(self, wanted: Iterable[tuple[str, Partition, records.Claim]]) -> None:
        """Claim streams, after which `owner` knows who won. It may also come upon a reset."""
        self.follow(wait=False)
        messages = [
            self._message("claim", source, name, records.pack(claim))
            for name, source, claim in wanted
            if self.owner(name, {claim.topic_id}) is None
        ]
        if messages:
            self._topic.client.commit(messages, {})
            self.follow(wait=True)

    def withdrawal(self, source: Partition, name: str) -> Message:
        """What deletes a claim."""
        return self._message("claim", source, name, None)

    def reset(self, names: Iterable[str]) -> None:
        """Have these streams, or all the streams of these entries, start again."""
        messages = [self._message("reset", _NOWHERE, name, b"reset") for name in names]
        self._topic.client.commit(messages, {})

    def send(self, commands: Mapping[CommandKey, Command]) -> Mapping[CommandKey, records.Outcome]:
        """What it returns gains each command's outcome, as `follow` comes upon it."""
        self._awaited.update(key.id for key in commands)
        messages = [self._about(key, "command", records.pack(c)) for key, c in commands.items()]
        if messages:
            self._topic.client.commit(messages, {})
        return self._outcomes

    def look_up(self, command_id: str) -> Mapping[CommandKey, records.Outcome]:
        """Like `send`, for a command that was sent before. Call it before the first `follow`."""
        self._awaited.add(command_id)
        return self._outcomes

    def commands(self) -> list[tuple[CommandKey, Command]]:
        """Those that have yet to be carried out."""
        return list(self._commands.items())

    def answer(self, key: CommandKey, outcome: records.Outcome | None) -> list[Message]:
        """What deletes a command. Its sender sees the outcome go by, and nothing is left."""
        told = [self._about(key, "outcome", records.pack(outcome))] if outcome else []
        return [*told, self._about(key, "outcome", None), self._about(key, "command", None)]

    def forget_command(self, key: CommandKey) -> None:
        """Once its answer is committed, which `follow` may not see at once."""
        self._commands.pop(key, None)

    def unstored_event(self, event_id: str, line: bytes | None) -> Message:
        """What keeps an event's line for InfluxDB. None deletes it."""
        value = None if line is None else records.pack(records.UnstoredEvent(line))
        return self._message("unstored", _NOWHERE, event_id, value)

    def unstored_events(self) -> dict[str, bytes]:
        return dict(self._unstored)

    def _note_unstored(self, event_id: str, value: bytes | None) -> None:
        if value is None:
            self._unstored.pop(event_id, None)
            return
        with suppress(records.Damaged):  # the alarm topic still has the event
            self._unstored[event_id] = records.unpack(value, records.UnstoredEvent).line

    def _about(self, key: CommandKey, kind: str, value: bytes | None) -> Message:
        return self._message(kind, key.source, f"{key.id}/{key.stream}", value)

    def _note_command(self, kind: str, key: CommandKey, value: bytes | None) -> None:
        with suppress(records.Damaged):  # its sender is then left waiting, and says so
            if kind == "command" and value:
                self._commands[key] = records.unpack(value, Command)
            elif kind == "command":
                self.forget_command(key)
            elif value and key.id in self._awaited:
                self._outcomes[key] = records.unpack(value, records.Outcome)

    def _note_claim(self, name: str, source: Partition, record: Record) -> None:
        if record.value:
            with suppress(records.Damaged):  # the stream is then claimed again
                claim = records.unpack(record.value, records.Claim)
                self._claims.setdefault(name, []).append(_Claimed(record.offset, source, claim))
        elif others := [c for c in self._claims.pop(name, ()) if c.source != source]:
            self._claims[name] = others

    def _message(self, kind: str, source: Partition, name: str, value: bytes | None) -> Message:
        return Message(self._topic.name, records.key(kind, source, name), value, 0)
