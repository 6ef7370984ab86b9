"""The MQTT topic of a message, where a bridge has put it in a header and not in the Kafka key."""

from ..broker.client import Record, header_of
from ..decode.sparkplug_topic import NAMESPACE

_TOPIC_HEADER = "mqtt-topic"  # of Strimzi's MQTT bridge, which sets no key unless it is told to


def key_of(record: Record) -> bytes | None:
    """What `$key` stands for: the Kafka key, or else the MQTT topic."""
    return header_of(record, _TOPIC_HEADER) if record.key is None else record.key


def sparkplug_key(record: Record) -> bytes | None:
    """What says who sent a Sparkplug message. Its topic says more than any key can."""
    topic = header_of(record, _TOPIC_HEADER)
    return topic if topic and NAMESPACE in topic else record.key
