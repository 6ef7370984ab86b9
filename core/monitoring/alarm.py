"""The rule that turns a series of scores into alarms. A score above 1 is out of limits."""

from ..compiling.decorators import inner
from ..compiling.records import Record

CLEAR = 0.7  # the usual score at which an alarm ends, so that a chart at its limit does not chatter


class AlarmRule(Record):
    min_duration: int  # rows in a row out of limits that raise an alarm
    clear: float  # the score at or below which it ends,
    clear_after: int  # after this many rows in a row
    rows_out: int  # the present run of rows out of limits
    rows_clear: int  # and that of rows at or below `clear`
    raised: bool


@inner
def apply_rule(rule: AlarmRule, score: float) -> bool:
    """Take the next score. True if it raises or clears the alarm."""
    rule.rows_out = rule.rows_out + 1 if score > 1 else 0
    rule.rows_clear = rule.rows_clear + 1 if score <= rule.clear else 0
    if rule.raised:
        changes = rule.rows_clear >= rule.clear_after
    else:
        changes = rule.rows_out >= rule.min_duration
    if changes:
        rule.raised = not rule.raised
    return changes


def end_alarm(rule: AlarmRule) -> None:
    rule.raised = False
    rule.rows_out = 0


def check_rule(rule: AlarmRule) -> None:
    """Raise `ValueError` for a state that no series of scores could have led to."""
    if rule.rows_out < 0 or rule.rows_clear < 0:
        raise ValueError("the alarm has counted fewer than no rows")
