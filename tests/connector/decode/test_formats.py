"""Each format, through its example config where it has a message in it."""

import io
import json
import math
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftline.connector.broker.client import Record
from driftline.connector.config.load import load_config
from driftline.connector.decode.formats import NAMES, format_named
from driftline.connector.decode.readings import ABSENT, TIME, Options, find
from driftline.connector.errors import InvalidMessage
from driftline.connector.routing.catalog import Catalog
from driftline.connector.routing.router import Router
from driftline.connector.stream.output import Output
from driftline.connector.stream.sampler import new_sampler
from tests.simulation import World, faulty

EXAMPLES = Path(__file__).parents[3] / "configs" / "formats"
WITHOUT_REGISTRY = [name for name in NAMES if name not in ("avro", "sparkplug")]
CATALOGS = {name: Catalog(load_config(EXAMPLES / f"{name}.yaml")) for name in WITHOUT_REGISTRY}
KEY = b"umh.v1.plant.m1._raw.nozzle"


def example(name):
    return (EXAMPLES / f"{name}.yaml").read_text().splitlines()[0].removeprefix("# ").encode()


def decode(name, message, **options):
    value = message if isinstance(message, bytes) else json.dumps(message).encode()
    return list(format_named(name).decoder(Options(name, **options))(None, value))


@pytest.mark.parametrize("name", WITHOUT_REGISTRY)
def test_each_example_reads_its_own_message(name):
    routed = Router(CATALOGS[name], "plant.moulds").route(
        [Record(0, 0, KEY, example(name))], Output()
    )
    [(spec, arrivals)] = routed.items()
    reader = spec.settings.reader
    assert (spec.name, spec.tags) == ("mould/m1", {"machine": "m1"})
    assert {reader.time(a[2], 0, 0) for a in arrivals} == {1_767_225_600 * 10**9}
    found = [value for a in arrivals for value in reader.values(a[2], {})]
    assert found == [(0, 208.1), (1, 153.7)][: 1 if name == "single_tag" else 2]
    recognised = [other for other in NAMES if format_named(other).recognises(example(name))]
    assert recognised == ([] if name == "json" else [name])


def test_paths():
    reading = {"a.b": 1, "a": {"c.d": [{"e": 2}, 3], "b": 9}}
    paths = ["a.b", "a.c.d[0].e", "a.c.d.1", "a.c.d[2]", "a.b.c"]
    assert [find(reading, path) for path in paths] == [1, 2, 3, ABSENT, ABSENT]


def test_json_lists_nan_and_the_connect_envelope():
    assert decode("json", [{"a": 1}, {"a": 2}]) == [{"a": 1}, {"a": 2}]
    assert math.isnan(decode("json", b'\xef\xbb\xbf{"a": NaN}')[0]["a"])
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    schema = {"type": "struct", "fields": [{"field": "a", "type": "bytes", **decimal}]}
    assert decode("json", {"schema": schema, "payload": {"a": "UUo=", "b": 1}}) == [
        {"a": 208.1, "b": 1}
    ]


def test_line_protocol_escapes_and_types():
    text = b'# note\nm\\ 1,t\\,=a\\ b\\=c i=-3i,u=4u,s="x \\"y\\",z=1\n",b=T,f=1e3 5\r\n\nm v=1'
    assert decode("line_protocol", text) == [
        {"measurement": "m 1", "t,": "a b=c", "i": -3, "u": 4, "s": 'x "y",z=1\n',
         "b": True, "f": 1000, TIME: 5},
        {"measurement": "m", "v": 1, TIME: None},
    ]  # fmt: skip


def test_telegraf_batches():
    metric = json.loads(example("telegraf_json"))
    assert decode("telegraf_json", {"metrics": [metric] * 2}) == decode("telegraf_json", metric) * 2


def test_bad_quality_is_missing():
    assert decode("kepware", {"timestamp": 5, "values": [{"id": "a", "v": 0, "q": False}]}) == [
        {"a": None, TIME: 5}
    ]
    options = {"tag_name": "n", "tag_quality": "q"}
    tags = [{"n": "a", "value": 1, "q": quality} for quality in ("Good", 192, "Bad", 0, False)]
    assert [r["a"] for r in decode("single_tag", tags, **options)] == [1, 1, None, None, None]


def test_opcua_frames():
    payload = {
        "raw": 1,
        "variant": {"Value": {"Type": 11, "Body": 2}, "SourceTimestamp": "then"},
        "bad": {"StatusCode": {"Code": 0x80310000, "Symbol": "BadNoCommunication"}},
        "uncertain": {"Value": 4, "Status": 0x40900000},
    }
    messages = [
        {"MessageType": "ua-keepalive", "Timestamp": "now"},
        {"MessageType": "ua-deltaframe", "Timestamp": "now", "Payload": payload},
    ]
    assert decode("opcua", {"MessageType": "ua-metadata", "MetaData": {}}) == []
    assert decode("opcua", {"Messages": messages}) == [
        {"raw": 1, TIME: "now"},
        {"variant": 2, TIME: "then"},
        {"bad": None, "bad.*": None, TIME: "now"},
        {"uncertain": None, "uncertain.*": None, TIME: "now"},
    ]


@pytest.mark.parametrize(
    ("value", "message"),
    [(b"[" * 10**6, "nested more than"), (b'"' + b"\\" * 10**6 + b"[" * 200, "not JSON")],
    ids=["deep", "unclosed"],
)
def test_limits(value, message):
    with pytest.raises(InvalidMessage, match=message):
        decode("json", value)
    assert decode("json", {"a": "[" * 500})
    Router(CATALOGS["json"], "plant.moulds").route(
        [Record(0, 0, None, value * 5)], output := Output()
    )
    assert output.rejected[0].error.reason == "too_large"


_WORDS = """schema payload type fields tags name metrics timestamp timestamp_ms value values id v q
t Messages MessageType Payload Value Timestamp StatusCode Code PublisherId readings at cavity
machine mould nozzle Nozzle Hall1.m1.Nozzle struct array ua-data \ud800"""
WORDS = st.sampled_from(_WORDS.split())
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=10,
)


def mutated(document, draw):
    """The document with one part replaced."""
    if isinstance(document, dict | list) and document and draw(st.integers(0, 4)):
        place = draw(
            st.sampled_from(list(document) if isinstance(document, dict) else range(len(document)))
        )
        document[place] = mutated(document[place], draw)
        return document
    return draw(DOCUMENTS)


@pytest.mark.parametrize("name", WITHOUT_REGISTRY)
@given(data=st.data())
def test_no_bytes_crash_a_decoder_or_what_follows_it(name, data):
    good, draw = example(name), data.draw
    cut = draw(st.integers(0, len(good)))
    values = [draw(st.binary()), good[:cut] + draw(st.binary(max_size=3)) + good[cut + 1 :], b""]
    for _ in range(4 * (name != "line_protocol")):
        values.append(json.dumps(mutated(json.loads(good), draw)).encode())
    records, output = [Record(n, 0, KEY, value) for n, value in enumerate(values)], Output()
    for spec, arrivals in Router(CATALOGS[name], "plant.moulds").route(records, output).items():
        new_sampler(spec).take(arrivals, output)
    assert 2 in [entry.offset for entry in output.rejected]


@pytest.fixture(scope="module")
def registry():
    """A stand-in for a schema registry, with a schema that refers to another."""
    pair = {
        "type": "record",
        "name": "Pair",
        "fields": [{"name": n, "type": ["null", "double"]} for n in "ab"],
    }
    stamp = {"type": "long", "logicalType": "timestamp-millis"}
    fields = [{"name": "timestamp", "type": stamp}, {"name": "pair", "type": "Pair"}]
    outer = {"type": "record", "name": "Sample", "fields": fields}
    endless = {"type": "record", "name": "E", "fields": [{"name": "e", "type": ["null", "E"]}]}
    pages = {
        "/schemas/ids/7": {
            "schema": json.dumps(outer),
            "references": [{"subject": "p/q", "version": 1}],
        },
        "/subjects/p%2Fq/versions/1": {"schema": json.dumps(pair)},
        "/schemas/ids/8": {"schema": json.dumps(endless)},
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(503 if server.down else 200 if self.path in pages else 404)
            self.end_headers()
            self.wfile.write(json.dumps(pages.get(self.path, {"error_code": 40403})).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.down, server.url, named = False, f"http://127.0.0.1:{server.server_port}", {}
        server.schema = [fastavro.parse_schema(schema, named) for schema in (pair, outer)][1]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def avro_world(registry):
    stream = {"format": "avro", "variables": {"a": "pair.a", "b": "pair.b"}}
    return World({"one": stream}, schema_registry={"url": registry.url})


def test_avro_gives_what_json_gives_and_waits_for_its_registry(registry):
    plain, world = World({"one": {}}), avro_world(registry)
    plain.send("one", faulty(1))
    plain.settle(plain.worker())
    for message in faulty(1):
        fastavro.schemaless_writer(
            datum := io.BytesIO(), registry.schema, {**message, "pair": message}
        )
        world.send("one", [b"\0\0\0\0\x07" + datum.getvalue()])
    world.send("one", [b"\0\0\0\0\x09x", b"\0\0\0\0\x08\x02"])
    registry.down, worker = True, world.worker()
    world.turn(worker, turns=30)
    assert (world.letters(), "503" in worker.problems()[0]) == ([], True)
    registry.down = False
    world.settle(worker)
    assert world.outcome()[:2] == plain.outcome()[:2]
    assert ["has no" in world.letters()[0]["detail"], "itself" in world.letters()[1]["detail"]] == [
        True
    ] * 2


@given(tail=st.binary())
def test_no_bytes_crash_the_avro_decoder(registry, tail):
    records, output = [Record(0, 0, None, b"\0\0\0\0\x07" + tail)], Output()
    assert Router(avro_world(registry).catalog, "one").route(records, output) or output.rejected
