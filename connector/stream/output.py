"""What streams give: points, events, and what it could not use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from driftline import core
from driftline.core import Floats, JointPoints

from ..errors import InvalidMessage
from .centring import for_chart
from .events import TimedEvent
from .runs import Runs
from .samples import Samples
from .spec import Spec
from .stretch import Stretch, summarised


class Charted(NamedTuple):
    """A run of one stream's Phase II points."""

    spec: Spec
    samples: Samples
    baseline: core.Baseline
    points: core.Points
    stretch: Stretch | None = None  # the samples' labels and cycles, if the stream has stages

    def columns(self) -> dict[str, Floats]:
        """The float fields, by their public names."""
        points = self.points
        return {
            "lbf": points.lbf,
            "ewma": points.ewma,
            "center": points.center,
            "lcl": points.lcl,
            "ucl": points.ucl,
            "score": points.score,
            "level_score": points.level_score,
            "spread_score": points.spread_score,
        }


class ChartedRuns(NamedTuple):
    """The points of streams that were charted together."""

    specs: Sequence[Spec]
    runs: Runs
    points: JointPoints
    stretches: Sequence[Stretch] = ()

    def of(self, n: int) -> Charted:
        stretch = self.stretches[n] if self.stretches else None
        return Charted(
            self.specs[n], self.runs.run(n), self.points.baselines[n], self.points.of(n), stretch
        )


class Learned(NamedTuple):
    """A Phase I that has ended well. The history has the rows that the baseline charts."""

    history: Samples
    baseline: core.Baseline
    mode: str | None = None

    @classmethod
    def of(
        cls, spec: Spec, history: Samples, cycles: Sequence["core.Cycle"], baseline: core.Baseline
    ) -> "Learned":
        history, _, cycles = for_chart(Stretch(history, {}, cycles), spec.config, baseline)
        return cls(
            summarised(history, cycles, baseline) if cycles else history, baseline, spec.mode
        )


class Rejected(NamedTuple):
    offset: int
    stream: str | None
    error: InvalidMessage


@dataclass
class Output:
    charted: list[ChartedRuns] = field(default_factory=list)
    events: list[TimedEvent] = field(default_factory=list)
    repeats: list[TimedEvent] = field(default_factory=list)  # that went out before a restore
    held_back: list[TimedEvent] = field(default_factory=list)  # as their stream is shelved
    learned: list[Learned] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # of samples, by what became of them

    @property
    def points(self) -> list[Charted]:
        """What is in `charted`, one stream at a time."""
        return [joint.of(n) for joint in self.charted for n in range(len(joint.specs))]
