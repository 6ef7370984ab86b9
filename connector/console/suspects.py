"""An open alarm's suspects as they are now, and how large the alarm is."""

import math
from collections.abc import Mapping

from ..stream.announced import OpenAlarm
from ..stream.events import EventSuspect, PresentSuspects, StreamEvent


def still_current(saved: PresentSuspects | None, alarm: OpenAlarm | None) -> PresentSuspects | None:
    """The suspects from a snapshot, unless the open alarm was raised after that was saved."""
    if saved is None or not saved.suspects or (alarm and saved.time < alarm.time):
        return None
    return saved


def alarm_size(
    raised: StreamEvent | None, present: PresentSuspects | None, std: Mapping[str, float]
) -> float | None:
    """The largest change of a suspect's level or scatter, in its normal standard deviations.

    The score would not do: it is bounded, so that all large faults have the same. The size is None
    without a baseline, as for a reading outside its spec in Phase I.
    """
    suspects: list[EventSuspect] = []
    if present:
        suspects += present.suspects
    if raised and (present is None or raised.reason == "out_of_spec"):
        suspects += raised.suspects or ()
    sizes = [
        max(abs(one.shift), abs(one.scatter - one.usual_scatter)) / std[one.name]
        for one in suspects
        if std.get(one.name)
    ]
    return max(filter(math.isfinite, sizes), default=None)
