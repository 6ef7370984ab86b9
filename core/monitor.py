"""Phase II: charting new samples against a baseline."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Flags, Floats, Integers, floats, table
from .baseline import Baseline
from .compiling.stacks import Fleet
from .diagnosis.suspects import Suspect
from .errors import InputError
from .monitoring.handover import taken_over
from .monitoring.ignoring import Ignoring
from .monitoring.running import RunningChart
from .monitoring.saved_state import OtherBaseline, SavedState, mark_of
from .monitoring.together import chart_together
from .points import Event, JointPoints, Points
from .stats.gaps import gap_flags


class Monitor:
    """The running chart of one stream.

    It can be copied, pickled and sent to another process. Threads that share it take turns.

    Args:
        baseline: What `fit` gave.
        follows_history: Whether the rows come straight after the history. If not, the first one
            only seeds the forecast.
        fleet: Where a worker keeps the state of the streams that it charts together.

    >>> from driftline.core import fit
    >>> rows = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (2100, 2))
    >>> rows[2050:, 1] += 2
    >>> monitor = Monitor(fit(rows[:2000], ["nozzle", "cavity"], method="adaptive"))
    >>> [event] = monitor.update(rows[2000:]).events
    >>> event.kind, event.index, event.suspects[0].name
    ('raised', 50, 'cavity')
    >>> monitor.accept().reason, monitor.alarm
    ('accepted', False)
    """

    def __init__(
        self, baseline: Baseline, follows_history: bool = False, *, fleet: Fleet | None = None
    ) -> None:
        self.baseline = baseline
        self._fleet = fleet or Fleet()
        self._mark = mark_of(baseline)
        self._chart = RunningChart(baseline, follows_history, self._fleet)
        self.window = self._chart.window  # the last rows, in which suspects are looked for

    def __getstate__(self) -> tuple[Baseline, Floats, Ignoring | None]:
        with self._fleet.lock:
            return self.baseline, self.state(), self._chart.ignoring

    def __setstate__(self, saved: tuple[Baseline, Floats, Ignoring | None]) -> None:
        baseline, state, ignoring = saved
        Monitor.__init__(self, baseline)
        self.restore(state)
        self._chart.ignore(deepcopy(ignoring))

    @property
    def alarm(self) -> bool:
        """Whether the chart is in alarm after its last row."""
        with self._fleet.lock:
            return self._chart.tracker.alarm

    @property
    def in_unseen_conditions(self) -> bool:
        """Whether its last word was `stale`: the given variables are where they never were."""
        return self._chart.unseen is not None and self._chart.unseen.stale

    def update(self, rows: ArrayLike, after_gap: ArrayLike | None = None) -> Points:
        """Chart the next rows. How they are split between calls does not change a bit.

        Args:
            rows: One for each sample, with a column for each of the baseline's `names`. NaN or an
                infinity is a missing value.
            after_gap: True for each row that comes long after the one before it, and so only seeds
                the forecast again.
        """
        samples = table(rows, "rows", len(self.baseline.names))
        gaps = gap_flags(after_gap, len(samples))
        return update_together([self], samples, gaps, np.array([0, len(samples)])).of(0)

    def accept(self) -> Event | None:
        """Take the present state as normal. If that ends an alarm, its `cleared` is returned.

        The present state is that of the later half of the alarm, or else of the last rows.
        """
        if not self.baseline.traits.can_accept:
            method = self.baseline.method
            raise InputError(f"method {method} keeps its target. Use calibrated or adaptive.")
        with self._fleet.lock:
            lookback = self._chart.lookback
            if lookback.alarm_rows is None and not lookback.has_values(self.window):
                raise InputError("there are no recent values to take as normal.")
            in_alarm = self._chart.tracker.alarm
            cleared = self._chart.accept()
        return cleared if in_alarm else None

    def suspects(self) -> tuple[Suspect, ...]:
        """The variables behind the open alarm, as they are now. There are none without an alarm."""
        with self._fleet.lock:
            return self._chart.suspects()

    def ignore(self, bands: Mapping[str, float], muted: Collection[str] = ()) -> None:
        """Say what does not matter. It is not part of `state`: call it before `restore`.

        Args:
            bands: For some variables, how far from normal the level may shift without an alarm.
                One that is not watched, or is differenced, is passed over.
            muted: Variables whose values count as missing.
        """
        with self._fleet.lock:
            ignoring = None
            if bands or muted:
                normal = self._chart.tracker.yardstick().mean
                ignoring = Ignoring(self.baseline, bands, muted, normal)
            self._chart.ignore(ignoring)

    def ignored_offsets(self) -> dict[str, list[float]]:
        """What it has tracked of the shifts that it ignores, to be saved beside `state`."""
        return self._chart.ignoring.saved() if self._chart.ignoring else {}

    def restore_ignored_offsets(self, offsets: Mapping[str, Sequence[float]]) -> None:
        """Go on from where another monitor stood, after `restore`.

        Args:
            offsets: What `ignored_offsets` gave. The bands may have been others then.
        """
        if self._chart.ignoring:
            self._chart.ignoring.resume(offsets)

    def allow_accepting(self, allowed: bool) -> None:
        """Say whether the chart may accept an alarm's state by itself, as at `accept_after`.

        Args:
            allowed: False while the process is known to be bad. It is not part of `state`.
        """
        self._chart.may_accept = allowed

    def restart(self) -> None:
        """End any alarm without accepting it, and forget the rows that led to it.

        This is for a chart that is put aside, as when a machine changes recipe. If the fault is
        still there when rows come again, it raises a new alarm.
        """
        with self._fleet.lock:
            self._chart.restart()

    def allow_for_interval(self, ratio: float) -> bool:
        """Say that rows now come at another interval than the history's did.

        The charts of the forecast's errors would take that for a fault, so they rest, and `level`
        alone raises alarms. A variable with a lag is not charted, as its lag is counted in rows.
        It is not part of `state`: call it again after `restore`.

        Args:
            ratio: The present interval over the history's. 1 wakes the other charts again.

        Returns:
            False, having changed nothing, if the chart has no `level` to go on with.
        """
        with self._fleet.lock:
            allowed = self._chart.tracker.allow_for_interval(ratio)
            if allowed and self._chart.lags:
                self._chart.lags.resting = ratio != 1
            return allowed

    def state(self) -> Floats:
        """All that `update` changes, as one flat copy."""
        with self._fleet.lock:
            return self._chart.saved().flat(self._mark)

    def restore(self, state: Floats) -> None:
        """Go on from where another monitor stood. If the state is refused, nothing changes.

        Args:
            state: What `state` gave, in this release or an earlier one, on a monitor of the same
                baseline.

        Raises:
            InputError: If the state is damaged, or is another baseline's.
        """
        flat = floats(state, "state")
        if flat.ndim != 1:
            raise InputError(f"state must be one flat array, but has shape {flat.shape}.")
        with self._fleet.lock, np.errstate(all="ignore"):
            try:
                self._chart.resume(SavedState.parse(flat, self._chart.saved(), self._mark))
            except OtherBaseline:
                raise InputError("the state belongs to another baseline.") from None
            except ValueError as error:
                raise InputError(f"the state cannot be used: {error}.") from None

    def take_over(self, old: "Monitor | Floats") -> None:
        """On a new monitor, go on from one that has another baseline of the same variables.

        An open alarm stays open until this monitor's own charts are in control. A normal that was
        accepted or followed is kept, but for the variables whose target differs.

        Args:
            old: That monitor, or else its `state` if its baseline is lost. The normal is then lost
                too, and the two baselines must have had the same method and `smoothing`.

        Raises:
            InputError: If a state is of no such baseline.
        """
        with self._fleet.lock, np.errstate(all="ignore"):
            if isinstance(old, Monitor):
                self._chart.resume(taken_over(old._chart, self.baseline, keep_normal=True))
                return
            stand_in = RunningChart(self.baseline, False, Fleet())
            try:
                stand_in.resume(SavedState.parse(old, self._chart.saved(), None))
            except ValueError:
                raise InputError("the state belongs to a baseline of another kind.") from None
            self._chart.resume(taken_over(stand_in, self.baseline, keep_normal=False))


def group_of(monitor: Monitor) -> Hashable:
    """Monitors of one group can be updated together."""
    stacks = monitor._chart.tracker.slot.stack, monitor._chart.lookback.recent.slot.stack
    unwatched = tuple(monitor.baseline.names.index(name) for name in monitor.baseline.unwatched)
    return *stacks, unwatched, bool(monitor._chart.lags)


def update_together(
    monitors: Sequence[Monitor], samples: Floats, after_gap: Flags, bounds: Integers
) -> JointPoints:
    """`update` for many monitors of one group. Monitor n has the rows from `bounds[n]` on."""
    return chart_together([monitor._chart for monitor in monitors], samples, after_gap, bounds)
