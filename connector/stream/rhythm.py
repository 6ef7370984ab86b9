"""How long a stream usually goes between messages, by the worker's clock.

The samples' own times cannot tell: a gateway may take one each second, and send them each minute.
"""

import msgspec

_SHORTEST = 10.0  # seconds; a shorter pause is within what any stream is allowed
_STEADY = 120.0  # seconds without a pause, which show that the earlier ones were outages
_KEPT = 16
_FEW = 3


class Rhythm(msgspec.Struct):
    pauses: list[float] = []  # the latest, in seconds
    paused_until: float = 0.0  # when the last of them ended

    @property
    def usual_pause(self) -> float:
        """The longest of late. Once there are a few, one that has not recurred is left out."""
        if len(self.pauses) < _FEW:
            return max(self.pauses, default=0.0)
        return sorted(self.pauses)[-2]

    def note(self, before: float | None, now: float) -> None:
        """Messages have come `now`. The last came `before`, if the worker has listened since."""
        if before is None:
            self.paused_until = now
        elif now - before >= _SHORTEST:
            self.pauses = [*self.pauses, now - before][-_KEPT:]
            self.paused_until = now
        elif self.pauses and now - self.paused_until > _STEADY:
            self.pauses = []
