"""Stretches of time, in nanoseconds since 1970."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# Each divides a day, so that none is split between two queries.
_STEPS = (10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 6 * HOUR, DAY)


class Span(NamedTuple):
    """It includes its start, and not its end."""

    start: int
    end: int

    @property
    def length(self) -> int:
        return max(self.end - self.start, 0)

    def holds(self, time: int) -> bool:
        return self.start <= time < self.end

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.end, other.end))

    def step(self, most: float) -> int:
        """The shortest round step that cuts it into no more than this many, or else a day."""
        return next((step for step in _STEPS if self.length <= step * most), DAY)


class Spans:
    """A set of times, kept as spans that are in order and do not touch.

    >>> list(Spans([Span(0, 5), Span(3, 9)]) - Spans([Span(2, 4)]))
    [Span(start=0, end=2), Span(start=4, end=9)]
    """

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self._spans: list[Span] = []
        for span in sorted(span for span in spans if span.length):
            if self._spans and span.start <= self._spans[-1].end:
                last = self._spans.pop()
                self._spans.append(Span(last.start, max(last.end, span.end)))
            else:
                self._spans.append(span)

    def __iter__(self) -> Iterator[Span]:
        return iter(self._spans)

    def __sub__(self, other: "Spans") -> "Spans":
        left = []
        cuts = iter(other)
        cut = next(cuts, None)
        for start, end in self:
            while cut and cut.start < end:
                left.append(Span(start, cut.start))
                start = max(start, cut.end)
                if cut.end > end:  # it may reach into the next span too
                    break
                cut = next(cuts, None)
            left.append(Span(start, end))
        return Spans(left)

    def __and__(self, other: "Spans") -> "Spans":
        return self - (self - other)

    @property
    def length(self) -> int:
        return sum(span.length for span in self)
