"""Events whose times are out of order, or whose ends are missing."""

import itertools
import math
import random

import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.coverage import STALE_REASONS
from driftline.connector.summary.alarms import FOR_EVER, alarms_of
from driftline.connector.summary.figures import AlarmFigures
from driftline.connector.summary.spans import HOUR, Span, Spans
from driftline.connector.summary.store import Event, Step
from driftline.connector.summary.streams import StoredStream
from driftline.connector.summary.watching import watching_of
from driftline.connector.summary.wording import CAUSES

CONFIG = StreamConfig.model_validate({"topic": "t", "variables": ["a", "b, left"]})
AGAIN = "s is still out of control"
PERIOD = Span(0, 100 * HOUR)


def event(hour, kind, **fields):
    return Event(int(hour * HOUR), "s", kind, **fields)


def stream(*events, calm=(), alarmed=(), count=60):
    steps = [Step(hour * HOUR, count, False, False) for hour in calm]
    steps += [Step(hour * HOUR, count, True, True) for hour in alarmed]
    return StoredStream("s", "s", CONFIG, HOUR, sorted(events), sorted(steps))


def hours(spans):
    return [(start / HOUR, None if end == FOR_EVER else end / HOUR) for start, end in spans]


def spans_of(stored):
    return hours(alarm.span for alarm in alarms_of(stored))


def test_spans_are_sets_of_times():
    rng = random.Random(0)

    def times(spans):
        return set(itertools.chain.from_iterable(range(*span) for span in spans))

    for _ in range(300):
        one, other = (
            [Span(start, start + rng.randint(-1, 9)) for start in rng.sample(range(40), 5)]
            for _ in range(2)
        )
        assert times(Spans(one) - Spans(other)) == times(one) - times(other)
        assert (Spans(one) & Spans(other)).length == len(times(one) & times(other))


@pytest.mark.parametrize("again", [{"reason": "worsened"}, {"message": AGAIN}])
def test_a_second_raise_is_the_same_alarm(again):
    [alarm] = alarms_of(
        stream(
            event(1, "raised", suspects="b, left, a"),
            event(2, "acknowledged"),
            event(3, "raised", suspects="a", **again),
            event(4, "acknowledged"),
            event(5, "cleared"),
        )
    )
    assert hours([alarm.span]) == [(1, 5)]
    assert (alarm.time_to_acknowledge, alarm.suspect) == (HOUR, "b, left")


def test_an_alarm_that_began_under_a_shelf_counts_from_its_end():
    events = event(1, "shelved"), event(4, "unshelved"), event(4.5, "raised", message=AGAIN)
    assert spans_of(stream(*events, alarmed=range(1, 9))) == [(4.5, None)]


def test_a_backlog_does_not_give_an_operators_events_to_another_alarm():
    first, second = alarms_of(
        stream(
            event(1, "raised", id="A"),
            event(9, "acknowledged", alarm_id="A"),
            event(10, "raised", id="A2", alarm_id="A", message=AGAIN),
            event(2, "cleared", alarm_id="A2"),
            event(3, "raised", id="B"),
        )
    )
    assert hours([first.span, second.span]) == [(1, 2), (3, None)]
    assert (first.time_to_acknowledge, second.acknowledged) == (8 * HOUR, None)


def test_without_ids_an_acknowledgement_goes_to_the_nearest_alarm():
    [late] = alarms_of(stream(event(1, "raised"), event(2, "cleared"), event(9, "acknowledged")))
    [early] = alarms_of(stream(event(0.99, "acknowledged"), event(1, "raised")))
    assert (late.time_to_acknowledge, early.time_to_acknowledge) == (8 * HOUR, 0)


def test_points_stand_in_for_missing_events():
    assert spans_of(stream(event(1.5, "raised"), alarmed=[2, 3], calm=[4])) == [(1.5, 4)]
    assert spans_of(stream(event(7, "cleared"), alarmed=[5, 6])) == [(0, 7)]
    events = event(10, "stopped"), event(50, "stale", reason="unscored")
    stored = stream(*events, calm=[*range(10), *range(20, 50), *range(60, 100)])
    watching = watching_of(stored, PERIOD, Spans())
    assert hours(watching.stopped) == [(10, 20)]
    assert {cause: hours(own) for cause, own in watching.unwatched.items()} == {
        "unscored": [(50, 60)]
    }


def test_the_usual_pause_of_a_slow_stream_is_no_gap():
    stored = stream(calm=[*range(0, 41, 4), *range(72, 100, 4)], count=1)
    assert hours(watching_of(stored, PERIOD, Spans()).unwatched["gap"]) == [(41, 72)]


@pytest.mark.parametrize(("ignored", "median"), [(0, 2 * HOUR), (2, 3 * HOUR), (3, math.inf)])
def test_unacknowledged_alarms_count_in_the_median(ignored, median):
    events = [event(10 * n, "raised") for n in range(1, 4 + ignored)]
    events += [event(11 * n, "acknowledged") for n in (1, 2, 3)]
    assert AlarmFigures(alarms_of(stream(*events)), PERIOD).median_wait == median


def test_every_reason_for_being_stale_has_words():
    assert set(STALE_REASONS) <= set(CAUSES)


def test_an_old_alarm_keeps_its_acknowledgement_though_only_its_last_raise_is_read():
    worsened = event(5, "raised", id="A2", alarm_id="A", reason="worsened")
    [alarm] = alarms_of(stream(event(2, "acknowledged", alarm_id="A", by="ann"), worsened))
    assert (alarm.acknowledged.by, alarm.raises) == ("ann", [worsened])
