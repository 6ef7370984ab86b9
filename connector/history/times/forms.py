"""Classifies a column by its name and cells: a whole time, a part of one, or neither."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise
from statistics import median

from ...decode.dates import DAY, SECOND, month_number, split, time_of_day
from ...decode.times import DETECTED, DURATION, NUMBER, SERIALS, TimeReader
from .compact import compact_pattern
from .date_order import ORDERS
from .keys import MAJORITY, read_all

_LOOKED_AT = 60  # cells, spread over a column, that show its form
_EPOCH_SECONDS = (6.3e8, 2.6e9)  # 1990 to 2052
_SERIAL_DAYS = (32_874, 55_000)  # 1990 to 2050
# A name is no more than a hint, for numbers that could as well be a measurement.
_TIME_NAME = re.compile(
    r"time|\bdate|date\b(?<!update)|stamp|epoch|elapsed|\bdoy\b|julian|zeit|datum|temps\b"
    r"|tiempo|tempo\b|fecha|heure|\bh?ora\b|tijd"
    r"|\btid\b|aika|czas|\bcas\b|zaman|tarih|время|дата|時間|时间|時刻|日時|日期|日付|시간"
    r"|^(t|ts|data|secs?|seconds?|millis)\b|\bts$"
)
_DATE_NAME = re.compile(r"\bdat(e|um|a$)|fecha|excel|дата|日期|日付")
# What the name of a time's column must have besides, for each of these counts.
_SERIAL_NAMES = {
    "wincc": "^time ms$",
    "matlab": "date|matlab",
    "labview": r"^(?!.*\b([mnuµ]s|[mu]sec|milli|micro|nano|elapsed))",
    "filetime": "",
    "ticks": r"^(?!.*\b(ns|nano))",
}
_CAPTION_UNIT = re.compile(r"(?i)(?:.*(?:time|zeit|interval) ?(?=[(\[]))?[(\[]?(\w+)[)\]]?")
_PART_NAMES = {
    "year": "year|yr|yy|yyyy|y|jahr|année|annee|año|ano|anno|jaar|år|rok|год|年",
    "month": "month|mon|mo|mm|m|monat|mois|mes|mês|mese|maand|månad|месяц|月",
    "day": "day|dy|dd|d|da|tag|jour|día|dia|giorno|dag|день|日",
    "day_of_year": "doy|jday|yday|julian|day|jd",
    "hour": "hours?|hr|hh|h|he|stunde|std|heure|hora|ora|uur|time|час|時|时",
    "minute": "minutes?|min|mn|mi|mm|m|minuto|minuut|минута|分",
    "second": "seconds?|secs?|ss|s|sekunde|sek|seconde|segundo|secondo|секунда|秒",
    "millisecond": "ms|msecs?|millis|millisec|milliseconds?|millitm|millisekunden?",
}
_PART_RANGES = {
    "year": (0, 2100),
    "month": (1, 12),
    "day": (1, 31),
    "day_of_year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59.999999),
    "millisecond": (0, 999),
}
_ELAPSED_UNITS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|µs|μs|usec|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|stunden",
    "d": "d|days?|tage|doy|julian",
}


class TimeKind(Enum):
    """What a column says alone: a date with a time, a date, a time of day, or time elapsed."""

    MOMENT = auto()
    DATE = auto()
    CLOCK = auto()
    ELAPSED = auto()


@dataclass(eq=False)
class TimeColumn:
    """A column that may hold times, and what it was found to be.

    `place` is its column number, `texts` its cells, and `filled` those that are not empty.
    """

    place: int
    name: str
    texts: list[str]
    filled: list[str]
    kind: TimeKind | None = None
    format: str | None = None  # the `time_format` that reads this column alone
    part: str | None = None  # what it could add to a time in the columns beside it


def classify(place: int, name: str, texts: list[str], captions: Sequence[str] = ()) -> TimeColumn:
    """Find what kind of time a column holds, if any. `captions` are its other header cells."""
    column = TimeColumn(place, name, texts, [text for text in texts if text])
    some = column.filled[:: len(column.filled) // _LOOKED_AT + 1]
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", " ", name).strip().lower()
    if _mostly(NUMBER.fullmatch, some):
        _classify_numbers(column, words, captions)
    elif some:
        _classify_words(column, words, some)
    return column


def rounded_example(texts: Sequence[str]) -> str | None:
    """An epoch number such as 1.77E+12, if a spreadsheet has rounded them until they repeat."""
    cut = (text for text in texts if re.fullmatch(r"\d[.,]\d{1,8}[eE]\+(09|1\d)", text))
    return next(cut, None) if len(set(texts)) < 0.9 * len(texts) else None


def _mostly(test: Callable[[str], object], texts: Sequence[str]) -> bool:
    """Whether most of the texts pass a test. A ValueError counts as a failure."""
    passed = 0
    for text in texts:
        try:
            passed += bool(test(text))
        except ValueError:
            continue
    return passed >= MAJORITY * len(texts) > 0


def _classify_words(column: TimeColumn, words: str, some: list[str]) -> None:
    dates = max((read_all(TimeReader(date_order=order), some) for order in ORDERS), key=len)
    clocks = _mostly(time_of_day, some) and _mostly(
        re.compile(r"(?i)[^-]*\d(?:[:h]\d\d|\.\d\d(?! ?(?![ap]m|uhr|z$)[a-z])|[時时시])").match,
        some,
    )
    if _are_periods(some):
        column.part = "period"
    # 06.10.20 can be either. A series of dates has no 00 for a day or a month.
    elif len(dates) >= (len(some) if clocks else MAJORITY * len(some)):
        midnights = _mostly(_has_no_clock, some) and len({time % DAY for time in dates}) == 1
        column.kind = TimeKind.DATE if midnights else TimeKind.MOMENT
        column.part = "clock" if clocks else None
    elif _mostly(DURATION.fullmatch, some) and (form := _duration_format(column.filled, words)):
        column.kind = TimeKind.ELAPSED
        column.format = form
        column.part = "clock" if clocks else None
    elif clocks:
        column.kind = TimeKind.CLOCK
        column.format = "time_of_day"
    elif _mostly(re.compile(r"(?i)[ap]m").fullmatch, some):
        column.part = "half"
    elif _mostly(re.compile(r"(1899|1900)-\d\d-\d\d[T ]\d").match, some):
        column.part = "clock"
    elif re.fullmatch(_PART_NAMES["month"], words) and _mostly(month_number, some):
        column.part = "month"


def _are_periods(texts: list[str]) -> bool:
    """Whether these are spans such as 06:00-06:15, and not times with a zone's offset.

    An offset would have two different values at most.
    """
    ends = {text.partition("-")[2] for text in texts}
    return len(ends) > 2 and _mostly(re.compile(r"\d\d?:\d\d-\d\d?:\d\d").fullmatch, texts)


def _has_no_clock(text: str) -> bool:
    return bool(re.fullmatch(r"[0:.]*", split(text)[1]))


def _duration_format(texts: list[str], words: str) -> str | None:
    """The format of durations such as 26:10:05, or None if they could be times of day."""
    matches = [match for text in texts if (match := DURATION.fullmatch(text))]
    beyond = any(match[1] or match[2] or int(match[3]) > 24 for match in matches)
    in_seconds = matches[0][5] or matches[0][6] or re.search("mm ss|min sec", words)
    if in_seconds and (beyond or not matches[0][5]):
        return "elapsed_s"
    return ("elapsed_min" if "hh" in words else "elapsed_s") if beyond else None


def _classify_numbers(column: TimeColumn, words: str, captions: Sequence[str]) -> None:
    texts = [text for text in column.filled if NUMBER.fullmatch(text)]
    numbers = [float(text.replace(",", ".")) for text in texts]
    named = bool(_TIME_NAME.search(words))
    column.part = _part(words, texts, numbers, named)
    steps = [b - a for a, b in pairwise(numbers) if a != b]
    rising = sum(step > 0 for step in steps)
    ordered = bool(steps) and max(rising, len(steps) - rising) >= 0.9 * len(steps)
    if not (named or ordered or len(texts[0]) == 8):
        return
    usual = abs(median(steps or [0]))
    even = ordered and sum(abs(abs(s) - usual) <= usual / 50 for s in steps) >= MAJORITY * len(
        steps
    )
    likely = named or even or (ordered and column.place == 0)
    middle = median(numbers)
    pattern = compact_pattern(texts, bool(_DATE_NAME.search(words)))
    if pattern and (named or ordered or not steps):
        column.kind = TimeKind.MOMENT if "%H" in pattern else TimeKind.DATE
        column.format = pattern
    elif serial := _named_serial(words, numbers) if named else None:
        column.kind = TimeKind.MOMENT
        column.format = serial
    elif likely and any(_within(middle / 1000**power, _EPOCH_SECONDS) for power in range(4)):
        column.kind = TimeKind.MOMENT
    elif _within(middle, _SERIAL_DAYS) and _are_days(numbers, usual, words, even):
        column.kind = TimeKind.DATE if all(map(float.is_integer, numbers)) else TimeKind.MOMENT
        column.format = "excel"
    elif (
        ordered
        and abs(middle) < DETECTED[0][0]
        and _is_elapsed(column, words, named, even, numbers)
    ):
        column.kind = TimeKind.ELAPSED
        column.format = f"elapsed_{_elapsed_unit(words, captions)}"


def _named_serial(words: str, numbers: list[float]) -> str | None:
    """The format, such as `matlab`, that the name suggests and that gives recent times."""
    for form, name in _SERIAL_NAMES.items():
        serial = SERIALS[form]
        start = serial.days_before_1970 * DAY / SECOND
        ends = (min(numbers), max(numbers))
        seconds = [number * float(serial.milliseconds) / 1000 - start for number in ends]
        if re.search(name, words) and all(_within(end, _EPOCH_SECONDS) for end in seconds):
            return form
    return None


def _elapsed_unit(words: str, captions: Sequence[str]) -> str:
    """The unit of elapsed times, from the column's name or a caption such as `Time[ms]`."""
    stated = [match[1] for caption in captions if (match := _CAPTION_UNIT.fullmatch(caption))]
    for text in (words, *stated):
        for unit, names in {**_ELAPSED_UNITS, "s": "s|secs?|seconds?"}.items():
            if re.search(rf"\b({names})\b", text):
                return unit
    return "s"


def _within(number: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= number <= bounds[1]


def _are_days(numbers: list[float], step: float, words: str, even: bool) -> bool:
    """Whether numbers near 45,000 are a spreadsheet's days, and not seconds or a meter's count."""
    if re.search(r"\b(m?s|secs?|seconds)\b", words) or not _within(min(numbers), _SERIAL_DAYS):
        return False
    if _DATE_NAME.search(words):
        return True
    # A clock's step is whole seconds, which as days is seldom a round number.
    round_step = abs(step * 1000 - round(step * 1000)) < 1e-5
    seconds = step * 86_400
    whole_seconds = abs(seconds - round(seconds)) < 0.1 + seconds / 1000
    return (
        not round_step and step < 1 and bool(_TIME_NAME.search(words) or (even and whole_seconds))
    )


def _is_elapsed(
    column: TimeColumn, words: str, named: bool, even: bool, numbers: list[float]
) -> bool:
    if named:  # a machine's running time rises too, but unevenly, and is not the first column
        return even or column.place < 2 or bool(re.search("elapsed|doy|julian", words))
    if re.fullmatch("|".join(["s", *_ELAPSED_UNITS.values()]), words):
        return column.place == 0 and even
    fractional = not all(map(float.is_integer, numbers))
    return column.place == 0 and even and fractional and abs(numbers[0]) <= abs(numbers[1] / 2)


def _part(words: str, texts: list[str], numbers: list[float], named: bool) -> str | None:
    """Which part of a time a column of numbers holds, such as `year` or `hhmm`, if any."""
    low = min(numbers)
    high = max(numbers)
    whole = all(map(float.is_integer, numbers))
    word = re.sub(r" ?\b(utc|gmt|local|lst|of|the|ending|rtm|[ecmp]st)\b", "", words).strip()
    if word in ("day year", "julian day"):
        word = "doy"
    if re.search("hhmm|hour min|hr ?mn", word) or named or re.fullmatch(_PART_NAMES["hour"], word):
        clock_like = whole and low >= 0 and all(number % 100 < 60 for number in numbers)
        if clock_like and 2400 < high <= 240_000:
            return "hhmmss"
        if clock_like and 24 < high <= 2400:
            return "hhmmss" if len(texts[0]) == 6 else "hhmm"
        if not whole and low >= 0 and high < 1 and max(map(len, texts)) > 4:
            return "day_fraction"
        if _mostly(re.compile(r"[012]?\d\.[0-5]\d").fullmatch, texts):
            return "clock"
    if whole and low >= 1990 and high <= 2050 and len(set(numbers)) <= len(numbers) / 10 + 1:
        return "year"
    for part, names in _PART_NAMES.items():
        bounds = _PART_RANGES[part]
        fits = _within(low, bounds) and _within(high, bounds) and (whole or part == "second")
        if fits and re.fullmatch(names, word):
            return part
    return None
