"""Chooses which columns or tags become variables, and gives a reason for each that does not."""

from collections.abc import Mapping

from ...config.source import MOST_VARIABLES
from ..guesses import Survey
from ..measurements import LEAST_JUDGED, METER, is_ramp, reason_to_leave_out
from .profiles import ColumnProfile

LEAST_FILLED = 0.5  # of the rows; a column with less would leave too few that are complete
_TOO_FEW_TO_VARY = 5  # numbers
_EXACT = 1e15  # a float below this is the whole number that was written


def choose_variables(series: Mapping[str, ColumnProfile], found: Survey, rows: int | None) -> None:
    """Fill in the survey's variables, their units and `missing_values`.

    `rows` is the number of rows that a column should fill, or None if tags report separately.
    """
    missing = _missing_codes(series)
    reasons = _reasons(series, missing, rows)

    def varies(name: str) -> bool:
        values = series[name].values(missing)
        return len(values) <= _TOO_FEW_TO_VARY or values.min() < values.max()

    if not any(varies(name) for name, why in reasons.items() if not why):
        found.difference = [name for name, why in reasons.items() if why == METER]
    for name, why in reasons.items():
        if why and name not in found.difference:
            found.left_out[name] = why
        elif len(found.variables) >= MOST_VARIABLES:
            found.left_out[name] = "too many variables"
        else:
            found.variables.append(name)
    found.varies = any(map(varies, found.variables))
    kept = [series[name] for name in found.variables]
    codes = [c for c in missing if any(c in own.codes or c in own.values() for own in kept)]
    words = sorted({word for own in kept for word in own.words})
    if codes or words:
        plain = [int(code) if code.is_integer() and abs(code) < _EXACT else code for code in codes]
        found.keys["missing_values"] = [*plain, *words], "these stand among the numbers"
    found.units = {name: series[name].unit for name in found.variables if series[name].unit}


def _missing_codes(series: Mapping[str, ColumnProfile]) -> list[float]:
    """The numbers to list under `missing_values`.

    That key applies to every variable, so a code is left out if it is a plausible reading of any.
    """
    numeric = [own for own in series.values() if own.is_numeric]
    suspects = {code for own in numeric for code in own.sentinels()}
    spans = [own.span() for own in numeric] if suspects else []
    return sorted(c for c in suspects if not any(low <= c <= high for low, high in spans))


def _reasons(
    series: Mapping[str, ColumnProfile], missing: list[float], rows: int | None
) -> dict[str, str]:
    """For each column or tag, why it is left out. It is "" for those that are kept."""
    counts = {name: own.readings(missing) for name, own in series.items() if own.is_numeric}
    reasons = {}
    for name, own in series.items():
        if own.is_numeric and not own.readings(own.sentinels()):
            reasons[name] = f"holds only a code for no reading, such as {own.values()[0]:.10g}"
        elif not counts.get(name):
            reasons[name] = "is text" if own.is_text else "has no readings"
        elif rows is None and counts[name] == 1 and max(counts.values()) > LEAST_JUDGED:
            reasons[name] = "has only one reading"
        else:
            reasons[name] = _no_measurement(name, own, missing) or ""
    measured = [series[name].values(missing) for name, why in reasons.items() if not why]
    for name, why in reasons.items():
        if why == METER and is_ramp(name, measured):
            reasons[name] = ""
    fullest = max((counts[name] for name, why in reasons.items() if not why), default=0)
    for name, why in reasons.items():
        if rows and not why and counts[name] < LEAST_FILLED * fullest:
            reasons[name] = f"has a reading in only {counts[name] / rows:.0%} of the rows"
    return reasons


def _no_measurement(name: str, own: ColumnProfile, missing: list[float]) -> str | None:
    """Why a column is no measurement, judged on all its rows and on one machine's.

    When machines take turns in a table, only one machine's rows show that a meter counts up.
    """
    if reason := reason_to_leave_out(name, own.values(missing)):
        return reason
    values = own.of_first_stream.values(missing) if own.of_first_stream else None
    return None if values is None or len(set(values)) <= 3 else reason_to_leave_out(name, values)
