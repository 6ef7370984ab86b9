"""The summaries of a cycle: which there are, what they are called, and their order in a row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .cycle import STATISTICS

LEVELS = ("level", "least", "greatest")  # the summaries that move with a variable's level


class CycleSummary(NamedTuple):
    """One number about a cycle. `step` is None if it is about the whole cycle."""

    what: str  # as in `Departure`
    variable: str | None = None
    step: str | None = None

    @property
    def name(self) -> str:
        """Such as `pressure greatest in hold`. A variable's mean has the variable's own name."""
        what = _WORDS.get(self.what, self.what)
        place = None if self.step is None else f"in {self.step or 'no step'}"
        return " ".join(filter(None, [self.variable, what, place]))


_WORDS = {
    "level": "",
    "duration": "(duration)",
    "missing": "(missing steps)",
    "unknown_step": "(unknown steps)",
}


def all_summaries(variables: Sequence[str], steps: Sequence[str]) -> list[CycleSummary]:
    """In the order of `laid_out`. A lone step is the whole cycle, so some then come twice."""
    places: Sequence[str | None] = steps if len(steps) > 1 else [None]
    return [
        *(CycleSummary("level", name) for name in variables),
        *(
            CycleSummary(what, name, step)
            for step in places
            for what in STATISTICS
            for name in variables
        ),
        *(CycleSummary("shape", name) for name in variables),
        *(CycleSummary(what) for what in ("duration", "missing", "unknown_step")),
        *(CycleSummary("duration", None, step) for step in places),
    ]


def laid_out(
    means: Floats, statistics: Floats, shapes: Floats, whole: Sequence[float], durations: Floats
) -> Floats:
    """`whole` is the cycle's duration, and how many steps are missing and unknown."""
    return np.concatenate([means, statistics.ravel(), shapes, whole, durations])
