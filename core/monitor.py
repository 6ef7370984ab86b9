"""Phase II: charting new samples against a baseline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import kernel
from .arrays import Floats, table
from .baseline import Baseline
from .errors import InputError
from .recursion import Recursion
from .settings import CHARTS
from .suspects import Suspect, find_suspects, window_length


@dataclass(frozen=True)
class Event:
    """The start (`raised`) or the end (`cleared`) of an alarm."""

    kind: str
    index: int  # counted from the first row that the monitor was given
    charts: tuple[str, ...] = ()  # those that are out of limits
    suspects: tuple[Suspect, ...] = ()  # likeliest first


FIELDS = ("lbf", "ewma", "score", "level_score", "spread_score", "alarm")


@dataclass(eq=False, slots=True)
class Points:
    """The chart for the rows of one call. An unscored row, or a chart that is off, has NaN."""

    start: int  # the index of the first of these rows
    events: list[Event]
    _out: Floats

    @property
    def lbf(self) -> Floats:
        return self._out[kernel.OUT_LBF, :]

    @property
    def ewma(self) -> Floats:
        return self._out[kernel.OUT_EWMA, :]

    @property
    def score(self) -> Floats:
        """The worst chart's distance from its centre, as a share of its limit."""
        return self._out[kernel.OUT_SCORE, :]

    @property
    def level_score(self) -> Floats:
        return self._out[kernel.OUT_LEVEL, :]

    @property
    def spread_score(self) -> Floats:
        return self._out[kernel.OUT_SPREAD, :]

    @property
    def alarm(self) -> NDArray[np.bool_]:
        return self._out[kernel.OUT_ALARM, :] > 0

    def table(self) -> Floats:
        """A line for each of `FIELDS`."""
        return self._out[: len(FIELDS)]


class Monitor:
    """The running chart of one stream.

    Unless the rows come straight after the history, the first one only seeds the forecast.
    """

    def __init__(self, baseline: Baseline, follows_history: bool = False) -> None:
        self.baseline = baseline
        self._recursion = Recursion(baseline, follows_history)
        self._seen = 0
        # The last rows, from which the cause of an alarm is worked out.
        self.window = window_length(baseline)
        self._recent = np.full((self.window, len(baseline.names)), np.nan)
        if follows_history:
            self._recent[-1] = baseline.last_row

    def update(self, rows: ArrayLike, after_gap: ArrayLike | None = None) -> Points:
        """Chart the next rows. How they are split between calls does not change a bit.

        NaN or an infinity is a missing value. A row that is true in `after_gap` comes long after
        the one before it, and only seeds the forecast again.
        """
        samples = table(rows, "rows", self._recent.shape[1])
        gaps = None if after_gap is None else np.ascontiguousarray(after_gap, dtype=np.bool_)
        if gaps is not None and gaps.shape != (len(samples),):
            raise InputError(f"after_gap must have one entry for each of the {len(samples)} rows.")
        out, changes = self._recursion.run(samples, gaps)
        events = self._events(samples, out, changes) if changes else []
        self._recent = np.concatenate((self._recent[len(samples) :], samples[-self.window :]))
        start, self._seen = self._seen, self._seen + len(samples)
        return Points(start, events, out)

    def state(self) -> Floats:
        """All that `update` changes, as one flat copy."""
        return np.concatenate([[self._seen], *self._recursion.state(), self._recent], axis=None)

    def restore(self, state: Floats) -> None:
        """Go on from where a monitor of the same baseline gave this state."""
        parts, at = [*self._recursion.state(), self._recent], 1
        if len(state) != 1 + sum(part.size for part in parts):
            raise InputError("the state belongs to another baseline.")
        self._seen = int(state[0])
        for part in parts:
            part[:] = state[at : at + part.size].reshape(part.shape)
            at += part.size

    def _events(self, samples: Floats, out: Floats, changes: int) -> list[Event]:
        alarm = out[kernel.OUT_ALARM]
        before = self._recursion.alarm ^ bool(changes % 2)
        events = []
        for row in map(int, np.flatnonzero(np.diff(alarm, prepend=before))):
            if not alarm[row]:
                events.append(Event("cleared", self._seen + row))
                continue
            scores = dict(zip(CHARTS, out[kernel.OUT_CHARTS :, row], strict=True))
            charts = tuple(name for name in self.baseline.charts if abs(scores[name]) > 1)
            latest = samples[max(0, row + 1 - self.window) : row + 1]
            recent = np.concatenate((self._recent[row + 1 :], latest))
            calmer = charts == ("spread",) and scores["spread"] < 0
            suspects = find_suspects(self.baseline, recent, calmer)
            events.append(Event("raised", self._seen + row, charts, suspects))
        return events
