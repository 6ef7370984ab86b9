"""Streams whose machines stop, settle, change recipe, work in cycles and change their logging."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline.connector.stream.machine import cycles
from tests import machines
from tests.servers import START
from tests.streams import CONTINUOUS, Run, line

RUNNING = CONTINUOUS | {"running": "speed > 5"}
MODES = CONTINUOUS | {"mode": "recipe"}


def test_a_stop_is_neither_learned_nor_charted():
    stops = [(50, 80, 0), (300, 320, 0)]
    run = Run(RUNNING, line(400, speed=stops, a=[(a, b, -90) for a, b, _ in stops]))
    kinds = [(kind, offset) for kind, _, offset in run.story]
    assert kinds == [
        ("stopped", 50),
        ("started", 80),
        ("baseline_ready", 229),
        ("stopped", 300),
        ("started", 320),
    ]
    assert run.offsets == [*range(230, 300), *range(320, 400)]
    assert run.stream.learned_baseline.covariance[0, 0] < 2


def test_an_open_alarm_waits_through_a_stop():
    run = Run(RUNNING, line(500, speed=[(300, 340, 0)], a=[(250, 380, 12)]))
    assert [e.kind for e in run.events[1:]] == ["raised", "stopped", "started", "cleared"]


def test_a_missing_state_leaves_the_machine_as_it_was():
    run = Run(RUNNING, line(60, speed=[(10, 20, None), (30, 35, 0), (35, 40, None)]))
    assert run.story == [("stopped", None, 30), ("started", None, 40)]


@pytest.mark.parametrize("settle", [15, "15s"])
@pytest.mark.parametrize(
    "disturbance",
    [
        {"speed": [(280, 300, 0)]},
        {"timestamp": [(300, 400, 600_000)]},
        {"recipe": [(290, 300, "lid")]},
    ],
    ids=["start", "pause", "change of mode"],
)
def test_a_machine_settles_before_it_is_charted(settle, disturbance):
    run = Run(RUNNING | MODES | {"settle": settle}, line(400, a=[(300, 315, -30)], **disturbance))
    assert [offset for offset in run.offsets if offset >= 300] == list(range(315, 400))
    assert not run.of("raised")


def test_a_machine_that_never_settles_says_so():
    stops = [(first, first + 5, 0) for first in range(250, 400, 25)]
    run = Run(RUNNING | {"settle": 30}, line(450, speed=stops))
    told = [one for one in run.story if one[1]]
    assert told == [("stale", "never_settled", 330), ("resumed", "never_settled", 410)]


def test_each_mode_has_a_baseline_that_it_takes_up_again():
    lid = [(250, 500), (600, 700)]
    run = Run(MODES, line(800, recipe=[(*s, "lid") for s in lid], a=[(*s, 50) for s in lid]))
    assert [(*told, event.mode) for told, event in zip(run.story, run.events, strict=True)] == [
        ("baseline_ready", None, 199, "cap"),
        ("stale", "new_mode", 250, "lid"),
        ("baseline_ready", None, 449, "lid"),
        ("resumed", "new_mode", 449, "lid"),
    ]
    assert run.offsets == [*range(200, 250), *range(450, 800)]
    assert [b'mode="lid"' in one for one in run.lines].count(True) == 150


def test_an_alarm_ends_with_its_mode_and_is_raised_anew_if_the_fault_is_still_there():
    run = Run(MODES, line(400, recipe=[(300, 350, "lid")], b=[(280, 400, 15)]))
    raised, again = run.of("raised")
    [cleared] = run.of("cleared")
    assert (cleared.reason, cleared.mode, cleared.alarm_id) == ("mode_changed", "cap", raised.id)
    assert (cleared.source.offset, again.source.offset) == (300, 351)


def test_modes_that_take_turns_are_both_scored():
    messages = line(500)
    for message in messages[::2]:
        message["recipe"] = "lid"
    assert Run(MODES, messages).output.counts["charted"] == 100


def test_a_mode_too_many_is_said_and_costs_no_memory():
    recipes = [(n, n + 1, f"r{n}") for n in range(10, 60)]
    run = Run(MODES | {"max_modes": 3}, line(70, recipe=recipes))
    assert run.story == [("stale", "too_many_modes", 12), ("resumed", "too_many_modes", 60)]
    assert not [name for name in run.stream.snapshot() if "r12" in name]


@pytest.fixture(scope="module")
def shift():
    return Run(machines.KEYS, machines.shift(), finish=True)


def test_a_press_through_a_shift(shift):
    assert [(e.kind, e.reason, e.mode, e.cycle) for e in shift.events] == [
        ("baseline_ready", None, "cap", None),
        ("raised", None, "cap", "36"),
        ("cleared", None, "cap", "37"),
        ("stopped", None, "cap", None),
        ("started", None, "cap", None),
        ("stale", "new_mode", "lid", None),
        ("baseline_ready", None, "lid", None),
        ("resumed", "new_mode", "lid", None),
        ("raised", None, "lid", "77"),
        ("cleared", "mode_changed", "lid", None),
    ]
    charted = [one.partition(b'cycle="')[2].partition(b'"')[0] for one in shift.lines]
    assert list(map(int, charted)) == [*range(31, 43), *range(73, 82)]


def test_a_bad_cycle_says_where_and_carries_its_curve(shift):
    raised = shift.of("raised")[0]
    assert raised.suspects[0].name.startswith("pressure")
    assert raised.message.startswith("press out of control in cycle 36: pressure in hold is ")
    assert " bar low" in raised.message
    curve = raised.curves[0]
    below = {
        step
        for step, value, low in zip(curve.steps, curve.values, curve.low, strict=True)
        if value < low - 3
    }
    assert (curve.variable, below) == ("pressure", {"hold"})


def test_a_cycle_that_lacks_a_step_is_a_fault_but_one_that_a_stop_cuts_short_is_not():
    press = machines.Press()
    messages = press.shots(32) + press.shots(1, steps={"fill": 6, "cool": 4}) + press.shots(2)
    messages += press.shots(1, steps={"fill": 3}) + press.idle(3) + press.shots(3)
    run = Run(machines.KEYS, messages)
    assert [event.cycle for event in run.of("raised")] == ["33"]
    assert run.output.counts["unscored"] == 1


def test_a_condition_can_mark_the_cycles():
    press = machines.Press()
    messages = [m for n in range(34) for m in press.shots(1, 8 * (n == 32)) + press.idle(2)]
    keys = machines.KEYS | {"running": None, "cycle": {"while": "state == 'AUTO'"}}
    run = Run(keys, messages)
    assert [event.cycle for event in run.of("raised")] == ["33"]
    assert len(run.lines) == 4


@pytest.mark.parametrize("limit", ["time", "memory"])
def test_a_cycle_that_never_ends_is_broken_off(limit, monkeypatch):
    if limit == "memory":
        monkeypatch.setattr(cycles, "MOST_SAMPLES", 100)
    press = machines.Press()
    messages = press.shots(32) + press.shots(1, steps={"fill": 6, "hold": 900})
    stuck = Run(machines.KEYS, messages)
    [stale] = stuck.of("stale")
    assert (stale.reason, stale.source.offset - 640) == (
        "endless_cycle",
        100 if limit == "memory" else 191,
    )
    assert not stuck.stream.snapshot()["open_cycle"]
    assert Run(machines.KEYS, messages + press.shots(2)).of("resumed")[0].reason == "endless_cycle"


def resampled(before, after, fault_at):
    """A slow process, whose logger goes from every `before` seconds to every `after` at row 700."""
    kept = [
        *range(0, 700 * before, before),
        *range(700 * before, 700 * before + 900 * after, after),
    ]
    messages = line(kept[-1] + 1, rho=0.9, a=[(kept[fault_at], None, 12)])
    return [messages[n] for n in kept]


PACED = {"variables": ["a", "b"], "phase1": {"samples": 600}, "chart": {"arl": 20_000}}


@pytest.mark.parametrize(("before", "after"), [(1, 10), (10, 1)])
@pytest.mark.parametrize("fault_at", [800, 1500], ids=["while it learns again", "after"])
def test_a_new_sampling_interval_is_named_and_hides_no_fault(before, after, fault_at):
    run = Run(
        PACED | {"chart": {"method": "adaptive", "arl": 1e5}}, resampled(before, after, fault_at)
    )
    [notice] = [event for event in run.events if event.reason == "interval_changed"]
    assert f"from {before} s to {after} s" in notice.message
    assert (notice.suspects, notice.source.offset) == ([], 720)
    [raised] = run.of("raised")
    assert raised.suspects[0].name == "a"
    assert (
        0 <= raised.source.offset - fault_at < 30
    )  # three of the old intervals, where samples come quicker
    assert len(run.of("baseline_ready")) == (2 if fault_at > 1320 else 1)


def test_the_calibrated_chart_blames_no_sensor_for_a_new_interval():
    run = Run(PACED, resampled(1, 10, 900))
    assert [event.kind for event in run.events] == ["baseline_ready", "drifted", "raised"]


def test_lost_samples_and_irregular_times_are_no_change_of_interval():
    random = np.random.default_rng(0)
    lossy = [message for message in line(1500) if random.random() > 0.1]
    irregular = line(1500)
    for message, time in zip(irregular, random.exponential(1000, 1500).cumsum(), strict=True):
        message["timestamp"] = START + int(time)
    for messages in (lossy, irregular):
        assert [event.kind for event in Run(CONTINUOUS, messages).events] == ["baseline_ready"]


CASES = {
    "cycles": (machines.KEYS | {"settle": 1}, machines.shift()),
    "continuous": (
        RUNNING | MODES | {"settle": "5s"},
        line(
            700, speed=[(90, 99, 0), (500, 520, 0)], recipe=[(250, 480, "lid")], a=[(470, 600, 9)]
        ),
    ),
    "interval": (PACED | {"chart": CONTINUOUS["chart"]}, resampled(1, 10, 1500)),
}


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=8)
@given(shares=st.lists(st.floats(0, 0.999), min_size=1, max_size=25))
def test_neither_batching_nor_a_restore_changes_anything(case, shares):
    keys, messages = CASES[case]
    whole = Run(keys, messages)
    parts = Run(keys, messages, [int(share * len(messages)) for share in shares])
    assert whole.of("raised")
    assert (parts.lines, parts.events) == (whole.lines, whole.events)
