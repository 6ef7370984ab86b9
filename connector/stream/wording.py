"""A chart's events as sentences that an operator can act on."""

import math
from collections.abc import Mapping, Sequence

from driftline import core
from driftline.core import Baseline, Event, Suspect, listed

from ..config.variables import CALENDAR
from .calendar import clock_text
from .centring import AngleSuspect
from .events import EventSuspect
from .machine.items import Breach

Units = Mapping[str, str]  # by variable
WORSE = ". This is worse than the alarm that was open, and replaces it"


def event_text(event: Event, baseline: Baseline, since: str | None, units: Units) -> str:
    """What follows the stream's name. `since` is when the change began, if samples have times."""
    if event.kind == "raised":
        return _raised(event.suspects, baseline, since, units) + WORSE * (
            event.reason == "worsened"
        )
    if event.kind == "cleared":
        accepted = event.reason == "accepted"
        return (
            _accepted(event.suspects, baseline, since, units) if accepted else "is back in control"
        )
    if event.kind == "drifted":
        return _drifted(event.suspects, baseline, since, units)
    if event.kind == "stale":
        return _unseen(event.suspects)
    return "is charted again: its conditions are back among those that its history saw"


def cycle_alarm_text(
    cycle: str,
    departures: Sequence["core.Departure"],
    suspects: Sequence[Suspect],
    units: Units,
    tick: str,
) -> str:
    """What follows the stream's name, if a cycle raised the alarm. `tick` is s, or rows."""
    # One change of a curve shows in several of its summaries, and is said once.
    likeliest = {(one.variable, one.step): one for one in reversed(departures)}
    departures = [one for one in departures if likeliest[one.variable, one.step] is one]
    changes = [_departure(one, units, tick) for one in departures]
    if suspects[0].duration > 1:
        changes[0] += f", for about {suspects[0].duration} cycles"
    text = "; also ".join(changes[:2])
    if more := [
        name
        for name in dict.fromkeys(one.variable for one in departures[2:])
        if name and name not in text
    ]:
        text += f"; check {listed(more)} too"
    return f"out of control in cycle {cycle}: {text}"


def interval_text(
    present: float, learned: float, levels_only: bool, relearned_after: int | None
) -> str:
    """Of a lasting change of the sampling interval. `relearned_after` is in samples."""
    text = (
        f"has changed its sampling interval from {learned:.3g} s to {present:.3g} s, which is no "
        "fault of a sensor (a notice, not an alarm)"
    )
    if not levels_only:
        return f"{text}. Its limits are for the old interval: change that back, or fit again"
    if relearned_after is None:
        return f"{text}. It watches levels alone, and not noise, until its baseline is fitted again"
    return f"{text}. It watches levels alone until it has learned from {relearned_after:,} samples"


def moment_text(time: str, now: str) -> str:
    """An ISO 8601 time as it is said at another one: with its date only if that differs."""
    date = time[:10]
    clock = time[11:19]
    return f"{clock} UTC" if now.startswith(date) else f"{date} {clock} UTC"


def _raised(
    suspects: Sequence[Suspect], baseline: Baseline, since: str | None, units: Units
) -> str:
    first = suspects[0]
    age = f"{'at least' if first.older else 'about'} {first.duration} samples"
    if first.duration == 1:
        when = "from this sample"
    elif since:
        when = f"for {age} (since {since})"
    else:
        when = f"for {age}"
    reference = _reference(baseline)
    changes = [_change(suspect, units, reference, bool(baseline.given)) for suspect in suspects]
    changes[0] += f", {when}"
    return f"out of control: {_joined(changes, suspects)}"


def present_text(suspects: Sequence[Suspect], baseline: Baseline, units: Units) -> str:
    """What is wrong now, in an alarm that is open."""
    reference = _reference(baseline)
    return _joined([_change(one, units, reference, with_values=True) for one in suspects], suspects)


def spec_text(breaches: Sequence[Breach], units: Units, cycle: str | None) -> str:
    parts = []
    for breach in breaches:
        unit = units.get(breach.variable)
        side = "above its upper" if breach.value > breach.limit else "below its lower"
        value = _with_unit(_beside(breach.value, breach.limit), unit)
        limit = _with_unit(f"{breach.limit:.10g}", unit)
        parts.append(f"{breach.variable} is {value}, {side} limit of {limit}")
    where = f" in cycle {cycle}" if cycle else ""
    return f"is out of spec{where}: {'; also '.join(parts[:5])}"


def room_text(suspect: EventSuspect, rising: bool) -> str:
    """Of a suspect that has its `limit` and `room`."""
    assert suspect.room is not None
    limit = _with_unit(f"{suspect.limit:.10g}", suspect.unit)
    limit = f"its {'upper' if rising else 'lower'} limit of {limit}"
    room = _amount(abs(suspect.room), suspect.unit)
    if suspect.room <= 0:
        return f"{suspect.name} is {room} past {limit}"
    text = f"{suspect.name} has {room} of room left to {limit}"
    if suspect.seconds_left is None:
        return text
    return f"{text}, which its trend would use up in about {_duration(suspect.seconds_left)}"


def _duration(seconds: float) -> str:
    for name, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {name}"
    return f"{seconds:.0f} s"


def _reference(baseline: Baseline) -> str:
    if baseline.given:
        return "what was expected under these conditions"
    return "normal" if baseline.traits.follows else "target"


def _accepted(
    suspects: Sequence[Suspect], baseline: Baseline, since: str | None, units: Units
) -> str:
    alarm = f"its alarm of {since}" if since else "its alarm"
    text = f"did not come back from {alarm}, and its new state is now normal"
    return f"{text}: {moved_text(suspects, baseline, units)}" if suspects else text


def moved_text(suspects: Sequence[Suspect], baseline: Baseline, units: Units) -> str:
    reference = "the old normal under these conditions" if baseline.given else "the old normal"
    changes = [_change(suspect, units, reference, with_values=True) for suspect in suspects]
    return _joined(changes, suspects)


def _drifted(
    suspects: Sequence[Suspect], baseline: Baseline, since: str | None, units: Units
) -> str:
    text = f"has drifted since {since}" if since else "has drifted"
    reference = "where normal was learned or last accepted"
    if baseline.given:
        reference += ", allowing for the conditions"
    changes = [_change(suspect, units, reference, with_values=True) for suspect in suspects[:1]]
    changes += [_change(suspect, units, "it", with_values=True) for suspect in suspects[1:]]
    return f"{text} (a notice, not an alarm): {_joined(changes, suspects)}"


def _unseen(suspects: Sequence[Suspect]) -> str:
    conditions = []
    for suspect in suspects:
        name = suspect.name
        value, nearest = _told_apart(suspect)
        if name in CALENDAR:
            value = clock_text(name, suspect.value)
            nearest = clock_text(name, suspect.target)
            name = "the time"
        conditions.append(f"{name} is {value} (the nearest seen is {nearest})")
    return (
        f"is not being charted, as its history never saw these conditions: {listed(conditions)}. "
        "If they are usual, fit again on a history that has them"
    )


def _joined(changes: Sequence[str], suspects: Sequence[Suspect]) -> str:
    """The first two changes in full, and then only names."""
    text = "; also ".join(changes[:2])
    if suspects[2:]:
        text += f"; check {listed(suspect.name for suspect in suspects[2:])} too"
    return text


def _departure(departure: "core.Departure", units: Units, tick: str) -> str:
    """Such as: pressure in hold is 4 bar low, from 1.2 to 1.9 s."""
    step = departure.step
    stage = f"step {step}" if step else "the cycle"
    if departure.what == "unknown_step":
        return f"{stage} was never seen before"
    if departure.variable is None:
        if departure.what == "missing":
            return f"{stage} is missing"
        length = "long" if departure.size > 0 else "short"
        return f"{stage} is {_number(abs(departure.size))} {tick} too {length}"
    subject = f"{departure.variable} in {step}" if step else departure.variable
    size = _amount(abs(departure.size), units.get(departure.variable))
    side, amount = ("high", "more") if departure.size > 0 else ("low", "less")
    text = {
        "missing": f"{subject} has no values",
        "least": f"{subject} is {size} {side} at its lowest",
        "greatest": f"{subject} is {size} {side} at its peak",
        "scatter": f"{subject} varies by {size} {amount} than usual",
    }.get(departure.what, f"{subject} is {size} {side}")
    if departure.begin is None or departure.end is None:
        return text
    begin, end = _number(departure.begin), _number(departure.end)
    return f"{text}, at {begin} {tick}" if begin == end else f"{text}, from {begin} to {end} {tick}"


def _change(s: Suspect, units: Units, reference: str, with_values: bool) -> str:
    gap = _gap(s)
    unit = units.get(s.name)
    if s.change == "frozen":
        return f"{s.name} is frozen at {_with_unit(f'{s.value:.10g}', unit)}"
    if s.change == "spread":
        sizes = f"±{_number(s.scatter)} against ±{_amount(s.usual_scatter, unit)} a sample"
        way = "noisier" if s.scatter > s.usual_scatter else "steadier"
        return f"{s.name} is {way} than usual ({sizes})"
    if s.change == "trend":
        verb = "rising" if gap > 0 else "falling"
        return f"{s.name} is {verb} by {_amount(abs(gap), unit)} a sample"
    if abs(gap) < abs(s.shift) / 3 or (gap > 0) != (s.shift > 0):
        side = "higher" if s.shift > 0 else "lower"
        return f"{s.name} is {_amount(abs(s.shift), unit)} {side} than the other readings imply"
    text = f"{s.name} is {_amount(abs(gap), unit)} {'above' if gap > 0 else 'below'} {reference}"
    if with_values:
        value, target = _told_apart(s)
        text += f" ({value} against {target})"
    return text


def _gap(s: Suspect) -> float:
    return s.gap if isinstance(s, AngleSuspect) else s.value - s.target


def _told_apart(s: Suspect) -> tuple[str, str]:
    """Its value and its target, with the decimals that show two digits of their difference."""
    first = s.value
    second = s.target
    gap = abs(_gap(s))
    if not 1e-7 < gap < 1e9 or abs(first) >= 1e9:
        return f"{first:.10g}", f"{second:.10g}"
    decimals = max(1 - math.floor(math.log10(gap)), 0)
    return f"{first:z,.{decimals}f}", f"{second:z,.{decimals}f}"


def _beside(value: float, other: float) -> str:
    """The value, with enough digits to tell it from the other."""
    return next(text for digits in range(4, 18) if float(text := f"{value:.{digits}g}") != other)


def _amount(value: float, unit: str | None) -> str:
    return _with_unit(_number(value), unit)


def _with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def retuned_text(mode: str | None, from_file: bool, needed: int | None) -> str:
    """`needed` is the length of a new history, if the new settings call for one."""
    where = f" in mode {mode}" if mode else ""
    if from_file:
        return f"is charted with its new baseline file{where}."
    text = f"is charted with its new settings{where}, by limits worked out from its baseline."
    if needed:
        text += f" They take full effect once it has learned from {needed:,} samples in control."
    return text
