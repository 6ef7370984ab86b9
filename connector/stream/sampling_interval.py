"""One mode's sampling interval: that of its baseline, and that of the samples which come now."""

import msgspec

from .machine.items import PaceChange
from .machine.pace import DIFFERENT


class SamplingInterval(msgspec.Struct):
    """In seconds. None is not known, as for a stream whose samples come at irregular times."""

    learned: float | None = None
    present: float | None = None
    lasting: float | None = None  # the last that lasted; `present` may be only suspected

    @property
    def ratio(self) -> float:
        """The present interval over the learned one, or exactly 1 if they are alike."""
        return self._over_learned(self.present)

    @property
    def changed(self) -> bool:
        """Whether another interval than the learned one has lasted."""
        return self._over_learned(self.lasting) != 1

    @property
    def as_learned(self) -> bool:
        """Whether a chart has nothing to allow for: no other interval lasts, or is suspected."""
        return self.ratio == 1 and not self.changed

    def take(self, change: PaceChange, learning: bool) -> None:
        """A baseline from a file is taken to be of the first interval that lasts."""
        self.present = change.interval
        if change.lasting:
            self.lasting = change.interval
            if learning or self.learned is None:
                self.learned = change.interval

    def note_learned(self) -> None:
        self.learned = self.lasting

    def _over_learned(self, interval: float | None) -> float:
        ratio = interval / self.learned if interval and self.learned else 1.0
        return 1.0 if 1 / DIFFERENT < ratio < DIFFERENT else ratio
