"""Times, held as whole nanoseconds since 1970."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from ..errors import InvalidMessage, shown
from .dates import DAY, SECOND, midnight, split, time_of_day
from .time_parts import CLOCKS, from_columns, from_pattern
from .zones import zone_after_clock

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = 9 * 10**18  # the year 2255; InfluxDB's range ends soon after
UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# Below these, an epoch number is taken as seconds, ms and µs. Each is right from 1973 on.
DETECTED = ((10**11, 10**9), (10**14, 10**6), (10**17, 10**3))
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
ELAPSED = {
    f"elapsed_{unit}": size for unit, size in (UNITS | {"min": MINUTE, "h": HOUR, "d": DAY}).items()
}


class Serial(NamedTuple):
    """A count from another day than 1 January 1970."""

    milliseconds: Decimal  # in each unit
    days_before_1970: int
    meaning: str


SERIALS = {
    "excel": Serial(Decimal(86_400_000), 25_569, "a spreadsheet's days"),
    "wincc": Serial(Decimal("86.4"), 25_569, "millionths of a spreadsheet's days"),
    "matlab": Serial(Decimal(86_400_000), 719_529, "days since the year 0"),
    "labview": Serial(Decimal(1000), 24_107, "seconds since 1904"),
    "filetime": Serial(Decimal("0.0001"), 134_774, "Windows' steps of 100 ns since 1601"),
    "ticks": Serial(Decimal("0.0001"), 719_162, ".NET's steps of 100 ns since the year 1"),
}
FORMATS = (*UNITS, *SERIALS, "time_of_day", *ELAPSED)
# Where times with no date begin. It is after 1970, since they may be negative.
START = 946_684_800 * SECOND  # 1 January 2000
NUMBER = re.compile(r"[+-]?\d{1,25}([.,]\d{0,25})?([eE][+-]?\d{1,3})?", re.ASCII)
DURATION = re.compile(r"(-)?(?:(\d+)(?: ?d[a-z]*,? ?|[. :]))??(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?")

_LOCAL_EPOCH = EPOCH.replace(tzinfo=None)
_EPOCH_DIGITS = len(str(LATEST))
_TO_THE_SECOND = len("2026-01-31T08:00:00")
_MICROSECOND = timedelta(microseconds=1)
_MINUTES_ONLY = re.compile(r"[0-5]\d:\d\d[.,]\d+")  # as a spreadsheet shows times, less the hour
_NANOSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")
# `fromisoformat` takes 06.30 for a fraction of a second after 06:00, and 06-30 for a zone.
_ISO = re.compile(r"\d{4}-?(?:\d\d-?\d\d|W[\d-]+)(?:$|.\d\d(?![.,]\d|-\d\d(?![:\d])))")


@dataclass(frozen=True)
class TimeReader:
    format: str | None = None  # one of FORMATS, a list of parts, or a strptime pattern
    zone: tzinfo = UTC  # of a time that names none
    date_order: str | None = None
    start: int = START  # of times that have no date
    hourly: bool = False  # so a time that comes twice as summer time ends is two times

    def read(self, value: object, last: int = 0) -> int:
        """`last` settles the day of a time of day, and the hour that summer time's end repeats."""
        text = " ".join(str(value)[:200].split())
        try:
            if self.format and self.format not in UNITS:
                time = self._formatted(self.format, text, last)
            elif text.isdecimal() and text.isascii() and len(text) <= _EPOCH_DIGITS:
                time = self.counted(int(text))
            elif NUMBER.fullmatch(text):
                time = self.counted(_decimal(text))
            else:
                time = self._written(text, last)
        except (ValueError, ArithmeticError, re.error):
            form = f"in the form {self.format}" if self.format else "that is understood"
            raise InvalidMessage(
                "bad_time", f"{shown(value)} is not a time {form}. Check `time` and `time_format`."
            ) from None
        if not 0 <= time < LATEST:
            raise InvalidMessage(
                "bad_time", f"{shown(value)} is not between 1970 and 2255. Check `time_format`."
            )
        return time

    def _formatted(self, form: str, text: str, last: int) -> int:
        if "%" in form:
            if (local := from_pattern(form, text)) is None:
                return self._moment(datetime.strptime(text, form), last)  # noqa: DTZ007
            return self._anchored(local, self.zone, last)
        if form in ELAPSED:
            time = self.start + _elapsed(text, ELAPSED[form])
            if form == "elapsed_s" and last > 0 and _MINUTES_ONLY.fullmatch(text):
                time += max(last - time + HOUR // 2, 0) // HOUR * HOUR
            return time
        if form == "time_of_day":
            stopwatch = text.count(":") == 2 and DURATION.fullmatch(text)  # it may pass 24:00
            return self._next(_elapsed(text, SECOND) if stopwatch else time_of_day(text)[0], last)
        if form in CLOCKS:
            return self._next(from_columns(form, text, None), last)
        if form not in SERIALS:
            return self._anchored(from_columns(form, text, self.date_order), self.zone, last)
        days, _, clock = text.partition(" ")
        if not NUMBER.fullmatch(days):
            return self._written(text, last)
        serial = SERIALS[form]
        since = round(_decimal(days) * serial.milliseconds) * 10**6
        if clock:
            in_days = NUMBER.fullmatch(clock)
            since += round(_elapsed(clock, DAY), -6) if in_days else time_of_day(clock)[0]
        return self._anchored(since - serial.days_before_1970 * DAY, self.zone, last)

    def counted(self, number: Decimal | int) -> int:
        """An epoch number's time, which may be out of range. `format` is a unit, or None."""
        if self.format:
            return int(number * UNITS[self.format])
        for below, scale in DETECTED:
            if number < below:
                return int(number * scale)
        return int(number)

    def _written(self, text: str, last: int) -> int:
        if _ISO.match(text):
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                pass
            else:
                digits = len(text) > _TO_THE_SECOND and _NANOSECONDS.search(text)
                return self._moment(moment, last) + (int(digits[1].ljust(3, "0")) if digits else 0)
        date, clock = split(text)
        since, named = time_of_day(clock) if clock else (0, None)
        zone = zone_after_clock(named, self.zone) if named else self.zone
        return self._anchored(midnight(date, self.date_order) + since, zone, last)

    def _moment(self, moment: datetime, last: int) -> int:
        if moment.tzinfo:
            return (moment - EPOCH) // _MICROSECOND * 1000
        return self._anchored((moment - _LOCAL_EPOCH) // _MICROSECOND * 1000, self.zone, last)

    def _next(self, since_midnight: int, last: int) -> int:
        """When the clock next shows this. Up to an hour back is a late time, and no new day."""
        earliest = last - HOUR if last > 0 else self.start
        return earliest + (self.start + since_midnight - earliest) % DAY

    def _anchored(self, local: int, zone: tzinfo, last: int) -> int:
        """From nanoseconds on a zone's clock to those of UTC."""
        if zone is UTC:
            return local
        moment = _LOCAL_EPOCH + timedelta(0, local // SECOND)
        time = local - _offset(zone, moment)
        # A time that is only a little late belongs to the first of the two hours.
        if time > last - (0 if self.hourly else 10 * MINUTE):
            return time
        return max(time, local - _offset(zone, moment.replace(fold=1)))


def repeats_after(zone: tzinfo, time: int) -> int:
    """How soon a zone's clock shows this time again, as summer time ends. Otherwise 0."""
    moment = (EPOCH + timedelta(0, time // SECOND)).astimezone(zone)
    return _offset(zone, moment) - _offset(zone, moment.replace(fold=1))


def _offset(zone: tzinfo, moment: datetime) -> int:
    return (zone.utcoffset(moment) or timedelta()) // _MICROSECOND * 1000


def _elapsed(text: str, unit: int) -> int:
    """A number of units, or h:mm:ss. Of two figures, as in 05:30, the last is in the unit."""
    if NUMBER.fullmatch(text):
        return int(_decimal(text) * unit)
    if not (match := DURATION.fullmatch(text)):
        raise ValueError(text)
    minus, days, first, second, third, fraction = match.groups()
    count = int(first) * 60 + int(second)
    if third:
        count = count * 60 + int(third)
        unit = SECOND
    time = int(days or 0) * DAY + int(_decimal(f"{count}{fraction or ''}") * unit)
    return -time if minus else time


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond, or finer where the time is."""
    whole, fraction = divmod(time, 10**9)
    digits = f"{fraction:09d}".removesuffix("000").removesuffix("000")
    return f"{EPOCH + timedelta(seconds=whole):%Y-%m-%dT%H:%M:%S}.{digits}Z"
