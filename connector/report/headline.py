"""The sentence at the top of a stream's report, and the facts that decide it."""

from .recording import Recording
from .text import times_text

_MOSTLY = 0.5  # a run with less than this share charted is never said to be in control


class Headline:
    """What most limits trust in the run comes first: a doubtful Phase I, alarms, blind time."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._modes = list(recording.modes.values())
        self._baselines = [mode.baseline for mode in self._modes]
        self._has_modes = None not in recording.modes
        self._watched = sum(mode.watched_rows for mode in self._modes)
        self._scored = sum(mode.rows_scored for mode in self._modes)
        self.unit = "cycle" if self._baselines[0].cycles else "sample"

    @property
    def text(self) -> str:
        name = self._recording.name
        if self.doubtful:
            return f"{name}: {self._doubt()}"
        return self.outcome or f"{name}: {self.verdict}"

    @property
    def doubtful(self) -> bool:
        """Whether the Phase I of any mode is doubtful."""
        return any(baseline.doubt for baseline in self._baselines)

    @property
    def charted_share(self) -> float:
        """The smaller of two shares: of the samples that were scored, and of the time watched."""
        of_rows = self._scored / self._watched if self._watched else 0.0
        return min(of_rows, self._recording.watched_time.share)

    @property
    def mostly_uncharted(self) -> bool:
        """False for the report of a fit, which has no Phase II."""
        has_phase2 = bool(self._watched or self._recording.unwatched.count)
        return has_phase2 and self.charted_share < _MOSTLY

    @property
    def needs_a_look(self) -> bool:
        recording = self._recording
        return (
            self.doubtful
            or self.mostly_uncharted
            or any(one.count for one in (recording.alarms, recording.drifts, recording.unwatched))
            or any(mode.rows_unseen or mode.baseline.findings for mode in self._modes)
        )

    @property
    def outcome(self) -> str | None:
        """What came of Phase II. None if there was none."""
        recording = self._recording
        name = recording.name
        if alarms := recording.alarms.count - recording.replaced:
            return f"{name} was out of control {times_text(alarms)}."
        if not (self._watched or self.mostly_uncharted):
            return None
        if not self._scored:
            return f"{name} was not charted."
        scored = f"{self._scored:,} {self.unit}{'s' * (self._scored != 1)}"
        no_alarm = f"No alarm was raised in the {scored} with a score"
        if self.mostly_uncharted:
            return f"{name} was mostly not charted. {no_alarm}."
        if recording.watched_time.ends_unwatched:
            return f"{name} was not being watched when the run ended. {no_alarm}."
        if self.doubtful:
            return f"No alarm was raised in {scored}, which proves little with this Phase I."
        if self._scored < self._watched or recording.unwatched.count or recording.stop_count:
            return f"{name} stayed in control for the {scored} that were charted."
        return f"{name} stayed in control for all {scored}."

    @property
    def verdict(self) -> str:
        """What came of Phase I."""
        if not self._has_modes:
            return self._baselines[0].verdict
        count = len(self._modes)
        text = "1 mode has a baseline" if count == 1 else f"{count} modes have a baseline"
        if with_findings := sum(bool(baseline.findings) for baseline in self._baselines):
            text += f", and {with_findings} of them need{'s' * (with_findings == 1)} a look"
        return f"{text}."

    def _doubt(self) -> str:
        doubts = [baseline.doubt for baseline in self._baselines if baseline.doubt]
        if not self._has_modes:
            return doubts[0]
        count = len(self._modes)
        return f"Phase I is doubtful in {len(doubts)} of its {count} mode{'s' * (count != 1)}."
