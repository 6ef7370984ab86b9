"""Noticing that nearly everything is rejected, which points at the config and not at the data."""

from collections import deque
from collections.abc import Collection, Iterable

WINDOW = 200  # messages
_FEWEST = 50


class Rejections:
    """Over the latest messages of a stream or a partition."""

    def __init__(self) -> None:
        self._latest: deque[bool] = deque(maxlen=WINDOW)
        self.nearly_all = False

    def note(self, offsets: Iterable[int], rejected: Collection[int]) -> None:
        self._latest.extend(offset in rejected for offset in offsets)
        share = sum(self._latest) / max(len(self._latest), _FEWEST)
        self.nearly_all = share >= (0.9 if self.nearly_all else 0.95)

    @property
    def for_long(self) -> bool:
        return self.nearly_all and len(self._latest) == WINDOW

    @property
    def clean(self) -> bool:
        return not any(self._latest)
