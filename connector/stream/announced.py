"""What consumers have been told of one stream.

An event goes out before InfluxDB has its point, so it cannot wait for the stream's snapshot. This
is saved with each event instead. After a crash the stream makes some events again, and they are
known by the offsets that caused them: that holds even if the messages between are gone.
"""

from collections.abc import Collection, Mapping, Sequence

import msgspec

from ..decode.times import format_time
from .coverage import Stale as Stale
from .coverage import Standing
from .events import Condition, Kind, Moved, Reason, Severity, StreamEvent, TimedEvent, new_event
from .orders import Refusal, Shelf, Signature
from .output import Output

_MILLISECOND = 10**6
_MOST_BASELINES = 8  # more than the configs whose state is kept
_MOST_ACCEPTANCES = 8  # more than fit between two checkpoints


class OpenAlarm(msgspec.Struct, frozen=True):
    id: str
    time: int
    tags: dict[str, str]
    severity: Severity = "warning"
    context: dict[str, str] | None = None
    first_time: int | None = None  # of the first alarm in the unbroken chain that this one replaces


class Acceptance(msgspec.Struct, frozen=True):
    """A chart that is restored from before this must accept again, at the same place."""

    time: int  # of its event
    offset: int  # of the last message before it


class AnnouncedState(Standing, msgspec.Struct):
    topic_id: str = ""
    offset: int = -1  # of the message that caused the last event
    ids: list[str] = []  # of that message's events
    alarm: OpenAlarm | None = None
    tags: dict[str, str] = {}
    own_time: int = 0  # of the last event that no sample caused
    baselines: list[str] = []  # the ids of the latest `baseline_ready` events
    acknowledged: Signature | None = None  # of the open alarm
    shelf: Shelf | None = None
    held_back_until: int = -1  # the offset of the last event that a shelf held back
    acceptances: list[Acceptance] = []
    # Version 1 only counted events. So many of the next ones have gone out.
    counted_repeats: int = 0
    mode: str | None = None
    held_alarm: str | None = None  # the id of a `raised` that a shelf holds back, while it stands

    @property
    def standing_alarm(self) -> str | None:
        """The id of the alarm that the chart is in, whether it went out or a shelf holds it."""
        return self.held_alarm or (self.alarm.id if self.alarm else None)


class Announced:
    """Each method adds its events to `output`. `now` is in seconds."""

    __slots__ = ("_name", "_repeats_until", "_state")

    def __init__(self, name: str, state: AnnouncedState | None = None) -> None:
        self._name = name
        self._state = state or AnnouncedState()
        self._repeats_until = self._state.offset, frozenset(self._state.ids)

    @property
    def alarm(self) -> OpenAlarm | None:
        return self._state.alarm

    @property
    def standing_alarm(self) -> str | None:
        return self._state.standing_alarm

    @property
    def stale(self) -> Stale | None:
        return self._state.stale

    @property
    def not_charted(self) -> Reason | None:
        return self._state.not_charted

    @property
    def stopped(self) -> bool:
        return self._state.stopped

    @property
    def shelf(self) -> Shelf | None:
        return self._state.shelf

    @property
    def acceptances(self) -> Sequence[Acceptance]:
        return self._state.acceptances

    def snapshot(self) -> AnnouncedState:
        return self._state

    def ahead_of(self, position: int) -> bool:
        """Whether messages from this offset on have events that have gone out."""
        state = self._state
        last = max([state.offset, *(acceptance.offset for acceptance in state.acceptances)])
        return position <= last or state.counted_repeats > 0

    def attach(self, topic_id: str, tags: dict[str, str]) -> None:
        self._state.topic_id = topic_id
        self._state.tags = tags

    def note_mode(self, mode: str | None) -> None:
        self._state.mode = mode

    def forget_offsets(self) -> None:
        """For a topic whose offsets now stand for other messages."""
        state = self._state
        state.offset = -1
        state.ids = []
        state.counted_repeats = 0
        state.held_back_until = -1
        state.acceptances = [Acceptance(one.time, -1) for one in state.acceptances]
        if state.stale:
            state.stale = msgspec.structs.replace(state.stale, offset=0)
        self._repeats_until = -1, frozenset()

    def pass_on(self, timed: TimedEvent, output: Output) -> None:
        """An event that a sample caused, unless it has gone out before."""
        event = timed.event
        state = self._state
        # After a reset or a config change, a new chart can be ready at an offset that the old one
        # had passed.
        new_baseline = event.kind == "baseline_ready" and event.id not in state.baselines
        if new_baseline:
            state.baselines = [*state.baselines, event.id][-_MOST_BASELINES:]
        if event.source:
            last_offset, ids = self._repeats_until
            passed = event.source.offset < last_offset or event.id in ids
            if passed and not new_baseline:
                held_back = _pages(event) and event.source.offset <= state.held_back_until
                (output.held_back if held_back else output.repeats).append(timed)
                return
            self._note_offset(event.source.offset, event.id)
        if state.counted_repeats:
            state.counted_repeats -= 1
            output.repeats.append(timed)
        elif event.kind == "cleared" and state.alarm is None:  # it was closed, or never raised
            state.held_alarm = None
            output.held_back.append(timed)
        elif state.shelf and _pages(event):
            state.held_back_until = state.offset
            if event.kind == "raised":
                state.held_alarm = event.id
            state.note(event)
            output.held_back.append(timed)
        else:
            if event.kind == "raised" and event.reason is None:  # one with a reason replaces it
                self._close_alarm("a later alarm takes its place", timed.time - 1, output)
            self._publish(timed, output)
            if event.kind == "resumed" and event.variable is None:
                self._remind_after(timed, output)

    def agree_with(
        self, in_alarm: bool, raised: StreamEvent | None, now: float, output: Output
    ) -> None:
        """Make the last word the chart's. Its alarm began with `raised`, if that is known."""
        self._state.counted_repeats = 0
        if not in_alarm:
            self._close_alarm_now("its chart is gone, or has missed messages", now, output)
        elif self._state.alarm is None and self._state.shelf is None:
            self._raise_again(raised, now, output)

    def keep_only(
        self,
        standing: Collection[Condition],
        now: float,
        output: Output,
        texts: Mapping[Condition, str] = {},
    ) -> None:
        """Make the last word on a machine's conditions that of its stages, after a restore.

        `texts` are for the `stale` events of conditions whose cause is known.
        """
        state = self._state
        for ended in [one for one in state.conditions if one not in standing]:
            if ended == "stopped":  # its next sample will say
                state.conditions.remove(ended)
            else:
                text = f"is no longer held up ({ended}), as its state or its config has changed"
                self._publish(self._own_event("resumed", text, now, ended), output)
        for begun in sorted(set(standing) - set(state.conditions)):
            if begun == "stopped" or state.shelf:
                state.conditions.append(begun)
            else:
                text = texts.get(begun, f"is not being charted ({begun})")
                self._publish(self._own_event("stale", text, now, begun), output)

    def _close_alarm_now(self, cause: str, now: float, output: Output) -> None:
        self._state.held_alarm = None
        if alarm := self._state.alarm:
            self._close_alarm(cause, max(self._own_time(now), alarm.time + 1), output)

    def end_chart(self, cause: str, now: float, output: Output) -> None:
        """End what a chart that is gone had begun."""
        self._state.acceptances = []
        self._close_alarm_now(cause, now, output)
        self.keep_only((), now, output)
        if self._state.unseen_conditions:
            text = f"no longer waits for known conditions: {cause}"
            self._publish(self._own_event("resumed", text, now, "unseen_conditions"), output)

    def go_stale(self, stale: Stale, text: str, now: float, output: Output) -> None:
        """On a shelved stream it is only noted, and is said if it outlasts the shelf."""
        state = self._state
        was_told = state.stale is not None and not state.stale.held_back
        held_back = state.shelf is not None and not was_told
        state.stale = msgspec.structs.replace(stale, held_back=held_back)
        timed = self._own_event("stale", text, now, stale.reason)
        state.note(timed.event)
        (output.held_back if state.shelf else output.events).append(timed)

    def resume(self, text: str, now: float, output: Output) -> None:
        state = self._state
        if stale := state.stale:
            state.stale = None
            timed = self._own_event("resumed", text, now, stale.reason)
            state.note(timed.event)
            (output.held_back if stale.held_back else output.events).append(timed)
            self._remind(now, output)

    def _remind(self, now: float, output: Output) -> None:
        """Say again why it is not being charted, after an event that would seem to end that."""
        state = self._state
        if (reason := state.not_charted) and not state.shelf:
            if state.stale:
                state.stale = msgspec.structs.replace(state.stale, held_back=False)
            self._publish(self._own_event("stale", state.reminder(reason), now, reason), output)

    def _remind_after(self, resumed: TimedEvent, output: Output) -> None:
        """The same after a sample's `resumed`, and so at that sample's time."""
        state = self._state
        if (reason := state.not_charted) and not state.shelf:
            time = resumed.time + bool(resumed.event.source)  # so that it is stored as the later
            text = state.reminder(reason)
            event = new_event(self._name, resumed.event.tags, "stale", time, text, reason=reason)
            event.time = resumed.event.time
            event.mode = resumed.event.mode
            event.source = None if state.stale else resumed.event.source
            output.events.append(TimedEvent(event, time))

    def acknowledge(self, signature: Signature, now: float, output: Output) -> None:
        state = self._state
        if state.alarm is None:
            raise Refusal("has no open alarm")
        if state.acknowledged:
            raise Refusal(f"had its alarm acknowledged already, {state.acknowledged}")
        timed = self._signed("acknowledged", "has its alarm acknowledged", signature, now)
        state.acknowledged = signature
        self._publish(timed, output)

    def shelve(self, shelf: Shelf, now: float, output: Output) -> None:
        """A stream that is shelved already gets the new time."""
        if shelf.until <= now:
            raise Refusal("was not shelved, as the time was up before a worker saw it")
        until = format_time(int(shelf.until * 1000) * _MILLISECOND)
        text = f"is shelved until {until[:10]} {until[11:19]} UTC"
        timed = self._signed("shelved", text, shelf.signature, now)
        timed.event.until = until
        self._state.shelf = shelf
        self._publish(timed, output)

    def unshelve(
        self,
        signature: Signature | None,
        in_alarm: bool,
        raised: StreamEvent | None,
        now: float,
        output: Output,
    ) -> None:
        """Without a signature, its time is up. What still stands is said again."""
        if self._state.shelf is None:
            raise Refusal("is not shelved")
        self._state.shelf = None
        if signature:
            self._publish(self._signed("unshelved", "is unshelved", signature, now), output)
        else:
            self._publish(self._own_event("unshelved", "is unshelved: its time is up", now), output)
        if in_alarm:
            self._raise_again(raised, now, output)
        self._remind(now, output)

    def accept(
        self, moved: Moved, signature: Signature, offset: int, now: float, output: Output
    ) -> int:
        """Returns the time of the event."""
        event, time = self._signed("cleared", "has its new state accepted", signature, now)
        event.reason = "accepted"
        event.charts = []
        event.suspects = moved.suspects
        if moved.text:
            event.message = f"{event.message.rstrip('.')}. {moved.text}"
        state = self._state
        state.acceptances = [*state.acceptances, Acceptance(time, offset)][-_MOST_ACCEPTANCES:]
        self._publish(TimedEvent(event, time), output)
        return time

    def _signed(self, kind: Kind, text: str, signature: Signature, now: float) -> TimedEvent:
        timed = self._own_event(kind, f"{text} {signature}", now)
        timed.event.by = signature.by
        timed.event.note = signature.note
        return timed

    def _note_offset(self, offset: int, event_id: str) -> None:
        state = self._state
        if offset > state.offset:
            state.offset = offset
            state.ids = []
        state.ids.append(event_id)

    def _publish(self, timed: TimedEvent, output: Output) -> None:
        event = timed.event
        state = self._state
        if event.kind in ("raised", "cleared"):
            state.acknowledged = None
            state.held_alarm = None
        if event.kind == "raised":
            event.alarm_id = state.alarm.id if state.alarm else None  # which it replaces
            severity = event.severity or "warning"  # one that an earlier release saved has none
            first_time = (state.alarm.first_time or state.alarm.time) if state.alarm else None
            state.alarm = OpenAlarm(
                event.id, timed.time, event.tags, severity, event.context, first_time
            )
        elif event.kind in ("cleared", "acknowledged") and state.alarm:
            event.alarm_id = state.alarm.id
            event.severity = state.alarm.severity
            event.context = event.context or state.alarm.context
            if event.kind == "cleared":
                state.alarm = None
        state.note(event)
        output.events.append(timed)

    def _close_alarm(self, cause: str, time: int, output: Output) -> None:
        if alarm := self._state.alarm:
            event = new_event(
                self._name, alarm.tags, "cleared", time, f"has its alarm closed: {cause}"
            )
            event.charts = []
            event.suspects = []
            event.mode = self._state.mode
            self._publish(TimedEvent(event, time), output)

    def _raise_again(self, raised: StreamEvent | None, now: float, output: Output) -> None:
        """With a new id, since consumers may drop one that they have seen."""
        event, time = self._own_event("raised", "is still out of control", now)
        event.charts = []
        event.suspects = []
        if raised:
            cause = raised.message.removeprefix(f"{self._name} out of control")
            if cause == raised.message:
                cause = f": it{raised.message.removeprefix(self._name)}"
            message = f"{event.message}, as it was at {raised.time}{cause}"
            event = msgspec.structs.replace(
                raised, id=event.id, time=event.time, tags=event.tags, message=message, source=None
            )
        self._publish(TimedEvent(event, time), output)

    def _own_event(
        self, kind: Kind, text: str, now: float, reason: Reason | None = None
    ) -> TimedEvent:
        time = self._own_time(now)
        event = new_event(self._name, self._state.tags, kind, time, text, reason=reason)
        event.mode = self._state.mode
        return TimedEvent(event, time)

    def _own_time(self, now: float) -> int:
        """To the millisecond, and never the same twice, so that ids and points differ."""
        state = self._state
        state.own_time = max(int(now * 1000) * _MILLISECOND, state.own_time + _MILLISECOND)
        return state.own_time


def _pages(event: StreamEvent) -> bool:
    return event.kind == "raised" or (event.kind == "stale" and event.variable is None)
