"""Noticing that a normal which follows the plant has moved far from where it was learned.

A drift is announced when μ is 3σ from its origin, or sooner if the process itself is 4.5σ from it.
A ramp can outrun μ but not the second test, which leaves room for noise and lag below 6σ. A drift
that goes on is announced again at about three times the distance.
"""

from ..arrays import Floats
from ..compiling.decorators import inner
from ..compiling.records import Record, Records
from .sample import Sample

FAR_NORMAL = 3.0
FAR_PROCESS = 4.5
_SMOOTHING = 0.2
_REACH = 8.0  # σ from μ that a value counts as at most, so that a wild one or two are no drift


class Drift(Record):
    """One variable's."""

    origin: float  # where normal was learned, or last accepted
    sigma: float  # the unit of the next two
    position: float  # of the process, from the origin, smoothed
    announced: float  # the largest drift that has been announced


@inner
def watch_drift(drifts: Records[Drift], sample: Sample, mean: Floats, alarm: bool) -> bool:
    """Take the next sample. True if a drift is to be announced; it waits while an alarm is open."""
    far = False
    for j in range(len(drifts)):
        if sample.absent[j]:
            continue
        drift = drifts[j]
        normal = (mean[j] - drift.origin) / drift.sigma
        position = normal + min(max(sample.deviation[j] / drift.sigma, -_REACH), _REACH)
        drift.position += _SMOOTHING * (position - drift.position)
        if alarm:  # so that what is left of a fault is not taken for a drift when it ends
            drift.position = normal
        far |= _distance(drift, mean[j]) > 2 * drift.announced + FAR_PROCESS
    if alarm or not far:
        return False
    for j in range(len(drifts)):
        distance = _distance(drifts[j], mean[j])
        if distance > FAR_PROCESS:
            drifts[j].announced = max(drifts[j].announced, distance)
    return True


@inner
def forget_drift(drifts: Records[Drift], mean: Floats, share: float) -> None:
    """Where the process has come back, forget this share of what was announced."""
    for j in range(len(drifts)):
        drift = drifts[j]
        drift.announced -= share * max(drift.announced - _distance(drift, mean[j]), 0.0)


@inner
def _distance(drift: Drift, mean: float) -> float:
    """How far a variable has drifted, on the scale on which FAR_PROCESS is far."""
    normal = abs(mean - drift.origin) / drift.sigma
    return max(normal * (FAR_PROCESS / FAR_NORMAL), abs(drift.position))
