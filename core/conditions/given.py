"""Given variables in Phase II: taking their effect out, and noticing conditions never seen."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..diagnosis.suspects import Suspect, moved
from ..points import Event
from .lag import WAITING

UNSEEN = "unseen_conditions"
# Rows in a row before each event, so that conditions at the edge do not chatter.
_STALE_AFTER, _RESUMED_AFTER = 5, 30


def split(baseline: Baseline, samples: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The watched readings, the given variables' effects on them, and the rows that are unseen."""
    assert baseline.conditions
    effects, unseen = baseline.conditions.effects(samples.take(baseline.given_columns, axis=1))
    return samples.take(baseline.watched_columns, axis=1), effects, unseen


class RunningLags:
    """The state of a stream's lags, for a baseline that has some."""

    __slots__ = ("_baseline", "_lags", "_states", "resting")

    def __init__(self, baseline: Baseline, follows_history: bool) -> None:
        assert baseline.conditions
        self._baseline = baseline
        self._lags = baseline.conditions.lags
        self._states = [lag.end.copy() if follows_history else lag.blank() for lag in self._lags]
        self.resting = False  # while rows come at another interval, where the lags do not hold

    @classmethod
    def from_flat(cls, baseline: Baseline, flat: Floats) -> "RunningLags":
        """Raises `ValueError` if `flat` could not have given these numbers."""
        restored = cls(baseline, False)
        for lag, state in zip(restored._lags, restored._states, strict=True):
            own, flat = np.split(flat, [len(state)])
            if not lag.is_state(own):
                raise ValueError("the state of a lag is out of range")
            state[:] = own
        return restored

    def flat(self) -> Floats:
        return np.concatenate(self._states)

    def forget(self) -> None:
        self._states = [lag.blank() for lag in self._lags]

    def effects(self, samples: Floats, settled: Floats, after_gap: Flags) -> tuple[Floats, Flags]:
        """The effects on the next rows, from those that their conditions have once settled.

        It also says in which rows a variable is back from waiting for its lag to be known. The
        chart must take those as following a gap, so that its forecast warms up.
        """
        baseline = self._baseline
        assert baseline.conditions
        given = samples.take(baseline.given_columns, axis=1)
        effects = settled.copy()
        is_back = np.zeros(len(samples), np.bool_)
        if self.resting:
            self.forget()
            effects[:, [lag.column for lag in self._lags]] = np.nan
            return effects, is_back
        (known,) = np.nonzero(np.isfinite(settled[:, 0]))
        for lag, state in zip(self._lags, self._states, strict=True):
            j = lag.column
            was_waiting = bool(state[WAITING])
            reading = samples[:, baseline.watched_columns[j]]
            effects[:, j] = baseline.conditions.lagged(
                lag, state, given, reading, settled[:, j], after_gap
            )
            waits = np.append(was_waiting, np.isnan(effects[known, j]))
            is_back[known] |= waits[:-1] & ~waits[1:]
        return effects, is_back


def has_lags(baseline: Baseline) -> bool:
    return bool(baseline.conditions and baseline.conditions.lags)


class UnseenConditions:
    """Says `stale` when the given variables go where the history never had them, and `resumed`."""

    __slots__ = ("_baseline", "_run", "stale")
    SAVED_VALUES = 2

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self.stale = False
        self._run = 0  # rows in a row that speak against `stale`

    @classmethod
    def from_flat(cls, baseline: Baseline, flat: Floats) -> "UnseenConditions":
        """Raises `ValueError` if `flat` could not have given these numbers."""
        stale, run = flat.tolist()
        if stale not in (0, 1) or run not in range(_RESUMED_AFTER if stale else _STALE_AFTER):
            raise ValueError("its count of unseen conditions is out of range")
        restored = cls(baseline)
        restored.stale = bool(stale)
        restored._run = int(run)
        return restored

    def flat(self) -> Floats:
        return np.array([self.stale, self._run], dtype=float)

    def events(
        self, samples: Floats, effects: Floats, unseen: NDArray[np.bool_], start: int
    ) -> list[Event]:
        if not (self.stale or self._run or unseen.any()):
            return []
        events = []
        known = np.flatnonzero(unseen | np.isfinite(effects[:, 0]))
        for row, novel in zip(known.tolist(), unseen[known].tolist(), strict=True):
            self._run = self._run + 1 if novel != self.stale else 0
            if self._run == (_RESUMED_AFTER if self.stale else _STALE_AFTER):
                self.stale, self._run = novel, 0
                suspects = (
                    self._strangers(samples[row, self._baseline.given_columns]) if novel else ()
                )
                kind = "stale" if novel else "resumed"
                events.append(Event(kind, start + row, suspects=suspects, reason=UNSEEN))
        return events

    def _strangers(self, values: Floats) -> tuple[Suspect, ...]:
        """The given variables that are out of their range, or else in a new combination."""
        conditions = self._baseline.conditions
        assert conditions
        values = np.where(np.isfinite(values), values.clip(-1e100, 1e100), conditions.mean)
        low, high = conditions.bounds()
        outside = (values < low) | (values > high)
        if outside.any():
            seen = np.where(outside, values.clip(conditions.low, conditions.high), values)
        else:
            seen = conditions.nearest(values)
        distances = np.abs(values - seen) / conditions.scale
        distances *= outside if outside.any() else distances >= distances.max() / 2
        return moved(self._baseline.given, "condition", values, seen, distances, _STALE_AFTER)
