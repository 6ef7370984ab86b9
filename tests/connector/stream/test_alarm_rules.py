"""Specs, severity, context and units, and how they meet a chart's own alarms."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import machines
from tests.streams import CONTINUOUS, Run, line

SPEC = {"a": {"unit": "°C", "spec": {"low": -8, "high": 8}}, "b": "b"}
SPECIFIED = CONTINUOUS | {"variables": SPEC}


def alarms(run):
    told = [event for event in run.events if event.kind in ("raised", "cleared")]
    return [(e.kind, e.reason, e.severity) for e in told]


@pytest.mark.parametrize("method", ["paper", "adaptive", "individuals"])
@pytest.mark.parametrize("row", [50, 300], ids=["in Phase I", "after it"])
def test_a_reading_outside_its_spec_is_critical_at_once(method, row):
    messages = line(500)
    messages[row]["a"] = 8.25
    chart = {"method": method, "arl": 1e7}
    run = Run(SPECIFIED | {"chart": chart}, messages)
    assert alarms(run) == [("raised", "out_of_spec", "critical"), ("cleared", None, "critical")]
    [raised] = run.of("raised")
    assert raised.source.offset == row
    assert raised.message == "press is out of spec: a is 8.25 °C, above its upper limit of 8 °C"
    assert (raised.suspects[0].room, raised.suspects[0].unit) == (-0.25, "°C")
    assert row < 200 or b"alarm=1i" in run.lines[row - 200]


def test_phase1_does_not_learn_what_is_out_of_spec():
    run = Run(SPECIFIED, line(250, a=[(100, 140, 15)]))
    assert abs(run.stream.learned_baseline.mean[0]) < 0.5
    [failed] = Run(SPECIFIED, line(250, a=[(50, 250, 15)])).of("baseline_failed")
    assert "75% of the history is outside the spec of a" in failed.message


def test_a_process_at_its_limit_does_not_chatter():
    keys = SPECIFIED | {"variables": {"a": {"spec": {"high": 2}}, "b": "b"}}
    messages = line(8000)
    assert sum(message["a"] > 2 for message in messages) > 150
    assert 1 <= len(Run(keys, messages).of("raised")) <= 6


def test_it_is_never_accepted_by_itself():
    chart = CONTINUOUS["chart"] | {"accept_after": 50}
    run = Run(SPECIFIED | {"chart": chart}, line(900, a=[(300, 700, 15)]))
    assert alarms(run) == [("raised", "out_of_spec", "critical"), ("cleared", None, "critical")]
    assert run.of("cleared")[0].source.offset > 700
    assert abs(run.output.points[-1].points.expected[-1, 0]) < 1


def test_each_new_cause_replaces_the_open_alarm_and_the_last_one_ends_it():
    run = Run(SPECIFIED, line(900, b=[(250, 800, 9), (500, 800, 60)], a=[(400, 600, 15)]))
    assert alarms(run) == [
        ("raised", None, "warning"),
        ("raised", "out_of_spec", "critical"),
        ("raised", "worsened", "critical"),
        ("cleared", None, "critical"),
    ]
    *earlier, last = [event for event in run.events if event.kind in ("raised", "cleared")]
    assert [event.alarm_id for event in (*earlier[1:], last)] == [event.id for event in earlier]
    assert last.source.offset > 800


def test_a_second_variable_that_leaves_its_spec_is_told_once():
    run = Run(SPECIFIED, line(900, b=[(250, 900, 6)], a=[(500, 900, 40)]))
    assert alarms(run) == [("raised", None, "warning"), ("raised", "out_of_spec", "critical")]


def test_two_alarms_of_one_sample_are_two_points_in_their_order():
    run = Run(SPECIFIED, line(900, b=[(500, 900, 60)], a=[(500, 900, 12)]))
    first, second = (timed for timed in run.output.events if timed.event.kind == "raised")
    assert (first.event.time, first.time + 1) == (second.event.time, second.time)


def test_a_drift_says_how_much_room_is_left_and_for_how_long():
    messages = line(4000)
    for n, message in enumerate(messages[200:]):
        message["a"] += n / 1000
    keys = SPECIFIED | {"chart": CONTINUOUS["chart"] | {"memory": 100}}
    drift = Run(keys, messages).of("drifted")[0]
    suspect = drift.suspects[0]
    assert suspect.room == pytest.approx(8 - suspect.value)
    assert suspect.seconds_left == pytest.approx(1000 * suspect.room, rel=0.3)
    assert re.search(
        r"°C of room left to its upper limit of 8 °C, .* about \d+ minutes$", drift.message
    )


def test_a_step_has_room_but_no_trend():
    keys = SPECIFIED | {"variables": {"a": {"unit": "bar", "spec": {"low": -30}}, "b": "b"}}
    [raised] = Run(keys, line(1500, a=[(1400, 1500, -10)])).of("raised")
    assert re.search(
        r"a is [\d.]+ bar below normal.* bar of room left to its lower limit of -30 bar$",
        raised.message,
    )


def test_what_is_only_steadier_is_a_notice():
    messages = line(1000)
    for message in messages[700:]:
        message |= {"a": message["a"] / 8, "b": message["b"] / 8}
    keys = CONTINUOUS | {"phase1": {"samples": 600}, "chart": {"arl": 2000}}
    assert alarms(Run(keys, messages)) == [("raised", None, "notice")]


def test_events_carry_the_context_of_their_sample_and_it_is_no_tag():
    messages = line(
        400, lot=[(0, 1, "L 1"), (290, 291, 17)], a=[(300, 330, 15)], b=[(220, 230, 20)]
    )
    run = Run(SPECIFIED | {"context": ["lot", "serial"]}, messages)
    assert [event.context for event in run.of("raised")] == [{"lot": "L 1"}, {"lot": "17"}]
    assert [event.tags for event in run.events] == [{}] * len(run.events)
    assert not [one for one in run.lines if b"lot" in one]


PRESS = machines.KEYS | {
    "variables": {"pressure": {"unit": "bar", "spec": {"high": 90}}, "position": "position"},
    "context": "phase",
}


def test_one_reading_in_a_cycle_is_enough_and_the_next_good_cycle_clears():
    press = machines.Press()
    messages = press.shots(36)
    messages[20 * 32 + 9]["pressure"] = 95
    run = Run(PRESS, messages)
    assert alarms(run) == [("raised", "out_of_spec", "critical"), ("cleared", None, "critical")]
    assert run.of("raised")[0].cycle == "33"
    assert [b"alarm=1i" in one for one in run.lines] == [False, False, True, False, False]


def test_an_alarm_for_a_spec_ends_with_its_mode():
    keys = SPECIFIED | {"mode": "recipe"}
    run = Run(keys, line(100, a=[(40, 50, 15)], recipe=[(50, 100, "lid")]))
    assert alarms(run) == [
        ("raised", "out_of_spec", "critical"),
        ("cleared", "mode_changed", "critical"),
    ]


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(1, 1499), min_size=1, max_size=25))
def test_neither_batching_nor_a_restore_changes_anything(cuts):
    messages = line(1500, b=[(250, 800, 9), (500, 800, 60)], a=[(90, 92, 15), (400, 600, 15)])
    for message, rise in zip(messages[900:], np.linspace(0, 9, 600), strict=True):
        message["a"] += rise
    keys = SPECIFIED | {"context": "recipe"}
    whole, parts = Run(keys, messages), Run(keys, messages, cuts)
    assert len(whole.of("raised")) > 4
    assert (parts.lines, parts.events) == (whole.lines, whole.events)
