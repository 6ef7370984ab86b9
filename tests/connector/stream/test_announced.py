"""No event goes out twice, none is taken for a repeat, and the last word is the chart's."""

import msgspec
import pytest

from driftline.connector.stream.announced import Announced, AnnouncedState, Stale
from driftline.connector.stream.events import EventSource, TimedEvent, new_event
from driftline.connector.stream.output import Output

SECOND = 10**9


def caused(kind, offset, second=None, reason=None):
    time = (offset if second is None else second) * SECOND
    event = new_event("one", {}, kind, time, "text", reason=reason)
    event.source = EventSource("t", 0, offset)
    return TimedEvent(event, time)


def passed_on(announced, *events):
    output = Output()
    for timed in events:
        announced.pass_on(timed, output)
    return [timed.event for timed in output.events]


def after(*events):
    """As it is restored, once these have gone out."""
    announced = Announced("one")
    passed_on(announced, *events)
    raw = msgspec.msgpack.encode(announced.snapshot())
    return Announced("one", msgspec.msgpack.decode(raw, type=AnnouncedState))


def said(output):
    return [(timed.event.kind, timed.event.reason) for timed in output.events]


def test_of_one_messages_events_only_those_that_went_out_are_repeats():
    old = caused("drifted", 4), caused("raised", 5)
    new = caused("cleared", 5, second=6)
    announced = after(*old)
    assert (announced.ahead_of(5), announced.ahead_of(6)) == (True, False)
    assert announced.snapshot().ids == [old[1].event.id]
    assert passed_on(announced, *old, new) == [new.event]


@pytest.mark.parametrize("restored", [False, True])
def test_nothing_is_a_repeat_once_the_offsets_stand_for_other_messages(restored):
    events = caused("drifted", 4), caused("drifted", 5)
    announced = after(*events)
    announced.go_stale(Stale("silent", "message", 6), "text", 1.0, Output())
    announced.forget_offsets()
    if restored:
        announced = Announced("one", announced.snapshot())
    assert len(passed_on(announced, *events)) == 2
    assert announced.stale.offset == 0


def test_an_alarm_is_closed_once_and_before_the_next_is_raised():
    announced = after(first := caused("raised", 1))
    events = passed_on(announced, caused("raised", 2), caused("cleared", 3), caused("cleared", 4))
    assert [event.kind for event in events] == ["cleared", "raised", "cleared"]
    assert [event.alarm_id for event in events] == [first.event.id, None, events[1].id]


def test_an_alarm_from_a_clock_that_is_ahead_is_closed_after_it_began():
    output = Output()
    after(raised := caused("raised", 100)).end_chart("why", 1.0, output)
    assert output.events[0].time > raised.time


def test_unseen_conditions_outlast_another_stale_and_end_with_their_chart():
    announced = after(caused("stale", 1, reason="unseen_conditions"))
    output = Output()
    announced.go_stale(Stale("silent", "message", 2), "text", 9.0, output)
    announced.resume("text", 9.0, output)
    announced.end_chart("why", 9.0, output)
    assert said(output)[2:] == [("stale", "unseen_conditions"), ("resumed", "unseen_conditions")]
    assert len({timed.time for timed in output.events}) == 4
