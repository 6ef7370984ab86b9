"""Sparkplug B, on simulated messages that pysparkplug encodes."""

import gzip
import itertools
import json
import math
import random
import sys
import zlib
from pathlib import Path

import pysparkplug as spb
import pytest
import yaml
from pysparkplug import DataType
from pysparkplug._protobuf import Payload  # for templates and properties, which it does not wrap

from driftline.connector.broker import memory
from driftline.connector.broker.client import Record
from driftline.connector.config.load import load_config
from driftline.connector.decode import sparkplug_nodes, sparkplug_payload
from driftline.connector.decode.formats import NAMES, format_named, sparkplug
from driftline.connector.decode.readings import MOST_BYTES, TIME, Options
from driftline.connector.errors import InvalidMessage
from driftline.connector.routing.catalog import Catalog
from driftline.connector.routing.router import Router
from driftline.connector.stream.output import Output
from driftline.connector.stream.stream import Stream
from tests.simulation import QUICK, World, faulty

EXAMPLE = Path(__file__).parents[3] / "configs" / "formats" / "sparkplug.yaml"
FROZEN = Path(__file__).parent / "frozen" / "sparkplug-1.json"
T0 = 1_767_225_600_000
ALIASES = {"a": 1, "b": 2}


def ms(second):
    return T0 + round(1000 * second)


def key(kind, device="m1", node="gateway"):
    return f"spBv1.0/plant/{kind}/{node}{f'/{device}' if kind[0] == 'D' else ''}".encode()


def metric(name, value, alias=None, at=None, datatype=DataType.DOUBLE, **flags):
    time = None if at is None else ms(at)
    return spb.Metric(time, name, datatype, value=value, alias=alias, **flags)


def bd_seq(number):
    return metric("bdSeq", number, datatype=DataType.INT64)


def nbirth(at, *metrics, session=0, node="gateway"):
    rebirth = metric("Node Control/Rebirth", False, datatype=DataType.BOOLEAN)
    payload = spb.NBirth(ms(at), 0, (bd_seq(session), rebirth, *metrics))
    return key("NBIRTH", node=node), payload.encode()


def dbirth(at, *metrics, device="m1", aliases=ALIASES, seq=1, **values):
    """Its values last changed a day before."""
    named = [metric(name, value, aliases[name], at - 86400) for name, value in values.items()]
    return key("DBIRTH", device), spb.DBirth(ms(at), seq, (*metrics, *named)).encode()


def ddata(at, *metrics, device="m1", aliases=ALIASES, seq=2, **values):
    unnamed = [metric(None, value, aliases[name], at) for name, value in values.items()]
    return key("DDATA", device), spb.DData(ms(at), seq, (*metrics, *unnamed)).encode()


def ndeath(session=0):
    return key("NDEATH"), spb.NDeath(ms(-1), bd_seq(session)).encode()


def ddeath(at, device="m1"):
    return key("DDEATH", device), spb.DDeath(ms(at), 3).encode()


def raw(kind, at, *metrics, **fields):
    payload = Payload(timestamp=ms(at), seq=1, metrics=metrics, **fields)
    return key(kind), payload.SerializeToString()


def template(name, *members, **fields):
    return {"name": name, "template_value": {"metrics": members}, **fields}


def quality(code):
    return {"keys": ["engUnit", "Quality"], "values": [{"string_value": "C"}, {"int_value": code}]}


def compressed(body):
    return raw("DDATA", 1, uuid="SPBV1.0_COMPRESSED", body=body)


def new_decoder():
    return sparkplug.decoder(Options("sparkplug"))


@pytest.fixture
def decode():
    """A decoder that has seen the births of a node and one device."""
    decoder = new_decoder()
    decoder(*nbirth(0))
    decoder(*dbirth(0, a=1, b=2))
    return decoder


def values(readings):
    own = ("group", "node", "device", TIME)
    return {name: v for reading in readings for name, v in reading.items() if name not in own}


def rejection(decoder, message):
    with pytest.raises(InvalidMessage) as caught:
        decoder(*message)
    return f"{caught.value.reason}: {caught.value}"


def test_data_is_named_by_its_birth_and_in_the_order_of_its_times(decode):
    sender = {"group": "plant", "node": "gateway", "device": "m1"}
    assert decode(*ddata(5, metric(None, 7, 2, at=4), metric(None, 8, 1, at=3))) == [
        {**sender, "a": 8, TIME: ms(3)},
        {**sender, "b": 7, TIME: ms(4)},
    ]


def test_a_birth_is_current_and_data_that_follows_it_is_no_older(decode):
    assert [reading[TIME] for reading in decode(*dbirth(10, a=1, b=2))] == [ms(10)] * 2
    assert decode(*ddata(10.1, metric(None, 3, 1, at=9.8)))[0][TIME] == ms(10)


def test_each_device_has_its_own_metrics(decode):
    decode(*dbirth(0, device="m2", aliases={"a": 3}, a=0))
    [reading] = decode(*ddata(1, device="m2", aliases={"a": 3}, a=5))
    assert (reading["device"], reading["a"]) == ("m2", 5)
    assert rejection(decode, ddata(1, device="m2", a=5)).startswith("no_birth")


def test_a_rebirth_replaces_the_aliases_and_ends_what_it_leaves_out(decode):
    assert values(decode(*dbirth(10, aliases={"b": 1}, b=4))) == {"a": None, "b": 4}
    assert values(decode(*ddata(11, metric(None, 5, 1)))) == {"b": 5}
    assert "before the last birth" in rejection(decode, ddata(9, a=1))
    assert values(decode(*nbirth(20))) == {"b": None}
    text = rejection(decode, ddata(21, a=1))
    assert text.startswith("no_birth: no birth of 'plant/gateway/m1' says which metric the alias 1")
    assert "Node Control/Rebirth" in text


def test_a_device_birth_may_overtake_that_of_its_node(decode):
    decode(*dbirth(10.001, a=1, b=2))
    assert decode(*nbirth(10)) + decode(*ddeath(9)) == []
    assert values(decode(*ddata(11, a=3))) == {"a": 3}


def test_an_alias_that_is_given_twice_is_not_guessed(decode):
    decode(*dbirth(1, aliases={"a": 0, "b": 0}, a=1, b=2))
    assert "to two metrics" in rejection(decode, ddata(2, metric(None, 1, 0)))
    assert values(decode(*ddata(2, metric("b", 3, 0)))) == {"b": 3}


def test_deaths(decode):
    decode(*nbirth(1, metric("load", 1, 9), session=1))
    decode(*dbirth(1, a=1, b=2))
    decode(*dbirth(1, device="m2", aliases={"a": 3}, a=1))
    assert decode(*ndeath(session=0)) == []
    assert [(r["device"], r["a"], r[TIME]) for r in decode(*ddeath(7, "m2"))] == [
        ("m2", None, ms(7))
    ]
    dead = decode(*ndeath(session=1))
    assert values(dead) == {"load": None, "a": None, "b": None}
    assert {reading[TIME] for reading in dead} == {ms(7) + 1}
    assert set(decode.take_changes().values()) == {None}


@pytest.mark.parametrize(
    ("datatype", "value"),
    [
        *((DataType[f"INT{bits}"], -(2 ** (bits - 1))) for bits in (8, 16, 32, 64)),
        *((DataType[f"INT{bits}"], 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)),
        *((DataType[f"UINT{bits}"], 2**bits - 1) for bits in (8, 16, 32, 64)),
        (DataType.FLOAT, -999.9),
        (DataType.DOUBLE, 0.0),
        (DataType.DOUBLE, None),
        (DataType.BOOLEAN, False),
        (DataType.STRING, "läuft"),
    ],
)
def test_a_value_has_the_type_that_its_birth_gave(decode, datatype, value):
    decode(*dbirth(1, metric("x", None, 0, datatype=datatype)))
    found = values(decode(*ddata(2, metric(None, value, 0, datatype=datatype))))["x"]
    assert (found, type(found)) == (value, type(value))


def test_a_sign_that_fills_the_field_and_one_that_is_unknown(decode):
    short = {"name": "x", "int_value": 2**32 - 5}
    assert "whether 'x' has a sign" in rejection(decode, raw("DDATA", 1, short))
    assert values(decode(*raw("DDATA", 1, short | {"datatype": DataType.INT16}))) == {"x": -5}


def test_only_a_good_quality_has_a_value(decode):
    sent = [{"alias": 1, "double_value": 3, "properties": quality(code)} for code in (192, 0, 500)]
    assert [reading["a"] for reading in decode(*raw("DDATA", 1, *sent))] == [3, None, None]


def test_a_template_has_its_members_by_path(decode):
    speed = {"name": "Speed", "datatype": DataType.INT16, "int_value": 1}
    fan = template("Fan", {"name": "On", "alias": 6, "boolean_value": True})
    definition = {"name": "Type", "template_value": {"is_definition": True, "metrics": [speed]}}
    born = decode(*raw("DBIRTH", 1, definition, template("Motor", speed, fan, alias=5)))
    assert values(born) == {"a": None, "b": None, "Motor/Speed": 1, "Motor/Fan/On": True}
    change = template(None, {"name": "Speed", "int_value": 65535}, alias=5)
    changed = decode(*raw("DDATA", 2, change, {"alias": 6, "boolean_value": False}))
    assert values(changed) == {"Motor/Speed": -1, "Motor/Fan/On": False}
    for lost in ({"alias": 5, "is_null": True}, change | {"properties": quality(0)}):
        assert values(decode(*raw("DDATA", 3, lost))) == {"Motor/Speed": None, "Motor/Fan/On": None}


def test_a_metric_does_not_pass_for_its_sender_and_an_array_is_passed_over(decode):
    array = metric("wave", (1.0, 2.0), datatype=DataType.FLOAT_ARRAY)
    [reading] = decode(*ddata(1, metric("device", 4), array))
    assert (reading["device"], reading["metrics/device"]) == ("m1", 4)


def test_history_is_read_at_its_own_time_unless_it_is_from_before_the_birth(decode):
    before, since = (metric(None, 9, 1, at, is_historical=True) for at in (-5, 3))
    assert [reading[TIME] for reading in decode(*ddata(4, before, since, b=1))] == [ms(3), ms(4)]
    assert rejection(decode, ddata(5, before)).startswith("late: it is history")


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_compressed_payloads(decode, compress):
    body = compress(ddata(1, a=5)[1])
    assert values(decode(*compressed(body))) == {"a": 5}
    assert "cut short" in rejection(decode, compressed(body[:-3]))
    assert "twice" in rejection(decode, compressed(compress(compressed(body)[1])))
    assert "too_large" in rejection(decode, compressed(compress(bytes(MOST_BYTES + 1))))


def test_states_and_commands_are_no_readings_and_no_fault(decode):
    decode.take_changes()
    command = spb.DCmd(ms(1), (metric(None, 99, 1),)).encode()
    for message in [
        (b"spBv1.0/STATE/scada", spb.State(ms(1), True).encode()),
        (b"STATE/scada", b"OFFLINE"),
        (key("NCMD"), command),
        (key("DCMD"), command),
        (None, command),
    ]:
        assert decode(*message) == []
    assert decode.take_changes() == {}


@pytest.mark.parametrize("around", [b"site/%s", b'"%s"', b'{"schema":{},"payload":"%s"}'])
def test_the_topic_is_found_inside_a_key(decode, around):
    topic, value = ddata(1, a=5)
    assert decode(around % topic, value) == decode(topic, value)


def test_a_client_id_stands_for_the_node():
    decode = new_decoder()
    for _, value in (nbirth(0), dbirth(0, a=1, b=2)):
        decode(b"edge-7", value)
    assert decode(b"edge-7", ddata(1, a=5)[1]) == [{"node": "edge-7", "a": 5, TIME: ms(1)}]
    for _, value in (ddeath(2), dbirth(2, aliases={"a": 3}, a=1)):
        assert "MQTT topic in the Kafka key" in rejection(decode, (b"edge-7", value))
    assert values(decode(b"edge-7", ndeath()[1])) == {"a": None, "b": None}


def test_without_a_key_aliases_hold_only_while_the_sequence_does():
    decode = new_decoder()
    for _, value in (nbirth(0), dbirth(0, a=1, b=2)):
        decode(None, value)
    assert decode(None, ddata(1, a=5, seq=2)[1]) == [{"a": 5, TIME: ms(1)}]
    assert "Kafka key" in rejection(decode, (None, ddata(1, a=5, seq=77)[1]))
    assert values(decode(None, ddata(2, metric("a", 6))[1])) == {"a": 6}


def test_json_from_a_bridge_is_told_apart(decode):
    assert "not in JSON" in rejection(decode, (b"edge-7", b'{"topic": "x", "payload": "CIDY"}'))


def test_what_is_remembered_is_bounded(decode, monkeypatch):
    wide = [metric(f"{n:0200}", 0, 2**63 + n) for n in range(3200)]
    assert rejection(decode, dbirth(1, *wide)).startswith("too_large")
    assert max(map(len, decode.take_changes().values())) <= sparkplug_nodes.MOST_NODE_BYTES
    monkeypatch.setattr(sparkplug_nodes, "MOST_TOTAL_BYTES", 1000)
    monkeypatch.setattr(sparkplug_nodes, "MOST_NODES", 2)
    for second, node in [(9, "p"), (5, "q"), (7, "r")]:
        decode(*nbirth(second, node=node))
    kept = {part: bool(saved) for part, saved in decode.take_changes().items()}
    assert [kept[f"births/plant/{node}"] for node in ("gateway", *"pqr")] == [0, 1, 0, 1]


def test_data_does_not_save_the_births_again(decode):
    decode.take_changes()
    decode(*ddata(1, a=5))
    assert list(decode.take_changes()) == ["progress/plant/gateway"]


def test_version_1_of_the_saved_parts_is_read():
    decode = new_decoder()
    for part, text in json.loads(FROZEN.read_text()).items():
        saved = bytes.fromhex(text)
        for damaged in (b"", b"\x02" + saved[1:], saved[:-1]):
            with pytest.raises(ValueError, match="damaged"):
                decode.restore({part: damaged})
        decode.restore({part: saved})
    assert values(decode(*ddata(11, metric(None, -5, 1, datatype=DataType.INT16)))) == {"a": -5}
    assert decode(*ndeath(session=3)) == []
    assert [(r["a"], r[TIME]) for r in decode(*ndeath(session=4))] == [(None, ms(30) + 1)]


def test_no_bytes_crash_it_and_a_restore_changes_nothing():
    rng = random.Random(0)
    motor = template("Motor", {"name": "On", "alias": 6, "int_value": 1, "datatype": 1}, alias=5)
    seeds = [nbirth(0), dbirth(0, a=1, b=2), ddata(1, a=3), ddata(2, b=None), ndeath(), ddeath(3)]
    seeds += [raw("DBIRTH", 0, motor), raw("DDATA", 1, motor | {"properties": quality(0)})]
    seeds += [compressed(zlib.compress(seeds[2][1]))]
    steady, parts, outcomes = new_decoder(), {}, set()

    def outcome(decoder, topic, value):
        try:
            readings = decoder(topic, value)
        except InvalidMessage as error:
            outcomes.add(error.reason)
            return str(error)
        outcomes.update(type(v) for reading in readings for v in reading.values())
        return repr(readings)

    for _ in range(4000):
        topic, value = rng.choice(seeds)
        topic = rng.choice([topic] * 6 + [None, b"\xff", rng.choice(seeds)[0]])
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(value))
            value = value[:at] + rng.randbytes(rng.randrange(3)) + value[at + 1 :]
        restored = new_decoder()
        restored.restore({part: saved for part, saved in parts.items() if saved})
        assert outcome(steady, topic, value) == outcome(restored, topic, value)
        parts |= steady.take_changes()
    assert outcomes - {bool, "late"} == {"unreadable", "no_birth", int, float, str, type(None)}


def test_check_names_the_missing_extra(cli, monkeypatch):
    sparkplug_payload.payload_class.cache_clear()
    monkeypatch.setitem(sys.modules, "google.protobuf", None)
    done = cli("check", EXAMPLE)
    assert done.code
    assert "pip install 'driftline[sparkplug]'" in done.err


def test_the_example_reads_a_birth():
    names = {"Temperatures/Nozzle": 1, "Temperatures/Cavity": 2}
    record = Record(0, 0, *dbirth(0, aliases=names, **dict.fromkeys(names, 208.1)))
    routed = Router(Catalog(load_config(EXAMPLE)), "plant.moulds").route([record], Output())
    assert [(spec.name, len(arrivals)) for spec, arrivals in routed.items()] == [("mould/m1", 2)]
    assert [name for name in NAMES if format_named(name).recognises(record.value)] == ["sparkplug"]


def new_world(partitions=1, **settings):
    stream = {"format": "sparkplug", "time": [], "assemble": {"interval": "1s"}, "chart": QUICK}
    return World({"one": stream | settings}, partitions)


def line(count):
    """A node and a device are born, and both variables change each second."""
    changes = [ddata(n, a=m["a"], b=m["b"]) for n, m in enumerate(faulty(1)[:count]) if n]
    return [nbirth(0), dbirth(0, a=0, b=0), *changes]


def charted(messages):
    """After 300 ordinary seconds: by the second, whether it follows a gap, and a and b."""
    records = [Record(n, 0, *message) for n, message in enumerate(line(300) + messages)]
    output = Output()
    [(spec, arrivals)] = Router(new_world().catalog, "one").route(records, output).items()
    stream = Stream(spec)
    stream.take(arrivals, output)
    stream.advance(output)
    assert output.rejected == []
    return {
        (time // 10**6 - T0) // 1000: (gap, *(None if math.isnan(v) else v for v in row))
        for run in output.points
        for time, _, gap, row in zip(*(column.tolist() for column in run.samples), strict=True)
    }


def test_a_steady_metric_stands_however_long():
    rows = charted([ddata(300, b=0.5), *(ddata(n, a=n % 2) for n in range(301, 500))])
    assert {rows[n][2] for n in range(300, 497)} == {0.5}


def test_a_steady_line_is_filled_for_a_while_and_then_is_a_gap():
    moves = [ddata(n, a=n) for n in (340, 1000, 1001, 1002, 1003)]
    rows = charted([ddata(300, a=0.25, b=0.5), *moves])
    assert {rows[n] for n in range(300, 340)} == {(False, 0.25, 0.5)}
    assert [n for n in rows if n >= 340] == [340, 1000, 1001]
    assert rows[1000] == (True, 1000, 0.5)


@pytest.mark.parametrize("death", [ndeath(), ddeath(299.5)])
@pytest.mark.parametrize("back", [300, 320, 5000])
def test_no_value_outlives_a_death_and_a_birth_ends_it(death, back):
    history = ddata(
        back, *(metric(None, 9, 1, n, is_historical=True) for n in range(290, 299)), a=1
    )
    again = [nbirth(back, session=1), dbirth(back, a=0.25, b=0.5), ndeath(session=0), history]
    rows = charted([death, *again, *(ddata(back + n, a=n) for n in range(1, 9))])
    assert None not in rows[299]
    assert {rows[n][1:] for n in rows if 299 < n < back} <= {(None, None)}
    assert [rows[back + n][1:] for n in range(1, 6)] == [(n, 0.5) for n in range(1, 6)]


@pytest.fixture
def send():
    """Each message reaches Kafka a millisecond after the last. Births go to the last partition."""
    milliseconds = itertools.count(T0)

    def send(world, messages, clock=lambda: (next(milliseconds) + 0.5) / 1000):
        world.broker.clock = clock
        last = world.broker.topics["one"].partitions - 1
        for topic, value in messages:
            world.send("one", [value], last if b"BIRTH" in topic else 0, topic)

    return send


@pytest.mark.parametrize("layout", [{}, {"partitions": 3, "repartition": True}])
def test_a_worker_that_is_killed_after_the_birth_charts_the_same(send, layout):
    swapped = {"a": 2, "b": 1}
    rebirth = [ndeath(), nbirth(410, session=1), dbirth(410, aliases=swapped, a=0, b=0)]
    more = [ddata(410 + n, aliases=swapped, a=n % 3 / 9) for n in range(1, 20)]
    messages = [*line(400), *rebirth, *more]
    whole, broken = new_world(), new_world(**layout)
    send(whole, messages)
    whole.settle(whole.worker())
    for first, end in itertools.pairwise([0, 2, 401, 404, None]):
        send(broken, messages[first:end])
        worker = broken.worker()
        broken.settle(worker)
        broken.kill(worker)
    assert broken.letters() == []
    assert broken.sink.lines == whole.sink.lines
    assert max(broken.scores("driftline,stream=one")) == ms(427) // 1000
    assert broken.kinds() == whole.kinds()
    assert "raised" in broken.kinds()


def test_a_bulk_load_has_its_births_before_its_data(send):
    world = new_world(partitions=3, repartition=True)
    send(world, line(300), clock=lambda: T0 / 1000)
    world.settle(world.worker())
    assert (world.kinds(), world.letters()) == (["baseline_ready"], [])


def test_init_writes_a_config_for_a_topic(send, cli, tmp_path, monkeypatch):
    world = new_world(2)
    send(world, line(100))
    for module in ("cli.init", "infer.trial"):
        monkeypatch.setattr(
            f"driftline.connector.{module}.connect",
            lambda *_, **__: memory.MemoryClient(world.broker, transactions=False),
        )
    done = cli("init", "one", "--out", tmp_path / "new.yaml")
    assert done.code == 0, done.err
    stream = yaml.safe_load((tmp_path / "new.yaml").read_text())["streams"]["one"]
    assert (stream["format"], stream["variables"]) == ("sparkplug", ["a", "b"])
    assert (stream["assemble"], stream["repartition"]) == ({"interval": "1s"}, True)
    assert list(stream["split_by"]) == ["group", "node", "device"]


def test_replay_reads_a_table_of_metrics(cli, tmp_path):
    stream = {"topic": "one", "format": "sparkplug", "variables": ["a", "b"], "chart": QUICK}
    stream |= {"assemble": {"interval": "1s"}, "phase1": {"samples": 250}}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"streams": {"one": stream}}))
    rows = [f"{ms(n)},{m['a']},{m['b']}" for n, m in enumerate(faulty(1)[:300])]
    (tmp_path / "d.csv").write_text("\n".join(["time,a,b", *rows]))
    done = cli("replay", tmp_path / "c.yaml", tmp_path / "d.csv")
    assert done.out.splitlines()[-1].startswith("2026-01-01T00:04:57"), done.err
