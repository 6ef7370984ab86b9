"""Samples at a fixed interval, from tags that arrive apart or only when they change.

The sample at a tick has each variable's last value at or before that tick, unless it is older than
`hold`. It is made once a reading is more than `lateness` past the tick. Only the readings' own
times count, so a replay makes the same samples. The stream's clock judges the ticks, as it would
whole samples.

Gateways send a steady tag again and again, with the time of its last change. That says nothing of
the clock, only that the value still stands.
"""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import msgspec

from driftline.core import Fleet

from ..config.source import Source
from ..decode.times import LATEST, format_time
from ..decode.words import FIRST_CODE
from ..errors import InvalidMessage
from .assembly_state import AssemblyState, TagReading
from .clock import AFTER_GAP, GAP, LATE, REPEAT, Clock
from .sections import Sections
from .slices import Repeated, RepeatedQueue
from .tick_clock import TickClock

USUAL_HOLD = 60  # intervals
_MOST_DOUBTED = 10  # readings for each variable; a clock that has stopped never passes `lateness`
_LATE = InvalidMessage(
    "late", "its sample was already made. Raise `assemble.lateness` to wait longer."
)


@dataclass
class Assembled:
    """What some readings gave."""

    samples: RepeatedQueue
    offset: int = 0  # of the message that is being taken
    rejected: list[tuple[int, InvalidMessage]] = field(default_factory=list)
    repeated: int = 0


class Assembler:
    def __init__(self, config: Source, fleet: Fleet) -> None:
        assert config.assemble
        lateness, hold = config.assemble.lateness, config.assemble.hold
        self._interval = round(config.assemble.interval * 1e9)
        self._lateness = self._interval if lateness is None else round(lateness * 1e9)
        self._lateness = max(self._lateness, round((config.reorder or 0) * 1e9))
        self._hold = USUAL_HOLD * self._interval if hold is None else round(hold * 1e9)
        self._hold = max(self._hold, self._interval - 1)  # a value counts for its own tick
        usual = max(self._hold // GAP, self._interval)
        # A `hold` that is set says that values stand so long, even when every tag is silent.
        # So does a sender that reports by exception, whose silence means that nothing changed.
        self._longest_silence = 0 if hold is None and not config.by_exception else self._hold
        if hold is None and config.by_exception:
            self._hold = LATEST
        # A recipe or a state is often sent only when it changes, so it stands until then.
        self._lasting = [not one.measured for one in config.inputs]
        self._new_clock = partial(Clock, True, self._lateness, usual, fleet)
        self._clock = TickClock(self._new_clock())
        self._overlap = self._clock.overlap
        self._state = AssemblyState([(0, math.nan)] * len(config.inputs))
        self._state.newest = [0] * len(config.inputs)
        self._state.last = list(self._state.held)
        self._state.confirmed = [0] * len(config.inputs)

    @property
    def interval(self) -> int:
        return self._interval

    @property
    def latest(self) -> int:
        return self._state.latest

    def add_all(self, readings: Iterable[TagReading], result: Assembled) -> None:
        """Each reading has a value or more. Its samples are made before the next is asked for."""
        last = self._state.last
        for reading in readings:
            result.offset = reading.offset
            if not self._add_ordinary(reading, result):
                self._add(reading, result)
            for j, value in reading.values:
                last[j] = reading.time, value

    def finish(self, result: Assembled) -> None:
        """Make the samples that have readings, when no more will come."""
        self._make_before(max(self._state.pending, default=0) + 1, result)

    def newest_held(self) -> list[float]:
        """The last value of each input, whether or not it has been in a sample."""
        return [value for _, value in self._state.last]

    def held_values(self) -> Iterator[float]:
        """Every value that may yet be in a sample."""
        state = self._state
        for entries in (state.held, *(tick.values() for tick in state.pending.values())):
            yield from (value for _, value in entries)
        yield from (value for stray in state.strays for _, value in stray.values)

    def snapshot(self) -> Sections:
        return {**self._clock.snapshot(), "assembly": msgspec.msgpack.encode(self._state)}

    def restore(self, sections: Sections, places: Sequence[int | None] | None = None) -> None:
        """`places` say where each input is in the saved state, if the inputs have changed."""
        self._clock.restore(sections)
        state = self._state = msgspec.msgpack.decode(sections["assembly"], type=AssemblyState)
        if not state.newest:  # version 1, whose clock saw a tick only once it was made
            state.newest = [time for time, _ in state.held]
            for tick in sorted(state.pending):
                self._clock.judge(tick, tick & 0xFFFFFFFF | 1)
        state.last = state.last or list(state.held)
        state.confirmed = state.confirmed or [0] * len(state.held)
        if places:
            state.rearrange(places)
        self._overlap = self._clock.overlap

    def _tick(self, time: int) -> int:
        """The first at or after this time."""
        return time + -time % self._interval

    def _add(self, reading: TagReading, result: Assembled) -> None:
        state = self._state
        if reading.sent != state.sent:
            self._follow_sender(reading, result)
        if self._is_sent_again(reading):
            self._confirm(reading)
            result.repeated += 1
            return
        if not state.started:
            self._choose_start(reading)
        if reading.sent:
            self._note_change(reading)
        self._place(reading, result)

    def _add_ordinary(self, reading: TagReading, result: Assembled) -> bool:
        """A short cut through `_add`. False, having changed nothing, if the reading needs more.

        An ordinary reading has a new time, for a tick that is still open or follows shortly,
        in a stream that is under way and has no doubts about its clock.
        """
        state = self._state
        clock = self._clock
        time = reading.time
        tick = self._tick(time)
        if not state.started or state.strays or state.due is None or tick < state.due:
            return False
        if time == state.last[reading.values[0][0]][0]:  # it may be sent again
            return False
        if reading.sent != state.sent and state.changed[0] != state.sent:
            return False  # nothing had changed in the message before
        if tick > clock.last:
            if tick > clock.on_time_until:
                return False
            clock.step(tick, _fingerprint(reading))
        state.sent = reading.sent
        if reading.sent:
            self._note_change(reading)
        self._put(tick, reading, result)
        return True

    def _is_sent_again(self, reading: TagReading) -> bool:
        """A value that goes bad or recovers may keep its time too."""
        for j, value in reading.values:
            time, before = self._state.last[j]
            if time != reading.time or not time:
                return False
            quality_changed = math.isnan(value) or math.isnan(before)
            if value != before and not (quality_changed and self._state.held[j][0] == time):
                return False
        return True

    def _confirm(self, reading: TagReading) -> None:
        state = self._state
        now = state.strays[0].time if state.strays else state.latest
        for j, value in reading.values:
            if state.held[j][0] == reading.time:
                state.held[j] = reading.time, value
            if state.held[j][1] == value:  # not so in a backlog that is sent again
                state.confirmed[j] = now

    def _note_change(self, reading: TagReading) -> None:
        sent, time = self._state.changed
        if reading.sent != sent or reading.time > time:
            self._state.changed = reading.sent, reading.time

    def _follow_sender(self, reading: TagReading, result: Assembled) -> None:
        """A message has ended. If no tag in it had changed, time has passed all the same.

        The sender's clock need not be the tags', so it only measures the time since a change.
        """
        state = self._state
        changed_sent, changed_time = state.changed
        now = changed_time + state.sent - changed_sent
        if 0 < changed_sent < state.sent and state.latest < now < LATEST:
            self._place(TagReading(now, reading.offset, []), result)
        state.sent = reading.sent

    def _choose_start(self, reading: TagReading) -> None:
        """The first message may have each tag's last change. The stream starts at the newest."""
        state = self._state
        if state.due is None:
            state.first_offset = reading.offset
        elif reading.offset != state.first_offset:
            state.first_offset = -1
        elif reading.time > state.latest + self._lateness:
            if any(state.newest[j] for j, _ in reading.values):
                return  # a series of one tag's values
            for tick in sorted(state.pending):
                for j, entry in state.pending.pop(tick).items():
                    state.held[j] = entry
            state.due = None
            self._clock = TickClock(self._new_clock())
            self._overlap = self._clock.overlap

    def _place(self, reading: TagReading, result: Assembled) -> None:
        state = self._state
        if self._tick(reading.time) > self._clock.gap_after:
            self._doubt(reading, result)
            return
        before = self._clock.last
        self._accept(reading, result)
        if state.strays and self._clock.last != before:  # the present clock goes on
            strays, state.strays = state.strays, []
            for stray in strays:
                if self._tick(stray.time) <= self._clock.gap_after:
                    self._accept(stray, result)
                elif stray.values:
                    result.rejected.append((stray.offset, _far_ahead(stray)))
            state.confirmed = [min(time, state.latest) for time in state.confirmed]

    def _doubt(self, reading: TagReading, result: Assembled) -> None:
        state = self._state
        state.strays.append(reading)
        lasts = abs(reading.time - state.strays[0].time) > self._lateness
        if lasts or len(state.strays) > _MOST_DOUBTED * len(state.held):
            first, *later = sorted(state.strays, key=lambda stray: stray.time)
            state.strays = []
            self._accept(first, result)
            for stray in later:
                self._place(stray, result)

    def _accept(self, reading: TagReading, result: Assembled) -> None:
        state = self._state
        time = reading.time
        tick = self._tick(time)
        if state.due is None or tick > self._clock.last:
            self._move_ahead(tick, reading, result)
        elif tick < state.due:
            if not state.started and time + self._lateness >= state.latest:
                state.due = tick
            elif not self._move_back(tick, reading, result):
                return
        self._put(tick, reading, result)

    def _put(self, tick: int, reading: TagReading, result: Assembled) -> None:
        """Keep a reading's values for their tick, and make the samples that are then complete."""
        state = self._state
        time = reading.time
        waiting = state.pending.setdefault(tick, {})
        for j, value in reading.values:
            if j not in waiting or time >= waiting[j][0]:
                waiting[j] = time, value
            if time > state.newest[j]:
                state.newest[j] = time
        if time > state.latest:
            state.latest = time
        end = state.latest - self._lateness
        if state.due is not None and state.due < end:
            self._make_before(end, result)

    def _move_ahead(self, tick: int, reading: TagReading, result: Assembled) -> None:
        step = tick - self._clock.last
        verdict = self._clock.judge(tick, _fingerprint(reading))
        if self._state.due is None:
            self._state.due = tick
        elif verdict == AFTER_GAP and step > self._longest_silence:
            self._start_again(reading.time, result)

    def _move_back(self, tick: int, reading: TagReading, result: Assembled) -> bool:
        """Whether the clock goes back to this reading, whose tick is past."""
        state = self._state
        time = reading.time
        values = reading.values
        # A tag that only trails the others says nothing about the clock.
        backwards = any(time < state.newest[j] for j, _ in values)
        verdict = self._clock.judge(tick, _fingerprint(reading)) if backwards else LATE
        if verdict not in (LATE, REPEAT):
            self._start_again(time, result)
            self._overlap = self._clock.overlap  # not for the old clock's samples, just made
            return True
        if verdict == REPEAT or all(state.held[j] == (time, value) for j, value in values):
            result.repeated += 1
        elif state.started or backwards:
            result.rejected.append((reading.offset, _LATE))
        for j, value in values:  # it is still the latest that is known
            if time > state.held[j][0]:
                state.held[j] = time, value
        return False

    def _start_again(self, time: int, result: Assembled) -> None:
        """Finish the samples that have readings, and go on from this time with none between."""
        state = self._state
        self.finish(result)
        for j, (held_at, value) in enumerate(state.held):
            if held_at > time:  # by a clock that is left
                stands = state.latest - max(held_at, state.confirmed[j]) <= self._hold
                state.held[j] = time, value if stands or self._lasting[j] else math.nan
            state.newest[j] = min(state.newest[j], time)
            state.confirmed[j] = min(state.confirmed[j], time)
        state.due = self._tick(time)
        state.latest = time
        state.started = False
        state.after_gap = True

    def _make_before(self, end: int, result: Assembled) -> None:
        state = self._state
        while (due := state.due) is not None and due < end:
            for j, entry in state.pending.pop(due, {}).items():
                state.held[j] = entry
            state.due = due + self._interval
            if row := state.row_since(due - self._hold, self._lasting):
                ticks = 1 if state.due >= end else self._ticks_alike(due, end)
                state.due = due + ticks * self._interval
                time = self._overlap.stored(due)
                result.samples.append(Repeated(time, result.offset, state.after_gap, row, ticks))
                state.started = True
                state.after_gap = False
            else:  # all has expired, so go straight to where there may be something
                state.due = max(min([self._tick(end), *state.pending]), state.due)
                state.after_gap = True

    def _ticks_alike(self, due: int, end: int) -> int:
        """How many ticks from `due` have its row: until a reading comes, or a value expires."""
        state = self._state
        if due + self._interval in state.pending:
            return 1
        changes = [self._overlap.first, self._overlap.last + 1]
        for (at, _), confirmed in zip(state.held, state.confirmed, strict=True):
            changes.append((max(at, confirmed) if confirmed > 0 else at) + self._hold + 1)
        end = min([end, *(time for time in changes if time > due)])
        ticks = range(due, end, self._interval)
        if len(ticks) <= len(state.pending):  # search whichever is shorter
            end = next((tick for tick in ticks if tick in state.pending), end)
        else:
            end = min([end, *(tick for tick in state.pending if tick > due)])
        return len(range(due, end, self._interval))


def _fingerprint(reading: TagReading) -> int:
    return zlib.crc32(msgspec.msgpack.encode((reading.time, reading.values)))


def _far_ahead(stray: TagReading) -> InvalidMessage:
    """Its message may be gone by now, so this holds what it said."""
    values = ", ".join(
        "some text" if FIRST_CODE <= value < 2 * FIRST_CODE else f"{value:g}"
        for _, value in stray.values[:20]
    )
    text = f"its time, {format_time(stray.time)}, is far ahead of the readings around it."
    return InvalidMessage("bad_time", f"{text} Its values were: {values}.")
