"""Guesses which columns of a table hold its times, and the config keys that read them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ..decode.dates import DAY
from ..decode.time_parts import CLOCKS
from ..decode.times import SERIALS, TimeReader, format_time
from ..history.times.date_order import ORDERS, choose_order
from ..history.times.forms import TimeColumn, classify, rounded_example
from ..history.times.groups import groups, joined
from ..history.times.keys import MAJORITY, TimeKeys, read_all, stamp_text
from .time_zones import choose_zone

_START_WORDS = re.compile(r"(?i)start|begin|début|inicio|trigger")
_DATE_FIRST = re.compile(r"(?i)\W*(date|datum|fecha)\b")  # it may as well be that of the export
_STATED = re.compile(
    r"(?<![\d.])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/.]\d\d?[-/.]|[-. ]+[^\W\d]{3,}[-. ]+)\d{4})"
    r"(?:[T\s,;\"]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?))?"
)


@dataclass(frozen=True)
class TimeGuess:
    """Columns that hold a time, and the config keys with which to read it."""

    columns: tuple[int, ...]  # their cells are joined with spaces, in this order
    keys: dict[str, object] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # a comment for each key
    doubt: str | None = None  # if so, `keys` has the likelier reading
    settled: bool = True  # whether later dates could not change the keys

    @property
    def dated(self) -> bool:
        return not _has_no_date(str(self.keys.get("time_format", "")))


def time_candidates(
    names: Sequence[str],
    columns: Sequence[Sequence[str | int | float]],
    preamble: Sequence[str] = (),
    captions: Callable[[int], Sequence[str]] = lambda place: (),
) -> list[TimeGuess]:
    """A guess for each column, or group of columns, that holds times. The best is first."""
    table = [
        classify(place, name, [stamp_text(cell) for cell in cells], captions(place))
        for place, (name, cells) in enumerate(zip(names, columns, strict=True))
    ]
    found = list(groups(table))
    known = stated_times(preamble)
    for group, form in found:  # a time that needs no `date_order` can settle another's
        if form or group[0].filled[0][:4].isdecimal():
            known += read_all(TimeReader(form), joined(group)[:1])
    ranked = [_judged(group, form, preamble, known) for group, form in found]
    return [guess for _, guess in sorted(ranked, key=lambda entry: entry[0])]


def _judged(
    group: list[TimeColumn], form: str | None, preamble: Sequence[str], known: list[int]
) -> tuple[tuple[float, ...], TimeGuess]:
    """A sort key for a group of columns, lowest for the likeliest time, and the guess for it."""
    texts = joined(group)
    name = " ".join(column.name for column in group)
    dated = not _has_no_date(form or "")
    found = TimeKeys()
    reader = TimeReader(form)
    if form:
        found.add("time_format", form, _form_note(form))
    if dated:
        choose_order(found, reader, texts, " ".join([name, *preamble]), known)
        reader = replace(reader, date_order=str(found.keys.get("date_order", "")) or None)
        choose_zone(found, reader, texts, name, preamble)
    else:
        choose_start(found, form or "", preamble)
    if example := rounded_example(texts):
        found.doubt = f"the time {example} was rounded by a spreadsheet. Check `time`."
    times = read_all(reader, texts)
    directions = Counter(b > a for a, b in pairwise(times) if a != b)
    ordered = max(directions.values(), default=0) >= MAJORITY * directions.total()
    distinct = len(set(times))
    rank = (
        distinct < 2,
        not ordered,
        not dated,
        len(times) < len(group[0].texts) / 2,
        -distinct.bit_length() // 2,
        group[0].place,
    )
    places = tuple(column.place for column in group)
    return rank, TimeGuess(places, found.keys, found.notes, found.doubt, found.settled)


def _has_no_date(form: str) -> bool:
    return form in ("time_of_day", *CLOCKS) or form.startswith("elapsed")


def _form_note(form: str) -> str:
    if form in SERIALS:
        return SERIALS[form].meaning
    if _has_no_date(form):
        return "these times have no date: they count from `time_start`, or from 2000"
    return "a date in figures, and no epoch number" if "%" in form else "what each column holds"


def stated_times(lines: Sequence[str]) -> list[int]:
    """The dates and times in the lines above a table, except for ambiguous ones."""
    times: list[int] = []
    for line in lines:
        for match in _STATED.finditer(line):
            text = " ".join(filter(None, match.groups()))
            readings = {
                t for order in ORDERS for t in read_all(TimeReader(date_order=order), [text])
            }
            usual = read_all(TimeReader(), [text]) if len(readings) > 1 else []
            times += readings if len(readings) == 1 else usual
    return times


def choose_start(found: TimeKeys, form: str, preamble: Sequence[str]) -> None:
    """Add `time_start`, if the lines above the table say when the recording began."""
    lines = [*filter(_START_WORDS.search, preamble), *filter(_DATE_FIRST.match, preamble)]
    if times := stated_times(lines):
        start = times[0] if form.startswith("elapsed") else times[0] // DAY * DAY
        text = format_time(start).removesuffix("Z").removesuffix(".000")
        found.add("time_start", text, "as the lines above the table say")
