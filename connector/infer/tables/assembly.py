"""Chooses the `assemble` keys, which make samples of tags that report at different times."""

import numpy as np

from ...config.source import MOST_STEPS
from ...stream.assembler import USUAL_HOLD
from ..guesses import Survey, interval_near
from .profiles import ColumnProfile


def choose_assembly(series: list[ColumnProfile], found: Survey) -> None:
    """Set `interval` to the fastest tag's pace, and `hold` to outlast the longest silence."""
    times = [np.unique(own.times) / 1e9 for own in series if own.times]
    steps = [np.diff(own) for own in times if len(own) > 1]
    most = max(map(len, steps), default=0)
    usual = [float(np.median(own)) for own in steps if len(own) >= most / 2]
    found.interval = interval_near(min(usual, default=1))
    # A pause of every tag at once is a gap in the history, which no value should bridge.
    moments = np.unique(np.concatenate(times)) if times else np.zeros(0)
    longest = 0.0
    for own, source in zip(times, (s for s in series if s.times), strict=True):
        ends = np.append(own, moments[-1]) if source.times_wanted else own
        if len(ends) > 1:
            others_went_on = np.diff(np.searchsorted(moments, ends)) > 2 * len(series)
            longest = max(longest, float(np.diff(ends)[others_went_on].max(initial=0)))
    if longest > USUAL_HOLD * found.interval:
        found.hold = min(2 * longest, (MOST_STEPS - 1) * found.interval)
