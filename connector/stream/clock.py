"""A stream's sense of time: which samples are repeats, late, or come after a gap.

It looks only at the samples' own times, never at the machine's, so a replay decides the same.
One rule covers every wrong clock. A time ahead is taken at once. A time behind is late, unless it
shows that the present clock is the wrong one: the more that clock has charted there, the more
samples in a row it takes to show that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftline.core.arrays import Floats, Integers
from driftline.core.compiling.decorators import compiled, inner
from driftline.core.located import Located, Places, vector_at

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

(
    _COUNT,  # samples so far
    _LAST,  # the last one's time
    _STORED,  # and where it was stored
    _USUAL,  # the usual longest step
    _EXPECTED,  # that step before any is seen, or 0
    _PREVIOUS,  # the time before the last
    _EARLIEST,
    _STAY,  # samples since the last gap or return
    _RETURNED,  # 1 if that was a return
    _GAP_FROM,  # the last gap, in which nothing is charted
    _GAP_TO,  # 0 if no time may return into it
    _RUN,  # late samples in a row, with rising times
    _RUN_LAST,
    _OVERLAP_FROM,  # see `Overlap`
    _OVERLAP_TO,
    _OVERLAP_SHIFT,
    _LEAST_GAP,  # a shorter step is no gap. It comes from the config, and is not saved.
    _FIELDS,
) = range(18)

Marks = NDArray[np.uint32]


class Overlap(NamedTuple):
    """The times that were charted before the clock was set back, and may come again."""

    first: int
    last: int
    shift: int

    def stored(self, time: int) -> int:
        """InfluxDB keeps one point for each time, so a second one goes a little later."""
        return time + self.shift if self.first <= time <= self.last else time


class Clock:
    """Without `own_time`, times only say when Kafka got a sample, so none is late or a repeat."""

    __slots__ = ("_located", "_marks", "_own_time", "_state")

    def __init__(self, own_time: bool, least_gap: int = 0, usual: int = 0) -> None:
        self._own_time = own_time
        self._state = np.zeros(_FIELDS, np.int64)
        self._state[_LEAST_GAP] = least_gap if own_time else max(least_gap, _FAR)
        self._state[_USUAL] = self._state[_EXPECTED] = usual
        self._marks = np.zeros(_DENSE + _SPARSE if own_time else 0, np.uint32)
        self._located = Located(self._state, self._marks)

    @property
    def last(self) -> int:
        return int(self._state[_LAST])

    @property
    def overlap(self) -> Overlap:
        return Overlap(*self._state[_OVERLAP_FROM : _OVERLAP_SHIFT + 1].tolist())

    @property
    def gap_after(self) -> float:
        """The latest time that would not come after a gap."""
        return float(_gap_after(self._state))

    def is_in_last_gap(self, time: int) -> bool:
        """Whether this time would show that the clock had jumped ahead by mistake."""
        return bool(self._state[_GAP_FROM] <= time < self._state[_GAP_TO])

    def judge(self, time: int, fingerprint: int) -> int:
        """One time's verdict. The clock moves on to it, unless it is late or a repeat."""
        return _judge(time, fingerprint, self._state, self._marks)

    @staticmethod
    def admit_all(clocks: Sequence["Clock"], runs: Runs) -> tuple[NDArray[np.uint8], int]:
        """Each sample's verdict, and the highest of them.

        The samples' times become those to store at, and infinities become NaN.
        """
        places = Located.places([clock._located for clock in clocks])
        return _admit(places, runs.samples.times, runs.samples.rows, runs.bounds)

    def snapshot(self) -> Sections:
        timeline = array_bytes(self._state[:_LEAST_GAP])
        return {"timeline": timeline, "fingerprints": array_bytes(self._marks)}

    def restore(self, sections: Sections) -> None:
        if "clock" in sections:
            self._restore_version_1(integers(sections["clock"]))
            return
        self._state[:_LEAST_GAP] = integers(sections["timeline"])
        # The config's `time` may have been added or removed since.
        marks = np.frombuffer(sections.get("fingerprints", b""), "<u4")
        if len(marks) == len(self._marks):
            self._marks[:] = marks

    def _restore_version_1(self, words: Integers) -> None:
        count, last, stored, usual, jump_from, jump_to, jump_at = words[:7].tolist()
        state = self._state
        state[_COUNT] = count
        state[_LAST] = state[_PREVIOUS] = last
        state[_STORED] = stored
        state[_USUAL] = max(usual, state[_USUAL])
        state[_STAY] = count - jump_at
        state[_GAP_FROM] = jump_from
        state[_GAP_TO] = jump_to if jump_at else 0
        if self._own_time:
            self._marks[:_DENSE] = words[7:] >> 32 & 0xFFFFFFFF


@compiled
def _gap_after(state: Integers) -> float:
    if not state[_COUNT] or not state[_USUAL]:
        return np.inf
    return float(state[_LAST] + max(GAP * float(state[_USUAL]), state[_LEAST_GAP]))


@compiled
def _admit(
    places: Places, times: Integers, rows: Floats, bounds: Integers
) -> tuple[NDArray[np.uint8], int]:
    verdicts = np.zeros(len(times), np.uint8)
    bits = rows.view(np.int64)
    worst = ON_TIME
    for n in range(len(places)):
        state = vector_at(places[n, 0], np.int64)
        marks = vector_at(places[n, 1], np.uint32)
        for t in range(bounds[n], bounds[n + 1]):
            time = mixed = times[t]
            for j in range(rows.shape[1]):
                if not np.isfinite(rows[t, j]):
                    rows[t, j] = np.nan
                mixed = (mixed ^ (mixed >> 29) ^ bits[t, j]) * 6364136223846793005
            step = time - state[_LAST]
            verdict = _judge(time, mixed >> 32 & 0xFFFFFFFF, state, marks)
            verdicts[t] = verdict
            worst = max(worst, verdict)
            if verdict > AFTER_GAP:
                continue
            if state[_OVERLAP_FROM] <= time <= state[_OVERLAP_TO]:
                time += state[_OVERLAP_SHIFT]
            # Samples that share a time go 1 ns apart, as do those whose Kafka times fall a little.
            in_order = step >= 0 if len(marks) else step > -_FAR
            if state[_COUNT] > 1 and verdict == ON_TIME and in_order:
                time = max(time, state[_STORED] + 1)
            times[t] = state[_STORED] = time
    return verdicts, worst


@compiled
def _judge(time: int, fingerprint: int, state: Integers, marks: Marks) -> int:
    own_time = len(marks) > 0
    count = state[_COUNT]
    verdict = ON_TIME
    if not count:
        state[_EARLIEST] = time
    elif time > state[_LAST]:
        verdict = _ahead(time, state)
    elif own_time and fingerprint in marks:
        state[_RUN] = 0
        return REPEAT
    elif time < state[_LAST]:
        verdict = _behind(time, own_time, state)
    if verdict == LATE:
        return LATE
    if own_time:
        marks[count % _DENSE] = fingerprint
        if count % _SPARSE_STEP == 0:
            marks[_DENSE + count // _SPARSE_STEP % _SPARSE] = fingerprint
    state[_PREVIOUS] = state[_LAST]
    state[_LAST] = time
    state[_EARLIEST] = min(state[_EARLIEST], time)
    state[_COUNT] += 1
    state[_STAY] += 1
    state[_RUN] = 0
    return verdict


@inner
def _ahead(time: int, state: Integers) -> int:
    step = time - state[_LAST]
    usual = state[_USUAL]
    if not usual or step <= state[_LEAST_GAP] or step <= GAP * float(usual):
        if not usual and step > _FAR:  # with no rate to go by, it may be a gap or not
            state[_GAP_FROM] = state[_LAST]
            state[_GAP_TO] = time
        # The first steps can be from an old retained message, and say nothing of the rate.
        misled = state[_COUNT] <= _BELIEVED_AFTER and usual // 100 > step
        state[_USUAL] = step if misled else max(step, usual - usual // 100)
        return ON_TIME
    brief = state[_STAY] < _BELIEVED_AFTER
    if brief or step < _MINUTE:
        state[_USUAL] *= 2  # the stream may only have slowed down
    if not brief or state[_RETURNED] or not state[_GAP_TO]:
        state[_GAP_FROM] = state[_LAST]
    # If two clocks take turns, the one ahead wins, or every sample would follow a gap.
    state[_GAP_TO] = 0 if brief and state[_RETURNED] else time
    state[_STAY] = state[_RETURNED] = 0
    return AFTER_GAP


@inner
def _behind(time: int, own_time: bool, state: Integers) -> int:
    first_was_wrong = state[_COUNT] < _BELIEVED_AFTER and time < state[_EARLIEST] - _FAR
    if first_was_wrong:
        state[_USUAL] = state[_EXPECTED]
    if first_was_wrong or state[_GAP_FROM] <= time < state[_GAP_TO]:
        _return(state)
        return AFTER_GAP
    if not own_time:
        return ON_TIME
    if not state[_RUN] or time != state[_RUN_LAST]:
        state[_RUN] = state[_RUN] + 1 if time > state[_RUN_LAST] else 1
    state[_RUN_LAST] = time
    if state[_RUN] > 1 and time > state[_PREVIOUS]:  # the last sample was a little ahead
        return ON_TIME
    if state[_RUN] < _BELIEVED_AFTER:
        return LATE
    charted_until = state[_LAST] if state[_STAY] >= _BELIEVED_AFTER else state[_GAP_FROM]
    state[_OVERLAP_FROM] = state[_EARLIEST]
    state[_OVERLAP_TO] = max(state[_OVERLAP_TO], charted_until)
    state[_OVERLAP_SHIFT] += _SET_BACK_SHIFT
    _return(state)
    return AFTER_GAP


@inner
def _return(state: Integers) -> None:
    state[_STAY] = state[_GAP_TO] = 0
    state[_RETURNED] = 1
