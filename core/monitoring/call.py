"""The rows that are being charted, and the places for their results."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .kernel import Inputs, Results


class Call(NamedTuple):
    """The rows of one call, which may be those of several monitors, and their results."""

    samples: Floats  # as a `Lookback` keeps them
    inputs: Inputs
    results: Results

    def less(self, offsets: Floats, columns: list[int], rows: slice) -> "Call":
        """Some of the rows, less these offsets of the watched `columns`. The results are shared."""
        samples = self.samples[rows].copy()
        samples[:, columns] -= offsets
        readings = np.where(np.isnan(offsets), np.nan, self.inputs.readings[rows])
        inputs = Inputs(self.inputs.rows[rows] - offsets, readings, self.inputs.after_gap[rows])
        return Call(samples, inputs, self.results.part(rows))

    def after_gap(self) -> "Call":
        """The same, with its first row only seeding the forecast."""
        flags = np.arange(len(self.samples)) == 0
        flags[np.flatnonzero(self.inputs.after_gap)] = True
        return self._replace(inputs=self.inputs._replace(after_gap=flags))
