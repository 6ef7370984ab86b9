"""Where bridges put the MQTT topic. The messages are made up, in the shapes of their source."""

import json

import pytest

from driftline.connector.broker.client import Record
from driftline.connector.config.model import Config
from driftline.connector.decode.sparkplug_topic import topic_label
from driftline.connector.routing.catalog import Catalog
from driftline.connector.routing.router import Router, decode_all
from driftline.connector.stream.output import Output
from tests.connector.decode.test_sparkplug import dbirth, ddata, metric, nbirth, new_decoder

FRAME = b"\0\0\0\0\x07"  # of Confluent's converters, with a schema's id


def avro(text):
    return bytes([2 * len(text)]) + text


def protobuf(field, text):
    return bytes([field << 3 | 2, len(text)]) + text


def as_json(topic, number):
    return json.dumps({"topic": topic.decode(), "id": number.decode()}).encode()


# From the MQTT topic and the message's id to the Kafka key and headers.
BRIDGES = {
    "strimzi": lambda topic, n: (None, [("mqtt-topic", topic)]),
    "strimzi, with a key": lambda topic, n: (b"plant", [("trace", None), ("mqtt-topic", topic)]),
    "lenses, text": lambda topic, n: (b"Struct{topic=%b,id=%b}" % (topic, n), None),
    "lenses, json": lambda topic, n: (as_json(topic, n), None),
    "lenses, schema": lambda topic, n: (b'{"schema":{},"payload":%b}' % as_json(topic, n), None),
    "lenses, avro": lambda topic, n: (FRAME + avro(topic) + avro(n), None),
    "lenses, protobuf": lambda topic, n: (FRAME + b"\0" + protobuf(1, topic) + protobuf(2, n), []),
}


@pytest.mark.parametrize("bridge", BRIDGES.values(), ids=BRIDGES)
def test_sparkplug_keeps_its_group_node_and_device(bridge):
    messages = [nbirth(0, metric("load", 1)), dbirth(0, a=1, b=2), ddata(1, a=3), ddata(2, b=4)]
    plain, bridged = [], []
    for offset, (topic, value) in enumerate(messages):
        key, headers = bridge(topic, b"%d" % 10**offset)
        plain.append(Record(offset, 0, topic, value))
        bridged.append(Record(offset, 0, key, value, headers))
    arrivals, failed = decode_all(new_decoder(), bridged, keyed=False)
    assert (arrivals, failed) == decode_all(new_decoder(), plain, keyed=False)
    assert [arrivals[-1][2][name] for name in ("group", "device", "b")] == ["plant", "m1", 4]
    assert topic_label(bridged[2].key) == topic_label(bridged[3].key)


@pytest.mark.parametrize(
    ("keys", "value", "stream"),
    [
        ({"split_by": "$key"}, b'{"a": 1}', "s/a"),
        ({"format": "single_tag", "assemble": {"interval": "1s"}}, b'{"value": 1}', "s"),
    ],
)
def test_the_header_stands_for_a_key_that_is_absent(keys, value, stream):
    config = {"streams": {"s": {"topic": "t", "variables": ["a", "b"], **keys}}}
    router = Router(Catalog(Config.model_validate(config)), "t")
    headed = [(None, b"a"), (b"a", b"other")]
    records = [Record(n, 0, k, value, [("mqtt-topic", t)]) for n, (k, t) in enumerate(headed)]
    routed = router.route(records, Output())
    assert {spec.name: len(arrivals) for spec, arrivals in routed.items()} == {stream: 2}
