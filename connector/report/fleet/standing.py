"""Each stream's row in the index, and the order of the rows."""

import re
from collections.abc import Container, Mapping, Sequence
from enum import Enum

from ..headline import Headline
from ..recording import Recording

_NO_BASELINE = "It has no baseline: its Phase I failed, or had too few samples to end."


class State(Enum):
    """The worst thing that is true of a stream, from the worst to the best."""

    CRITICAL = "critical alarm"
    OPEN = "alarm still open"
    ALARMED = "was in alarm"
    NOT_FITTED = "not fitted"
    DOUBTFUL = "doubtful Phase I"
    NOT_CHARTED = "not charted"
    MOSTLY_UNCHARTED = "mostly not charted"
    PARTLY_CHARTED = "partly charted"
    UNLIKE = "unlike the others"
    NEEDS_A_LOOK = "needs a look"
    IN_CONTROL = "in control"
    SOUND = "sound baseline"

    @property
    def is_well(self) -> bool:
        return self in (State.IN_CONTROL, State.SOUND)


class Standing:
    """`is_replay` says whether the streams were to be charted, and not only fitted."""

    def __init__(
        self,
        name: str,
        recording: Recording | None,
        failure: str | None,
        is_replay: bool,
        is_unlike: bool,
    ) -> None:
        self.name = name
        self.recording = recording
        self.modes = list(recording.modes.values()) if recording else []
        self.failure = failure or (None if self.modes else _NO_BASELINE)
        self.unseen = sum(mode.rows_unseen for mode in self.modes)
        self.charted = sum(mode.rows_scored for mode in self.modes)
        in_alarm = sum(mode.rows_in_alarm for mode in self.modes)
        self.share_in_alarm = in_alarm / max(self.charted, in_alarm, 1)
        self.alarms = recording.alarms.count - recording.replaced if recording else 0
        self.critical = recording.critical if recording else 0
        self.is_open = bool(recording and recording.open_alarm)
        self.mostly_uncharted = bool(
            recording and self.modes and Headline(recording).mostly_uncharted
        )
        self.doubted = [mode for mode in self.modes if mode.baseline.doubt]
        self.findings = sum(len(mode.baseline.findings) for mode in self.modes)
        self.state = self._state(is_replay, is_unlike)

    @property
    def suspects(self) -> list[str]:
        """The variables that its alarms blamed most."""
        blame: dict[str, float] = {}
        for alarm in self.recording.alarms.listed if self.recording else ():
            for suspect in alarm.event.suspects or ():
                blame[suspect.name] = blame.get(suspect.name, 0.0) + suspect.share
        return sorted(blame, key=lambda name: -blame[name])[:2]

    def _state(self, is_replay: bool, is_unlike: bool) -> State:
        recording = self.recording
        holds = {
            State.CRITICAL: self.critical,
            State.OPEN: self.is_open,
            State.ALARMED: self.alarms,
            State.NOT_FITTED: self.failure,
            State.DOUBTFUL: self.doubted,
            State.NOT_CHARTED: is_replay and not self.charted,
            State.MOSTLY_UNCHARTED: self.mostly_uncharted,
            State.PARTLY_CHARTED: self.unseen or (recording and recording.unwatched.count),
            State.UNLIKE: is_unlike,
            State.NEEDS_A_LOOK: recording.drifts.count
            if is_replay and recording
            else self.findings,
            State.IN_CONTROL: is_replay,
            State.SOUND: True,
        }
        return next(state for state in State if holds[state])


def worst_first(
    recordings: Sequence[Recording], failures: Mapping[str, str], unlike: Container[str]
) -> list[Standing]:
    """`unlike` has the streams that differ from the other machines."""
    by_name = {recording.name: recording for recording in recordings}
    is_replay = any(mode.watched_rows for one in recordings for mode in one.modes.values())
    standings = [
        Standing(name, by_name.get(name), failures.get(name), is_replay, name in unlike)
        for name in sorted({*by_name, *failures}, key=natural_order)
    ]
    states = list(State)
    return sorted(standings, key=lambda one: (states.index(one.state), -one.share_in_alarm))


def natural_order(name: str) -> list[str]:
    """A key that puts press-2 before press-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)] + [
        name
    ]
