"""Telling when a spell of samples that are of no use has lasted long enough to page someone.

It goes by the samples and their own times, so a replay decides as a worker does.
"""

from typing import NamedTuple, Self

import msgspec
import numpy as np

from driftline.core import Integers

from ..config.stream import StreamConfig
from .samples import Samples

_SECOND = 10**9
_MANY = 30  # samples
_BRIEF = 10 * _SECOND  # a spell is never long before this, however quick its samples are
_FEW = 5  # samples; restarting after a gap takes fewer
_LONG = 600.0  # seconds, after which a few samples are enough


class Patience(NamedTuple):
    """How long a spell must have lasted, in nanoseconds."""

    with_many: int
    with_few: int

    @classmethod
    def of(cls, config: StreamConfig) -> Self:
        with_few = round(min(config.stale_after or _LONG, _LONG) * _SECOND)
        return cls(_BRIEF if config.has_time else 0, with_few)


class Spell(msgspec.Struct):
    count: int = 0  # of its samples
    lasted: int = 0  # nanoseconds, in which a gap counts as a second at most
    last_time: int = 0

    def extend(
        self,
        samples: Samples,
        patience: Patience,
        grace: int | Integers = 0,
        at_least: int | Integers = 0,
    ) -> int | None:
        """Add samples. Returns the row of the first at which the spell is long, if there is one.

        `grace` is a number of samples that do not count, and `at_least` a time that it must last.
        """
        times = samples.times
        if not len(times):
            return None
        steps = np.diff(times, prepend=self.last_time if self.count else times[0]).clip(0)
        lasted = self.lasted + np.where(samples.after_gap, steps.clip(0, _SECOND), steps).cumsum()
        counts = self.count + np.arange(1, len(times) + 1) - grace
        self.count += len(times)
        self.lasted = int(lasted[-1])
        self.last_time = int(times[-1])
        many = (counts >= _MANY) & (lasted >= patience.with_many)
        few = (counts >= _FEW) & (lasted >= patience.with_few)
        (rows,) = np.nonzero((many | few) & (lasted >= at_least))
        return int(rows[0]) if len(rows) else None
