"""A bad status that an OPC UA publisher sends in place of a field's value."""

import json

import numpy as np
import pytest
import yaml

from driftline.connector.decode.data_values import values_of
from tests.connector.decode.test_senders import NAN, T0, TAGS, Read, iso

BAD, UNCERTAIN = 0x808C0000, 0x40900000
VERBOSE = {"Code": BAD, "Symbol": "BadSensorFailure"}
STATUSES = {
    "1.04 reversible": {"Type": 19, "Body": BAD},
    "1.04 reversible, uncertain": {"Type": 19, "Body": UNCERTAIN},
    "type by name": {"Type": "StatusCode", "Body": VERBOSE},
    "1.04 non-reversible, 1.05 Verbose": VERBOSE,
    "code alone": {"Code": BAD},
    "symbol alone": {"Symbol": "BadSensorFailure"},
    "1.05 Compact": {"UaType": 19, "Value": {"Code": BAD}},
    "1.05 Verbose, with its type": {"UaType": 19, "Value": VERBOSE},
    "in a DataValue": {"Value": {"Type": 19, "Body": BAD}},
    "a DataValue's own": {"Status": VERBOSE},
}


def frame(second, a, b=2):
    return {"Messages": [{"Timestamp": iso(second), "Payload": {"a": a, "b": b}}]}


@pytest.mark.parametrize("status", STATUSES.values(), ids=STATUSES)
def test_the_value_is_missing_and_so_are_its_members_and_elements(status):
    for path, good in (("a", 1), ("a.x", {"x": 1}), ("a[0]", [1])):
        messages = [frame(n, status if n == 1 else good) for n in range(6)]
        read = Read(messages, format="opcua", variables={"v": path, "b": "b"}, **TAGS)
        np.testing.assert_equal(read.rows[:3], [[1, 2], [NAN, 2], [1, 2]])


@pytest.mark.parametrize("path", ["value", "value.Body"])
def test_in_a_message_of_one_tag(path):
    good = 1 if path == "value" else {"Type": 11, "Body": 1}
    messages = [
        {"tag": tag, "timestamp_ms": (T0 + n) * 1000, "value": value}
        for n in range(6)
        for tag, value in (("a", STATUSES["1.04 reversible"] if n == 1 else good), ("b", good))
    ]
    read = Read(messages, format="single_tag", tag_name="tag", tag_value=path, **TAGS)
    np.testing.assert_equal(read.rows[:3], [[1, 1], [NAN, 1], [1, 1]])


def test_what_only_looks_like_one_keeps_its_value():
    assert values_of("a", {"Type": 7, "Body": BAD}) == {"a": BAD}
    assert values_of("a", {"Type": 19, "Body": 0}) == {"a": 0}
    assert values_of("a", {"Code": 5, "Symbol": "Bad part"}) == {
        "a.Code": 5,
        "a.Symbol": "Bad part",
    }
    assert values_of("a", {"Code": BAD, "x": 1}) == {"a.Code": BAD, "a.x": 1}


def test_init_takes_no_status_for_a_variable(cli, tmp_path):
    rows = np.random.default_rng(1).normal(60, 1, (150, 2)).tolist()
    statuses = dict(zip(range(0, 150, 15), STATUSES.values(), strict=True))
    lines = (json.dumps(frame(n, statuses.get(n, a), b)) for n, (a, b) in enumerate(rows))
    (tmp_path / "frames.jsonl").write_text("\n".join(lines))
    done = cli("init", tmp_path / "frames.jsonl", "--out", tmp_path / "out.yaml")
    assert done.code == 0, done.err
    text = (tmp_path / "out.yaml").read_text("utf-8")
    [stream] = yaml.safe_load(text)["streams"].values()
    assert (stream["format"], sorted(stream["variables"])) == ("opcua", ["a", "b"])
    assert "Code" not in text + done.out
