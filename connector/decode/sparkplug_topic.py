"""Who sent a Sparkplug message, and its type: from the MQTT topic, which is the Kafka key."""

import re
from typing import NamedTuple

from .readings import Reading, unreadable
from .sparkplug_payload import Payload

NAMESPACE = b"spBv1.0/"
BD_SEQ = b"bdSeq"
SENDER_FIELDS = ("group", "node", "device")
SET_KEY = "Have the bridge put the MQTT topic in the Kafka key."
_MOST_KEY_BYTES = 1000  # a node's name is part of a key in the state topic
_NAME = r'([^/"\x00-\x1f]+?)'
# A bridge may put a prefix before the topic, and Lenses' puts it in a structure {topic, id}. Kafka
# Connect's converters write that as JSON; as Avro or Protobuf, where a control character follows
# the topic; or as the text `Struct{topic=...,id=7}`.
_END = r'(?:["\x00-\x1f]|,id=[^,/]*\}\Z|\Z)'
_TOPIC = re.compile(
    rf"spBv1\.0/{_NAME}/(?:N(BIRTH|DATA|DEATH|CMD)/{_NAME}"
    rf"|D(BIRTH|DATA|DEATH|CMD)/{_NAME}/{_NAME}){_END}"
)
_STATE = re.compile(rb'(?:ONLINE|OFFLINE)\Z|\s*\{[^{}]{0,200}"online"\s*:')


class Topic(NamedTuple):
    kind: str  # BIRTH, DATA, DEATH or CMD
    group: str  # "" if the key is no topic
    node: str  # or else the key, such as an MQTT client id
    device: str = ""

    @property
    def node_name(self) -> str:
        return f"{self.group}/{self.node}"

    def fields(self) -> Reading:
        named = zip(SENDER_FIELDS, (self.group, self.node, self.device), strict=True)
        return {name: text for name, text in named if text}


def is_state(value: bytes) -> bool:
    """Whether it is a host's STATE: a word up to Sparkplug 2.2, and JSON since."""
    return bool(_STATE.match(value))


def topic_of(key: bytes | None, payload: Payload) -> Topic:
    if key and len(key) > _MOST_KEY_BYTES:
        raise unreadable(f"its key is over {_MOST_KEY_BYTES} bytes. {SET_KEY}")
    text = (key or b"").decode(errors="replace")
    if match := _TOPIC.search(text):
        group, kind, *names = filter(None, match.groups())
        return Topic(kind, group, *names)
    return Topic(_kind_by_shape(payload), "", text)


def topic_label(key: bytes | None) -> str:
    """A text that is the same for all keys with one MQTT topic, whatever a bridge adds to it."""
    text = (key or b"")[:_MOST_KEY_BYTES].decode(errors="replace")
    match = _TOPIC.search(text)
    return "/".join(filter(None, match.groups())) if match else text


def _kind_by_shape(payload: Payload) -> str:
    """A device's birth passes for the node's data, which names its metrics and their aliases."""
    numbered = payload.HasField("seq")
    if any(metric.name == BD_SEQ for metric in payload.metrics):
        return "BIRTH" if numbered and len(payload.metrics) > 1 else "DEATH"
    if not numbered:
        return "CMD"
    if not payload.metrics:
        raise unreadable(f"it is the death of a device, but its key does not say which. {SET_KEY}")
    return "DATA"
