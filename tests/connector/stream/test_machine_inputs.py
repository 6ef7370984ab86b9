"""A machine's state and recipe reach its stream by every route."""

import json
from collections import defaultdict
from datetime import UTC, datetime

import pysparkplug as spb
import pytest

from driftline.connector.broker.client import Partition, Record
from driftline.connector.config.model import Config
from driftline.connector.history.feed import Feed
from driftline.connector.history.progress import no_progress
from driftline.connector.routing.catalog import Catalog
from driftline.connector.routing.repartition import ForwardedRouter, Run, forwarded_messages
from driftline.connector.routing.router import Router
from driftline.connector.stream.derive import Deriver
from driftline.connector.stream.liveness import PartitionView
from driftline.connector.stream.output import Output
from driftline.connector.stream.sampler import new_sampler
from driftline.connector.stream.stream import Stream

T0 = 1_767_225_600
TAGS = [(0, "state", "AUTO"), (0, "recipe", "007"), (0, "a", 1), (1, "a", 2), (2, "state", "OFF")]
TAGS += [(2, "recipe", "1,5 l"), (4, "a", 0)]
EXPECTED = [(1, 1, "007"), (2, 1, "007"), (2, 0, "1,5 l")]
KEYS = {"variables": ["a"], "running": "state == 'AUTO'", "mode": "recipe", "time": "t"}
APART = {"assemble": {"interval": "1s"}, "tag_name": "tag"}


def config(**keys):
    return Config.model_validate({"streams": {"s": {"topic": "t", **KEYS, **keys}}})


def records(prefix=""):
    messages = [{"t": T0 + t, "tag": prefix + tag, "value": value} for t, tag, value in TAGS]
    return [Record(n, 0, None, json.dumps(one).encode()) for n, one in enumerate(messages)]


def labelled(batches):
    """The first samples of each stream: the value, whether it runs, and the mode."""
    arrivals = defaultdict(list)
    for routed in batches:
        for spec, own in routed.items():
            arrivals[spec] += own
    found = {}
    for spec, own in arrivals.items():
        sampler = new_sampler(spec)
        samples, labels, _ = Deriver(spec, sampler, True).take(sampler.take(own, Output()))
        columns = samples.rows[:, 0], labels["running"], labels["mode"]
        found[spec.name] = list(zip(*columns, strict=True))[:3]
    return found


def test_tags_with_the_machine_in_their_names():
    keys = {"variables": {"a": "{m}/a"}, "running": "`{m}/state` == 'AUTO'", "mode": "{m}/recipe"}
    catalog = Catalog(config(format="single_tag", split_by="m", **APART, **keys))
    routed = Router(catalog, "t").route(records("p1/") + records("p2/"), Output())
    assert labelled([routed]) == {"s/p1": EXPECTED, "s/p2": EXPECTED}


def test_tags_that_are_repartitioned():
    catalog = Catalog(config(format="single_tag", repartition=True, **APART))
    routed = Router(catalog, "t", ["s"]).route(records(), Output())
    run = Run([(Partition("t", 0), record) for record in records()], routed, [])
    messages = forwarded_messages(run, "forwarded", 1, 10**6)
    forwarded = [Record(n, 0, message.key, message.value) for n, message in enumerate(messages)]
    router = ForwardedRouter(catalog, *catalog.forwarded_to("t"))
    assert labelled([router.route(forwarded, Output())]) == {"s": EXPECTED}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t;a;State;recipe\n{0};1;AUTO;007\n{1};2;AUTO;007\n{2};2;OFF;1,5 l\n", {}),
        ("t;a;state;recipe\n{0};1;AUTO;007\n{1};2;;\n{2};;OFF;1,5 l\n{4};0;;\n", APART),
        ("t;tag;value\n" + "".join(f"{{{t}}};{tag};{value}\n" for t, tag, value in TAGS), APART),
    ],
    ids=["wide", "sparse", "long"],
)
def test_tables(tmp_path, text, keys):
    path = tmp_path / "export.csv"
    path.write_text(text.format(*range(T0, T0 + 5)))
    feed = Feed(config(**keys), None, Output(), baselines=False)
    assert labelled(feed.file([path], no_progress)) == {"s": EXPECTED}


@pytest.mark.parametrize(("state", "events"), [("OFF", []), ("AUTO", ["stale"])])
def test_silence_after_a_stop_that_assemble_still_holds_is_not_stale(state, events):
    stream = Stream(Catalog(config(stale_after="1m", **APART)).stream("s"))
    readings = [{"a": 1, "state": "AUTO", "recipe": "cap"}] * 9 + [{"state": state}]
    stream.take([(n, 0, {"t": T0 + n, **one}) for n, one in enumerate(readings)], Output())
    stream.check(
        PartitionView(now=600, read_at=600, end=10, outage=None, last_seen={}.get),
        output := Output(),
    )
    assert [timed.event.kind for timed in output.events] == events


def kepware(t, tag, value):
    reading = {"id": tag, "v": value, "q": True, "t": 1000 * t}
    return None, json.dumps({"timestamp": 1000 * t, "values": [reading]}).encode()


def opcua(t, tag, value):
    time = datetime.fromtimestamp(t, UTC).isoformat()
    payload = {tag: {"Value": value, "SourceTimestamp": time}}
    frame = {"MessageType": "ua-deltaframe", "Timestamp": time, "Payload": payload}
    return None, json.dumps({"Messages": [frame]}).encode()


def line_protocol(t, tag, value):
    return None, f"press {tag}={json.dumps(value)} {t}000000000".encode()


def sparkplug(t, tag, value):
    kind = spb.DataType.STRING if isinstance(value, str) else spb.DataType.DOUBLE
    data = spb.NData(1000 * t, 1, (spb.Metric(1000 * t, tag, kind, value=value),))
    return b"spBv1.0/plant/NDATA/gateway", data.encode(include_dtypes=True)


@pytest.mark.parametrize("encode", [kepware, opcua, line_protocol, sparkplug])
def test_words_from_a_gateway(encode):
    keys = {name: value for name, value in KEYS.items() if name != "time"}
    stream = {"topic": "t", "format": encode.__name__, "assemble": {"interval": "1s"}, **keys}
    catalog = Catalog(Config.model_validate({"streams": {"s": stream}}))
    sent = [Record(n, 0, *encode(T0 + t, tag, value)) for n, (t, tag, value) in enumerate(TAGS)]
    assert labelled([Router(catalog, "t").route(sent, Output())]) == {"s": EXPECTED}
