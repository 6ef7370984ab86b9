"""A finished comparison, in the words that the terminal and the page share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from driftline.core import listed

from ..decode.dates import SECOND
from ..report.text import PageClock
from .comparison import WEEK, Result, Verdict, delays
from .incidents import Incident
from .scoring import Length, Rule

ENOUGH_INCIDENTS = 10
_OFTEN_IN_ALARM = 0.1  # of the normal samples
_NOT_COUNTED = {
    "phase1": "it is in Phase I, or earlier",
    "before_history": "it is before the history",
    "after_history": "it is after the history",
    "not_charted": "it is in a stop, a gap or a mode's Phase I",
    "unknown_stream": "it is of another stream",
}


@dataclass(frozen=True)
class Evaluation:
    """`name` is the stream's or its entry's, and `unit` is `sample` or `cycle`."""

    name: str
    incidents: Sequence[Incident]
    results: Sequence[Result]
    rule: Rule
    timed: bool
    zone: tzinfo
    unit: str

    @property
    def charted(self) -> list[Result]:
        """The results of the candidates that could be fitted."""
        return [result for result in self.results if not result.error]

    @property
    def has_many_streams(self) -> bool:
        return any(len(result.traces) > 1 for result in self.results)

    @property
    def has_too_few_incidents(self) -> bool:
        return max(result.counted for result in self.results) < ENOUGH_INCIDENTS

    def figures(self) -> dict[str, list[str]]:
        """For each line of the summary, a cell for each candidate that was charted."""
        columns = [self._figures(result) for result in self.charted]
        return {title: [column[title] for column in columns] for title in columns[0]}

    def moment(self, time: int) -> str:
        return PageClock(self.zone).text(time) if self.timed else f"row {time:,}"

    def extent(self, incident: Incident) -> str:
        if incident.is_open:
            return "still open"
        return self.length(incident.end - incident.start + 1)

    def length(self, span: float) -> str:
        """Nanoseconds, or rows for a history without times."""
        return _duration(span / SECOND) if self.timed else _count(round(span), "row")

    def outcome(self, incident: Incident, verdict: Verdict) -> str:
        """Such as `caught 5 min early`."""
        if verdict.alarm:
            return f"caught {self._delay(verdict.alarm.time - incident.start)}"
        if not verdict.counts:
            return f"not counted: {_NOT_COUNTED[verdict.status]}"
        if verdict.standing:
            stood = self.length(incident.start - verdict.standing.time)
            return f"missed: already in alarm for {stood}"
        return "missed"

    def suspects(self, verdict: Verdict) -> str:
        if not verdict.alarm:
            return ""
        names = ", ".join(verdict.alarm.suspects)
        return f"{verdict.alarm.stream}: {names}" if self.has_many_streams else names

    def cautions(self) -> Iterator[str]:
        """What a reader must know before choosing by the figures."""
        results = self.charted
        counted = max(result.counted for result in results)
        if self.has_too_few_incidents:
            yield (
                f"{_count(counted, 'incident').capitalize()} could be counted, which is too few to "
                f"choose a chart by. With fewer than {ENOUGH_INCIDENTS}, a difference in catches "
                "may well be luck."
            )
        verdicts = zip(self.incidents, results[0].verdicts, strict=True)
        if unknown := {one.stream: None for one, v in verdicts if v.status == "unknown_stream"}:
            yield (
                f"The incidents of {listed(unknown, 5)} are not counted, as they match none of the "
                f"streams that were evaluated: {listed(results[0].traces, 5)}."
            )
        if not any(result.tally.normal for result in results):
            yield "No normal time was charted, so nothing is known of false alarms."
        elif self.timed and (normal := results[0].tally.normal_time) < WEEK:
            yield f"False alarms a week are scaled up from {self.length(normal)} of normal time."
        if passed_over := max(result.passed_over for result in results):
            yield (
                "The candidates' Phase I ends at different times, so all are scored from the "
                f"latest. That leaves out up to {_count(passed_over, self.unit)}."
            )
        if len({result.points for result in results}) > 1:
            counts = "; ".join(f"{result.name}: {result.points:,}" for result in results)
            yield f"The candidates did not chart the same points ({counts}). Compare their rates."
        names_by_note: dict[str, list[str]] = {}
        for result in self.results:
            for note in self.notes(result):
                names_by_note.setdefault(note, []).append(result.name)
        for note, names in names_by_note.items():
            yield f"{'; '.join(names)}: {note}"

    def notes(self, result: Result) -> list[str]:
        if result.error:
            return [f"It could not be evaluated: {result.error}"]
        notes = list(result.notes)
        own = self.results[0]
        if result is not own and result.alarms and result.alarms == own.alarms:
            notes.append("It raises just the same alarms as the config.")
        if result.caught and result.normal_share_in_alarm > _OFTEN_IN_ALARM:
            notes.append("It is so often in alarm that some of its catches may be luck.")
        return notes

    def rule_text(self) -> str:
        lead, grace, aftermath = map(
            self._setting, (self.rule.lead, self.rule.grace, self.rule.aftermath)
        )
        text = (
            f"An incident is caught by an alarm that is raised during it or within {grace} of its "
            f"end, or up to {lead} before its start (`--lead`) if it still stands then. An older "
            "alarm catches nothing unless it worsens. Normal time is all that was charted, but for "
            f"the incidents and the {aftermath} after each (`--aftermath`). Any other alarm raised "
            "in it is false. Phase I, stops and gaps are not charted time."
        )
        if self.has_many_streams:
            text += " An incident of several streams counts once, and any of them can catch it."
        return text

    def _figures(self, result: Result) -> dict[str, str]:
        tally = result.tally
        found = delays(result, self.incidents)
        figures = {
            "Incidents caught": f"{result.caught} of {result.counted}",
            "Median alarm": self._delay(int(np.median(found))) if len(found) else "-",
            "False alarms": f"{tally.false_alarms:,}",
        }
        if self.timed:
            title = "False alarms a week" + (", each stream" if self.has_many_streams else "")
            figures[title] = _rate(result.false_alarms_a_week)
        else:
            rate = 10_000 * tally.false_alarms / tally.normal if tally.normal else None
            figures[f"False alarms in 10,000 {self.unit}s"] = _rate(rate)
        in_alarm = f"{result.normal_share_in_alarm:.1%} ({self.length(tally.normal_time_in_alarm)})"
        figures["Normal time in alarm"] = in_alarm if tally.normal else "-"
        figures["Normal time charted"] = self.length(tally.normal_time)
        faulty = f"{tally.faulty_in_alarm / tally.faulty:.0%}" if tally.faulty else "-"
        figures["Incident time in alarm"] = faulty
        return figures

    def _delay(self, delay: int) -> str:
        if delay == 0:
            return "at the start"
        return f"{self.length(-delay)} early" if delay < 0 else f"after {self.length(delay)}"

    def _setting(self, length: Length) -> str:
        return _duration(length) if isinstance(length, float) else _count(length, self.unit)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _rate(rate: float | None) -> str:
    if rate is None:
        return "-"
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if round(seconds) >= 2 * size:
            return f"{seconds / size:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.3g} s"
