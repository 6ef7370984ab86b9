"""What an operator is told of a stream that does not hold still."""

import json
import re

import msgspec
import numpy as np
import pytest
from jsonschema import Draft202012Validator as Validator

from driftline.connector.cli.schemas import event_schema
from driftline.connector.config.stream import StreamConfig
from driftline.connector.decode.times import format_time
from driftline.connector.influx.lines import event_line, point_lines
from driftline.connector.stream.events import new_event
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream
from tests import weather

SECOND, HOUR = 10**9, 3600 * 10**9


def run(rows, interval=SECOND, batch=10_000, chart=weather.CHART):
    config = StreamConfig.model_validate({"topic": "t", **weather.LINE, "chart": chart})
    stream, output = Stream(Spec("line", "line", (), {}, StreamSettings(config, None))), Output()
    arrivals = [
        (n, 0, {"timestamp": n * interval // SECOND, **dict(zip(weather.NAMES, row, strict=True))})
        for n, row in enumerate(rows.tolist())
    ]
    for start in range(0, len(rows), batch):
        stream.take(arrivals[start : start + batch], output)
    return output


def told(output, kind, reason=None):
    return [e for e, *_ in output.events if (e.kind, e.reason) == (kind, reason)]


def fields(line):
    return dict(pair.split("=") for pair in line.decode().split(" ")[1].split(","))


@pytest.fixture(scope="module")
def output():
    return run(weather.rows())


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"memory": "10m", "accept_after": "61s"}, (300, 31)),
        ({"memory": 150, "accept_after": "never"}, (150, None)),
    ],
)
def test_durations_become_samples(keys, expected):
    learned = run(weather.rows()[: weather.HISTORY], 2 * SECOND, chart=weather.CHART | keys).learned
    adaptation = learned[0][1].adaptation
    assert (adaptation.memory, adaptation.accept_after) == expected


def test_an_alarm_says_what_was_expected_under_the_conditions(output):
    alarm = told(output, "raised")[0]
    sentence = r"b is \S+ below what was expected under these conditions \((\S+) against (\S+)\)"
    value, expected = map(float, re.search(sentence, alarm.message).groups())
    assert expected == pytest.approx(50 - 0.3 * weather.rows()[weather.FAULT.start, 1], abs=1)
    assert value == pytest.approx(alarm.suspects[0].value, abs=0.1)


def test_without_given_an_alarm_speaks_of_normal():
    rows = np.random.default_rng(1).standard_normal((800, 3))
    rows[700:, 2] += 9
    assert "above normal, " in told(run(rows, chart={"method": "adaptive"}), "raised")[-1].message


def test_a_frozen_sensor_is_named_with_its_reading():
    rows = np.random.default_rng(1).standard_normal((800, 3))
    rows[700:, 2] = 0.125
    alarm = told(run(rows, chart={"method": "adaptive"}), "raised")[-1]
    assert alarm.message.startswith("line out of control: b is frozen at 0.125, for ")
    assert (alarm.suspects[0].change, alarm.since) == ("frozen", format_time(700 * SECOND))


def test_unseen_conditions_are_no_fault(output):
    [stale] = told(output, "stale", "unseen_conditions")
    [resumed] = told(output, "resumed", "unseen_conditions")
    assert re.search(r"never saw these conditions: ambient is \d+ \(the nearest", stale.message)
    assert (stale.suspects[0].change, stale.score, stale.ewma) == ("condition", None, None)
    assert not [e for e in told(output, "raised") if stale.since <= e.time <= resumed.time]
    line = event_line(stale, 0)
    assert b',reason="unseen_conditions"' in line
    assert b"score=" not in line


def test_an_accepted_alarm_dates_from_its_raising_long_before_the_window(output):
    accepted = told(output, "cleared", "accepted")[0]
    [alarm] = [event for event in told(output, "raised") if event.id == accepted.alarm_id]
    assert accepted.since == accepted.suspects[0].since == alarm.time
    assert accepted.message.startswith(
        f"line did not come back from its alarm of {alarm.time[11:19]} UTC, and its new state is "
        "now normal: a is "
    )


def test_a_drift_dates_from_the_last_acceptance(output):
    drifted = told(output, "drifted")[0]
    *_, accepted = (e for e in told(output, "cleared", "accepted") if e.time < drifted.time)
    assert (drifted.since, drifted.suspects[0].name) == (accepted.time, "b")
    assert "(a notice, not an alarm): b is " in drifted.message
    assert drifted.alarm_id is None


def test_a_time_on_another_day_has_its_date():
    output = run(weather.rows()[:1500], HOUR, chart=weather.CHART | {"accept_after": "5d"})
    [accepted] = told(output, "cleared", "accepted")
    assert f"its alarm of {accepted.since[:10]} {accepted.since[11:19]} UTC" in accepted.message


def test_the_events_fit_the_schema_and_do_not_depend_on_batching(output):
    validator = Validator(event_schema())
    for event, *_ in output.events:
        validator.validate(json.loads(msgspec.json.encode(event)))
    assert run(weather.rows(), batch=37).events == output.events


def test_a_reason_gives_another_id_and_yields_to_a_tag_of_its_name():
    silent = new_event("s", {}, "stale", 1, "")
    unseen = new_event("s", {"reason": "trial"}, "stale", 1, "", reason="unseen_conditions")
    assert silent.id != unseen.id
    assert event_line(unseen, 1).count(b"reason=") == 1


def test_points_and_events_have_the_limits_of_their_own_row(output):
    [charted] = output.points
    steady = run(weather.rows()[:700], chart={"method": "paper"})
    lines = b"\n".join(point_lines([*steady.charted, *output.charted])).split(b"\n")
    assert {float(fields(line)["ucl"]) for line in lines[:100]} == {steady.points[0].baseline.ucl}
    stored = [fields(line) for line in lines[100:]]
    for name, column in charted.columns().items():
        np.testing.assert_array_equal([float(row.get(name, "nan")) for row in stored], column)
    assert np.ptp(charted.points.ucl) > 0
    for event, time in output.events[1:]:
        row = stored[time // SECOND - weather.HISTORY]
        assert (event.lcl, event.ucl) == (float(row["lcl"]), float(row["ucl"]))
