"""What a monitor gives: points, and events."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Integers
from .baseline import Baseline
from .diagnosis.suspects import Suspect
from .settings import CHARTS

if TYPE_CHECKING:  # which would load numba
    from .monitoring.kernel import Results

FIELDS = ("lbf", "ewma", "score", "level_score", "spread_score", "alarm")


@dataclass(frozen=True)
class Event:
    """A change in the state of a chart.

    `raised` and `cleared` start and end an alarm. With the reason `worsened`, an alarm that is open
    has a new cause or a much larger one. With the reason `accepted`, the process did not
    come back, and its new state is now normal. `drifted` says that normal has moved far from where
    it was learned. Between `stale` and `resumed`, with the reason `unseen_conditions`, the given
    variables are where the history never saw them, and rows are not scored.

    Attributes:
        kind, reason: As above.
        index: Its row, counted from the first that the monitor was given.
        charts: Those that are out of limits.
        suspects: The variables behind it, likeliest first.

    >>> from driftline.core import Monitor, fit
    >>> rows = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (800, 2))
    >>> rows[550:560, 1] += 2
    >>> monitor = Monitor(fit(rows[:500], ["nozzle", "cavity"], method="adaptive"))
    >>> raised, cleared = monitor.update(rows[500:]).events
    >>> raised.kind, raised.index, cleared.kind
    ('raised', 50, 'cleared')
    """

    kind: str
    index: int
    charts: tuple[str, ...] = ()
    suspects: tuple[Suspect, ...] = ()
    reason: str | None = None


@dataclass(eq=False, slots=True)
class Points:
    """The chart for the rows of one call. An unscored row, or a chart that is off, has NaN.

    Attributes:
        start: The index of the first of these rows.
        events: What happened in them, in order.

    >>> from driftline.core import Monitor, fit
    >>> rows = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (504, 2))
    >>> rows[502:, 1] += 2
    >>> monitor = Monitor(fit(rows[:500], method="adaptive"), follows_history=True)
    >>> points = monitor.update(rows[500:])
    >>> points.alarm.tolist(), (points.score > 1).tolist()
    ([False, False, True, True], [False, False, True, True])
    """

    start: int
    events: list[Event]
    _results: "Results"
    _baseline: Baseline
    _effects: Floats | None  # of the given variables

    @property
    def lbf(self) -> Floats:
        return self._results.points["lbf"]

    @property
    def ewma(self) -> Floats:
        return self._results.points["ewma"]

    @property
    def center(self) -> Floats:
        """The EWMA's centre. It moves only on an adaptive chart, and the limits move with it."""
        return self._results.points["center"]

    @property
    def lcl(self) -> Floats:
        return self.center - self._baseline.center + self._baseline.lcl

    @property
    def ucl(self) -> Floats:
        return self.center - self._baseline.center + self._baseline.ucl

    @property
    def score(self) -> Floats:
        """The worst chart's distance from its centre, as a share of its limit."""
        return self._results.points["score"]

    @property
    def level_score(self) -> Floats:
        return _chart_score(self._results, "level")

    @property
    def spread_score(self) -> Floats:
        return _chart_score(self._results, "spread")

    @property
    def alarm(self) -> NDArray[np.bool_]:
        return self._results.points["alarm"].copy()

    @property
    def expected(self) -> Floats:
        """For each row and watched variable: its normal value then, under that row's conditions."""
        return self._results.means + (0.0 if self._effects is None else self._effects)

    def table(self) -> Floats:
        """A row for each of `FIELDS`, with a column for each sample."""
        return _table(self._results)


@dataclass(eq=False, slots=True)
class JointPoints:
    """The chart for the rows of several monitors. Monitor n has those from `bounds[n]` on."""

    bounds: Integers
    baselines: list[Baseline]
    starts: Integers
    events: dict[int, list[Event]]  # by n, and only where there are some
    _results: "Results"
    _effects: Floats | None

    def of(self, n: int) -> Points:
        rows = slice(self.bounds[n], self.bounds[n + 1])
        effects = None if self._effects is None else self._effects[rows]
        results = self._results.part(rows)
        return Points(
            int(self.starts[n]), self.events.get(n, []), results, self.baselines[n], effects
        )

    def mark_alarm(self, n: int) -> None:
        """Show all of one monitor's rows as in alarm, for a cause that its chart does not know."""
        self._results.points["alarm"][self.bounds[n] : self.bounds[n + 1]] = True

    @property
    def score(self) -> Floats:
        """As `Points.score`."""
        return self._results.points["score"]

    @property
    def unscored(self) -> int:
        return int(np.count_nonzero(np.isnan(self.score)))

    def table(self) -> Floats:
        """As `Points.table`."""
        return _table(self._results)

    def limits(self) -> list[Floats]:
        """Each row's `center`, `lcl` and `ucl`, to the bit as `Points` has them."""
        first = np.array([(b.center, b.lcl, b.ucl) for b in self.baselines])
        first_center, lcl, ucl = first.repeat(np.diff(self.bounds), axis=0).T
        center = self._results.points["center"]
        return [center, center - first_center + lcl, center - first_center + ucl]


def _chart_score(results: "Results", chart: str) -> Floats:
    return np.abs(results.scores[:, CHARTS.index(chart)])


def _table(results: "Results") -> Floats:
    points = results.points
    of_charts = _chart_score(results, "level"), _chart_score(results, "spread")
    return np.array([points["lbf"], points["ewma"], points["score"], *of_charts, points["alarm"]])
