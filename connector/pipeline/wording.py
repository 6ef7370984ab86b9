"""An alarm as a sentence that an operator can act on."""

from collections.abc import Sequence

from driftline.core.errors import listed
from driftline.core.suspects import Suspect


def alarm_text(suspects: Sequence[Suspect], since: str | None) -> str:
    """`since` is the time of the first suspect's change, if the samples have times."""
    first, others = suspects[0], suspects[1:]
    age = f"{'at least' if first.older else 'about'} {first.duration} samples"
    if first.duration == 1:
        when = "from this sample"
    elif since:
        when = f"for {age} (since {since[11:19]} UTC)"
    else:
        when = f"for {age}"
    text = f"out of control: {_change(first)}, {when}"
    if others:
        text += f"; also {_change(others[0])}"
    if others[1:]:
        text += f"; check {listed(suspect.name for suspect in others[1:])} too"
    return text


def _change(s: Suspect) -> str:
    gap = s.value - s.target
    if s.change == "spread":
        sizes = f"±{_number(s.scatter)} against ±{_number(s.usual_scatter)} a sample"
        way = "noisier" if s.scatter > s.usual_scatter else "steadier"
        return f"{s.name} is {way} than usual ({sizes})"
    if s.change == "trend":
        verb = "rising" if gap > 0 else "falling"
        return f"{s.name} is {verb} by {_number(abs(gap))} a sample"
    if abs(gap) < abs(s.shift) / 3 or (gap > 0) != (s.shift > 0):
        side = "higher" if s.shift > 0 else "lower"
        return f"{s.name} is {_number(abs(s.shift))} {side} than the other readings imply"
    return f"{s.name} is {_number(abs(gap))} {'above' if gap > 0 else 'below'} target"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
