"""A program's messages, and their way through the worker's decoders and routers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..broker.client import Record
from ..decode.readings import Decoder, Options, Reading, unreadable
from ..decode.times import LATEST
from ..errors import InvalidMessage
from ..routing.catalog import Catalog
from ..routing.decoders import Decoders
from ..routing.entry import Routed
from ..routing.router import Router
from ..stream.liveness import Labels
from ..stream.output import Output, Rejected
from ..stream.spec import Spec

_NOT_JSON = ("avro", "line_protocol", "sparkplug")


class Message(NamedTuple):
    """One message of a topic.

    Attributes:
        topic: It picks the entries, by their `topic` or `topic_pattern`.
        value: Bytes in the entries' `format`, or a dict that has been decoded already.
        key: What the config calls `$key`.
        time_ns: Nanoseconds since 1970, for a sample with no time of its own. Left out: now.

    >>> Message("moulds", b'{"nozzle": 195.2}', key="m1").topic
    'moulds'
    """

    topic: str
    value: bytes | str | Mapping[str, Any] | None
    key: bytes | str | None = None
    time_ns: int | None = None


class _Document(bytes):
    """A dict as JSON. Decoders then see what they would on Kafka, and never change the dict."""


class _DocumentDecoders(Decoders):
    def get(self, options: Options) -> Decoder:
        if options.format not in _NOT_JSON:
            return super().get(options)
        plain = super().get(Options(records=options.records))
        own = cache(partial(super().get, options))  # which may need an extra, or a registry

        def decode(key: bytes | None, value: bytes) -> Sequence[Reading]:
            return (plain if isinstance(value, _Document) else own())(key, value)

        return decode


class Topics:
    """A router for each topic that has been seen, and what its decoders remember."""

    def __init__(self, catalog: Catalog, saved: Mapping[str, Mapping[str, bytes]]) -> None:
        self._catalog = catalog
        self._parts = {topic: dict(parts) for topic, parts in saved.items()}
        self._decoders: dict[str, Decoders] = {}
        self._routers: dict[str, Router] = {}

    def route(self, messages: Sequence[Message], first: int, now: float, output: Output) -> Routed:
        """Each stream's readings in order, and the streams in the order of their first readings.

        The messages get the offsets from `first` on. Those of other topics are passed over.
        """
        records: defaultdict[str, list[Record]] = defaultdict(list)
        times = {}
        rejected = Output()
        for offset, (topic, value, key, time) in enumerate(messages, first):
            if not (topic in self._routers or self._add_router(topic)):
                continue
            try:
                times[offset] = _checked(int(now * 1e9) if time is None else time)
                record = Record(offset, times[offset] // 10**6, _as_bytes(key), _as_bytes(value))
                records[topic].append(record)
            except InvalidMessage as error:
                rejected.rejected.append(Rejected(offset, None, error))
        routed: Routed = {}
        specs: dict[str, Spec] = {}
        # A registry that is down raises `Postponed`, which must come before a decoder changes.
        for topic in sorted(records, key=self._uses_registry, reverse=True):
            for spec, arrivals in self._routers[topic].route(records[topic], rejected).items():
                own = routed.setdefault(specs.setdefault(spec.name, spec), [])
                own += [(offset, times[offset], reading) for offset, _, reading in arrivals]
        for own in routed.values():  # a stream may be on several topics
            own.sort(key=itemgetter(0))
        output.rejected += rejected.rejected
        return dict(sorted(routed.items(), key=lambda item: item[1][0][0]))

    def last_seen(self, spec: Spec) -> Labels | None:
        """What the stream's last message had in the fields of `where`."""
        routers = self._routers.items()
        own = (one for topic, one in routers if spec.entry in self._catalog.entries_on(topic))
        return next(filter(None, (router.last_seen.of(spec) for router in own)), None)

    def snapshot(self) -> dict[str, dict[str, bytes]]:
        for topic, decoders in self._decoders.items():
            parts = self._parts.get(topic, {}) | decoders.take_changes()
            self._parts[topic] = {name: part for name, part in parts.items() if part is not None}
        return {topic: parts for topic, parts in self._parts.items() if parts}

    def _add_router(self, topic: str) -> bool:
        if not self._catalog.entries_on(topic):
            return False
        self._decoders[topic] = _DocumentDecoders(self._catalog, self._parts.get(topic))
        self._routers[topic] = Router(self._catalog, topic, decoders=self._decoders[topic])
        return True

    def _uses_registry(self, topic: str) -> bool:
        return any(self._catalog.options(one).registry for one in self._catalog.entries_on(topic))


def _checked(time: int) -> int:
    if not 0 <= time < LATEST:
        raise InvalidMessage("bad_time", f"its time_ns, {time}, is out of range.")
    return int(time)


def _as_bytes(value: object) -> bytes | None:
    if value is None or isinstance(value, bytes):
        return value
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    try:
        return value.encode() if isinstance(value, str) else _Document(_encode(value))
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise unreadable(f"it cannot be read as JSON ({error}).") from None


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds a {type(value).__name__}")


_encode = msgspec.json.Encoder(enc_hook=_plain).encode
