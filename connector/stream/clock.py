"""A stream's sense of time: which samples are repeats, late, or come after a gap.

It looks only at the samples' own times, never at the machine's, so a replay decides the same.
One rule covers every wrong clock. A time ahead is taken at once. A time behind is late, unless it
shows that the present clock is the wrong one: the more that clock has charted there, the more
samples in a row it takes to show that.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from driftline.core import (
    Fleet,
    Floats,
    Integers,
    Record,
    Records,
    compiled,
    inner,
    stacked,
    state_at,
)

from .runs import Runs
from .sections import Sections, array_bytes, integers

ON_TIME, AFTER_GAP, REPEAT, LATE = range(4)
GAP = 5  # times the usual longest step
_BELIEVED_AFTER = 5  # samples in a row; fewer are strays
_MINUTE = 60 * 10**9  # a pause that is shorter, and recurs, is the stream's rhythm
_FAR = 10 * _MINUTE  # no queue delays a message this long
_SET_BACK_SHIFT = 1000  # ns; the nanoseconds between are for samples that share a time

# Fingerprints of the latest samples, and of every few before them, so that a sender that repeats
# its last thousand samples meets one before it could be taken for a clock that was set back.
_DENSE, _SPARSE = 32, 256
_SPARSE_STEP = _BELIEVED_AFTER - 1


class Timeline(Record):
    """What a clock knows. Times are in nanoseconds. The order of the fields is a stored format."""

    count: int  # samples so far
    last: int  # the last one's time
    stored: int  # and the time that it was stored at
    usual: int  # the usual longest step
    expected: int  # that step before any is seen, or 0
    previous: int  # the time before the last
    earliest: int
    stay: int  # samples since the last gap or return
    returned: int  # 1 if that was a return
    gap_from: int  # the last gap, in which nothing is charted
    gap_to: int  # 0 if no time may return into it
    late_run: int  # late samples in a row, with rising times
    late_run_last: int
    overlap_from: int  # see `Overlap`
    overlap_to: int
    overlap_shift: int
    least_gap: int  # a shorter step is no gap. It comes from the config, and is not saved.


_SAVED_BYTES = Timeline.layout.itemsize - 8  # all but `least_gap`

Marks = NDArray[np.uint32]


class ClockState(NamedTuple):
    timeline: Timeline
    marks: Marks  # fingerprints; there are none if the samples have no time of their own


class Overlap(NamedTuple):
    """The times that were charted before the clock was set back, and may come again."""

    first: int
    last: int
    shift: int

    def stored(self, time: int) -> int:
        """InfluxDB keeps one point for each time, so a second one goes a little later."""
        return time + self.shift if self.first <= time <= self.last else time


def saved_interval(sections: Sections) -> float | None:
    """From a clock's snapshot: its usual longest step in seconds, once it has seen one."""
    words = integers(sections.get("timeline", b"")).tolist()
    saved = dict(zip(Timeline.layout.names or (), words, strict=False))
    return saved["usual"] / 1e9 if saved.get("count", 0) > 1 else None


class Clock:
    """Without `own_time`, times only say when Kafka got a sample, so none is late or a repeat."""

    __slots__ = ("_own_time", "_slot")

    def __init__(
        self, own_time: bool, least_gap: int = 0, usual: int = 0, fleet: Fleet | None = None
    ) -> None:
        self._own_time = own_time
        least_gap = least_gap if own_time else max(least_gap, _FAR)
        timeline = Timeline.one(least_gap=least_gap, usual=usual, expected=usual)
        marks = np.zeros(_DENSE + _SPARSE if own_time else 0, np.uint32)
        self._slot = (fleet or Fleet()).add(ClockState(timeline, marks))

    @property
    def last(self) -> int:
        return int(self._timeline.last)

    @property
    def overlap(self) -> Overlap:
        timeline = self._timeline
        return Overlap(
            int(timeline.overlap_from), int(timeline.overlap_to), int(timeline.overlap_shift)
        )

    @property
    def gap_after(self) -> float:
        """The latest time that would not come after a gap."""
        return _gap_after(self._stacked[0], self._slot.index)

    def is_in_last_gap(self, time: int) -> bool:
        """Whether this time would show that the clock had jumped ahead by mistake."""
        timeline = self._timeline
        return bool(timeline.gap_from <= time < timeline.gap_to)

    def judge(self, time: int, fingerprint: int) -> int:
        """One time's verdict. The clock moves on to it, unless it is late or a repeat."""
        with self._slot.stack.lock:
            return _judge_one(*self._stacked, self._slot.index, time, fingerprint)

    def judge_all(self, times: Sequence[int], fingerprints: Sequence[int]) -> None:
        """`judge` each of these times in turn, for a caller that does not need the verdicts."""
        pairs = np.array((times, fingerprints), np.int64)
        with self._slot.stack.lock:
            _judge_each(*self._stacked, self._slot.index, pairs)

    @staticmethod
    def admit_all(clocks: Sequence["Clock"], runs: Runs) -> tuple[NDArray[np.uint8], int]:
        """Each sample's verdict, and the highest of them.

        The samples' times become those to store at, and infinities become NaN.
        """
        slots = [clock._slot for clock in clocks]
        with slots[0].stack.lock:
            states, indices = stacked(slots)
            return _admit(states, indices, runs.samples.times, runs.samples.rows, runs.bounds)

    def snapshot(self) -> Sections:
        timelines, marks = self._stacked
        index = self._slot.index
        words = np.asarray(timelines[index : index + 1]).view(np.int64)
        return {
            "timeline": array_bytes(words)[:_SAVED_BYTES],
            "fingerprints": array_bytes(marks[index]),
        }

    def restore(self, sections: Sections) -> None:
        with self._slot.stack.lock:
            timeline, marks = self._slot.state
            if "clock" in sections:
                self._restore_version_1(integers(sections["clock"]), timeline, marks)
                return
            saved = integers(sections["timeline"]).tolist()
            for name, value in zip((Timeline.layout.names or ())[:-1], saved, strict=True):
                timeline[name] = value
            # The config's `time` may have been added or removed since.
            saved_marks = np.frombuffer(sections.get("fingerprints", b""), "<u4")
            if len(saved_marks) == len(marks):
                marks[:] = saved_marks

    @property
    def _stacked(self) -> tuple[Records[Timeline], Marks]:
        """The timelines and marks of all the clocks in its stack."""
        return cast(tuple[Records[Timeline], Marks], self._slot.stack.states)

    @property
    def _timeline(self) -> Timeline:
        return self._stacked[0][self._slot.index]

    def _restore_version_1(self, words: Integers, timeline: Timeline, marks: Marks) -> None:
        count, last, stored, usual, jump_from, jump_to, jump_at = words[:7].tolist()
        timeline.count = count
        timeline.last = timeline.previous = last
        timeline.stored = stored
        timeline.usual = max(usual, timeline.usual)
        timeline.stay = count - jump_at
        timeline.gap_from = jump_from
        timeline.gap_to = jump_to if jump_at else 0
        if self._own_time:
            marks[:_DENSE] = words[7:] >> 32 & 0xFFFFFFFF


@compiled
def _gap_after(timelines: Records[Timeline], index: int) -> float:
    timeline = timelines[index]
    if not timeline.count or not timeline.usual:
        return np.inf
    return float(timeline.last + max(GAP * float(timeline.usual), timeline.least_gap))


@compiled
def _admit(
    clocks: ClockState, indices: Integers, times: Integers, rows: Floats, bounds: Integers
) -> tuple[NDArray[np.uint8], int]:
    verdicts = np.zeros(len(times), np.uint8)
    bits = rows.view(np.int64)
    worst = ON_TIME
    for n, index in enumerate(indices):
        timeline, marks = state_at(clocks, index)
        for t in range(bounds[n], bounds[n + 1]):
            time = mixed = times[t]
            for j in range(rows.shape[1]):
                if not np.isfinite(rows[t, j]):
                    rows[t, j] = np.nan
                mixed = _scrambled(mixed, bits[t, j])
            step = time - timeline.last
            verdict = _judge(time, mixed >> 32 & 0xFFFFFFFF, timeline, marks)
            verdicts[t] = verdict
            worst = max(worst, verdict)
            if verdict > AFTER_GAP:
                continue
            if timeline.overlap_from <= time <= timeline.overlap_to:
                time += timeline.overlap_shift
            # Samples that share a time go 1 ns apart, as do those whose Kafka times fall a little.
            in_order = step >= 0 if len(marks) else step > -_FAR
            if timeline.count > 1 and verdict == ON_TIME and in_order:
                time = max(time, timeline.stored + 1)
            times[t] = timeline.stored = time
    return verdicts, worst


@inner
def _scrambled(mixed: int, bits: int) -> int:
    """One step of a sample's fingerprint. The product is meant to overflow."""
    return int(np.multiply(mixed ^ (mixed >> 29) ^ bits, 6364136223846793005))


@compiled
def _judge_one(
    timelines: Records[Timeline], marks: Marks, index: int, time: int, fingerprint: int
) -> int:
    return _judge(time, fingerprint, timelines[index], marks[index])


@compiled
def _judge_each(timelines: Records[Timeline], marks: Marks, index: int, pairs: Integers) -> None:
    for t in range(pairs.shape[1]):
        _judge(pairs[0, t], pairs[1, t], timelines[index], marks[index])


@inner
def _judge(time: int, fingerprint: int, timeline: Timeline, marks: Marks) -> int:
    own_time = len(marks) > 0
    count = timeline.count
    verdict = ON_TIME
    if not count:
        timeline.earliest = time
    elif time > timeline.last:
        verdict = _ahead(time, timeline)
    elif own_time and fingerprint in marks:
        timeline.late_run = 0
        return REPEAT
    elif time < timeline.last:
        verdict = _behind(time, own_time, timeline)
    if verdict == LATE:
        return LATE
    if own_time:
        marks[count % _DENSE] = fingerprint
        if count % _SPARSE_STEP == 0:
            marks[_DENSE + count // _SPARSE_STEP % _SPARSE] = fingerprint
    timeline.previous = timeline.last
    timeline.last = time
    timeline.earliest = min(timeline.earliest, time)
    timeline.count += 1
    timeline.stay += 1
    timeline.late_run = 0
    return verdict


@inner
def _ahead(time: int, timeline: Timeline) -> int:
    step = time - timeline.last
    usual = timeline.usual
    if not usual or step <= timeline.least_gap or step <= GAP * float(usual):
        if not usual and step > _FAR:  # with no rate to go by, it may be a gap or not
            timeline.gap_from = timeline.last
            timeline.gap_to = time
        # The first steps can be from an old retained message, and say nothing of the rate.
        misled = timeline.count <= _BELIEVED_AFTER and usual // 100 > step
        timeline.usual = step if misled else max(step, usual - usual // 100)
        return ON_TIME
    brief = timeline.stay < _BELIEVED_AFTER
    if brief or step < _MINUTE:
        timeline.usual *= 2  # the stream may only have slowed down
    if not brief or timeline.returned or not timeline.gap_to:
        timeline.gap_from = timeline.last
    # If two clocks take turns, the one ahead wins, or every sample would follow a gap.
    timeline.gap_to = 0 if brief and timeline.returned else time
    timeline.stay = timeline.returned = 0
    return AFTER_GAP


@inner
def _behind(time: int, own_time: bool, timeline: Timeline) -> int:
    first_was_wrong = timeline.count < _BELIEVED_AFTER and time < timeline.earliest - _FAR
    if first_was_wrong:
        timeline.usual = timeline.expected
    if first_was_wrong or timeline.gap_from <= time < timeline.gap_to:
        _return(timeline)
        return AFTER_GAP
    if not own_time:
        return ON_TIME
    if not timeline.late_run or time != timeline.late_run_last:
        timeline.late_run = timeline.late_run + 1 if time > timeline.late_run_last else 1
    timeline.late_run_last = time
    if timeline.late_run > 1 and time > timeline.previous:  # the last sample was a little ahead
        return ON_TIME
    if timeline.late_run < _BELIEVED_AFTER:
        return LATE
    charted_until = timeline.last if timeline.stay >= _BELIEVED_AFTER else timeline.gap_from
    timeline.overlap_from = timeline.earliest
    timeline.overlap_to = max(timeline.overlap_to, charted_until)
    timeline.overlap_shift += _SET_BACK_SHIFT
    _return(timeline)
    return AFTER_GAP


@inner
def _return(timeline: Timeline) -> None:
    timeline.stay = timeline.gap_to = 0
    timeline.returned = 1
