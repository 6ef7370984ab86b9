"""Sparkplug B, bridged from MQTT. A birth names the metrics, and data has only what changed."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import msgspec
from msgspec.structs import replace

from ...errors import InvalidMessage, shown
from ..readings import KEY, TIME, TOPIC, Decoder, Options, Reading, unreadable
from ..sparkplug_nodes import Birth, Nodes
from ..sparkplug_payload import (
    INTEGERS,
    TEMPLATE,
    Metric,
    Payload,
    is_good,
    parse_payload,
    payload_class,
    plain_value,
)
from ..sparkplug_topic import BD_SEQ, SENDER_FIELDS, SET_KEY, Topic, is_state, topic_of
from ..times import LATEST

OWN_TIME = True
ONLY_TAGS = True
BY_EXCEPTION = True
_MOST_VALUES = 100_000  # in a message: a few bytes can stand for all of a template's members
_MOST_NAME = 1000  # characters: each member repeats its template's name
_OVERTAKEN_WITHIN = (
    60_000  # ms; data from longer before its birth is from a clock that was set back
)
_SEQ_CYCLE = 256
_BD_SEQ_NAME = BD_SEQ.decode()
_CONTROLS = ("Node Control/", "Device Control/")
_FIELDS = frozenset([*SENDER_FIELDS, TIME, KEY, TOPIC])
_NOT_PLAIN = ("bytes_value", "dataset_value")
# Field 1, a time in ms between 1971 and 2109, and then the metrics, the `seq` or the `uuid`.
_START = re.compile(rb"\x08[\x80-\xff]{5}[\x01-\x7f][\x12\x18\x22]")


def recognises(value: bytes) -> bool:
    return bool(_START.match(value))


def decoder(options: Options) -> Decoder:
    payload_class()  # so that a missing extra is found before the first message
    return _Decoder()


class _Value(msgspec.Struct, frozen=True, gc=False):
    name: str
    value: Any
    time: int  # ms, or 0 if the message has none
    historical: bool = False


class _Decoder:
    NEEDS_MQTT_TOPIC = True  # as its key, even where a bridge has put it in a header

    def __init__(self) -> None:
        self._nodes = Nodes()

    def sent_at(self, key: bytes | None, value: bytes) -> int | None:
        try:
            payload = parse_payload(value)
            is_death = topic_of(key, payload).kind == "DEATH"  # whose time is that of connecting
        except InvalidMessage:
            return None
        return (
            None if is_death or not 0 < payload.timestamp < LATEST // 10**6 else payload.timestamp
        )

    def take_changes(self) -> Mapping[str, bytes | None]:
        return self._nodes.take_changes()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._nodes.restore(parts)

    def __call__(self, key: bytes | None, value: bytes) -> Sequence[Reading]:
        if is_state(value):
            return []
        payload = parse_payload(value)
        topic = topic_of(key, payload)
        if topic.kind == "CMD":
            return []
        act = {"BIRTH": self._birth, "DATA": self._data, "DEATH": self._death}[topic.kind]
        readings = act(topic, payload)
        times = [payload.timestamp, *(reading[TIME] or 0 for reading in readings)]
        latest = max((time for time in times if time < LATEST // 10**6), default=0)
        self._nodes.advance(topic.node_name, latest, payload.seq)
        return readings

    def _birth(self, topic: Topic, payload: Payload) -> list[Reading]:
        """Its values are current, so they take its time, and not that of their last change."""
        time = payload.timestamp or max((m.timestamp for m in payload.metrics), default=0)
        devices = self._nodes.get(topic.node_name).births.devices
        ended = [topic.device]
        if not topic.device:  # a device's birth can overtake the node's, on another partition
            ended += [name for name, birth in devices.items() if birth.time < time or not time]
            self._nodes.begin_session(topic.node_name, _bd_seq(payload))
        gone = self._end(topic, ended, time)
        self._nodes.begin_device(topic.node_name, topic.device, time)
        values = _Message(self._nodes, topic, payload).values()
        current = [replace(value, time=time) for value in values if not value.historical]
        renewed = {(topic.device, value.name) for value in current}
        return [
            *(
                _reading(owner.fields(), v)
                for owner, v in gone
                if (owner.device, v.name) not in renewed
            ),
            *(_reading(topic.fields(), value) for value in current),
        ]

    def _data(self, topic: Topic, payload: Payload) -> list[Reading]:
        seq = self._nodes.get(topic.node_name).progress.seq
        if not topic.node and seq is not None and payload.seq != (seq + 1) % _SEQ_CYCLE:
            self._nodes.forget(topic.node_name)  # with no key, only this shows a second sender
        message = _Message(self._nodes, topic, payload)
        born = message.birth.time
        values = message.values()
        # Charting these would turn the stream's clock back, and lose the values of the birth.
        live = [value for value in values if not (value.historical and value.time < born)]
        if values and not live:
            self._nodes.advance(topic.node_name, 0, payload.seq)
            raise InvalidMessage(
                "late", "it is history from before its sender's last birth, which is not charted."
            )
        if payload.timestamp >= born:  # it is newer than the birth, whenever it was measured
            live = [replace(value, time=born) if value.time < born else value for value in live]
        live.sort(key=lambda value: value.time)
        sender = topic.fields()
        return [_reading(sender, value) for value in live]

    def _death(self, topic: Topic, payload: Payload) -> list[Reading]:
        node = self._nodes.get(topic.node_name)
        # A node's death is an MQTT will, written when it connected. Kafka's time will not do
        # either: if the node's clock is behind, the death would outlast the next birth.
        after_last = node.progress.latest and node.progress.latest + 1
        if topic.device:
            time = payload.timestamp or after_last
            if _overtaken(payload, node.births.devices.get(topic.device, Birth())):
                return []
            gone = self._end(topic, [topic.device], time)
        else:
            sessions = {_bd_seq(payload), node.births.bd_seq} - {None}
            if len(sessions) > 1:
                return []  # the will of an earlier connection
            time = after_last and max(after_last, payload.timestamp)
            gone = self._end(topic, list(node.births.devices), time)
            self._nodes.forget(topic.node_name)
        return [_reading(owner.fields(), value) for owner, value in gone]

    def _end(self, topic: Topic, devices: list[str], time: int) -> list[tuple[Topic, _Value]]:
        """Forget these devices, and give a missing value for each of their metrics."""
        births = self._nodes.get(topic.node_name).births.devices
        gone = []
        for device in devices:
            owner = topic._replace(device=device)
            for name, (datatype, _) in births.get(device, Birth()).metrics.items():
                if datatype != TEMPLATE and not _is_control(name):
                    gone.append((owner, _Value(name, None, time)))
            self._nodes.forget_device(topic.node_name, device)
        return gone


class _Message:
    """The metrics of one birth or data message. One that is new is remembered as it is read."""

    def __init__(self, nodes: Nodes, topic: Topic, payload: Payload) -> None:
        self._nodes = nodes
        self._topic = topic
        self._payload = payload
        node = nodes.get(topic.node_name)
        self.birth = node.births.devices.get(topic.device, Birth())
        self._names = node.names.get(topic.device, {})
        self._overtaken = _overtaken(payload, self.birth)

    def values(self) -> list[_Value]:
        top = _Value("", None, self._payload.timestamp)
        values = list(islice(self._walk(self._payload.metrics, top), _MOST_VALUES + 1))
        if len(values) > _MOST_VALUES:
            raise InvalidMessage("too_large", f"it has over {_MOST_VALUES:,} values.")
        return [value for value in values if not _is_control(value.name)]

    def _walk(self, metrics: Iterable[Metric], outer: _Value) -> Iterator[_Value]:
        for metric in metrics:
            field = metric.WhichOneof("value")
            if field == "template_value" and metric.template_value.is_definition:
                continue
            alias = metric.alias if metric.HasField("alias") else None
            name = self._name(metric, alias, outer.name)
            datatype = self._datatype(metric, name, alias, field)
            time = metric.timestamp or outer.time
            historical = metric.is_historical or outer.historical
            if datatype == TEMPLATE:
                template = _Value(name, None, time, historical)
                members = self._walk(metric.template_value.metrics, template)
                if is_good(metric):
                    yield from members
                else:
                    names = dict.fromkeys([*(m.name for m in members), *self._members(name)])
                    yield from (_Value(member, None, time, historical) for member in names)
            elif field in (None, "template_value") or not is_good(metric):
                yield _Value(name, None, time, historical)
            elif field not in _NOT_PLAIN:
                yield _Value(name, plain_value(metric, field, datatype), time, historical)

    def _name(self, metric: Metric, alias: int | None, template: str) -> str:
        if metric.name:
            name: str = metric.name.decode(errors="replace")
            name = f"{template}/{name}" if template else name
            if len(name) > _MOST_NAME:
                raise unreadable(f"the name {shown(name)} is over {_MOST_NAME} characters.")
            return name
        if alias is None:
            raise unreadable("one of its metrics has no name and no alias.")
        if alias not in self._names:
            raise self._no_birth(f"which metric the alias {alias} is")
        if self._overtaken:
            raise InvalidMessage(
                "late", "it was sent before the last birth, which may have changed its aliases."
            )
        if known := self._names[alias]:
            return known
        advice = "Give each an alias of its own." if self._topic.group else SET_KEY
        raise unreadable(f"its sender gave the alias {alias} to two metrics. {advice}")

    def _datatype(self, metric: Metric, name: str, alias: int | None, field: str | None) -> int:
        known_type, known_alias = self.birth.metrics.get(name, (0, alias))
        if not self._topic.group and alias is not None and alias != known_alias:
            raise unreadable(
                f"{shown(name)} has two aliases, as if from two devices, and its key does not "
                f"say which this is. {SET_KEY}"
            )
        datatype: int = metric.datatype or known_type
        if field == "template_value":
            datatype = TEMPLATE
        if field in INTEGERS and not datatype:
            raise self._no_birth(f"whether {shown(name)} has a sign")
        if name not in self.birth.metrics:
            topic = self._topic
            self._nodes.define(topic.node_name, topic.device, name, datatype, alias)
            node = self._nodes.get(topic.node_name)
            self.birth = node.births.devices[topic.device]
            self._names = node.names.get(topic.device, {})
        return datatype

    @cached_property
    def _in_order(self) -> list[str]:
        return sorted(name for name, (kind, _) in self.birth.metrics.items() if kind != TEMPLATE)

    def _members(self, template: str) -> list[str]:
        first = bisect_left(self._in_order, template + "/")
        end = bisect_left(self._in_order, template + chr(ord("/") + 1))
        return self._in_order[first:end]

    def _no_birth(self, question: str) -> InvalidMessage:
        sender = "/".join(self._topic.fields().values())
        advice = "If births are on another partition, set `repartition: true`."
        return InvalidMessage(
            "no_birth",
            f"no birth{f' of {shown(sender)}' if sender else ''} says {question}. Ask the edge "
            "node for a rebirth (`Node Control/Rebirth`), and bridge NBIRTH and DBIRTH to this "
            f"topic. {advice if self._topic.group else SET_KEY}",
        )


def _overtaken(payload: Payload, birth: Birth) -> bool:
    """Whether it was sent before this birth, and came after it by way of another partition."""
    return bool(payload.timestamp and 0 < birth.time - payload.timestamp < _OVERTAKEN_WITHIN)


def _bd_seq(payload: Payload) -> int | None:
    for metric in payload.metrics:
        if metric.name == BD_SEQ and (field := metric.WhichOneof("value")) in INTEGERS:
            return int(getattr(metric, field))
    return None


def _is_control(name: str) -> bool:
    return name == _BD_SEQ_NAME or name.startswith(_CONTROLS)


def _reading(sender: Reading, value: _Value) -> Reading:
    name = f"metrics/{value.name}" if value.name in _FIELDS else value.name
    return {**sender, name: value.value, TIME: value.time or None}
