"""The layout of `Monitor.state()`: one flat array of floats.

In order, it holds the number of rows seen, the tracker's `saved_fields`, the last rows, the lengths
of four more parts, and those parts:

1. each sensor's last reading, and then how often that has come
2. what was accepted, if the method keeps that apart
3. the state of the given variables, if any; then the version, 3, and the baseline's mark; and
   then, in an alarm, what tells whether it has worsened
4. the rows that are kept of the open alarm

Version 1 ended before the four lengths. Version 2 had no version and no mark. They are in the third
part because version 2 read past them there, so that a program on that release can still open a
state whose baseline it can read.
"""

import zlib
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline

VERSION = 3
_VARYING_PARTS = 4


class OtherBaseline(ValueError):
    """A state is not of this baseline."""


class SavedState(NamedTuple):
    seen: int
    fields: Floats
    recent: Floats
    repeats: Floats
    accepted: Floats
    given: Floats
    alarm_rows: Floats
    worsening: Floats

    def flat(self, mark: int) -> Floats:
        given = np.concatenate([self.given, [VERSION, mark], self.worsening])
        varying = [self.repeats, self.accepted, given, self.alarm_rows]
        lengths = [len(part) for part in varying]
        return np.concatenate([[self.seen], self.fields, self.recent.ravel(), lengths, *varying])

    @classmethod
    def parse(cls, flat: Floats, like: "SavedState", mark: int | None) -> "SavedState":
        """`like` is any state of the same baseline. Without a `mark`, any baseline's will do.

        Raises `ValueError`, with the cause.
        """
        ends = np.cumsum([1, len(like.fields), like.recent.size, _VARYING_PARTS])
        if len(flat) == ends[-2]:  # version 1
            flat = np.concatenate([flat, np.zeros(_VARYING_PARTS)])
        seen, fields, recent, lengths, rest = np.split(flat, ends)
        if len(flat) < ends[-1] or not is_count(lengths) or lengths.sum() != len(rest):
            raise OtherBaseline
        repeats, accepted, given, alarm_rows = np.split(rest, lengths.cumsum()[:-1].astype(int))
        given, stamp, worsening = np.split(given, [len(like.given), len(like.given) + 2])
        if len(given) != len(like.given) or len(repeats) not in (0, len(like.repeats)):
            raise OtherBaseline
        if len(stamp) and stamp[0] != VERSION:
            raise ValueError(f"it has version {stamp[0]:g}, and this release reads up to {VERSION}")
        if len(stamp) and mark is not None and stamp.tolist() != [VERSION, mark]:
            raise OtherBaseline
        if not is_count(seen):
            raise ValueError(f"it has seen {seen[0]:g} rows")
        recent = recent.reshape(like.recent.shape)
        return cls(int(seen[0]), fields, recent, repeats, accepted, given, alarm_rows, worsening)


def mark_of(baseline: Baseline) -> int:
    """A number that tells baselines apart. Their last digits do not count, as machines differ."""
    parts = [
        baseline.mean,
        baseline.covariance,
        baseline.forecast_covariance,
        np.array(baseline.limits("lbf")),
    ]
    fractions, exponents = np.frexp(np.concatenate(parts, axis=None))
    return zlib.crc32(fractions.astype("<f4").tobytes() + exponents.astype("<i4").tobytes())


def is_count(values: Floats) -> bool:
    """Whether all of them are whole numbers, from zero up."""
    return bool(((values >= 0) & (values < 2**53) & (values == np.round(values))).all())
