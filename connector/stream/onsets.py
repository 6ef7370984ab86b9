"""When a change began. A monitor counts rows, and a stream keeps the times of only the last few."""

import msgspec

from driftline import core
from driftline.core import Integers


class Onsets(msgspec.Struct, array_like=True):
    """The times that can lie further back than those rows."""

    alarm: int | None = None  # when the open alarm was raised
    normal: int | None = None  # when charting began, or a new state was last accepted

    def of_event(self, event: core.Event, times: Integers) -> int | None:
        """`times` are those of the last rows, up to the event's own."""
        if event.kind == "drifted":
            return self.normal
        if event.reason == "accepted":
            return self.alarm
        return _counted_back(event.suspects[0], times) if event.suspects else None

    def of_suspect(self, suspect: core.Suspect, event: core.Event, times: Integers) -> int:
        lasting = event.kind in ("cleared", "drifted") and suspect.change != "frozen"
        onset = self.of_event(event, times) if lasting else None
        return _counted_back(suspect, times) if onset is None else onset

    def begin(self, time: int) -> None:
        """Take note of when charting began."""
        self.normal = time

    def note(self, event: core.Event, time: int) -> None:
        if event.kind == "raised":
            self.alarm = time
        elif event.kind == "cleared":
            self.alarm = None
        if event.reason == "accepted":
            self.normal = time


def _counted_back(suspect: core.Suspect, times: Integers) -> int:
    return int(times[-min(suspect.duration, len(times))])
