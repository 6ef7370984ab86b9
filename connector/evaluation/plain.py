"""An evaluation as plain data, for `--json`."""

from ..decode.dates import SECOND
from ..decode.times import format_time
from .comparison import Result, Verdict
from .evaluation import Evaluation
from .incidents import Incident


def to_plain(evaluation: Evaluation) -> list[dict[str, object]]:
    """An object for each candidate. One with an `error` charted nothing, so its counts are 0."""
    return [_result(evaluation, result) for result in evaluation.results]


def _result(evaluation: Evaluation, result: Result) -> dict[str, object]:
    tally = result.tally
    timed = evaluation.timed
    verdicts = zip(evaluation.incidents, result.verdicts, strict=False)
    return {
        "candidate": result.name,
        "incidents": result.counted,
        "caught": result.caught,
        "false_alarms": tally.false_alarms,
        "normal_share_in_alarm": result.normal_share_in_alarm,
        "false_alarms_a_week": result.false_alarms_a_week if timed else None,
        "normal_points": tally.normal,
        "normal_seconds": tally.normal_time / SECOND if timed else None,
        "normal_seconds_in_alarm": tally.normal_time_in_alarm / SECOND if timed else None,
        "incident_share_in_alarm": tally.faulty_in_alarm / tally.faulty if tally.faulty else None,
        "streams": len(result.traces),
        "too_few_incidents": evaluation.has_too_few_incidents,
        "error": result.error,
        "notes": evaluation.notes(result),
        "outcomes": [_outcome(incident, verdict, timed) for incident, verdict in verdicts],
    }


def _outcome(incident: Incident, verdict: Verdict, timed: bool) -> dict[str, object]:
    def moment(time: int) -> str | int:
        return format_time(time) if timed else time

    outcome: dict[str, object] = {
        "start": moment(incident.start),
        "end": None if incident.is_open else moment(incident.end),
        "stream": incident.stream,
        "note": incident.note,
        "place": incident.place,
        "status": verdict.status,
    }
    if alarm := verdict.alarm:
        delay = alarm.time - incident.start
        outcome |= {
            "raised": moment(alarm.time),
            "raised_by": alarm.stream,
            "delay": delay / SECOND if timed else delay,
            "suspects": alarm.suspects,
        }
    if verdict.standing and verdict.counts:
        outcome["in_alarm_since"] = moment(verdict.standing.time)
    return outcome
