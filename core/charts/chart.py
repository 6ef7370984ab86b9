"""What every chart has: limits, a score, and the three operations of `ControlChart`."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

from numba.extending import overload

from ..arrays import Floats
from ..baseline import Baseline, Limits
from ..compiling.decorators import INNER_OPTIONS, inner
from ..compiling.records import Record
from ..monitoring.alarm import CLEAR
from ..monitoring.reference import Reference
from ..monitoring.sample import Sample
from ..stats.gaps import WARM_UP


@dataclass(frozen=True)
class Guards:
    """What keeps one wild value from holding a chart in alarm long after it has gone."""

    bound: float = 5.0  # no chart goes past this score
    knee: float = 10.0  # standard deviations, past which an LBF counts by its logarithm
    reach: float = 1e4  # standard deviations; a value that is further out counts as this
    clear: float = CLEAR  # the score at which an alarm ends
    warm_up: int = WARM_UP  # rows after a gap in which the forecast is not trusted
    learn_below: float = 1.0  # the score above which `track_covariance` leaves S alone
    rehearsal: bool = False

    def for_rehearsal(self) -> "Guards":
        """Phase I sets limits by how far each chart swings, so it runs them all with no alarm."""
        return replace(self, bound=math.inf, rehearsal=True)


class Scale(Record):
    """How a chart's statistic becomes its score, which is 0 at the centre and ±1 at a limit."""

    center: float
    room_below: float  # from the centre to the lower limit; infinite if there is none
    room_above: float
    bound: float
    shown: bool  # or else its score is given as NaN
    alarms: bool  # whether it counts towards the stream's score

    @classmethod
    def of(
        cls, name: str, baseline: Baseline, guards: Guards, limits: Limits | None = None
    ) -> "Scale":
        """For the chart of this name, with the baseline's limits unless others are given."""
        lower, center, upper = limits or baseline.limits(name)
        return cls.one(
            center=center,
            room_below=center - lower,
            room_above=upper - center,
            bound=guards.bound,
            shown=guards.rehearsal or name in baseline.charts,
            alarms=not guards.rehearsal and name in baseline.charts,
        )

    @classmethod
    def of_residuals(cls, name: str, baseline: Baseline, guards: Guards) -> "Scale":
        """For a chart of the residuals. One that the baseline does not use always scores 0."""
        unused = Limits(-math.inf, 0.0, math.inf)
        limits = baseline.limits(name) if name in baseline.residual_charts else unused
        return cls.of(name, baseline, guards, limits)


class ControlChart(Protocol):
    """One stream's chart: a `NamedTuple` of records and arrays, which is its whole state."""

    @property
    def scale(self) -> Scale: ...

    @classmethod
    def start(cls, baseline: Baseline, guards: Guards) -> "ControlChart":
        """The chart before its first sample."""

    def advance(self, sample: Sample, reference: Reference) -> float:
        """An `inner_method`: take the next sample in, and return the score, with its sign."""

    def restart(self) -> None:
        """Go back to the centre, as when a new normal has been accepted."""


@inner
def bounded(statistic: float, scale: Scale) -> tuple[float, float]:
    """The statistic, held within the scale's bound, and its score."""
    distance = statistic - scale.center
    room = scale.room_above if distance >= 0 else scale.room_below
    score = distance / room
    if abs(score) <= scale.bound:
        return statistic, score
    score = math.copysign(scale.bound, score)
    return scale.center + score * room, score


@inner
def softened(value: float, center: float, knee: float) -> float:
    """The value itself, or from `knee` off the centre, one that grows as its logarithm."""
    distance = abs(value - center)
    if distance <= knee:
        return value
    return center + math.copysign(knee * (1 + math.log(distance / knee)), value - center)


def advance_all(charts: Any, sample: Sample, reference: Reference, scores: Floats) -> float:
    """Advance a tuple of charts, and fill in `scores`. Returns the worst of those that alarm."""
    worst = 0.0
    for place, chart in enumerate(charts):
        worst = max(worst, _advance_one(chart, sample, reference, scores[place:]))
    return worst


@overload(advance_all, jit_options={**INNER_OPTIONS, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compile_advance_all(charts: Any, sample: Any, reference: Any, scores: Any) -> Any:
    """The same by recursion, since numba cannot loop over charts of different types."""

    def first_then_rest(charts: Any, sample: Sample, reference: Reference, scores: Floats) -> float:
        first = _advance_one(charts[0], sample, reference, scores)
        return max(first, advance_all(charts[1:], sample, reference, scores[1:]))

    return first_then_rest if len(charts) else lambda charts, sample, reference, scores: 0.0


@inner
def _advance_one(
    chart: ControlChart, sample: Sample, reference: Reference, scores: Floats
) -> float:
    score = chart.advance(sample, reference)
    if chart.scale.shown:
        scores[0] = score
    return abs(score) if chart.scale.alarms else 0.0
