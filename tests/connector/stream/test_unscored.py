"""A stream whose samples come, and get no score, says so and names the cause."""

import pytest

from tests.simulation import QUICK
from tests.streams import CONTINUOUS, Run, line

BLIND = [("stale", "unscored"), ("resumed", "unscored")]
PAPER = {**CONTINUOUS, "chart": {**QUICK, "width": 20}}
PARTS = {**CONTINUOUS, "phase1": {"samples": 30}, "chart": {"method": "individuals", "arl": 1e6}}


def without(messages, rows, *fields):
    for n in rows:
        messages[n].update(dict.fromkeys(fields))
    return messages


def run(keys, messages):
    """It must say the same if it is saved and restored again and again."""
    whole = Run(keys, messages)
    assert Run(keys, messages, range(0, len(messages), 23)).events == whole.events
    return whole


def said(run):
    return [(e.kind, e.reason) for e in run.events if e.kind in ("stale", "resumed") and e.reason]


def cause(run):
    return next(event.message for event in run.of("stale") if event.reason)


def shots(count):
    return [m | {"shot": n // 3, "clamp": n % 4} for n, m in enumerate(line(count))]


@pytest.mark.parametrize("method", ["paper", "calibrated", "adaptive", "individuals"])
def test_with_no_values_every_method_says_so(method):
    chart = PAPER["chart"] if method == "paper" else {"method": method, "arl": 1e4}
    messages = without(line(360), [*range(220, 245), *range(270, 330)], "a", "b")
    blind = run({**CONTINUOUS, "chart": chart}, messages)
    story = [entry for entry in blind.story if entry[1] == "unscored"]
    assert said(blind) == BLIND
    assert story[0][2] == 299
    assert "no value of a and b" in cause(blind)


def test_a_given_sensor_that_dies_is_named():
    keys = {**CONTINUOUS, "chart": {"method": "adaptive", "arl": 1e4, "given": ["b"]}}
    blind = Run(keys, without(line(300), range(220, 280), "b"))
    assert said(blind) == BLIND
    assert "no value of b, and `given` needs one" in cause(blind)


@pytest.mark.parametrize(
    ("keys", "rows", "fields", "words"),
    [
        ({"variables": {"a": {"formula": "a / b"}}}, range(220, 280), "b", "no value of a"),
        ({"variables": {"a": "a", "b": {"alarm": False}}}, range(220, 280), "a", "no value of a"),
        ({}, range(221, 280, 2), "ab", "Each follows a gap, or a sample without"),
        ({}, range(20, 60), "ab", "could not be learned from"),
    ],
    ids=["a formula", "only a muted one is left", "every other sample", "in Phase I"],
)
def test_other_ways_to_get_no_score(keys, rows, fields, words):
    blind = run(PAPER | keys, without(line(300), rows, *fields))
    assert said(blind) == BLIND
    assert words in cause(blind)


@pytest.mark.parametrize(
    ("seconds", "nulls", "expected"), [(1, 25, []), (0.01, 90, []), (200, 3, []), (200, 5, BLIND)]
)
def test_a_spell_must_have_both_samples_and_time(seconds, nulls, expected):
    messages = without(line(320, seconds), range(220, 220 + nulls), "a", "b")
    assert said(Run(PAPER, messages)) == expected


def test_a_fit_that_keeps_failing():
    blind = run(PAPER, without(line(820), range(600), "b"))
    story = [entry for entry in blind.story if entry[1] or entry[0].startswith("baseline")]
    assert story == [
        ("baseline_failed", None, 199),
        ("baseline_failed", None, 399),
        ("stale", "unscored", 399),
        ("baseline_failed", None, 599),
        ("baseline_ready", None, 799),
        ("resumed", "unscored", 802),
    ]
    assert "Phase I keeps failing. It could not learn a baseline" in cause(blind)


def test_a_cycle_without_values_is_not_watched_for_its_duration_alone():
    blind = run(PARTS | {"cycle": {"id": "shot"}}, without(shots(260), range(120, 230), "a", "b"))
    assert said(blind) == BLIND


@pytest.mark.parametrize(
    ("keys", "rows", "change", "words"),
    [
        ({"cycle": {"id": "shot"}}, range(50), {"shot": None}, "needs (shot)"),
        ({"cycle": {"while": "clamp > 0"}}, range(41, 99), {"clamp": None}, "needs (clamp > 0)"),
        ({"cycle": {"while": "clamp"}, "running": "speed"}, range(41, 99), {"clamp": 0}, "it runs"),
        ({"cycle": {"while": "clamp"}}, range(41, 99), {"clamp": 0}, None),
    ],
    ids=["no id", "no condition", "none while it runs", "an idle machine"],
)
def test_no_cycle_begins(keys, rows, change, words):
    messages = [m | change if n in rows else m for n, m in enumerate(shots(110))]
    blind = run(PARTS | keys, messages)
    assert said(blind) == ([("stale", "no_cycles"), ("resumed", "no_cycles")] if words else [])
    assert words is None or words in cause(blind)


def test_a_stop_that_can_never_end_is_told_from_a_real_one():
    keys = PAPER | {"running": "speed > 5"}
    lost = {"speed": [(20, 25, 0), (25, 90, None)]}
    blind = run(keys, line(100, **lost))
    assert [entry[:2] for entry in blind.story] == [
        ("stopped", None),
        ("stale", "running_unknown"),
        ("resumed", "running_unknown"),
        ("started", None),
    ]
    switched_off = without(line(100, **lost), range(25, 90), "a", "b")
    sent_on_change = line(100, speed=[(1, 20, None), (20, 21, 0), (21, 90, None)])
    stopped = without(line(100, speed=[(20, 90, 0)]), range(20, 90), "a", "b")
    for messages in (switched_off, sent_on_change, stopped):
        assert said(run(keys, messages)) == []


def test_the_end_of_one_reason_does_not_hide_another():
    messages = without(line(300, recipe=[(260, 300, "lid")]), range(220, 270), "a", "b")
    assert said(run(PAPER | {"mode": "recipe"}, messages)) == [
        ("stale", "unscored"),
        ("stale", "new_mode"),
        ("resumed", "unscored"),
        ("stale", "new_mode"),
    ]
