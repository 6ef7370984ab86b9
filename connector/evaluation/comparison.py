"""Scores every candidate on the same points, and adds up its streams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from driftline.core import Integers

from ..decode.dates import DAY
from .incidents import Incident
from .records import Alarm
from .scoring import Outcome, Rule, Tally, Trace, score
from .trials import Trial

WEEK = 7 * DAY

Starts = Mapping[str | None, int]  # of one stream's charting, by mode
Status = Literal[
    "caught", "missed", "phase1", "before_history", "after_history", "not_charted", "unknown_stream"
]
# Of an incident that concerns several streams, the first of these that holds for any of them.
_PRECEDENCE = ("caught", "missed", "not_charted", "phase1", "after_history", "before_history")


@dataclass(frozen=True)
class Verdict:
    """What one candidate made of one incident."""

    status: Status
    alarm: Alarm | None = None  # that caught it
    standing: Alarm | None = None  # that was already open at its start

    @property
    def counts(self) -> bool:
        return self.status in ("caught", "missed")


@dataclass
class Result:
    """One candidate, over all its streams. With an `error`, it charted nothing."""

    name: str
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)  # for each incident
    tally: Tally = field(default_factory=Tally)
    false_alarms: list[Alarm] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    traces: dict[str, Trace] = field(default_factory=dict)  # by stream
    passed_over: int = 0  # points that it charted while another candidate was still in Phase I

    @property
    def counted(self) -> int:
        return sum(verdict.counts for verdict in self.verdicts)

    @property
    def caught(self) -> int:
        return sum(verdict.status == "caught" for verdict in self.verdicts)

    @property
    def points(self) -> int:
        return sum(len(trace.times) for trace in self.traces.values())

    @property
    def normal_share_in_alarm(self) -> float:
        return self.tally.normal_in_alarm / max(self.tally.normal, 1)

    @property
    def false_alarms_a_week(self) -> float | None:
        """For one stream, and a week of charted normal time. The history must have times."""
        time = self.tally.normal_time
        return self.tally.false_alarms * WEEK / time if time else None


def compare(trials: Sequence[Trial], incidents: Sequence[Incident], rule: Rule) -> list[Result]:
    """A result for each trial. A stream or mode is scored from when the last began to chart it."""
    starts: dict[str, dict[str | None, int]] = {}
    for trial in trials:
        for stream, own in ({} if trial.error else trial.record.starts()).items():
            common = starts.setdefault(stream, {})
            common |= {mode: max(start, common.get(mode, 0)) for mode, start in own.items()}
    learns = any(trial.record.has_learned for trial in trials)
    return [_Scorer(incidents, rule, learns).result(trial, starts) for trial in trials]


def delays(result: Result, incidents: Sequence[Incident]) -> Integers:
    """For each incident that was caught, from its start to its alarm. A lead is below zero."""
    pairs = zip(result.verdicts, incidents, strict=False)
    return np.array([v.alarm.time - incident.start for v, incident in pairs if v.alarm], np.int64)


class _Scorer:
    """Of one trial. `learns` says whether a Phase I came before the points that are scored."""

    def __init__(self, incidents: Sequence[Incident], rule: Rule, learns: bool) -> None:
        self._incidents = incidents
        self._rule = rule
        self._learns = learns
        self._by_stream: list[list[Verdict]] = [[] for _ in incidents]

    def result(self, trial: Trial, starts: Mapping[str, Starts]) -> Result:
        result = Result(trial.candidate.name, trial.error, list(trial.candidate.notes))
        if trial.error:
            return result
        for stream, own in trial.record.starts().items():
            common = {mode: starts[stream][mode] for mode in own}
            trace, alarms = trial.record.trace(stream, common)
            result.passed_over += trial.record.points(stream) - len(trace.times)
            if len(trace.times):
                self._add(result, stream, trace, alarms, max(common.values()))
        result.false_alarms.sort()
        for incident, verdicts in zip(self._incidents, self._by_stream, strict=True):
            known = any(map(incident.concerns, trial.stream_names))
            unscored = Verdict("phase1" if known else "unknown_stream")
            result.verdicts.append(min(verdicts, key=_rank, default=unscored))
        return result

    def _add(
        self, result: Result, stream: str, trace: Trace, alarms: list[Alarm], learned_by: int
    ) -> None:
        own = {at: one for at, one in enumerate(self._incidents) if one.concerns(stream)}
        found = score(trace, [(one.start, one.end) for one in own.values()], self._rule)
        result.traces[stream] = trace
        result.tally += found.tally
        result.alarms += alarms
        result.false_alarms += [alarms[at] for at in found.false_alarms]
        for (at, incident), outcome in zip(own.items(), found.outcomes, strict=True):
            status = self._status(incident, outcome, trace, learned_by)
            caught_by = outcome.caught_by if status == "caught" else None
            verdict = Verdict(status, _alarm(alarms, caught_by), _alarm(alarms, outcome.standing))
            self._by_stream[at].append(verdict)

    def _status(
        self, incident: Incident, outcome: Outcome, trace: Trace, learned_by: int
    ) -> Status:
        """`learned_by` is when the last of the stream's modes left Phase I."""
        if not outcome.charted:
            if incident.end < learned_by and self._learns:
                before_any = incident.end < trace.times[0]
                return "phase1" if before_any else "not_charted"
            if incident.end < trace.times[0]:
                return "before_history"
            if not outcome.approached:
                return "after_history" if incident.start > trace.times[-1] else "not_charted"
        return "missed" if outcome.caught_by is None else "caught"


def _alarm(alarms: Sequence[Alarm], at: int | None) -> Alarm | None:
    return None if at is None else alarms[at]


def _rank(verdict: Verdict) -> tuple[int, int]:
    return _PRECEDENCE.index(verdict.status), verdict.alarm.time if verdict.alarm else 0
