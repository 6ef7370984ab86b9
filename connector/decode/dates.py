"""Dates and times of day in words and figures. Whatever cannot be read raises ValueError."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

from ..errors import InvalidMessage, shown
from .month_names import MONTHS

SECOND = 10**9
DAY = 86_400 * SECOND
_FIRST_DAY = date(1970, 1, 1).toordinal()
_ENGLISH = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WORD = r"[^\W\d_]{3,12}"
_BETWEEN = r"(?:\.? del? |[-/., ]{1,3})"
DATE = re.compile(
    r"(?:[^\W\d_]{2,12}(?:-feira)?\.?,? )?"  # a weekday
    rf"(?P<first>\d{{1,4}}|{_WORD})(?:st|nd|rd|th|er)?(?P<separator>{_BETWEEN}|_| ?[年년] ?)"
    rf"(?P<second>\d\d?|{_WORD})(?:st|nd|rd|th)?(?:{_BETWEEN}|_| ?[月월] ?)"
    r"(?P<third>\d{1,4})(?![\d:])(?: ?[日일]|\.(?!\d)| г\.)?"
    r"|(?P<packed>(?:19|20)?\d{6}(?![\d.,])|\d\d[a-z]{3}(?:\d\d){1,2})",
    re.IGNORECASE,
)
_AFTERNOON = ("p", "下午", "午後", "오후")
CLOCK = re.compile(
    r"(?:(上午|下午|午前|午後|오전|오후) ?)?"
    r"(\d\d?)(?:[:.h時时시_-] ?(\d\d?)(?:[:.m分분_-] ?(\d\d?)(?:[.,](\d+)|[: ](\d{1,3}))?)?"
    r"[s分분秒초]?|(?= ?[ap]\.? ?m))"
    r"(?: ?([ap])(?:\.? ?m(?=z?\b)\.?|$)| uhr)? ?((?<=\d)[+-].+|(?<=[ m])[+-].+|[a-z(\[].*)?",
    re.IGNORECASE,
)
_PLAIN_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
# A spreadsheet puts midnight after a lone date, and its own first day before a lone time of day.
_FILLER = re.compile(r"^(?:0?0:00(?::00(?:\.0+)?)? (?=\d\d?:))?(?:(?:1899|1900)-\d\d-\d\d[T ])?")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d[\d:.]*(?: ?[AaPp][Mm])?)[ ,]+(.+)")
# Against a spreadsheet's conversions, as in a log's lines, or as IEC 61131-3 writes times.
_WRAPPED = re.compile(r"""(?:="|['\[#]|L?DTL?#|DATE_AND_TIME#)(\w[^"'\]#]*)["'\]#]?""")
# A period stands for its start.
_PERIOD = re.compile(r"(\d\d?:\d\d[^-]*) (?:[-\N{EN DASH}~]|to|bis|tot|à) .*\d:\d\d")
_YEAR_LAST = re.compile(r"(.+) (\d\d?:\d\d.*) (\d{4})")  # as C and Java print times


class AmbiguousDate(InvalidMessage):
    def __init__(self, value: object) -> None:
        text = f"{shown(value)} could have the day or the month first."
        super().__init__("bad_time", f"{text} Set `date_order` to day_first or month_first.")


def split(text: str) -> tuple[str, str]:
    """The date, and the time of day with its zone."""
    match = DATE.match(text)
    if match and not (match["first"] and (match["first"] + match["second"]).isalpha()):
        clock = text[match.end() :].lstrip("Tt ,_-:@").removeprefix("at ")
        if period := _PERIOD.match(clock):
            clock = period[1]
        return match[0], _FILLER.sub("", clock, 1) if len(clock) > 9 else clock
    if (match := _CLOCK_FIRST.fullmatch(text)) and DATE.fullmatch(match[2]):
        return match[2], match[1]
    if match := _WRAPPED.fullmatch(text):
        return split(match[1])
    if match := _YEAR_LAST.fullmatch(text):
        return f"{match[1]} {match[3]}", match[2]
    raise ValueError(text)


@lru_cache(1024)
def midnight(text: str, order: str | None) -> int:
    """The start of a date, in nanoseconds on its own clock."""
    if not (match := DATE.fullmatch(text)):
        raise ValueError(text)
    first, separator, second, third, packed = match.groups()
    if packed and packed.isdecimal():
        year = packed[:-4]
        month = packed[-4:-2]
        day = packed[-2:]
    elif packed:
        day = packed[:2]
        month = packed[2:5]
        year = packed[5:]
    elif first.isalpha():
        month, day, year = first, second, third
    elif (
        len(first) == 4
        or separator.strip() in ("年", "년")
        or (order == "year_first" and len(third) < 3)
    ):
        year, month, day = first, second, third
    elif second.isalpha() or order == "day_first":
        day, month, year = first, second, third
    elif order == "month_first":
        month, day, year = first, second, third
    elif separator.startswith("."):  # the day is first wherever dates are written with points
        day, month, year = first, second, third
    else:
        raise AmbiguousDate(text)
    if len(year) % 2:
        raise ValueError(text)
    return day_start(int(year), month_number(month), int(day))


def day_start(year: int, month: int, day: int) -> int:
    if year < 100:
        year += 2000 if year < 70 else 1900  # no time is before 1970
    return (date(year, month, day).toordinal() - _FIRST_DAY) * DAY


def time_of_day(text: str) -> tuple[int, str | None]:
    """Nanoseconds since midnight, and the zone if one is named."""
    if len(text) in (4, 6) and text.isdecimal():
        return since_midnight(int(text[:2]), int(text[2:4]), int(text[4:] or 0)), None
    if plain := _PLAIN_CLOCK.fullmatch(text):  # the usual form, sooner
        return since_midnight(int(plain[1]), int(plain[2]), int(plain[3] or 0)), None
    if not (match := CLOCK.fullmatch(text)):
        raise ValueError(text)
    half_before, hour, minute, second, fraction, milliseconds, half_after, zone = match.groups()
    hours = int(hour)
    if half := half_before or half_after:
        hours = hours % 12 + 12 * (half.lower() in _AFTERNOON)
    time = since_midnight(hours, int(minute or 0), int(second or 0))
    if fraction:
        time += int(fraction[:9].ljust(9, "0"))
    elif milliseconds:
        time += int(milliseconds) * 10**6
    return time, zone


def since_midnight(hour: int, minute: int, second: int) -> int:
    """24:00 is the end of the day."""
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 60):
        raise ValueError("no time of day")
    return (hour * 3600 + minute * 60 + second) * SECOND


def month_number(text: str) -> int:
    if text.isdecimal():
        return int(text)
    word = _plain(text)
    if word in _ENGLISH:
        return _ENGLISH.index(word) + 1
    if word in MONTHS:
        return MONTHS[word]
    months = {month for name, month in MONTHS.items() if name.startswith(word)}
    return months.pop() if len(months) == 1 else _ENGLISH.index(word[:3]) + 1


def _plain(word: str) -> str:
    """In lower case, without accents or points."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFD", word.casefold())))
