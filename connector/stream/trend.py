"""Where the variables with a spec are heading, to say how long their room will last."""

import numpy as np

from driftline.core import Floats

from .samples import SampleQueue, Samples
from .sections import Sections

_RECENT = 64  # samples that are all kept, for a quick ramp
_STRIDE = 32  # and one in so many is kept for a slow one,
_SPARSE = 128  # this many times
_FEWEST = 16  # points that can show a trend
_CLEAR = 4.0  # standard errors of its slope
_ALIKE = 2.0  # the ratio within which the slopes of its two halves must lie; those of a step do not


class Trend:
    __slots__ = ("_count", "_recent", "_sparse")

    def __init__(self, variables: int) -> None:
        self._count = 0
        self._recent = SampleQueue(variables)
        self._sparse = SampleQueue(variables)

    def add(self, samples: Samples) -> None:
        count = len(samples.times)
        self._recent.add(samples.part(slice(max(count - _RECENT, 0), None)))
        self._sparse.add(samples.part(slice(-self._count % _STRIDE, None, _STRIDE)))
        self._count += count
        for queue, most in ((self._recent, _RECENT), (self._sparse, _SPARSE)):
            queue.take_packed(max(len(queue) - most, 0))

    def slope(self, column: int) -> float | None:
        """In units a second, over the longest recent span with a clear and steady trend, if any."""
        for queue in (self._sparse, self._recent):
            times, _, _, rows = queue.peek()
            present = np.isfinite(rows[:, column])
            seconds = (times[present] - times[-1:].sum()) / 1e9
            values = rows[present, column].clip(-1e100, 1e100)
            while len(values) >= _FEWEST:
                if (slope := _steady_slope(seconds, values)) is not None:
                    return slope
                seconds, values = seconds[len(values) // 4 :], values[len(values) // 4 :]
        return None

    def snapshot(self) -> Sections:
        count = self._count.to_bytes(8, "little")
        return {
            "trend": count + self._recent.snapshot(),
            "slow_trend": bytes(self._sparse.snapshot()),
        }

    def restore(self, sections: Sections) -> None:
        self._count = int.from_bytes(sections["trend"][:8], "little")
        self._recent.restore(sections["trend"][8:])
        self._sparse.restore(sections.get("slow_trend", b""))


def _steady_slope(seconds: Floats, values: Floats) -> float | None:
    if not ((np.diff(seconds) > 0).all() and np.ptp(values) > 0):
        return None
    (whole, _), covariance = np.polyfit(seconds, values, 1, cov=True)
    if not abs(whole) > _CLEAR * np.sqrt(covariance[0, 0]):
        return None
    half = len(values) // 2
    for part in (slice(half), slice(half, None)):
        slope = np.polyfit(seconds[part] - seconds[half], values[part], 1)[0]
        if not 1 / _ALIKE < slope / whole < _ALIKE:
            return None
    return float(whole)
