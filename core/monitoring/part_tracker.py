"""The tracker of `method: individuals`: its suspects, its notices, and what it accepts."""

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.stacks import Fleet
from ..diagnosis.part_suspects import Change, lasting_shifts, new_normal, out_of_limits
from ..diagnosis.suspects import Suspect
from ..points import Event
from .acceptance import ProcessState
from .alarm import end_alarm
from .kernel import Point
from .lookback import Lookback
from .parts import STEADY_AFTER, PartStream, part_score, part_stream
from .tracker import NOTHING, WELL_KNOWN, Review, Tracker
from .worsening import Yardstick

_EVIDENCE = ("forecast", "ewma", "against", "shifted")
_SAVED = (
    "shifts.quiet",
    "shifts.told",
    "alarm.rows_out",
    "alarm.raised",
    *(f"variables.{name}" for name in ("normal", "target", "rows", "widening")),
    *(f"variables.{name}" for name in ("previous", "has_previous")),
    *(f"variables.{name}" for name in _EVIDENCE),
)


class PartTracker(Tracker[PartStream]):
    __slots__ = ()

    def __init__(self, baseline: Baseline, follows_history: bool, fleet: Fleet) -> None:
        super().__init__(baseline, fleet.add(part_stream(baseline, follows_history)))

    @property
    def saved_fields(self) -> tuple[str, ...]:
        return _SAVED

    def resume(self, fields: Floats, accepted: Floats) -> None:
        self._fill(fields)
        variables = self.slot.state.variables
        if len(accepted) or (variables["widening"] < 1).any() or (variables["rows"] < 1).any():
            raise ValueError("what was accepted is out of range")
        if not 0 <= self.slot.state.shifts.quiet <= STEADY_AFTER:
            raise ValueError("its count of parts without a shift is out of range")

    def review(self, lookback: Lookback, lasted: int) -> Review:
        return Review(accept=bool(self.slot.state.shifts.told))

    def notices(self, point: Point, lookback: Lookback) -> list[Event]:
        if not point.drifted:
            return []
        suspects = self._shift_suspects(lookback)
        self._adopt_shifts(lookback)
        return [Event("drifted", lookback.recent.count - 1, suspects=suspects)]

    def suspects(
        self, scores: dict[str, float], point: Point, lookback: Lookback
    ) -> tuple[Suspect, ...]:
        if "level" not in scores:
            return self._shift_suspects(lookback)
        variables = self.slot.state.variables
        sizes = np.nan_to_num([part_score(variable) for variable in variables])
        return out_of_limits(
            self.baseline, lookback, variables["value"], variables["normal"], sizes
        )

    def accept(self, lookback: Lookback) -> tuple[Suspect, ...]:
        stream = self.slot.state
        variables = stream.variables
        changes = self._shift_suspects(lookback)
        self._adopt_shifts(lookback)
        if not stream.shifts.told:  # or else the part was within its limits
            new = new_normal(self.baseline, lookback, variables["normal"], variables["widening"])
            self._move(new.rows > 0, new.mean, new.rows)
            variables["widening"] = new.widening
            changes = new.changes or changes
        self.restart()
        return changes

    def move_normal(self, by: Floats) -> None:
        variables = self.slot.state.variables
        variables["normal"] += by
        variables["target"] += by

    def normal_state(self) -> ProcessState:
        mean = self.slot.state.variables["normal"].copy()
        return ProcessState(WELL_KNOWN, False, mean, NOTHING, NOTHING)

    def take_normal(self, normal: ProcessState) -> None:
        variables = self.slot.state.variables
        variables["normal"] = normal.mean
        variables["target"] = normal.mean

    def yardstick(self) -> Yardstick:
        variables = self.slot.state.variables
        tolerance = variables["tolerance"] * variables["widening"]
        return Yardstick.of_parts(variables["normal"], tolerance)

    def restart(self) -> None:
        stream = self.slot.state
        for name in _EVIDENCE:
            stream.variables[name] = 0
        stream.shifts.told = False
        end_alarm(stream.alarm)

    def _change(self, lookback: Lookback) -> Change:
        stream = self.slot.state
        variables = stream.variables
        rows = lookback.charted().clip(-1e100, 1e100)
        if stream.settings.level_alarms:
            room = variables["tolerance"] * variables["widening"]
            is_bad = (np.abs(rows - variables["normal"]) > room).any(axis=1)
            rows[is_bad] = np.nan
        return Change.within(rows, variables["target"])

    def _shift_suspects(self, lookback: Lookback) -> tuple[Suspect, ...]:
        variables = self.slot.state.variables
        sizes = variables["ewma"] * variables["shifted"]
        return lasting_shifts(
            self.baseline, lookback, self._change(lookback), variables["target"], sizes
        )

    def _adopt_shifts(self, lookback: Lookback) -> None:
        """Make the level of each variable that has shifted its target."""
        stream = self.slot.state
        shifted = stream.variables["shifted"].copy()
        if shifted.any():
            change = self._change(lookback)
            self._move(shifted, change.means, change.values)
            stream.shifts.quiet = 0 if stream.settings.following else STEADY_AFTER

    def _move(self, which: Flags, means: Floats, rows: Floats) -> None:
        """Give some variables a new normal, which rests on so many rows."""
        variables = self.slot.state.variables
        which = which & ~self.baseline.targeted
        variables["normal"][which] = means[which]
        variables["target"][which] = means[which]
        variables["rows"][which] = rows[which]
        for name in _EVIDENCE:
            variables[name][which] = 0
