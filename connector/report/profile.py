"""A bounded sample of one mode's rows, by which like machines are compared."""

import numpy as np

from driftline import core
from driftline.core import Floats

from ..config.stream import StreamConfig
from ..stream.samples import Samples

_MOST_ROWS = 1000
_FEWEST_ROWS = 200  # that are kept, however many variables there are
_MOST_NUMBERS = 10_000
_GOLDEN = (5**0.5 - 1) / 2


class Profile:
    """Rows from all through the run, in order, each with its step from the row before it.

    A row is kept if the fraction of its number times the golden ratio is small. That spreads the
    rows evenly, and unlike every nth row it does not fall into step with a machine's rhythm.
    """

    def __init__(self, baseline: core.Baseline, config: StreamConfig | None) -> None:
        self.baseline = baseline
        self.config = config
        width = len(baseline.names)
        self._most = min(max(_MOST_NUMBERS // width, _FEWEST_ROWS), _MOST_ROWS)
        self._seen = 0
        self._last = np.full(width, np.nan)
        self._lots: Floats = np.zeros(0)
        self.rows: Floats = np.zeros((0, width))
        self.steps: Floats = np.zeros((0, width))

    def add(self, samples: Samples, baseline: core.Baseline) -> None:
        """Rows are passed over if `baseline`, which charted them, has other summaries of cycles."""
        rows = samples.rows
        if baseline.names != self.baseline.names or not len(rows):
            return
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(rows, axis=0, prepend=self._last[None])
        steps[samples.after_gap] = np.nan
        numbers = self._seen + np.arange(len(rows))
        self._seen += len(rows)
        self._last = rows[-1].copy()
        lots: Floats = np.concatenate((self._lots, numbers * _GOLDEN % 1))
        kept = lots < self._most / self._seen
        self._lots = lots[kept]
        self.rows = np.concatenate((self.rows, rows))[kept]
        self.steps = np.concatenate((self.steps, steps))[kept]
