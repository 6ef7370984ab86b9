"""From one topic's messages to the readings of each of its streams. A message is decoded once."""

import traceback
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

import structlog

from ..broker.client import Record
from ..decode.readings import (
    KEY,
    MOST_BYTES,
    TOPIC,
    Arrival,
    Decoder,
    Options,
    find,
    label,
    unreadable,
)
from ..errors import Fatal, InvalidMessage, UserError
from ..stream.output import Output, Rejected
from .catalog import Catalog
from .decoders import Decoders
from .entry import EntryRouter, Routed
from .last_seen import LastSeen
from .mqtt_bridges import key_of, sparkplug_key

log = structlog.get_logger()


class Router:
    def __init__(
        self,
        catalog: Catalog,
        topic: str,
        entries: Sequence[str] = (),
        decoders: Decoders | None = None,
    ) -> None:
        """Without `entries`, it is for all those on the topic."""
        self._topic = topic
        self._decoders = decoders or Decoders(catalog)
        self._groups: defaultdict[Options, list[EntryRouter]] = defaultdict(list)
        for name in entries or catalog.entries_on(topic):
            self._groups[catalog.options(name)].append(EntryRouter(catalog, name))
        self.last_seen = LastSeen(one.config for own in self._groups.values() for one in own)

    def route(self, records: Sequence[Record], output: Output) -> Routed:
        """Raises `Postponed`, having changed nothing, if the messages cannot be decoded yet."""
        routed: Routed = {}
        failures: list[dict[int, InvalidMessage]] = []
        for options, entries in self._groups.items():
            keyed = any(entry.uses_key for entry in entries)
            arrivals, failed = decode_all(self._decoders.get(options), records, keyed)
            if any(entry.uses_topic for entry in entries):
                for _, _, reading in arrivals:
                    reading[TOPIC] = self._topic
            failures.append(failed)
            self._assign(entries, arrivals, routed, output)
        # On a topic with several formats, a message is at fault only if none can read it.
        for offset, error in failures[0].items():
            if all(offset in failed for failed in failures):
                output.rejected.append(Rejected(offset, None, error))
        return routed

    def _assign(
        self, entries: list[EntryRouter], arrivals: list[Arrival], routed: Routed, output: Output
    ) -> None:
        """If anything unforeseen fails, the messages are tried one by one to find the cause."""
        found: Routed = {}
        attempt = Output()
        try:
            self.last_seen.note(arrivals)
            for entry, share in _shares(entries, arrivals):
                entry.assign(share, found, attempt)
        except Exception as error:
            messages = [list(own) for _, own in groupby(arrivals, key=lambda arrival: arrival[0])]
            if len(messages) == 1:
                output.rejected.append(Rejected(arrivals[0][0], None, as_rejection(error)))
                return
            for own in messages:
                self._assign(entries, own, routed, output)
            return
        output.rejected += attempt.rejected
        known = {spec.name: spec for spec in routed}  # an entry can make a stream's spec anew
        for spec, own in found.items():
            routed.setdefault(known.get(spec.name, spec), []).extend(own)


def as_rejection(error: Exception) -> InvalidMessage:
    """Why a message is rejected, from what it raised. A failure that is not its fault is raised.

    Even an unforeseen one must not stop the worker, which would meet the message at each start.
    """
    if isinstance(error, InvalidMessage):
        return error
    if isinstance(error, Fatal | UserError):
        raise error
    cause = f"{type(error).__name__}: {str(error)[:200]}"
    where = "".join(traceback.format_tb(error.__traceback__))
    log.error("a message caused an unexpected error, and is rejected", cause=cause, traceback=where)
    return unreadable(f"it caused an unexpected error ({cause}).")


def decode_all(
    decode: Decoder, records: Iterable[Record], keyed: bool
) -> tuple[list[Arrival], dict[int, InvalidMessage]]:
    arrivals = []
    failed = {}
    needs_topic = getattr(decode, "NEEDS_MQTT_TOPIC", False)
    for record in records:
        key = key_of(record) if keyed else record.key
        value = record.value
        offset = record.offset
        try:
            if value is None:  # a tombstone, such as follows a delete of Debezium's
                continue
            if not value:
                raise unreadable("it is empty.")
            if len(value) > MOST_BYTES:
                raise InvalidMessage("too_large", f"it is over {MOST_BYTES >> 20} MB.")
            for reading in decode(sparkplug_key(record) if needs_topic else key, value):
                if keyed and key is not None:
                    reading[KEY] = key.decode("utf-8", "replace")
                arrivals.append((offset, record.timestamp * 1_000_000, reading))
        except Exception as error:
            failed[offset] = as_rejection(error)
    return arrivals, failed


def _shares(
    entries: list[EntryRouter], arrivals: list[Arrival]
) -> Iterable[tuple[EntryRouter, list[Arrival]]]:
    """What each entry might want, found by lookup, so that many entries cost little."""
    by_value: defaultdict[str, defaultdict[str | None, list[EntryRouter]]]
    by_value = defaultdict(lambda: defaultdict(list))
    by_tag = defaultdict(list)
    shares: dict[EntryRouter, list[Arrival]] = {}
    for entry in entries:
        shares[entry] = []
        if entry.config.where:
            path, values = next(iter(entry.config.where.items()))
            for value in set(values):
                by_value[path][value].append(entry)
        elif entry.tags and len(entries) > 1:
            for tag in entry.tags:
                by_tag[tag].append(entry)
        else:
            shares[entry] = arrivals
    for path, takers in by_value.items():
        for arrival in arrivals:
            for entry in takers.get(label(find(arrival[2], path)), ()):
                shares[entry].append(arrival)
    for arrival in arrivals if by_tag else ():
        for entry in {entry for tag in arrival[2] for entry in by_tag.get(tag, ())}:
            shares[entry].append(arrival)
    return shares.items()
