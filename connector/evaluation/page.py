"""An evaluation as one HTML page, with a timeline of each candidate's alarms."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..report.document import Templates, write_page
from .comparison import Result
from .evaluation import Evaluation
from .scoring import Flags

_WIDTH = 1000  # of the timeline, in its own units
_MOST_FALSE_ALARMS = 50  # that are listed for a candidate


class Bar(NamedTuple):
    x: int
    width: int


class Timeline:
    """Places times between the first and the last point that any candidate was scored on."""

    width = _WIDTH

    def __init__(self, results: Iterable[Result]) -> None:
        traces = [trace for result in results for trace in result.traces.values()]
        self.first = min(int(trace.times[0]) for trace in traces)
        self.last = max(int(trace.times[-1]) for trace in traces)
        self._span = self.last - self.first + 1
        self._edges = np.array([self.first + self._span * x // _WIDTH for x in range(_WIDTH + 1)])

    def x(self, time: int) -> int:
        return min(max((time - self.first) * _WIDTH // self._span, 0), _WIDTH - 1)

    def bar(self, start: int, end: int) -> Bar | None:
        if end < self.first or start > self.last:
            return None
        return Bar(self.x(start), self.x(end) - self.x(start) + 1)

    def marks(self, times: Iterable[int]) -> list[int]:
        return sorted(set(map(self.x, times)))

    def bars(self, result: Result, in_alarm: bool) -> list[Bar]:
        """Where any of a candidate's streams was charted, or else was in alarm."""
        filled: Flags = np.zeros(_WIDTH, np.bool_)
        for trace in result.traces.values():
            times = trace.times[trace.standing] if in_alarm else trace.times
            begun = np.searchsorted(times, self._edges[1:])
            over = np.searchsorted(times, self._edges[:-1] - 2 * trace.interval, side="right")
            filled |= begun > over
        changes = np.flatnonzero(np.diff(filled, prepend=False, append=False))
        return [Bar(first, after - first) for first, after in changes.reshape(-1, 2).tolist()]


def write_evaluation(evaluation: Evaluation, path: Path) -> None:
    page = Templates(__package__, evaluation.zone).render(
        "evaluation.html",
        e=evaluation,
        timeline=Timeline(evaluation.charted),
        most_false_alarms=_MOST_FALSE_ALARMS,
    )
    write_page(page, path)
