"""The clock of a stream that is assembled from tags. It judges ticks, as `Clock` does samples."""

from .clock import GAP, Clock, Overlap
from .sections import Sections

_MOST_UNTOLD = 32  # steps


class TickClock:
    """A call to a `Clock` costs more than assembling a sample does, so this makes few of them.

    It keeps the clock's last answers. It also collects the short steps ahead, whose verdict is
    known beforehand, and tells the clock of them together before it next asks anything.
    """

    __slots__ = ("_clock", "_gap_after", "_untold", "last", "on_time_until", "overlap")

    last: int  # the tick that it has moved on to
    on_time_until: float  # no tick up to this comes after a gap
    overlap: Overlap
    _gap_after: float | None  # None if it has moved on since the clock was asked

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._untold: list[int] = []  # each step's tick, and then its fingerprint
        self._read()

    @property
    def gap_after(self) -> float:
        """The latest tick that would not come after a gap."""
        if self._gap_after is None:
            self._tell()
            self._gap_after = self._clock.gap_after
        return self._gap_after

    def step(self, tick: int, fingerprint: int) -> None:
        """Move on to a tick that is after `last`, and no later than `on_time_until`."""
        # The clock's usual step is now at least this one, and a gap is `GAP` usual steps.
        self.on_time_until = tick + (GAP - 1) * (tick - self.last)
        self.last = tick
        self._gap_after = None
        self._untold += tick, fingerprint
        if len(self._untold) >= 2 * _MOST_UNTOLD:
            self._tell()

    def judge(self, tick: int, fingerprint: int) -> int:
        """Any tick's verdict. The clock moves on to it, unless it is late or a repeat."""
        self._tell()
        verdict = self._clock.judge(tick, fingerprint)
        self._read()
        return verdict

    def snapshot(self) -> Sections:
        self._tell()
        return self._clock.snapshot()

    def restore(self, sections: Sections) -> None:
        self._untold.clear()
        self._clock.restore(sections)
        self._read()

    def _tell(self) -> None:
        if self._untold:
            self._clock.judge_all(self._untold[::2], self._untold[1::2])
            self._untold.clear()

    def _read(self) -> None:
        self.last = self._clock.last
        self.overlap = self._clock.overlap
        self._gap_after = self._clock.gap_after
        # Half of the way to a gap, which leaves a wide margin for the rounding in `gap_after`.
        self.on_time_until = (self.last + self._gap_after) / 2
