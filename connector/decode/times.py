"""Times, held as whole nanoseconds since 1970."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

from ..errors import InvalidMessage, shown

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = 9 * 10**18  # the year 2255; InfluxDB's range ends soon after
UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# Below these, an epoch number is taken as seconds, ms and µs. Each is right from 1973 on.
DETECTED = ((10**11, 10**9), (10**14, 10**6), (10**17, 10**3))

_NUMBER = re.compile(r"[+-]?\d{1,25}([.,]\d{0,25})?([eE][+-]?\d{1,2})?", re.ASCII)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ]{1,2}(\d{1,4})"
    r"(?:[t ,_]{1,3}(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?"
    r"(?:z|(?:utc|gmt)?([+-]\d\d:?(?:\d\d)?)?(?: utc)?))?",
    re.ASCII,
)


class AmbiguousDate(InvalidMessage):
    """Day or month could come first. `order` is the one that this date itself settles."""

    def __init__(self, value: object, order: str | None) -> None:
        text = f"{shown(value)} could have the day or the month first."
        super().__init__("bad_time", f"{text} Set `date_order` to day_first or month_first.")
        self.order = order


@dataclass(frozen=True)
class TimeReader:
    format: str | None = None  # a key of UNITS, `excel`, or a strptime pattern
    zone: tzinfo = UTC  # of a time that names none
    date_order: str | None = None

    def read(self, value: object, last: int = 0) -> int:
        """`last` settles which is meant of the two hours that repeat when summer time ends."""
        text = " ".join(str(value)[:200].split())
        try:
            if self.format and "%" in self.format:
                time = self._anchored(datetime.strptime(text, self.format), 0, last)  # noqa: DTZ007
            elif _NUMBER.fullmatch(text):
                time = self._counted(Decimal(text.replace(",", ".")), last)
            else:
                time = self._written(text, last)
        except (ValueError, OverflowError, re.error):
            form = f"in the form {self.format}" if self.format else "that is understood"
            raise InvalidMessage(
                "bad_time", f"{shown(value)} is not a time {form}. Check `time` and `time_format`."
            ) from None
        if not 0 <= time < LATEST:
            raise InvalidMessage(
                "bad_time", f"{shown(value)} is not between 1970 and 2255. Check `time_format`."
            )
        return time

    def _counted(self, number: Decimal, last: int) -> int:
        if self.format == "excel":  # days since 30 December 1899, on the local clock
            since = timedelta(milliseconds=round(number * 86_400_000))
            return self._anchored(EPOCH.replace(tzinfo=None) - timedelta(25_569) + since, 0, last)
        detected = next((scale for below, scale in DETECTED if number < below), 1)
        return int(number * UNITS.get(self.format or "", detected))

    def _written(self, text: str, last: int) -> int:
        try:
            moment, digits = datetime.fromisoformat(text), re.search(r"[.,]\d{6}(\d{1,3})", text)
            return self._anchored(moment, int(digits[1].ljust(3, "0")) if digits else 0, last)
        except ValueError:
            if not (match := _WRITTEN.fullmatch(text.lower())):
                raise
        first, separator, second, third, hour, minute, seconds, fraction, half, offset = (
            match.groups()
        )
        if first.isalpha():
            year, month, day = third, _MONTHS.index(first[:3]) + 1, second
        else:
            month = _MONTHS.index(second[:3]) + 1 if second.isalpha() else int(second)
            year, day = (first, third) if len(first) == 4 else (third, first)
            if len(first) < 4 and second.isdecimal():
                # With points between them, the day is first wherever dates are written so.
                order = self.date_order or ("day_first" if separator == "." else None)
                if order is None:
                    shows = (
                        "day_first" if int(first) > 12 else "month_first" if month > 12 else None
                    )
                    raise AmbiguousDate(text, shows)
                if order == "month_first":
                    month, day = int(first), second
        hours = int(hour or 0) if not half else int(hour) % 12 + 12 * (half == "pm")
        zone = offset or ("Z" if re.search("(z|utc|gmt)$", text.lower()) else "")
        iso = f"{int(year) + 2000 * (len(year) < 3):04}-{month:02}-{int(day):02}T{hours:02}"
        moment = datetime.fromisoformat(f"{iso}:{minute or '00'}:{seconds or '00'}{zone}")
        return self._anchored(moment, int((fraction or "")[:9].ljust(9, "0")), last)

    def _anchored(self, moment: datetime, nanoseconds: int, last: int) -> int:
        def anchored(fold: int) -> int:
            aware = moment if moment.tzinfo else moment.replace(tzinfo=self.zone, fold=fold)
            return (aware - EPOCH) // timedelta(microseconds=1) * 1000 + nanoseconds

        # A time that is only a little late belongs to the first of the two hours.
        time = anchored(0)
        return time if time > last - 600 * 10**9 else max(time, anchored(1))


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond, or finer where the time is."""
    whole, fraction = divmod(time, 10**9)
    digits = f"{fraction:09d}".removesuffix("000").removesuffix("000")
    return f"{EPOCH + timedelta(seconds=whole):%Y-%m-%dT%H:%M:%S}.{digits}Z"
