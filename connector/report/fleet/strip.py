"""The layout of a drawing of one number across the machines, which stand side by side."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftline.core import Floats

_MOST_NAMED = 12  # machines whose names fit under the axis
_MOST_LABELS = 6  # of odd machines, where the axis has no names
_MOST_LETTERS = 22
_LETTER_WIDTH = 5.5


class Dot(NamedTuple):
    stream: str
    label: str  # the end of its name, where the machines' names differ
    value: str
    x: float
    y: float
    odd: bool


class Strip:
    """Lengths are in the units of an SVG `viewBox`."""

    width = 440
    left = 62
    right = 432
    top = 8
    bottom = 108

    def __init__(self, streams: Sequence[str], values: Floats, odd: np.ndarray) -> None:
        known = np.isfinite(values)
        low, high = values[known].min(), values[known].max()
        margin = 0.12 * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 1.0
        self._low, self._high = low - margin, high + margin
        pitch = (self.right - self.left) / len(streams)
        decimals = decimals_for(margin / 5)
        self.dots = [
            Dot(
                streams[n],
                _label(streams[n]),
                f"{values[n]:z,.{decimals}f}",
                round(self.left + pitch * (n + 0.5), 1),
                self._y(values[n]),
                bool(odd[n]),
            )
            for n in np.flatnonzero(known).tolist()
        ]
        self.radius = 3.5 if len(streams) <= 50 else 1.8
        self.median = self._y(float(np.median(values[known])))
        self.named = len(streams) <= _MOST_NAMED
        self.labelled = [] if self.named else [dot for dot in self.dots if dot.odd][:_MOST_LABELS]
        longest = _LETTER_WIDTH * max(len(dot.label) for dot in self.dots)
        self.slanted = self.named and longest > pitch - 4
        self.height = self.bottom + 20 + (round(longest / 2) if self.slanted else 0)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The heights of a few round values, and their text."""
        rough = (self._high - self._low) / 5
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        multiples = range(math.ceil(self._low / step), math.floor(self._high / step) + 1)
        return [(self._y(n * step), f"{n * step:z,.{decimals_for(step)}f}") for n in multiples]

    def _y(self, value: float) -> float:
        share = (value - self._low) / (self._high - self._low)
        return round(float(self.bottom - share * (self.bottom - self.top)), 1)


def decimals_for(amount: float) -> int:
    """How many decimals show the first digit of this amount."""
    return max(-math.floor(math.log10(amount)), 0) if amount > 0 else 0


def _label(stream: str) -> str:
    """The name without its entry's, which all the machines share."""
    own = stream.partition("/")[2] or stream
    return own if len(own) <= _MOST_LETTERS else "…" + own[1 - _MOST_LETTERS :]
