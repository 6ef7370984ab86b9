"""`Tracker`: the interface of a method's Phase II. A `Monitor` holds one, and asks nothing else."""

from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.frozen import frozen_now
from ..compiling.stacks import Slot
from ..diagnosis.suspects import Normal, Suspect, suspects_of_alarm, what_changed
from ..points import Event
from .acceptance import ProcessState
from .alarm import check_rule, end_alarm
from .kernel import Point, Stream
from .lookback import Lookback
from .worsening import Yardstick

NOTHING = np.zeros(0)
WELL_KNOWN = 2000  # rows, that a normal which is handed over is taken to rest on
_REPEATS = ("sensors.reading", "sensors.count")


class Review(NamedTuple):
    """What a tracker wants done before its next row."""

    accept: bool = False  # take the state of the open alarm as normal
    next_after: int | None = None  # rows, after which it wants another review


class Tracker(ABC, Generic[Stream]):
    """One stream's chart. Its `slot` holds all that the kernel reads and changes.

    That state is a `NamedTuple` with the method `step` of `kernel.StreamState`, and an `AlarmRule`
    called `alarm`. A subclass must have the abstract members. The others suit most methods.
    """

    __slots__ = ("baseline", "slot")

    def __init__(self, baseline: Baseline, slot: Slot[Stream]) -> None:
        self.baseline = baseline
        self.slot = slot

    @property
    @abstractmethod
    def saved_fields(self) -> tuple[str, ...]:
        """The paths of what the kernel changes. Their order is a stored format: only add to it."""

    @abstractmethod
    def resume(self, fields: Floats, accepted: Floats) -> None:
        """On a new tracker, go on from saved values. Raises `ValueError` if they are damaged."""

    @abstractmethod
    def suspects(
        self, scores: dict[str, float], point: Point, lookback: Lookback
    ) -> tuple[Suspect, ...]:
        """Of an alarm that the last row raised. `scores` are of the charts out of limits."""

    @abstractmethod
    def accept(self, lookback: Lookback) -> tuple[Suspect, ...]:
        """Take the present state as normal, and return how it differs from the old one."""

    @abstractmethod
    def move_normal(self, by: Floats) -> None:
        """Straight after `accept`: raise each variable's normal by so much."""

    @abstractmethod
    def normal_state(self) -> ProcessState:
        """Its present normal, for another tracker to take. An unknown scatter is empty."""

    @abstractmethod
    def take_normal(self, normal: ProcessState) -> None:
        """On a new tracker, start from this normal in place of the baseline's."""

    @abstractmethod
    def yardstick(self) -> Yardstick:
        """What samples are measured by in an alarm, to tell whether it has worsened."""

    @abstractmethod
    def restart(self) -> None:
        """End any alarm, and put the charts at their centres. Normal stays as it is."""

    def saved_values(self) -> Floats:
        return np.concatenate(self.slot.fields(self.saved_fields), dtype=float)

    def saved_repeats(self) -> Floats:
        """Each sensor's run of equal readings, if the method counts them."""
        return NOTHING

    def resume_repeats(self, saved: Floats) -> None:
        """Go on from what `saved_repeats` gave."""

    def resume_count(self, rows: int) -> None:
        """Go on as a chart that has seen so many rows."""

    def saved_acceptance(self) -> Floats:
        """Whatever an accepted state has changed that `saved_fields` does not hold."""
        return NOTHING

    @property
    def alarm(self) -> bool:
        return bool(self.slot.fields(("alarm.raised",))[0][0])

    @property
    def needs_review(self) -> bool:
        """Whether `review` has work to do although no alarm is open."""
        return False

    def review(self, lookback: Lookback, lasted: int) -> Review:
        """Called between rows, in an alarm and while `needs_review`. `lasted` is `Worsening`'s."""
        return Review()

    def notices(self, point: Point, lookback: Lookback) -> list[Event]:
        """The events of the last row, other than raising or clearing an alarm."""
        return []

    def allow_for_interval(self, ratio: float) -> bool:
        """As `Monitor.allow_for_interval`. It is for a method that forecasts."""
        return False

    def _fill(self, values: Floats) -> None:
        """Put saved values into `saved_fields`. Raises `ValueError` for one that does not fit."""
        if not np.isfinite(values).all():
            raise ValueError("it holds a value that is not a finite number")
        begin = 0
        for field in self.slot.fields(self.saved_fields):
            field[:] = values[begin : begin + len(field)]
            begin += len(field)
        if (self.saved_values() != values).any():
            raise ValueError("a count is not a whole number, or a flag is neither 0 nor 1")
        check_rule(self._parts.alarm)

    @property
    def _parts(self) -> Any:
        """The stream's state, for the parts that every method has."""
        return self.slot.state


class JointTracker(Tracker[Stream]):
    """A tracker that charts the variables together, by their covariance.

    Its state also has a tuple of `charts`, a `start_up`, and `sensors` from `charts.frozen`.
    """

    __slots__ = ()

    @abstractmethod
    def normal(self) -> Normal:
        """The process that samples are now compared with."""

    @abstractmethod
    def adopt(self, present: ProcessState, last_row: Floats) -> None:
        """Make this state the normal one, put the charts at their centres, and end any alarm."""

    def yardstick(self) -> Yardstick:
        return Yardstick.of_process(self.normal())

    def normal_state(self) -> ProcessState:
        mean, same, lagged = self.normal()
        return ProcessState(WELL_KNOWN, False, mean, same, 2 * (same - lagged))

    def take_normal(self, normal: ProcessState) -> None:
        if not normal.covariance.size:
            normal = self.normal_state()._replace(mean=normal.mean)
        self.adopt(normal, normal.mean)

    def saved_repeats(self) -> Floats:
        return np.concatenate(self.slot.fields(_REPEATS))

    def resume_repeats(self, saved: Floats) -> None:
        """A state of version 1 has none."""
        if np.isnan(saved).any():
            raise ValueError("a sensor's repeats are not numbers")
        if len(saved):
            readings, counts = self.slot.fields(_REPEATS)
            readings[:], counts[:] = saved.reshape(2, -1)

    def resume_count(self, rows: int) -> None:
        self._parts.start_up.rows = rows

    def suspects(
        self, scores: dict[str, float], point: Point, lookback: Lookback
    ) -> tuple[Suspect, ...]:
        readings, effects = lookback.readings()
        frozen = int(point.frozen)
        return suspects_of_alarm(self.baseline, self.normal(), readings, effects, scores, frozen)

    def accept(self, lookback: Lookback) -> tuple[Suspect, ...]:
        before = self.normal()
        present = self._on_target(lookback.present(before.mean))
        readings, effects = lookback.readings()
        frozen = np.flatnonzero(frozen_now(self._parts.sensors)).tolist()
        rows = lookback.alarm_age
        changes = what_changed(
            self.baseline, before, present, readings, effects, frozen, rows, lookback.step_shares()
        )
        self.adopt(present, lookback.charted()[-1])
        return changes

    def _on_target(self, state: ProcessState) -> ProcessState:
        """The state, with each variable that has its own target at that."""
        baseline = self.baseline
        return state._replace(mean=np.where(baseline.targeted, baseline.mean, state.mean))

    def allow_for_interval(self, ratio: float) -> bool:
        baseline = self.baseline
        if "level" not in baseline.charts:
            return False
        for name, chart in self._parts.charts._asdict().items():
            if name == "level":
                # Rows that come quicker are more alike, so the EWMA keeps its memory in time.
                chart.slow_down(baseline, min(ratio, 1.0))
                continue
            awake = ratio == 1 and name in baseline.charts
            if awake and not chart.scale.alarms:
                chart.restart()
            chart.scale.alarms = awake
            chart.scale.shown = awake
        return True

    def restart(self) -> None:
        parts = self._parts
        for chart in parts.charts:
            chart.restart()
        parts.sensors["count"][frozen_now(parts.sensors)] = 0
        end_alarm(parts.alarm)
