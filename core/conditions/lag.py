"""How late one watched variable answers to the given ones, as an oven does to its set point.

The regression gives the effect that the conditions have once the process has settled. That effect
is split into a share for each given variable, and each share goes through its own dead time and
first-order lag. All times are in samples.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError

LONGEST_DEAD_TIME = 1000
SHORT_OUTAGE = 5  # rows without conditions, within which they are taken not to go and come back


class LagState(NamedTuple):
    """What a lag remembers. Each array is a view of one flat one, and has an entry for each share.

    After a gap the outputs are not known, so they are estimated from the readings. `estimate` and
    `covariance` have one more entry for that: the reading less all its effects.
    """

    counts: Floats  # at the places below
    inputs: Floats  # the last rows of the shares, in a ring
    doubts: Floats  # how far each of those may be wrong, where it was only guessed
    estimate: Floats  # the outputs of the lags
    covariance: Floats  # of that estimate's error, in units of the noise's variance


# The places in `counts`, with which the flat array begins.
STARTED = 0  # 1 once there has been a row since the last gap
NEWEST = 1  # the newest row's place in the ring
SKIPPED = 2  # rows in a row whose conditions were missing or unseen
STRAYED = 3  # 1 if any of those was unseen
WAITING = 4  # 1 if the lag was not known in the last row that had conditions
FRESH_STARTS = 5  # how often a wild reading has spoilt the present estimate


class LagDesign(NamedTuple):
    """A `Lag` as the compiled loop takes it, with sizes in units of the noise."""

    dead_times: Floats
    decays: Floats
    spans: Floats
    jitters: Floats
    memory: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Lag:
    column: int  # the variable's place among the watched ones
    main: int  # the given variable that matters most to it, whose share includes the bumps
    dead_times: Floats  # for each given variable
    time_constants: Floats
    spans: Floats  # the range of each share in the history
    jitters: Floats  # how far each commonly moves from one row to the next
    noise: float  # the standard deviation of what the conditions do not explain
    end: Floats  # the state at the end of the history

    def design(self) -> LagDesign:
        return LagDesign(
            dead_times=self.dead_times,
            decays=np.array([decay(time) for time in self.time_constants.tolist()]),
            spans=self.spans / self.noise,
            jitters=self.jitters / self.noise,
            memory=self.memory,
        )

    def blank(self) -> Floats:
        """A state that knows nothing of the past."""
        return np.zeros(sum(map(math.prod, self._shapes())))

    def view(self, flat: Floats) -> LagState:
        parts = []
        for shape in self._shapes():
            size = math.prod(shape)
            parts.append(flat[:size].reshape(shape))
            flat = flat[size:]
        return LagState._make(parts)

    def _shapes(self) -> list[tuple[int, ...]]:
        shares = len(self.dead_times)
        ring = (int(self.dead_times.max()) + 2, shares)
        return [(FRESH_STARTS + 1,), ring, ring, (shares + 1,), (shares + 1, shares + 1)]

    def is_state(self, flat: Floats) -> bool:
        """Whether some rows could have led to these numbers."""
        if flat.shape != self.blank().shape or not np.isfinite(flat).all():
            return False
        state = self.view(flat)
        return bool(
            (state.counts >= 0).all()
            and state.counts[NEWEST] < len(state.inputs)
            and state.counts[SKIPPED] <= self.memory
        )

    @property
    def memory(self) -> int:
        """The rows after which nothing is left of an earlier state."""
        return int(self.dead_times.max() + 10 * self.time_constants.max()) + 10

    def check(self, given: int, watched: int) -> None:
        arrays = (self.dead_times, self.time_constants, self.spans, self.jitters)
        suits = all(array.shape == (given,) for array in arrays)
        if not (suits and 0 <= self.main < given and 0 <= self.column < watched):
            raise InputError(f"a lag does not suit {given} given and {watched} watched variables.")
        sound = all((np.isfinite(array) & (array >= 0)).all() for array in arrays)
        if not (sound and self.dead_times.max() <= LONGEST_DEAD_TIME and 0 < self.noise < math.inf):
            raise InputError(
                "a lag's times and sizes must be finite and not negative, its dead times at most "
                f"{LONGEST_DEAD_TIME}, and its noise above 0."
            )
        if not self.is_state(self.end):
            raise InputError("a lag's `end` does not suit its dead times.")


def decay(time_constant: float) -> float:
    """The share of a first-order lag's distance from its input that is left after one sample."""
    return math.exp(-1 / time_constant) if time_constant > 0 else 0.0
