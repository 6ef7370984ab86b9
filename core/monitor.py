"""Phase II: charting new samples against a baseline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import kernel
from .arrays import Floats, table
from .baseline import Baseline
from .suspects import Suspect, find_suspects


@dataclass(frozen=True)
class Event:
    """The start (`raised`) or the end (`cleared`) of an alarm."""

    kind: str
    index: int  # counted from the first row that the monitor was given
    charts: tuple[str, ...]
    suspects: tuple[Suspect, ...]  # likeliest first


@dataclass(frozen=True, eq=False)
class Points:
    """The chart for the rows of one call. An unscored row has NaN."""

    start: int  # the index of the first of these rows
    lbf: Floats
    ewma: Floats
    score: Floats
    alarm: NDArray[np.bool_]
    events: list[Event]


class Monitor:
    """The running chart of one stream."""

    def __init__(self, baseline: Baseline, follows_history: bool = False) -> None:
        self.baseline = b = baseline
        self._seen = 0
        self._design = np.array(
            [b.discount, b.smoothing, b.track_level, b.track_covariance, b.center, b.lcl, b.ucl]
        )
        self._differenced = np.array([float(name in b.differenced) for name in b.names])
        self._target = np.linalg.cholesky(b.covariance).T.astype(np.float64, order="C")
        self._forecast = np.linalg.cholesky(b.forecast_covariance).T.astype(np.float64, order="C")
        self._scalars = np.array([b.level_variance, b.samples, b.center, 0, not follows_history])
        self._vectors = np.array([b.level - b.mean, b.last_row, np.zeros(len(b.names))])

    def update(self, rows: ArrayLike) -> Points:
        """Chart the next rows. How they are split between calls does not change a bit."""
        samples = table(rows, "rows", len(self.baseline.names))
        out, events, at = np.empty((4, len(samples))), [], -1
        while (
            at := kernel.advance(
                samples, at + 1, self._design, self.baseline.mean, self._differenced,
                self._target, self._forecast, self._scalars, self._vectors, out,
            )
        ) < len(samples):  # fmt: skip
            raised = bool(self._scalars[kernel.ALARM])
            suspects = find_suspects(self.baseline, self._vectors[kernel.DEVIATION])
            kind = "raised" if raised else "cleared"
            events.append(Event(kind, self._seen + at, ("lbf",), suspects if raised else ()))
        start, self._seen = self._seen, self._seen + len(samples)
        return Points(start, out[0], out[1], out[2], out[3] > 0, events)
