"""Tells measurements from the labels, states and counters that are logged beside them."""

import re
from collections.abc import Iterable

import numpy as np

from driftline.core import Floats

LEAST_JUDGED = 20  # numbers
_LEAST_CONSTANT = 5  # numbers
_LEAST_ID = 10**6  # a constant of seven figures is no set point
_LONG_RUN = 0.25  # of a history
_BOOKKEEPING = re.compile(
    r"(?i)(.*[\W_])?((soft|firm|hard)ware.?)?(version|revision|firmware|build|unit|einheit|unité|"
    r"unidad|id|serial(.?(no|number))?|seriennummer|model|type?|address|adresse)\.?"
)
_LABEL_WORDS = {
    *("anomaly", "attack", "changepoint", "class", "failure", "fault", "flag", "label"),
    *("batch", "code", "id", "lot", "no", "order", "recipe", "serial", "version"),
    *("year", "month", "day", "week", "shift", "quality", "flags", "alarm", "error"),
}
_SWITCH_WORDS = {"compressor", "fan", "heater", "motor", "on", "open", "pump", "running", "valve"}
_ROW_NUMBER = re.compile(r"(?i)#|n[or]\.?|(row|record|scan|sample|index|entry|seq)?[ _]?(id|no)?")
_CODE = re.compile(r"(?i).*((status|chk|checksum|crc)[ _]?(word|bits)?|code)")
_PART_OF_SECOND = re.compile(r"(?i)(milli|micro|nano)[ _]?sec(ond)?s?|nanos|nsecs?")
# These may rise for hours. The last are their tags in ISA 5.1, such as TT101 and LIC-20.
_LEVEL = re.compile(
    r"(?i)temp|°|deg ?[cf]|pressure|pressi[oó]n|presi[oó]n|druck(?!luft)|humid|feucht|volt|"
    r"spannung|level|niveau|nivel|pegel|f(ü|ue)llstand|moisture|concentr|pp[mb]\b|oxide|oxygen|"
    r"vapou?r|(?<![a-z])[tpl](t|e|i[ct]?)[-_ ]?\d"
)
_LEVEL_UNIT = re.compile(
    r"[(\[/]([mkM]?([VAWN]|Pa|Hz|bar)|psi|rpm|Nm|[%CFK]|\w+/(s|min|h|[lL]))[)\]]?$"
)
_TOTAL = re.compile(r"(?i)tot|sum|count|cnt|meter|energ|wh\b|cum|hours|zähler|stunden")
METER = "looks like a counter; `kind: counter` or `chart.difference` would chart its rate"


def reason_to_leave_out(name: str, values: Floats) -> str | None:
    """Why a column of numbers should not be charted, or None if it looks like a measurement.

    Being constant, being on/off or following another column is not in itself a reason.
    """
    distinct = np.unique(values)
    if len(values) <= (_LEAST_CONSTANT if len(distinct) == 1 else LEAST_JUDGED):
        return None
    whole = bool((distinct == distinct.round()).all())
    if len(distinct) == 1 and _BOOKKEEPING.fullmatch(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)):
        return "looks like a label: it never changes, and is named like an id, a unit or a version"
    if whole and len(distinct) == 1 and distinct[0] >= _LEAST_ID and distinct[0] % 1000:
        return "looks like a serial number, or a meter that stands still"
    if whole and _CODE.fullmatch(name):
        return "looks like a status code or a checksum"
    if whole and _PART_OF_SECOND.fullmatch(name):
        return "looks like a part of a time"
    if whole and len(distinct) <= 3:
        words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
        if words & _LABEL_WORDS:
            return "looks like a label"
        if words & _SWITCH_WORDS and set(distinct) == {0, 1}:
            return None
        if np.abs(distinct).max() < 10:
            return "looks like a state or a label; a state can be watched, or given"
    steps = np.diff(values)
    if len(distinct) > 3 and whole:
        even = np.mean(steps == np.median(steps)) > 0.9 and np.median(steps) != 0
        if even or (_ROW_NUMBER.fullmatch(name) and len(distinct) > 0.9 * len(values)):
            return "looks like a counter of rows; if it is a meter, `chart.difference` has its rate"
    return METER if _counts_up(steps, whole) and not names_a_level(name) else None


def is_ramp(name: str, others: Iterable[Floats]) -> bool:
    """Whether a column that only rises is a slow measurement, and not a meter.

    It is, if most of the `others` fall for long stretches: the history is then too short for its
    measurements to turn round.
    """
    falling = [_falls_long(values) for values in others if values.min() < values.max()]
    return sum(falling) > max(len(falling) / 2, 1) and not _TOTAL.search(name)


def names_a_level(name: str) -> bool:
    """Whether the name has a word or a unit, such as `temp` or `[V]`, that no meter has."""
    return bool(_LEVEL.search(name) or (_LEVEL_UNIT.search(name) and not _TOTAL.search(name)))


def _counts_up(steps: Floats, whole: bool) -> bool:
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    if rises and not falls:
        return whole or rises > LEAST_JUDGED
    # One steep fall is a reset of the meter, or where a ring buffer wraps.
    return rises > LEAST_JUDGED and falls == 1 and bool(steps.min() < -3 * steps.max())


def _falls_long(values: Floats) -> bool:
    pauses = np.flatnonzero(np.diff(values) >= 0)
    longest = np.diff([-1, *pauses, len(values) - 1]).max()
    return bool(longest >= _LONG_RUN * len(values))
