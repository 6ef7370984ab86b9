"""What a monitor remembers of its samples: the last few, and some of the open alarm's.

Suspects are found in the first. The second is what `accept` takes as the new normal.

An effect that lags cannot be worked out again from one sample. So where the baseline has lags, each
sample is kept with the effects that it was charted with, as further columns.
"""

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.stacks import Fleet
from ..conditions.given import has_lags, split
from ..diagnosis.suspects import charted_values, live_variables
from .acceptance import AlarmRows, ProcessState
from .recent import Recent

ROWS_BEFORE = 2  # that it takes to know a differenced variable's step


def blank_samples(baseline: Baseline, rows: int) -> Floats:
    """Samples without values, as wide as those that are kept."""
    return np.full((rows, len(baseline.names) + has_lags(baseline) * len(baseline.watched)), np.nan)


class Lookback:
    __slots__ = ("_baseline", "alarm_rows", "recent")

    def __init__(self, baseline: Baseline, recent: Recent, alarm_rows: AlarmRows | None) -> None:
        self._baseline = baseline
        self.recent = recent
        self.alarm_rows = alarm_rows

    @property
    def alarm_age(self) -> int:
        """The rows that have been scored in the open alarm."""
        return self.alarm_rows.age if self.alarm_rows else 0

    def readings(self) -> tuple[Floats, Floats]:
        """The last readings of the watched variables, and the given variables' effects on them."""
        return self._split(self.recent.rows())

    def charted(self) -> Floats:
        """The last rows as the charts saw them."""
        return self._charted(self.recent.rows())

    def as_charted(self, samples: Floats) -> Floats:
        """The same for samples that are about to follow those rows."""
        return self._charted(np.concatenate([self.recent.rows()[-1:], samples]))[1:]

    def has_values(self, rows: int) -> bool:
        """Whether there is any value in so many of the last rows."""
        return not np.isnan(self.charted()[-rows:]).all()

    def lately(self, rows: int, normal: Floats) -> ProcessState:
        """The process in so many of the last rows. A variable without values is at `normal`."""
        return self._state_of(self._with_steps(self.recent.rows())[-rows:], normal)

    def present(self, normal: Floats) -> ProcessState:
        """The process in the later half of the open alarm, or else in all the last rows."""
        return self._state_of(self._present_pairs(), normal)

    def step_shares(self) -> Floats:
        """For each variable, the share of the rows behind `present` that have a step of it."""
        return np.asarray(np.isfinite(self._present_pairs()[:, 1]).mean(axis=0))

    def live(self) -> Flags:
        """Which variables have had a value of late."""
        return live_variables(self.charted())

    def note_alarm_rows(self, samples: Floats, scored: Flags) -> None:
        """Take more rows of the open alarm. `samples` begins with the ROWS_BEFORE them."""
        self.alarm_rows = self.alarm_rows or AlarmRows(len(self._baseline.watched))
        places = np.flatnonzero(scored)
        wanted = places[self.alarm_rows.wanted(len(places))]
        runs = samples[(wanted[:, None] + np.arange(ROWS_BEFORE + 1)).ravel()]
        pairs = self._with_steps(runs)[ROWS_BEFORE :: ROWS_BEFORE + 1]
        self.alarm_rows.add(len(places), pairs)

    def _present_pairs(self) -> Floats:
        if self.alarm_rows and self.alarm_rows.age:
            return self.alarm_rows.pairs
        return self._with_steps(self.recent.rows())

    def _split(self, samples: Floats) -> tuple[Floats, Floats]:
        if not self._baseline.conditions:
            if self._baseline.unwatched:
                samples = samples.take(self._baseline.watched_columns, axis=1)
            return samples, np.zeros(samples.shape)
        if has_lags(self._baseline):
            effects = samples[:, len(self._baseline.names) :]
            return samples.take(self._baseline.watched_columns, axis=1), effects
        readings, effects, _ = split(self._baseline, samples)
        return readings, effects

    def _charted(self, samples: Floats) -> Floats:
        readings, effects = self._split(samples)
        return charted_values(self._baseline, readings - effects)

    def _with_steps(self, samples: Floats) -> Floats:
        """Each row as it was charted, paired with its step from the one before."""
        values = self._charted(samples)
        return np.stack([values, np.diff(values, axis=0, prepend=np.nan)], axis=1)

    def _state_of(self, pairs: Floats, normal: Floats) -> ProcessState:
        sigma = np.sqrt(self._baseline.history_covariance.diagonal())
        return ProcessState.of(pairs, normal, sigma, self._baseline.stepwise)

    def moved(self, by: Floats, fleet: Fleet) -> "Lookback":
        """A copy in which each watched variable's last readings are higher by so much."""
        rows = self.recent.rows()
        rows[:, self._baseline.watched_columns] += by
        return Lookback(self._baseline, Recent(fleet, rows, self.recent.count), self.alarm_rows)
