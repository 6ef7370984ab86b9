"""Samples with what a machine said of itself beside them, such as its recipe."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftline import core

from .samples import Samples

# The keys of `Stretch.labels`. A condition is 1, 0 or NaN, and a name is text or None.
RUNNING = "running"
IN_CYCLE = "in_cycle"
MODE = "mode"
CYCLE = "cycle"
STEP = "step"
CONTEXT = "context/"  # and then the field's path


class Stretch(NamedTuple):
    """Consecutive samples, each with its labels. After the cycle stage, each sample is a cycle.

    Such a sample has the time of the cycle's end, and each variable's mean.
    """

    samples: Samples
    labels: dict[str, np.ndarray]
    cycles: Sequence["core.Cycle"] = ()

    @property
    def size(self) -> int:
        return len(self.samples.times)

    def part(self, begin: int, end: int | None = None) -> "Stretch":
        if begin == 0 and end == self.size:
            return self
        rows = slice(begin, end)
        labels = {key: column[rows] for key, column in self.labels.items()}
        return Stretch(self.samples.part(rows), labels, self.cycles[rows])

    def context(self, row: int) -> dict[str, str] | None:
        """One sample's values of the `context` fields, if it has any."""
        columns = ((key, column) for key, column in self.labels.items() if key.startswith(CONTEXT))
        return {
            key.removeprefix(CONTEXT): column[row] for key, column in columns if column[row]
        } or None

    def after_gap(self) -> "Stretch":
        """The same, with its first sample marked as the first after a pause."""
        flags = self.samples.after_gap.copy()
        flags[0] = True
        return self._replace(samples=self.samples._replace(after_gap=flags))


def summarised(
    samples: Samples, cycles: Sequence["core.Cycle"], baseline: core.Baseline
) -> Samples:
    """One sample for each cycle, with the row that this baseline charts."""
    assert baseline.cycles
    return samples._replace(rows=np.array([baseline.cycles.row(cycle) for cycle in cycles]))
